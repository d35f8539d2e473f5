"""A compressed buffer view: the extension's object, and the bytes that it stands for."""

from collections.abc import Callable, Container, Mapping
from typing import Any

from numpy.typing import NDArray

from . import filters
from .attributes import Bytes, decode_attributes
from .indices import decode_indices, decode_triangles
from .streams import StreamError

_ANY_STRIDE = range(4, 257, 4)
_FILTERS: dict[str, tuple[Callable[[Bytes], NDArray[Any]], Container[int]]] = {
    "NONE": (lambda elements: elements, _ANY_STRIDE),
    "OCTAHEDRAL": (filters.octahedral, (4, 8)),
    "QUATERNION": (filters.quaternion, (8,)),
    "EXPONENTIAL": (filters.exponential, _ANY_STRIDE),
    "COLOR": (filters.color, (4, 8)),
}
"""Each with the strides that it allows."""
_INDEX_MODES = {"TRIANGLES": decode_triangles, "INDICES": decode_indices}


def decode_view(data: bytes, layout: Mapping[str, Any]) -> bytes:
    """The bytes of a view from its stream `data`, and `layout`, the extension's object."""
    mode, name = layout["mode"], layout.get("filter", "NONE")
    count, stride = layout["count"], layout["byteStride"]
    if mode == "ATTRIBUTES" and name in _FILTERS:
        apply, strides = _FILTERS[name]
    elif mode in _INDEX_MODES and name == "NONE":
        strides = (2, 4)
    else:
        raise StreamError(f"has the mode {str(mode)[:20]} with the filter {str(name)[:20]}")
    if stride not in strides or count < 1 or (mode == "TRIANGLES" and count % 3):
        raise StreamError(f"cannot have {count:,} elements of {stride:,} bytes")
    if mode == "ATTRIBUTES":
        return apply(decode_attributes(data, count, stride)).tobytes()
    return _INDEX_MODES[mode](data, count).astype(f"<u{stride}").tobytes()
