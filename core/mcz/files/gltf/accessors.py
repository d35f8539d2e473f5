"""The typed arrays of a glTF file."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from .document import Gltf, Json

FLOAT = 5126
_TYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", FLOAT: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_MOST_UNSTORED = 1 << 24  # Limits an accessor without a view, whose count could be anything.


def element_size(accessor: Json) -> int:
    return np.dtype(_TYPES[accessor["componentType"]]).itemsize * _WIDTHS[accessor["type"]]


def views_of(accessor: Json) -> list[Json]:
    """The parts of `accessor` that name a "bufferView"."""
    sparse = accessor.get("sparse", {})
    parts = (accessor, sparse.get("indices", {}), sparse.get("values", {}))
    return [part for part in parts if "bufferView" in part]


def read_accessor(gltf: Gltf, index: object) -> Floats:
    """An accessor's values (count, width), with sparse ones filled in and normalisation undone."""
    accessor = gltf.item("accessors", index)
    for key, known in (("type", _WIDTHS), ("componentType", _TYPES)):
        if accessor[key] not in known:
            raise gltf.invalid(f"accessors[{index}] has the {key} {str(accessor[key])[:20]!r}")
    kind, width, count = accessor["componentType"], _WIDTHS[accessor["type"]], accessor["count"]
    if "bufferView" in accessor:
        values = _stored(gltf, accessor, kind, count, width).astype(np.float64)
    elif 0 < count <= _MOST_UNSTORED:
        values = np.zeros((count, width))
    else:
        raise gltf.invalid(f"accessors[{index}] has a count of {count}")
    if sparse := accessor.get("sparse"):
        indices = sparse["indices"]
        places = _stored(gltf, indices, indices["componentType"], sparse["count"], 1)[:, 0]
        values[places] = _stored(gltf, sparse["values"], kind, sparse["count"], width)
    if not np.isfinite(values).all():
        raise gltf.invalid(f"accessors[{index}] holds NaN or infinity")
    return as_fractions(values, accessor)


def stated_range(gltf: Gltf, index: object) -> Floats:
    """An accessor's "min" and "max" (2, width). They are known even if its data is in Draco."""
    accessor = gltf.item("accessors", index)
    return as_fractions(np.array([accessor["min"], accessor["max"]], np.float64), accessor)


def as_fractions(values: Floats, accessor: Json) -> Floats:
    """`values`, divided by the largest integer of their type if `accessor` is normalised."""
    if not accessor.get("normalized") or accessor["componentType"] == FLOAT:
        return values
    return np.maximum(values / np.iinfo(_TYPES[accessor["componentType"]]).max, -1)


def _stored(gltf: Gltf, place: Json, kind: int, count: int, width: int) -> NDArray[Any]:
    dtype, start = np.dtype(_TYPES[kind]), place.get("byteOffset", 0)
    size = dtype.itemsize * width
    stride = gltf.item("bufferViews", place["bufferView"]).get("byteStride") or size
    data = gltf.view_bytes(place["bufferView"])
    if count < 1 or start < 0 or stride < size or start + (count - 1) * stride + size > len(data):
        raise gltf.invalid(f"an accessor reaches outside bufferViews[{place['bufferView']}]")
    return np.ndarray((count, width), dtype, data, start, (stride, dtype.itemsize))


class AccessorWriter:
    """Adds float accessors to a file. Equal arrays are stored once."""

    def __init__(self, gltf: Gltf) -> None:
        self._gltf = gltf
        self._known: dict[tuple[bytes, int, bool], int] = {}

    def add(self, values: Floats, *, with_range: bool = False) -> int:
        """The index of an accessor of `values`, which are (count,) or (count, width)."""
        array = np.ascontiguousarray(values, "<f4").reshape(len(values), -1)
        key = array.tobytes(), array.shape[1], with_range
        if key not in self._known:
            accessor: Json = {
                "bufferView": self._gltf.add_view(key[0]),
                "componentType": FLOAT,
                "count": len(array),
                "type": next(name for name, width in _WIDTHS.items() if width == key[1]),
            }
            if with_range:
                accessor |= {"min": array.min(axis=0).tolist(), "max": array.max(axis=0).tolist()}
            self._known[key] = self._gltf.add("accessors", accessor)
        return self._known[key]
