"""Block chunks: a run of frames, with one section for each track that has moving channels."""

from dataclasses import dataclass, replace

import numpy as np

from .. import limits
from ..arrays import Floats
from ..channels.points import PointSpace
from ..channels.space import Layout
from ..container import chunks
from ..container.records import read_holds
from ..entropy.fields import Reader, Writer
from ..errors import DamageError, MczError
from ..model.motion import Motion
from .basis import Layer
from .clips import ClipBlock
from .frames import FrameRun, read_frames
from .header import Header, Take, read_layouts, write_layouts
from .track import Track

MOST_FRAMES = 8_192


@dataclass(frozen=True)
class Place:
    """The fields that every block starts with: its first frame in the take, and how many it has."""

    start: int
    frames: int

    @property
    def stop(self) -> int:
        return self.start + self.frames

    @classmethod
    def read(cls, reader: Reader) -> "Place":
        start = reader.number(1 << 32, "a block's first frame")
        return cls(start, reader.number(MOST_FRAMES - 1, "a block's length less one") + 1)


def begin_block(place: Place, tag: int, header: Header, layouts: tuple[Layout, ...] = ()) -> Writer:
    """A writer that is ready for the sections. `layouts` replace the take's from here on."""
    writer = Writer()
    writer.number(place.start)
    writer.number(place.frames - 1)
    if tag != chunks.MORE_FRAMES and writer.flag(layouts):
        write_layouts(writer, layouts, header)
    return writer


def key_tag(header: Header) -> int:
    if header.mode == "clip":
        return chunks.PAPER_CLIPS if header.profile == "paper" else chunks.CLIPS
    return chunks.PAPER_FRAMES if header.profile == "paper" else chunks.FRAMES


def paper_width(track: Track, tag: int) -> int | None:
    """The length of the Huffman-coded vectors, if the block has such."""
    if tag not in (chunks.PAPER_CLIPS, chunks.PAPER_FRAMES):
        return None
    count = len(track.layout.channels)
    return count // 3 if isinstance(track.space, PointSpace) and count % 3 == 0 else count


def tracks_of(header: Header, take: Take, layers: tuple[Layer, ...]) -> list[Track]:
    parts = zip(take.spaces(header), take.layouts, (layers, ()), strict=False)
    return [Track(*part) for part in parts]


class BlockDecoder:
    """Decodes the blocks of one take. A key block needs no other; the rest need the one before."""

    def __init__(self, header: Header, take_payload: bytes, layers: tuple[Layer, ...]) -> None:
        reader = Reader(take_payload)
        take = Take.unpack(reader, header)
        self.take = replace(take, layouts=read_layouts(reader, take, header))
        reader.finish()
        self._header, self._layers = header, layers
        self._usual = self._tracks = tracks_of(header, self.take, layers)
        self._runs: dict[int, tuple[FrameRun, Floats]] = {}

    def decode(self, tag: int, payload: bytes) -> dict[str, Floats]:
        """The block's frames, as arrays that `motion` accepts."""
        reader = Reader(payload)
        frames = Place.read(reader).frames
        limits.check_size(frames, len(self._header.skeleton) + len(self.take.curves), "A block")
        if tag != chunks.MORE_FRAMES:
            self._tracks, self._runs = self._usual, {}
            if reader.flag():
                own = replace(self.take, layouts=read_layouts(reader, self.take, self._header))
                self._tracks = tracks_of(self._header, own, self._layers)
        arrays: dict[str, Floats] = {}
        with np.errstate(all="ignore"):
            for index, track in enumerate(self._tracks):
                values: Floats = np.zeros((0, frames))
                if len(track.layout.channels):
                    values = self._section(reader, tag, index, frames)
                arrays |= track.space.arrays(track.layout.complete(values))
        reader.finish()
        return arrays

    def _section(self, reader: Reader, tag: int, index: int, frames: int) -> Floats:
        track, key = self._tracks[index], tag != chunks.MORE_FRAMES
        channels, width = len(track.parts), paper_width(track, tag)
        holds = read_holds(reader, track.parts, frames, track.layout.grid, key=key)
        if tag in (chunks.CLIPS, chunks.PAPER_CLIPS):
            block = ClipBlock.read(reader, frames, channels, width)
            return holds.apply(block.values(track))
        if not key and index not in self._runs:
            raise DamageError("a block of frames follows no key frame")
        run, before = (None, None) if key else self._runs[index]
        coefficients, run = read_frames(reader, run, frames, channels, width)
        values = holds.apply(track.values(coefficients), before)
        if tag != chunks.PAPER_FRAMES:
            self._runs[index] = run, values[:, -1].copy()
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
                curves=curves,
                points=fields.get("points"),
                rotations=fields.get("rotations"),
                translations=fields.get("translations"),
                scales=fields.get("scales", ones),
            )
        except MczError:
            raise DamageError("its frames decode to values that no take can have") from None
