"""The arrays in an NPZ or NPY file, which may be damaged or forged."""

import io
import math
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from .. import limits
from ..arrays import Floats
from ..errors import MczError

NPY_MAGIC = b"\x93NUMPY"
BARE_ARRAY = "array"
"""The key of the one array in an NPY file."""
_SMALL_ARRAY_BYTES = 4 * limits.MAX_JOINTS * limits.MAX_NAME_BYTES


@dataclass(frozen=True)
class _Member:
    dtype: np.dtype[Any]
    size: int
    open: Callable[[], IO[bytes]]


class NumpyArrays:
    """Arrays whose shape and type are checked before they are unpacked. Nothing is unpickled."""

    def __init__(self, data: bytes, label: str) -> None:
        self.label = label
        self.shapes: dict[str, tuple[int, ...]] = {}
        self.unread: list[str] = []
        self._members: dict[str, _Member] = {}
        try:
            if data.startswith(NPY_MAGIC):
                self._index(BARE_ARRAY, len(data), partial(io.BytesIO, data))
                return
            archive = zipfile.ZipFile(io.BytesIO(data))
            for member in archive.infolist():
                if member.filename.endswith(".npy"):
                    key = member.filename.removesuffix(".npy").lower()
                    self._index(key, member.file_size, partial(archive.open, member))
        except Exception as error:  # zipfile, zlib and NumPy each raise their own kinds.
            raise MczError(f"{label} is not an NPZ or NPY file, or is damaged: {error}.") from None

    def _index(self, key: str, size: int, opener: Callable[[], IO[bytes]]) -> None:
        with opener() as file:
            old = npy.read_magic(file) == (1, 0)
            read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
            self.shapes[key], _, dtype = read_header(file)
        self._members[key] = _Member(dtype, size, opener)
        self.unread.append(key)

    def kind(self, key: str) -> str:
        """NumPy's letter for the type, such as "f" for floats and "O" for Python objects."""
        return self._members[key].dtype.kind

    def numbers(self, key: str) -> Floats:
        return self._load(key, "biuf", "numbers").astype(np.float64, copy=False)

    def scalar(self, key: str, default: float) -> float:
        if key not in self.shapes:
            return default
        values = self.numbers(key)
        if values.size != 1 or not np.isfinite(values).all():
            raise MczError(f'{self.label} needs one finite number as "{key}".')
        return float(values.item())

    def texts(self, key: str) -> list[str]:
        values = self._load(key, "SUiu", "text").ravel().tolist()
        return [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values]

    def _load(self, key: str, kinds: str, wanted: str) -> NDArray[Any]:
        shape, member = without_batch_axis(self.shapes[key]), self._members[key]
        dtype = member.dtype
        subject = self.label if key == BARE_ARRAY else f'"{key}" in {self.label}'
        if dtype.kind not in kinds:
            held = "Python objects, which are unsafe to load" if dtype.hasobject else dtype.name
            raise MczError(f"{subject} holds {held}. Save it as a plain array of {wanted}.")
        size = math.prod(shape)
        if wanted == "numbers" and (key == "curves" or shape[2:] in ((3,), (4,))):
            limits.check_size(shape[0] if shape else 1, math.prod(shape[1:2]), subject)
            size //= max(math.prod(shape[:2]), 1)
        if size > 4 * limits.MAX_JOINTS or size * dtype.itemsize > _SMALL_ARRAY_BYTES:
            raise MczError(f"{subject} has shape {shape}, which is over the limits.")
        if math.prod(shape) * dtype.itemsize > member.size:
            raise MczError(f"{subject} is cut off: it is too short for its shape {shape}.")
        self.unread = [other for other in self.unread if other != key]
        try:
            with member.open() as file:
                return npy.read_array(file, allow_pickle=False).reshape(shape)
        except MemoryError:
            raise
        except Exception as error:
            raise MczError(f"{subject} is damaged: {error}.") from None


def without_batch_axis(shape: tuple[int, ...]) -> tuple[int, ...]:
    """(frames, joints, 3) for the (1, frames, joints, 3) that neural networks give."""
    return shape[1:] if len(shape) == 4 and shape[0] == 1 else shape
