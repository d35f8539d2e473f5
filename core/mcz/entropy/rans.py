"""A range coder over bytes (Duda, "Asymmetric numeral systems", 2013).

The state starts at zero and is flushed whole, so a packet of a few symbols wastes about a byte.
"""

from bisect import bisect
from collections.abc import Iterable
from itertools import repeat

import numpy as np

from ..arrays import Ints
from ..errors import DamageError
from .tokens import EXTRA_BITS, FLOORS, PRECISION, TOTAL, Tables, tokens_of

EVEN = TOTAL // 2
"""The count of a plus sign when both signs are as likely."""
_LOW = 1 << 22
_FLOORS, _EXTRA_BITS = FLOORS.tolist(), EXTRA_BITS.tolist()


class Encoder:
    """Gathers symbols in the order in which they will be read."""

    def __init__(self) -> None:
        self._starts: list[int] = []
        self._counts: list[int] = []

    def bits(self, value: int, count: int) -> None:
        """`count` bits of `value`, lowest first."""
        while count > 0:
            spare = max(0, PRECISION - count)
            self._starts.append(value << spare & TOTAL - 1)
            self._counts.append(1 << spare)
            value >>= PRECISION
            count -= PRECISION

    def values(self, values: Ints, tables: Tables, classes: Ints | int, plus: Ints | int) -> None:
        """Each value as a token of its class, a sign whose plus has the count `plus`, and bits."""
        magnitudes = np.abs(values)
        tokens = tokens_of(magnitudes)
        extra = EXTRA_BITS[tokens]
        pieces = -(-int(extra.max(initial=0)) // PRECISION)
        starts, counts = np.empty((2, len(values), 2 + pieces), np.int32)
        starts[:, 0], counts[:, 0] = tables.starts[classes, tokens], tables.counts[classes, tokens]
        starts[:, 1] = (values < 0) * plus
        counts[:, 1] = np.where(values > 0, plus, TOTAL - starts[:, 1])
        for piece in range(pieces):
            spare = PRECISION - np.clip(extra - PRECISION * piece, 0, PRECISION)
            rest = magnitudes - FLOORS[tokens] >> PRECISION * piece
            starts[:, 2 + piece], counts[:, 2 + piece] = (rest << spare) % TOTAL, 1 << spare
        informative = counts < TOTAL
        self._starts += starts[informative].tolist()
        self._counts += counts[informative].tolist()

    def finish(self) -> bytes:
        out = bytearray()
        state = 0
        for start, count in zip(reversed(self._starts), reversed(self._counts), strict=True):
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
        value = 0
        for done in range(0, count, PRECISION):
            spare = max(0, PRECISION - count + done)
            slot = self._state & TOTAL - 1
            value |= slot >> spare << done
            state = (self._state >> PRECISION << spare) + (slot & (1 << spare) - 1)
            self._state = state if state >= _LOW else self._refilled(state)
        return value

    def values(self, tables: Tables, classes: Iterable[int], plus: list[int] | int) -> list[int]:
        # The codec's hottest loop, hence the literals and the repeated lines.
        out: list[int] = []
        append, rows, state, refilled = out.append, tables.rows, self._state, self._refilled
        pluses = repeat(plus) if isinstance(plus, int) else plus
        for index, positive in zip(classes, pluses, strict=False):
            starts = rows[index]
            slot = state & 65535
            if slot < starts[1]:
                state = starts[1] * (state >> 16) + slot
                if state < 4194304:
                    state = refilled(state)
                append(0)
                continue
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
            append(token if slot < positive else -token)
        self._state = state
        return out

    def finish(self) -> None:
        if self._state or next(self._bytes, None) is not None:
            raise DamageError("a chunk holds more than its fields")
