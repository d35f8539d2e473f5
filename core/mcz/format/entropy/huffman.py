"""The paper's entropy coder: per vector a fixed-length count, then Huffman places and values."""

import heapq

import numpy as np

from ...arrays import Ints
from ...errors import DamageError
from .fields import FieldReader, FieldWriter
from .tokens import EXTRA_BITS, FLOORS, TOKENS, tokens_of

_LONGEST = 48


def code_lengths(counts: Ints) -> Ints:
    """Huffman's code length for each symbol; 0 for one that does not occur."""
    lengths = np.zeros(len(counts), np.int64)
    heap = [(count, [symbol]) for symbol, count in enumerate(counts.tolist()) if count]
    heapq.heapify(heap)
    while len(heap) > 1:
        (a, first), (b, second) = heapq.heappop(heap), heapq.heappop(heap)
        lengths[first + second] += 1
        heapq.heappush(heap, (a + b, first + second))
    return np.maximum(lengths, counts > 0)


def _codes(lengths: Ints) -> dict[int, str]:
    """The canonical code: counting up through the symbols, shortest first."""
    codes, code, previous = {}, 0, 0
    for length, symbol in sorted((n, s) for s, n in enumerate(lengths.tolist()) if n):
        code <<= length - previous
        codes[symbol] = f"{code:0{length}b}"
        code, previous = code + 1, length
    return codes


def write(writer: FieldWriter, vectors: Ints) -> None:
    """Writes `vectors` (count, width). A place is the number of zeros since the value before."""
    owners, places = np.nonzero(vectors)
    values = vectors[owners, places].astype(np.int64)
    gaps = np.where(np.diff(owners, prepend=-1), places, np.diff(places, prepend=0) - 1)
    columns = []
    for numbers in (gaps, np.abs(values)):
        tokens = tokens_of(numbers)
        lengths = code_lengths(np.bincount(tokens))
        writer.number(len(lengths))
        writer.integers(lengths)
        codes, rests = _codes(lengths), (numbers - FLOORS[tokens] + (1 << EXTRA_BITS[tokens]))
        # Each rest has a leading 1 to keep its zeros, which is cut off with the "0b".
        pairs = zip(tokens.tolist(), rests.tolist(), strict=True)
        columns.append([codes[token] + bin(rest)[3:] for token, rest in pairs])
    width = vectors.shape[1].bit_length()
    words = [f"{count:0{width}b}" for count in np.count_nonzero(vectors, axis=1).tolist()]
    words += map("".join, zip(*columns, np.where(values < 0, "1", "0").tolist(), strict=True))
    writer.blob(np.packbits(np.frombuffer("".join(words).encode(), np.uint8) & 1).tobytes())


def read(reader: FieldReader, count: int, width: int) -> Ints:
    books = []
    for _ in range(2):
        size = reader.number(TOKENS, "a code's size")
        lengths = reader.bounded(size, 0, _LONGEST, "a code length")
        books.append({code: token for token, code in _codes(lengths).items()})
    bits = (np.unpackbits(np.frombuffer(reader.blob(), np.uint8)) + ord("0")).tobytes().decode()
    floors, extra_bits, at = FLOORS.tolist(), EXTRA_BITS.tolist(), 0

    def fixed(size: int) -> int:
        nonlocal at
        at += size
        if at > len(bits):
            raise DamageError("its Huffman codes end early")
        return int(bits[at - size : at], 2)

    def number(book: dict[str, int]) -> int:
        nonlocal at
        for end in range(at + 1, at + _LONGEST + 1):
            if (token := book.get(bits[at:end])) is not None:
                at = end
                return token if token < 8 else floors[token] + fixed(extra_bits[token])
        raise DamageError("it holds an unknown Huffman code")

    vectors = np.zeros((count, width), np.int64)
    counts = [fixed(width.bit_length()) for _ in range(count)]
    for vector, used in zip(vectors, counts, strict=True):
        place = -1
        for _ in range(used):
            place += 1 + number(books[0])
            if place >= width:
                raise DamageError("a place lies past the end of its vector")
            vector[place] = number(books[1]) * (1 - 2 * fixed(1))
    return vectors
