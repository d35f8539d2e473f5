"""The receiving end of a stream."""

from contextlib import suppress

from .. import limits
from ..decoder.blocks import BlockDecoder, Opening
from ..decoder.decoding import BasisOrPath, block_decoder, opening_of, read_header, warn_of_controls
from ..errors import DamageError, MczError, blaming
from ..format import chunks
from ..format.blocks import BlockRange
from ..format.entropy.fields import FieldReader
from ..format.header import Header
from ..model.motion import Motion

_SUBJECT = "The stream"
_HEADERS_TO_GO_BACK = 3
"""A header of an earlier run is stale, unless the sender's clock was set back. It is believed when
it has come this often with nothing of the present run in between."""
_HEADERS_TO_RETURN = 8
"""The same for the run that was last left. Its headers are the likeliest to be stale, but it may
have been a stale header that led away from it."""
_SIZE_OF_LOOKALIKE = 73
"""A packet of this size can start like a header: its tag is "M", and its length of 67 is "C"."""


class StreamDecoder:
    """Turns packets back into frames. `basis` is needed where the stream names an external one.

    A frame comes out right or not at all. Its `first_frame` tells where a `Motion` belongs.
    When the sender starts again, the receiver follows it from its new header on.

    Attributes:
        lost: How many frames were skipped because their packets were missing or unusable.
        ignored: How many packets were dropped: repeated, late, damaged, or waiting on a lost one.
        finished: Whether the stream's end has arrived.
        restarts: How often the sender has started again. Its frames then count from their start.
    """

    def __init__(self, *, basis: BasisOrPath = None) -> None:
        self.lost = self.ignored = self.restarts = 0
        self.finished = False
        self._basis = basis
        self._start: Opening | None = None
        self._blocks: BlockDecoder | None = None
        self._seed = self._next = self._earlier = 0
        self._latest: int | None = None
        """The checksum of the block that the next may continue, or None if a key is needed."""
        self._buffer = bytearray()
        self._run_left = self._stale_headers = 0
        self._is_repeating = False
        """Whether `feed` is between the two chunks of a header that it has had before."""

    def push(self, packet: bytes) -> Motion | None:
        """Takes the header or one whole packet, as from a datagram, and gives its frames if any."""
        packet = bytes(packet)
        try:
            chunk = chunks.unpack(packet, 0, self._seed)
        except DamageError:
            chunk = None
        with blaming(_SUBJECT):
            if self._blocks and chunk and chunk.end == len(packet) and chunk.tag != chunks.TAKE:
                self._stale_headers = 0
                return self._accept(chunk)
            if not (packet.startswith(chunks.MAGIC) and self._accept_header(packet)):
                self.ignored += 1
        return None

    def _accept_header(self, packet: bytes) -> bool:
        """Tells whether a run starts with it."""
        try:
            chunks.check_signature(packet, chunks.MAGIC, _SUBJECT)
            first = chunks.first_chunk(packet)
            take = chunks.unpack(packet, first.end, first.checksum)
        except MczError:
            if self._blocks or len(packet) == _SIZE_OF_LOOKALIKE:
                return False
            raise
        if self._blocks and first.checksum == self._seed:
            self._stale_headers = 0
            return False
        header = read_header(first, packet[3])
        if self._blocks and self._is_stale(header.run):
            return False
        if take.tag != chunks.TAKE:
            raise chunks.unexpected(take)
        # The present run goes on if the new one cannot be opened.
        start = self._opened(header, first)
        self._begin(start, first.checksum, block_decoder(start, take.payload))
        return True

    def _is_stale(self, run: int) -> bool:
        assert self._start is not None
        was_left = bool(run) and run == self._run_left
        if run > self._start.header.run and not was_left:
            return False
        self._stale_headers += 1
        return self._stale_headers < (_HEADERS_TO_RETURN if was_left else _HEADERS_TO_GO_BACK)

    def feed(self, data: bytes) -> list[Motion]:
        """Takes the next bytes of a pipe, a connection or a file, in pieces of any size."""
        self._buffer += data
        motions: list[Motion] = []
        start = 0
        with blaming(_SUBJECT):
            try:
                self._check_size(start, motions)
                while start < len(self._buffer):
                    if (chunk := self._chunk_at(start)) is None:
                        del self._buffer[:start]
                        start = 0  # Those bytes are gone, even if the header is not whole yet.
                        start = self._feed_header()
                        self._check_size(start, motions)
                        continue
                    if (motion := self._accept(chunk)) is not None:
                        motions.append(motion)
                    start = chunk.end
            except chunks.CutShortError:
                pass
            finally:
                del self._buffer[:start]
        return motions

    def _chunk_at(self, start: int) -> chunks.Chunk | None:
        """The buffer's next chunk, or None where a header is due or seems to begin."""
        like_header = chunks.MAGIC.startswith(self._buffer[start : start + len(chunks.MAGIC)])
        if self._start is None or (self.finished and like_header):
            return None
        if self.finished:
            raise DamageError("bytes follow its end")
        try:
            return chunks.unpack(self._buffer, start, self._seed)
        except DamageError as error:
            if isinstance(error, chunks.CutShortError) or not like_header:
                raise
            return None

    def _feed_header(self) -> int:
        """Gives the size of the header at the buffer's start. It begins a run, or is a repeat."""
        if len(self._buffer) < chunks.SIGNATURE_SIZE:
            raise chunks.CutShortError("it is cut short")
        chunks.check_signature(bytes(self._buffer[:4]), chunks.MAGIC, _SUBJECT)
        first = chunks.first_chunk(self._buffer)
        header = read_header(first, self._buffer[3])
        is_running = self._blocks is not None and not self.finished
        if is_running and header.run and first.checksum == self._seed:
            self._is_repeating = True
            self.ignored += 1
        else:
            self._begin(self._opened(header, first), first.checksum, None)
        return first.end

    def _check_size(self, start: int, decoded: list[Motion]) -> None:
        """Refuses the whole chunks in the buffer from `start` on, before any of them is decoded."""
        if self._start is None:
            return
        header, frames = self._start.header, sum(map(len, decoded))
        with suppress(DamageError):  # Decoding reports it, in its turn.
            while start < len(self._buffer):
                chunk = chunks.unpack(self._buffer, start, self._seed)
                if chunk.tag in chunks.BLOCKS:
                    frames += BlockRange.read(FieldReader(chunk.payload)).frames
                start = chunk.end
        tracks = len(header.skeleton) + len(header.curves)
        limits.check_size(frames, tracks, "One piece of the stream")

    def _opened(self, header: Header, chunk: chunks.Chunk) -> Opening:
        warn_of_controls(header, _SUBJECT)
        return opening_of(header, chunk.payload, self._basis, _SUBJECT)

    def _begin(self, start: Opening, seed: int, blocks: BlockDecoder | None) -> None:
        if self._start and self._blocks:
            self.restarts += 1
            self._run_left = self._start.header.run
        self._start, self._seed, self._blocks = start, seed, blocks
        self._next = self._earlier = self._stale_headers = 0
        self._latest, self.finished, self._is_repeating = None, False, False

    def _accept(self, chunk: chunks.Chunk) -> Motion | None:
        assert self._start is not None
        is_repeat, self._is_repeating = self._is_repeating, False
        if chunk.tag == chunks.TAKE and is_repeat:
            return None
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
            # Not a repeat: a sender without a run number has started again, with other frames.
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
