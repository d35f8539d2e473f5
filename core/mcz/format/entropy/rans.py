"""The entropy coder: rANS over bytes (Duda, "Asymmetric numeral systems", 2013).

The state starts at zero and is flushed whole, so a packet of a few symbols wastes about a byte.
"""

from array import array
from bisect import bisect
from collections.abc import Callable, Iterable

import numpy as np

from ... import accelerator
from ...arrays import Ints
from ...errors import DamageError
from .tokens import EXTRA_BITS, FLOORS, PRECISION, TOKENS, TOTAL, Tables, tokens_of

EVEN = TOTAL // 2
"""The count of a plus sign when both signs are as likely."""
_LOW = 1 << 22
_FLOORS, _EXTRA_BITS = FLOORS.tolist(), EXTRA_BITS.tolist()


def _bit_places(widths: Ints) -> tuple[Ints, Ints]:
    """Where each of the fields of `widths` bits starts, and each bit's place in its field."""
    ends = widths.cumsum()
    return ends - widths, np.arange(ends[-1]) - (ends - widths).repeat(widths)


class Encoder:
    """Gathers symbols in the order in which they will be read."""

    def __init__(self) -> None:
        self._symbols = array("I")
        """Each is two numbers: the start of its slots, and their count."""

    def symbols(self, symbols: Ints) -> None:
        """Adds `symbols` (n, 2) as they are."""
        self._symbols.frombytes(symbols.astype(np.uintc, copy=False).tobytes())

    def bits(self, value: int, count: int) -> None:
        """`count` bits of `value`, lowest first."""
        if count >= PRECISION:
            words = np.frombuffer(value.to_bytes(2 + count // 8, "little"), "<u2", count // 16)
            self.symbols(np.column_stack([words, np.ones_like(words)]))
            value, count = value >> PRECISION * len(words), count % PRECISION
        if count:
            self._symbols.append(value << PRECISION - count)
            self._symbols.append(1 << PRECISION - count)

    def values(self, values: Ints, tables: Tables, classes: Ints | int, plus: Ints | int) -> None:
        """Each value as a token of its class, a sign whose plus has the count `plus`, and bits."""
        if accelerator.in_use():
            from ...compiled.entropy import value_symbols

            if (found := value_symbols(values, tables.edges, classes, plus)) is not None:
                self.symbols(found)
                return
        magnitudes = np.abs(values)
        tokens = tokens_of(magnitudes)
        extra = EXTRA_BITS[tokens]
        pieces = -(-int(extra.max(initial=0)) // PRECISION)
        symbols = np.empty((len(values), 2 + pieces, 2), np.int32)
        starts, counts = symbols[..., 0], symbols[..., 1]
        starts[:, 0], counts[:, 0] = tables.starts[classes, tokens], tables.counts[classes, tokens]
        starts[:, 1] = (values < 0) * plus
        counts[:, 1] = np.where(values > 0, plus, TOTAL - starts[:, 1])
        for piece in range(pieces):
            spare = PRECISION - np.clip(extra - PRECISION * piece, 0, PRECISION)
            rest = magnitudes - FLOORS[tokens] >> PRECISION * piece
            starts[:, 2 + piece], counts[:, 2 + piece] = (rest << spare) % TOTAL, 1 << spare
        self.symbols(symbols.reshape(-1, 2).compress((counts < TOTAL).ravel(), axis=0))

    def row(self, values: Ints, tables: Tables, classes: Ints) -> None:
        """All the tokens, then all signs and extra bits, which NumPy can unpack at once."""
        tokens = tokens_of(np.abs(values))
        places = classes * TOKENS + tokens
        self.symbols(np.column_stack([tables.starts.take(places), tables.counts.take(places)]))
        values, tokens = values[tokens > 0], tokens[tokens > 0]
        if len(values):
            widths = EXTRA_BITS[tokens] + 1
            tails = 2 * (np.abs(values) - FLOORS[tokens]) + (values < 0)
            bits = (tails.repeat(widths) >> _bit_places(widths)[1] & 1).astype(np.uint8)
            self.bits(int.from_bytes(np.packbits(bits, bitorder="little"), "little"), len(bits))

    def finish(self) -> bytes:
        if accelerator.in_use():
            from ...compiled.entropy import coded

            if (found := coded(self._symbols)) is not None:
                return found
        out, state, backwards = bytearray(), 0, reversed(self._symbols)
        for count, start in zip(backwards, backwards, strict=True):
            while state >= count << 14:  # count / TOTAL of the state's ceiling, 256 * _LOW
                out.append(state & 255)
                state >>= 8
            state += state // count * (65536 - count) + start
        out.reverse()
        return state.to_bytes((state.bit_length() + 7) // 8, "big") + out


class Decoder:
    """Reads what an `Encoder` wrote. Past the end it gives zeros, so callers bound their counts."""

    def __init__(self, data: bytes) -> None:
        self._bytes = iter(data)
        self._state = self._refilled(0)

    def _refilled(self, state: int) -> int:
        for byte in self._bytes:
            state = state << 8 | byte
            if state >= _LOW:
                break
        return state

    def bits(self, count: int) -> int:
        state, words = self._state, []
        for _ in range(count // PRECISION):
            words.append(state & 65535)
            state = self._refilled(state >> 16)
        spare = PRECISION - count % PRECISION
        value = (state & 65535) >> spare
        state = (state >> 16 << spare) + (state & (1 << spare) - 1)
        self._state = state if state >= _LOW else self._refilled(state)
        if not words:
            return value
        return int.from_bytes(np.array([*words, value], "<u2").tobytes(), "little")

    def row(self, tables: Tables, classes: Ints) -> Ints:
        # This loop and the next are the decoder's hottest, hence the literals and repeated lines.
        out = bytearray()
        append, state, source = out.append, self._state, self._bytes
        for zero, starts in map(tables.rows.__getitem__, classes.tolist()):
            slot = state & 65535
            if slot < zero:
                state = zero * (state >> 16) + slot
                append(0)
            else:
                token = bisect(starts, slot) - 1
                start = starts[token]
                state = (starts[token + 1] - start) * (state >> 16) + slot - start
                append(token)
            if state < 4194304:
                for byte in source:
                    state = state << 8 | byte
                    if state >= 4194304:
                        break
        self._state = state
        tokens = np.frombuffer(out, np.uint8)
        values, present = np.zeros(len(tokens), np.int64), tokens.nonzero()[0]
        if len(present):
            tokens = tokens[present]
            firsts, places = _bit_places(EXTRA_BITS[tokens] + 1)
            packed = self.bits(len(places)).to_bytes(len(places) // 8 + 1, "little")
            bits = np.unpackbits(np.frombuffer(packed, np.uint8), None, len(places), "little")
            tails = np.add.reduceat(bits << places, firsts)
            values[present] = (FLOORS[tokens] + (tails >> 1)) * (1 - 2 * (tails & 1))
        return values

    def add_values(
        self, out: memoryview, tables: Tables, classes: Iterable[int], plus: Callable[[int], int]
    ) -> None:
        """Adds a value to each int64 of `out`. `plus` gives a place's count of a plus sign."""
        state, refilled = self._state, self._refilled
        for place, (zero, starts) in enumerate(map(tables.rows.__getitem__, classes)):
            slot = state & 65535
            if slot < zero:
                state = zero * (state >> 16) + slot
                if state < 4194304:
                    state = refilled(state)
                continue
            positive = plus(place)
            token = bisect(starts, slot) - 1
            start = starts[token]
            state = (starts[token + 1] - start) * (state >> 16) + slot - start
            if state < 4194304:
                state = refilled(state)
            slot = state & 65535
            if slot < positive:
                state = positive * (state >> 16) + slot
            else:
                state = (65536 - positive) * (state >> 16) + slot - positive
            if state < 4194304:
                state = refilled(state)
            if token > 7:
                self._state = state
                token = _FLOORS[token] + self.bits(_EXTRA_BITS[token])
                state = self._state
            out[place] += token if slot < positive else -token
        self._state = state

    def finish(self) -> None:
        if self._state or next(self._bytes, None) is not None:
            raise DamageError("a chunk holds more than its fields")
