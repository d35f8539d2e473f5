"""The receiving end of a stream."""

from contextlib import suppress

from .. import limits
from ..decoder.blocks import BlockDecoder, Opening
from ..decoder.decoding import BasisOrPath, block_decoder, opening_of, read_header, warn_of_controls
from ..errors import DamageError, blaming
from ..format import chunks
from ..format.blocks import BlockRange
from ..format.entropy.fields import FieldReader
from ..model.motion import Motion

_SUBJECT = "The stream"


class StreamDecoder:
    """Turns packets back into frames. `basis` is needed where the stream names an external one.

    A frame comes out right or not at all. Its `first_frame` tells where a `Motion` belongs.

    Attributes:
        lost: How many frames were skipped because their packets were missing or unusable.
        ignored: How many packets were dropped: repeated, late, damaged, or waiting on a lost one.
        finished: Whether the stream's end has arrived.
    """

    def __init__(self, *, basis: BasisOrPath = None) -> None:
        self.lost = self.ignored = 0
        self.finished = False
        self._basis = basis
        self._start: Opening | None = None
        self._blocks: BlockDecoder | None = None
        self._seed = self._next = self._earlier = 0
        self._latest: int | None = None
        """The checksum of the block that the next may continue, or None if a key is needed."""
        self._buffer = bytearray()

    def push(self, packet: bytes) -> Motion | None:
        """Takes the header or one whole packet, as from a datagram, and gives its frames if any."""
        packet = bytes(packet)
        if self._blocks is None and packet.startswith(chunks.MAGIC):
            chunks.check_signature(packet, chunks.MAGIC, _SUBJECT)
            with blaming(_SUBJECT):
                first = chunks.first_chunk(packet)
                take = chunks.unpack(packet, first.end, first.checksum)
                self._begin(first, packet[3])
                return self._accept(take)
        try:
            chunk = chunks.unpack(packet, 0, self._seed)
        except DamageError:
            chunk = None
        if not (self._blocks and chunk and chunk.end == len(packet) and chunk.tag != chunks.TAKE):
            self.ignored += 1
            return None
        with blaming(_SUBJECT):
            return self._accept(chunk)

    def feed(self, data: bytes) -> list[Motion]:
        """Takes the next bytes of a pipe, a connection or a file, in pieces of any size."""
        self._buffer += data
        motions, start = [], 0
        with blaming(_SUBJECT):
            try:
                if self._start is None and len(self._buffer) >= chunks.SIGNATURE_SIZE:
                    chunks.check_signature(bytes(self._buffer[:4]), chunks.MAGIC, _SUBJECT)
                    first = chunks.first_chunk(self._buffer)
                    self._begin(first, self._buffer[3])
                    start = first.end
                self._check_size(start)
                while self._start is not None and start < len(self._buffer):
                    if self.finished:
                        raise DamageError("bytes follow its end")
                    chunk = chunks.unpack(self._buffer, start, self._seed)
                    if (motion := self._accept(chunk)) is not None:
                        motions.append(motion)
                    start = chunk.end
            except chunks.CutShortError:
                pass
            finally:
                del self._buffer[:start]
        return motions

    def _check_size(self, start: int) -> None:
        """Refuses the whole chunks in the buffer from `start` on, before any of them is decoded."""
        if self._start is None:
            return
        header, frames = self._start.header, 0
        with suppress(DamageError):  # Decoding reports it, in its turn.
            while start < len(self._buffer):
                chunk = chunks.unpack(self._buffer, start, self._seed)
                if chunk.tag in chunks.BLOCKS:
                    frames += BlockRange.read(FieldReader(chunk.payload)).frames
                start = chunk.end
        tracks = len(header.skeleton) + len(header.curves)
        limits.check_size(frames, tracks, "One piece of the stream")

    def _begin(self, chunk: chunks.Chunk, version: int) -> None:
        header = read_header(chunk, version)
        warn_of_controls(header, _SUBJECT)
        self._start = opening_of(header, chunk.payload, self._basis, _SUBJECT)
        self._seed = chunk.checksum

    def _accept(self, chunk: chunks.Chunk) -> Motion | None:
        assert self._start is not None
        if chunk.tag == chunks.TAKE:
            self._blocks = block_decoder(self._start, chunk.payload)
            self._earlier, self._next, self._latest = self._earlier + self._next, 0, None
            return None
        if self._blocks is None or chunk.tag not in (*chunks.BLOCKS, chunks.END):
            raise chunks.unexpected(chunk)
        if chunk.tag == chunks.END:
            end = FieldReader(chunk.payload).number() - self._earlier
            self.ignored += self.finished
            self.lost += max(0, end - self._next)
            self._next, self.finished = max(self._next, end), True
            return None
        place = BlockRange.read(FieldReader(chunk.payload))
        if place.stop == self._next and chunk.checksum != self._latest:
            # Not a repeat: the sender has started again, with the same header and other frames.
            self._latest = None
        follows = place.start == self._next and self._latest is not None
        if place.start < self._next or (chunk.tag == chunks.MORE_FRAMES and not follows):
            self.ignored += 1
            return None
        self._latest = None  # A block that is refused leaves the tracks half updated.
        arrays = self._blocks.decode(chunk.tag, chunk.payload, place.start, place.stop)
        motion = self._blocks.motion(arrays, place.start)
        self.lost += place.start - self._next
        self._next, self._latest = place.stop, chunk.checksum
        return motion
