"""`BlockDecoder` by core/accelerator/blocks.c."""

import ctypes
import weakref
from typing import Any

import numpy as np

from ..arrays import Floats
from ..compiled.library import address, library
from ..errors import DamageError
from ..format import chunks
from ..format.blocks import BlockRange
from ..format.entropy.fields import FieldReader
from ..format.header import TakeRecord
from .blocks import WILD_VALUES, BlockDecoder, Opening, PythonBlockDecoder

_NO_MEMORY = 9  # MCZ_NO_MEMORY
_MOST_KEPT = 1 << 14
"""Blocks since the last key block. The limit bounds what a sender can make a receiver keep."""


class CompiledBlockDecoder(BlockDecoder):
    """The library only says that it refuses. Python then decodes the same, to name the cause."""

    def __init__(self, opening: Opening, take_payload: bytes) -> None:
        super().__init__(opening, TakeRecord.unpack(FieldReader(take_payload), opening.header))
        self._take_payload, self._handle = take_payload, ctypes.c_void_p()
        self._run: list[tuple[int, bytes]] = []
        weakref.finalize(self, library().mcz_close_blocks, self._handle).atexit = False
        header, basis = opening.payload, opening.external_basis
        given = header, len(header), opening.header.version, take_payload, len(take_payload)
        self._check(
            library().mcz_open_blocks(*given, basis, len(basis), ctypes.byref(self._handle))
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy, which may be for a process without the library, is one in Python."""
        if len(self._run) > _MOST_KEPT:
            raise TypeError("A stream cannot be copied so long after its last key packet.")
        return _replayed, (self._opening, self._take_payload, self._run)

    def _check(self, status: int) -> None:
        if status == _NO_MEMORY:
            raise MemoryError
        if status:
            run, self._run = self._run, []
            _replayed(self._opening, self._take_payload, run[:_MOST_KEPT])
            raise DamageError("a chunk breaks the format")

    def decode(self, tag: int, payload: bytes, start: int, stop: int) -> dict[str, Floats]:
        place = BlockRange.read(FieldReader(payload))
        assert place.start <= start and stop <= place.stop
        if tag != chunks.MORE_FRAMES:
            self._run = []
        if len(self._run) <= _MOST_KEPT:
            self._run.append((tag, payload))
        self._check(library().mcz_decode_block(self._handle, tag, payload, len(payload)))
        if start >= stop:
            return {}
        header, frames = self._opening.header, stop - start
        widths = {"points": 3} if header.content != "pose" else {"rotations": 4, "translations": 3}
        if header.content == "pose" and library().mcz_block_has_scales(self._handle):
            widths["scales"] = 3
        shape = frames, len(header.skeleton)
        arrays: dict[str, Floats] = {name: np.empty((*shape, n)) for name, n in widths.items()}
        if self.take.curves:
            arrays["curves"] = np.empty((frames, len(self.take.curves)))
        names = ("rotations", "translations", "scales", "points", "curves")
        addresses = [address(arrays[name]) if name in arrays else None for name in names]
        if library().mcz_write_block(self._handle, start, stop, *addresses):
            raise DamageError(WILD_VALUES)
        return arrays


def _replayed(opening: Opening, take_payload: bytes, run: list[tuple[int, bytes]]) -> BlockDecoder:
    decoder = PythonBlockDecoder(opening, take_payload)
    for tag, payload in run:
        decoder.decode(tag, payload, 0, 0)
    return decoder
