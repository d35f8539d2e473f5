"""The paper's entropy coder: per vector a fixed-length count, then Huffman places and values."""

import heapq

import numpy as np

from ..arrays import Ints
from ..errors import DamageError
from .fields import Reader, Writer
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


def write(writer: Writer, vectors: Ints) -> None:
    """Writes `vectors` (count, width)."""
    _, places = np.nonzero(vectors)
    values = vectors[vectors != 0].astype(np.int64)
    tokens = tokens_of(np.abs(values))
    books = []
    for symbols in (places, tokens):
        lengths = code_lengths(np.bincount(symbols))
        writer.number(len(lengths))
        writer.integers(lengths)
        books.append(_codes(lengths))
    width = vectors.shape[1].bit_length()
    words = [f"{count:0{width}b}" for count in np.count_nonzero(vectors, axis=1).tolist()]
    tails = (2 * (np.abs(values) - FLOORS[tokens]) + (values < 0)).tolist()
    words += [
        f"{books[0][place]}{books[1][token]}{tail:0{EXTRA_BITS[token] + 1}b}"
        for place, token, tail in zip(places.tolist(), tokens.tolist(), tails, strict=True)
    ]
    writer.blob(np.packbits(np.frombuffer("".join(words).encode(), np.uint8) & 1).tobytes())


def read(reader: Reader, count: int, width: int) -> Ints:
    books = []
    for most in (width, TOKENS):
        lengths = reader.bounded(reader.number(most, "a code's size"), 0, _LONGEST, "a code length")
        books.append({code: symbol for symbol, code in _codes(lengths).items()})
    bits = (np.unpackbits(np.frombuffer(reader.blob(), np.uint8)) + ord("0")).tobytes().decode()
    at = 0

    def fixed(size: int) -> int:
        nonlocal at
        at += size
        if at > len(bits):
            raise DamageError("its Huffman codes end early")
        return int(bits[at - size : at], 2)

    def symbol(book: dict[str, int]) -> int:
        nonlocal at
        for end in range(at + 1, at + _LONGEST + 1):
            if (found := book.get(bits[at:end])) is not None:
                at = end
                return found
        raise DamageError("it holds an unknown Huffman code")

    vectors = np.zeros((count, width), np.int64)
    for index, used in enumerate([fixed(width.bit_length()) for _ in range(count)]):
        for _ in range(used):
            place, token = symbol(books[0]), symbol(books[1])
            tail = fixed(int(EXTRA_BITS[token]) + 1)
            vectors[index, place] = (FLOORS[token] + tail // 2) * (1 - tail % 2 * 2)
    return vectors
