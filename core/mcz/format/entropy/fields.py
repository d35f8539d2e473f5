"""The field types that records are made of, on top of the rANS coder."""

import math
import zlib
from collections.abc import Sequence
from fractions import Fraction
from itertools import repeat

import numpy as np

from ... import accelerator, limits
from ...arrays import Flags, Ints
from ...errors import DamageError
from . import rans
from .fitted import name_dictionary
from .tokens import TOKENS, TOTAL, general_tables, tokens_of


class FieldWriter(rans.Encoder):
    def flag(self, value: object) -> bool:
        """Writes whether `value` is true, and returns that."""
        self.bits(int(bool(value)), 1)
        return bool(value)

    def number(self, value: int) -> None:
        """A whole number below 2^63, in Elias's delta code."""
        value = int(value) + 1
        size = value.bit_length()
        for more in range(size.bit_length() - 1, -1, -1):
            self.flag(more)
        for part in (size, value):
            self.bits(part - (1 << part.bit_length() - 1), part.bit_length() - 1)

    def integer(self, value: int) -> None:
        self.number(2 * value if value >= 0 else -2 * value - 1)

    def real(self, value: float) -> None:
        """A float64, exactly: as a short fraction where one gives it, else in binary."""
        fraction = Fraction(value).limit_denominator(1_000_000)
        if self.flag(float(fraction) == value and abs(value) < 1e9):
            self.integer(fraction.numerator)
            self.number(fraction.denominator - 1)
        else:
            mantissa, exponent = math.frexp(value)
            digits = int(mantissa * 2**53)
            zeros = (digits & -digits).bit_length() - 1
            self.integer(digits >> zeros)
            self.integer(exponent - 53 + zeros)

    def integers(self, values: Ints | Flags) -> None:
        """A list whose length the reader knows, with the general table that suits it best."""
        values = np.asarray(values, np.int64).ravel()
        if len(values) and not self._compiled(values, sparse=False) and self.flag(values.any()):
            tables = general_tables()
            seen = np.bincount(tokens_of(np.abs(values)), minlength=TOKENS)
            best = int((tables.costs @ seen).argmin())
            self.bits(best, 6)
            self.values(values, tables, best, rans.EVEN if self.flag(values.min() < 0) else TOTAL)

    def centred(self, values: Ints) -> None:
        """A list of values that lie close together."""
        middle = int(np.sort(values)[len(values) // 2]) if len(values) else 0
        self.integer(middle)
        if len(values) > 1:
            self.integers(values - middle)

    def mask(self, flags: Flags) -> None:
        """Flags whose number the reader knows, as the lengths of their runs."""
        changes = np.flatnonzero(np.diff(flags.ravel(), prepend=False))
        gaps = np.diff(changes, prepend=-1) - 1
        self.number(len(gaps))
        self.integers(gaps[0::2])
        self.integers(gaps[1::2])

    def sparse(self, values: Ints) -> None:
        """A list that is mostly zeros."""
        if not self._compiled(values, sparse=True):
            self.mask(values != 0)
            self.integers(values[values != 0])

    def _compiled(self, values: Ints, *, sparse: bool) -> bool:
        """Tells whether the compiled library has written the list."""
        if not accelerator.in_use():
            return False
        from ...compiled.entropy import list_symbols

        tables = general_tables()
        if (found := list_symbols(values, tables.edges, tables.costs, sparse=sparse)) is not None:
            self.symbols(found)
        return found is not None

    def blob(self, data: bytes) -> None:
        """Bytes, and then a 1 bit: without it, zeros at a chunk's end would take no room."""
        self.number(len(data))
        self.bits(int.from_bytes(data, "little") | 1 << 8 * len(data), 8 * len(data) + 1)

    def names(self, names: Sequence[str]) -> None:
        """Names whose number the reader knows."""
        if self.flag(any(names)):
            deflate = zlib.compressobj(9, wbits=-15, zdict=name_dictionary())
            self.blob(deflate.compress("\0".join(names).encode()) + deflate.flush())


class FieldReader(rans.Decoder):
    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self.size = len(data)

    def flag(self) -> bool:
        return bool(self.bits(1))

    def number(self, most: int = 1 << 63, what: str = "a number") -> int:
        length = 0
        while self.flag() and length < 7:
            length += 1
        size = (1 << length) + self.bits(length) - 1
        value = (1 << size) + self.bits(size) - 1
        if value > most:
            raise DamageError(f"{what} is {value:,}, and the limit is {most:,}")
        return value

    def integer(self, most: int = 1 << 62, what: str = "a number") -> int:
        folded = self.number(2 * most, what)
        return -(folded + 1) // 2 if folded % 2 else folded // 2

    def real(self) -> float:
        if self.flag():
            return self.integer() / (self.number() + 1)
        digits, exponent = self.integer(), self.integer(1_200)
        if exponent + digits.bit_length() > 1_023:
            raise DamageError("a number is too large")
        return math.ldexp(digits, exponent)

    def integers(self, count: int) -> Ints:
        values = np.zeros(count, np.int64)
        if count and self.flag():
            classes = repeat(self.bits(6), count)
            plus = rans.EVEN if self.flag() else TOTAL
            self.add_values(values.data, general_tables(), classes, lambda _: plus)
        return values

    def bounded(self, count: int, least: int, most: int, what: str) -> Ints:
        return within(self.integers(count), least, most, what)

    def centred(self, count: int, least: int, most: int) -> Ints:
        middle = self.integer()
        around = self.integers(count) if count > 1 else np.zeros(count, np.int64)
        return within(middle + around, least, most, "a value in a list")

    def mask(self, count: int) -> Flags:
        gaps = np.empty(self.number(count, "a count of runs"), np.int64)
        for half in (gaps[0::2], gaps[1::2]):
            half[:] = self.bounded(len(half), 0, count, "a run")
        changes = np.zeros(count, bool)
        changes[within(np.cumsum(gaps + 1) - 1, 0, count - 1, "a run")] = True
        return np.logical_xor.accumulate(changes)

    def sparse(self, count: int) -> Ints:
        values = np.zeros(count, np.int64)
        present = self.mask(count)
        values[present] = self.integers(int(present.sum()))
        return values

    def blob(self) -> bytes:
        count = self.number(self.size, "a byte count")
        data = self.bits(8 * count + 1).to_bytes(count + 1, "little")
        if not data[-1]:
            raise DamageError("a run of bytes ends early")
        return data[:-1]

    def names(self, count: int) -> list[str]:
        if not self.flag():
            return [""] * count
        inflate = zlib.decompressobj(wbits=-15, zdict=name_dictionary())
        try:
            text = inflate.decompress(self.blob(), count * (limits.MAX_NAME_BYTES + 1) + 1)
            names = text.decode().split("\0")
        except (zlib.error, UnicodeDecodeError):
            raise DamageError("its names are not readable") from None
        if not inflate.eof or inflate.unused_data or len(names) != count:
            raise DamageError("its names do not match their count")
        return names


def within(values: Ints, least: int, most: int, what: str) -> Ints:
    if values.size and not least <= values.min() <= values.max() <= most:
        raise DamageError(f"{what} is out of range")
    return values
