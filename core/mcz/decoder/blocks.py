"""Decoding the blocks of one take, for whole files and for streams."""

from dataclasses import replace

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


class BlockDecoder:
    """Decodes the blocks of one take. A key block needs no other; the rest need the one before."""

    def __init__(self, header: Header, take_payload: bytes, layers: tuple[Layer, ...]) -> None:
        reader = FieldReader(take_payload)
        take = TakeRecord.unpack(reader, header)
        self.take = replace(take, layouts=read_layouts(reader, take, header))
        reader.finish()
        self._header, self._layers = header, layers
        self._usual = self._tracks = self._tracks_of(self.take.layouts)
        self._states: dict[int, tuple[FrameState, Floats]] = {}

    def _tracks_of(self, layouts: tuple[Layout, ...]) -> list[Track]:
        return list(map(Track, self.take.spaces(self._header), layouts, (self._layers, ())))

    def decode(self, tag: int, payload: bytes) -> dict[str, Floats]:
        """The block's frames, as arrays that `motion` accepts."""
        reader = FieldReader(payload)
        frames = BlockRange.read(reader).frames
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
                arrays |= track.space.arrays(track.layout.complete(values))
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
                **take.annotations._asdict(),
                curves=curves,
                points=fields.get("points"),
                rotations=fields.get("rotations"),
                translations=fields.get("translations"),
                scales=fields.get("scales", ones),
            )
        except MczError:
            raise DamageError("its frames decode to values that no take can have") from None
