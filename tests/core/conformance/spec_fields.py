"""docs/format.md, "The range coder" and "Networks". Nothing named spec_* may use `mcz`."""

import json
import zlib
from bisect import bisect_right
from functools import cache
from itertools import accumulate
from pathlib import Path

import numpy as np

DATA = Path(__file__).parents[3] / "core" / "mcz" / "format" / "data"
EXTRA = [0] * 8 + [(token - 4) // 2 for token in range(8, 98)]
FLOOR = [0, *accumulate(1 << bits for bits in EXTRA)]


def table(counts):
    """The 99 borders of a table, from the counts of the tokens 1 to 97."""
    return [0, *accumulate([65536 - sum(counts), *counts])]


@cache
def general_table(index):
    a = (2 + index % 2) << index // 2
    above = [65438 * a**4 // (a + 8 * floor) ** 4 for floor in FLOOR[:98]] + [0]
    return table([1 + above[token] - above[token + 1] for token in range(1, 98)])


def lg(numbers):
    top = np.frexp(numbers + 1)[1].astype(np.int64) - 1
    return 8 * top + (8 * (numbers + 1) >> top) - 8


class Network:
    def __init__(self, name):
        rows = json.loads((DATA / name).read_bytes())
        self.hidden, self.output = (np.array(rows[key], np.int64) for key in ("hidden", "output"))
        self.tables = [table(row[1:] + [1] * (98 - len(row))) for row in rows["counts"]]

    def __call__(self, inputs):
        """(..., inputs) to (..., outputs)."""
        hidden = np.maximum(0, inputs @ self.hidden[:, :-1].T + self.hidden[:, -1]) >> 5
        return np.clip((hidden @ self.output[:, :-1].T + self.output[:, -1]) >> 10, 0, 63)


class Fields:
    """Reads one payload, and notes in the set `met` which features of the format it finds."""

    def __init__(self, payload, met):
        self.left, self.state, self.met = list(payload[::-1]), 0, met
        self.refill()

    def refill(self):
        while self.state < 1 << 22 and self.left:
            self.state = 256 * self.state + self.left.pop()

    def symbol(self, borders):
        slot = self.state % 65536
        index = bisect_right(borders, slot) - 1
        start, end = borders[index], borders[index + 1]
        self.state = (end - start) * (self.state >> 16) + slot - start
        self.refill()
        return index

    def close(self):
        assert self.state == 0 and not self.left, "The payload has more than its fields"

    def note(self, feature, present=True):
        if present:
            self.met.add(feature)

    def bits(self, count):
        value = 0
        for low in range(0, count, 16):
            value |= self.symbol(range(0, 65537, 65536 >> min(16, count - low))) << low
        return value

    def flag(self, feature=None):
        value = bool(self.bits(1))
        self.note(feature, value and feature)
        return value

    def number(self):
        ones = 0
        while self.flag():
            ones += 1
        size = (1 << ones) + self.bits(ones) - 1
        return (1 << size) + self.bits(size) - 1

    def integer(self):
        number = self.number()
        return -(number + 1) // 2 if number % 2 else number // 2

    def real(self):
        if self.flag("real as a fraction"):
            return self.integer() / (self.number() + 1)
        self.note("real in binary")
        return self.integer() * 2.0 ** self.integer()

    def value(self, borders, plus):
        token = self.symbol(borders)
        if not token:
            return 0
        sign = -1 if self.symbol([0, plus, 65536]) else 1
        return sign * (FLOOR[token] + self.bits(EXTRA[token]))

    def list(self, count):
        if not count or not self.flag():
            return np.zeros(count, np.int64)
        borders = general_table(self.bits(6))
        plus = 32768 if self.flag() else 65536
        return np.array([self.value(borders, plus) for _ in range(count)], np.int64)

    def centred(self, count):
        centre = self.integer()
        return centre + self.list(count) if count > 1 else np.full(count, centre, np.int64)

    def mask(self, count):
        gaps = np.zeros(self.number(), np.int64)
        gaps[0::2] = self.list((len(gaps) + 1) // 2)
        gaps[1::2] = self.list(len(gaps) // 2)
        changes = np.zeros(count, bool)
        changes[np.cumsum(gaps + 1) - 1] = True
        return np.cumsum(changes) % 2 == 1

    def sparse(self, count):
        mask, values = self.mask(count), np.zeros(count, np.int64)
        values[mask] = self.list(int(mask.sum()))
        return values

    def blob(self):
        size = self.number()
        return (self.bits(8 * size + 1) - (1 << 8 * size)).to_bytes(size, "little")

    def names(self, count):
        if not self.flag():
            return [""] * count
        words = b"".join(word + b"\0" for word in (DATA / "names.txt").read_bytes().split())
        names = zlib.decompressobj(-15, words).decompress(self.blob()).decode().split("\0")
        assert len(names) == count
        return names
