"""Decoding the blocks of one take, for whole files and for streams."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import limits
from ..arrays import Floats
from ..errors import DamageError, MczError
from ..format import chunks
from ..format.basis import Layer
from ..format.blocks import BlockRange, paper_width
from ..format.channels.space import Layout
from ..format.clips import ClipBlock
from ..format.entropy.fields import FieldReader
from ..format.frames import FrameState, read_frames
from ..format.header import Header, TakeRecord, read_layouts
from ..format.records import read_holds
from ..format.track import Track
from ..model.motion import Motion

WILD_VALUES = "its frames decode to values that no take can have"


class Opening(NamedTuple):
    """What all takes of a file or stream share: the header, and the bases that it refers to."""

    header: Header
    payload: bytes
    layers: tuple[Layer, ...]
    external_basis: bytes


class BlockDecoder(ABC):
    """Decodes the blocks of one take. A key block needs no other; the rest need the one before."""

    def __init__(self, opening: Opening, take: TakeRecord) -> None:
        self._opening, self._header, self.take = opening, opening.header, take

    @abstractmethod
    def decode(self, tag: int, payload: bytes, start: int, stop: int) -> dict[str, Floats]:
        """The take's frames from `start` to `stop`, if any, as arrays that `motion` accepts.

        They must lie in the block. Scales may be left out if all are 1.
        """

    def motion(self, arrays: dict[str, Floats], start: int) -> Motion:
        """The frames in `arrays`, the first of which is frame `start` of the take."""
        take, fields = self.take, dict(arrays)
        curves = dict(zip(take.curves, fields.pop("curves", np.zeros((0, 0))).T, strict=True))
        ones = np.broadcast_to(1.0, fields["translations"].shape) if "rotations" in fields else None
        try:
            return Motion(
                skeleton=self._header.skeleton,
                fps=take.fps,
                first_frame=take.first_frame + start,
                name=take.name,
                travels=take.travels,
                **take.annotations.attributes(self._header.skeleton),
                curves=curves,
                points=fields.get("points"),
                rotations=fields.get("rotations"),
                translations=fields.get("translations"),
                scales=fields.get("scales", ones),
            )
        except MczError:
            raise DamageError(WILD_VALUES) from None


class PythonBlockDecoder(BlockDecoder):
    """The reference, which the C decoder is tested against."""

    def __init__(self, opening: Opening, take_payload: bytes) -> None:
        reader, header = FieldReader(take_payload), opening.header
        take = TakeRecord.unpack(reader, header)
        super().__init__(opening, replace(take, layouts=read_layouts(reader, take, header)))
        reader.finish()
        self._usual = self._tracks = self._tracks_of(self.take.layouts)
        self._states: dict[int, tuple[FrameState, Floats]] = {}

    def _tracks_of(self, layouts: tuple[Layout, ...]) -> list[Track]:
        return list(map(Track, self.take.spaces(self._header), layouts, (self._opening.layers, ())))

    def decode(self, tag: int, payload: bytes, start: int, stop: int) -> dict[str, Floats]:
        reader = FieldReader(payload)
        place = BlockRange.read(reader)
        frames = place.frames
        limits.check_size(frames, len(self._header.skeleton) + len(self.take.curves), "A block")
        if tag != chunks.MORE_FRAMES:
            self._tracks, self._states = self._usual, {}
            if reader.flag():
                self._tracks = self._tracks_of(read_layouts(reader, self.take, self._header))
        arrays: dict[str, Floats] = {}
        with np.errstate(all="ignore"):
            for index, track in enumerate(self._tracks):
                values: Floats = np.zeros((0, frames))
                if len(track.layout.channels):
                    values = self._section(reader, tag, index, frames)
                if start < stop:
                    wanted = values[:, start - place.start : stop - place.start]
                    arrays |= track.space.arrays(track.layout.complete(wanted))
        reader.finish()
        return arrays

    def _section(self, reader: FieldReader, tag: int, index: int, frames: int) -> Floats:
        track, key = self._tracks[index], tag != chunks.MORE_FRAMES
        channels, width = len(track.parts), paper_width(track, tag)
        holds = read_holds(reader, track.parts, frames, track.layout.grid, key=key)
        if tag in (chunks.CLIPS, chunks.PAPER_CLIPS):
            block = ClipBlock.read(reader, frames, channels, width)
            return holds.apply(block.values(track))
        if not key and index not in self._states:
            raise DamageError("a block of frames follows no key frame")
        state, before = (None, None) if key else self._states[index]
        coefficients, state = read_frames(reader, state, frames, channels, width)
        values = holds.apply(track.values(coefficients), before)
        if tag != chunks.PAPER_FRAMES:
            self._states[index] = state, values[:, -1].copy()
        return values
