"""The quantised integers inside a file, for fitting tables and for the benchmark."""

from collections.abc import Iterator

from mcz.codec.blocks import BlockDecoder, Place, paper_width, tracks_of
from mcz.codec.clips import ClipBlock
from mcz.codec.decoder import read_header
from mcz.codec.frames import FrameBlock, FrameRun
from mcz.container import chunks
from mcz.container.records import read_holds
from mcz.entropy.fields import Reader


def coded_blocks(data: bytes) -> Iterator[ClipBlock | FrameBlock]:
    """The body of each block of a file from `mcz.encode`."""
    first = chunks.unpack(data, chunks.SIGNATURE_SIZE)
    header = read_header(first)
    for chunk in chunks.following(data, first):
        if chunk.tag == chunks.TAKE:
            track = tracks_of(header, BlockDecoder(header, chunk.payload, ()).take, ())[0]
        elif chunk.tag in chunks.BLOCKS and len(track.parts):
            reader = Reader(chunk.payload)
            frames, _ = Place.read(reader).frames, reader.flag()
            read_holds(reader, track.parts, frames, track.layout.grid, key=True)
            channels, width = len(track.parts), paper_width(track, chunk.tag)
            if header.mode == "clip":
                yield ClipBlock.read(reader, frames, channels, width)
            else:
                yield FrameRun.start(reader, channels).read(reader, frames, width)
