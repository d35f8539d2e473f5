"""Block chunks: a run of frames, with one section for each track that has moving channels."""

from dataclasses import dataclass

from . import chunks
from .channels.points import PointSpace
from .channels.space import Layout
from .entropy.fields import FieldReader, FieldWriter
from .header import Header, write_layouts
from .track import Track

MOST_FRAMES = 8_192


@dataclass(frozen=True)
class BlockRange:
    """The fields that every block starts with: its first frame in the take, and how many it has."""

    start: int
    frames: int

    @property
    def stop(self) -> int:
        return self.start + self.frames

    @classmethod
    def read(cls, reader: FieldReader) -> "BlockRange":
        start = reader.number(1 << 32, "a block's first frame")
        return cls(start, reader.number(MOST_FRAMES - 1, "a block's length less one") + 1)


def begin_block(
    place: BlockRange, tag: int, header: Header, layouts: tuple[Layout, ...] = ()
) -> FieldWriter:
    """A writer that is ready for the sections. `layouts` replace the take's from here on."""
    writer = FieldWriter()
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
