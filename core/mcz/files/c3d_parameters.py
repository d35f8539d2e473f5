"""The numbers of C3D's three processor types, and the parameter section of a file."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats

BLOCK = 512
INTEL, DEC, MIPS = 84, 85, 86
_TEXT, _BYTE, _INTEGER, _FLOAT = 255, 1, 2, 4
_MOST_DIMENSIONS = 7
_LONGEST_SECTION = 1 << 22
_NAME = re.compile(rb"[A-Za-z0-9_][ -~\x80-\xff]*\0*")


def byte_order(processor: int) -> str:
    return ">" if processor == MIPS else "<"


def floats(words: NDArray[Any], processor: int) -> Floats:
    """The values of `words`, which are floats that were read as unsigned 32-bit integers."""
    words = words.astype(np.uint32)
    if processor != DEC:
        return words.view(np.float32).astype(np.float64)
    # DEC has the two halves the other way round, and an exponent that is larger by two.
    return ((words << 16) | (words >> 16)).view(np.float32).astype(np.float64) / 4


@dataclass(frozen=True)
class _Value:
    kind: int
    shape: tuple[int, ...]
    content: bytes


class Parameters:
    """The parameters by names such as "POINT:RATE". Reading stops at the first broken record."""

    def __init__(self, data: bytes, start: int, processor: int) -> None:
        self._processor = processor
        self._section = data[start : start + _LONGEST_SECTION]
        groups: dict[int, str] = {}
        found: list[tuple[int, str, _Value]] = []
        place = 4
        while name := self._name_at(place):
            group, link = self._section[place + 1], place + 2 + len(name)
            title = name.rstrip(b"\0 ").decode("latin-1").upper()
            # A group has its number negated. Its parameters may stand before it.
            if group > 127:
                groups.setdefault(256 - group, title)
                end = link + 2
            else:
                value, end = self._value_at(link + 2)
                found.append((group, title, value))
            place = self._next_record(link, end)
        self._values = {
            f"{groups.get(group, group)}:{title}": v for group, title, v in reversed(found)
        }

    def filled(self) -> list[str]:
        """The names of the parameters that hold more than blanks or zeros, in the file's order."""
        return [
            name
            for name, value in reversed(self._values.items())
            if value.content.strip(b"\0 " if value.kind == _TEXT else b"\0")
        ]

    def _name_at(self, place: int) -> bytes:
        """The name of the record at `place`; empty if no record starts there."""
        if place + 2 > len(self._section) or not self._section[place + 1]:
            return b""
        # A locked record has the length of its name negated.
        length = min(self._section[place], 256 - self._section[place])
        name = self._section[place + 2 : place + 2 + length]
        rest = self._section[place + 2 + length : place + 6 + length]
        if len(rest) < 4 or not _NAME.fullmatch(name):
            return b""
        typed = rest[2] in (_TEXT, _BYTE, _INTEGER, _FLOAT) and rest[3] <= _MOST_DIMENSIONS
        return name if typed or self._section[place + 1] > 127 else b""

    def _value_at(self, place: int) -> tuple[_Value, int]:
        kind, dimensions = self._section[place : place + 2]
        start = place + 2 + dimensions
        shape = tuple(self._section[place + 2 : start])
        end = start + math.prod(shape) * (1 if kind == _TEXT else kind)
        return _Value(kind, shape, self._section[start:end]), end

    def _next_record(self, link: int, description: int) -> int:
        """Where the next record is. Writers get the link to it wrong, or the record's own size."""
        after = description + 1 + sum(self._section[description : description + 1])
        step = self._section[link : link + 2]
        linked = link + int.from_bytes(step, "big" if self._processor == MIPS else "little")
        places = [linked, after] if linked >= description else [after, linked]
        ahead = (place for place in places if place > link and self._name_at(place))
        return next(ahead, len(self._section))

    def numbers(self, name: str) -> list[float]:
        """The values, whatever their type. Integers are unsigned, as all counts are."""
        value = self._values.get(name)
        if value is None or value.kind == _TEXT:
            return []
        dtype = f"{byte_order(self._processor)}u{value.kind}"
        words = np.frombuffer(value.content, dtype, len(value.content) // value.kind)
        return (floats(words, self._processor) if value.kind == _FLOAT else words).tolist()

    def number(self, name: str) -> float:
        """The first value; 0 if there is none that is finite."""
        return next(filter(math.isfinite, self.numbers(name)), 0)

    def texts(self, name: str) -> list[str]:
        """The texts, with those of NAME2, NAME3 and so on, where a list goes on after 255."""
        texts: list[str] = []
        part = 1
        while value := self._values.get(f"{name}{part}" if part > 1 else name):
            if value.kind == _TEXT:
                width = max(value.shape[0], 1) if value.shape else 1
                starts = range(0, len(value.content), width)
                texts += [decoded(value.content[start : start + width]) for start in starts]
            part += 1
        return texts


def decoded(raw: bytes) -> str:
    raw = raw.lstrip(b"\0").partition(b"\0")[0]
    try:
        return raw.decode().strip()
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace").strip()
