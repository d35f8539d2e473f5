"""The modes TRIANGLES and INDICES. Sparse accessors, as of morph targets, use the second."""

from array import array
from collections import deque

import numpy as np
from numpy.typing import NDArray

from .streams import StreamError, check_end, check_header, signed

_LONGEST_NUMBER = 5  # Bytes, of seven bits each.
_TOO_LONG = f"has a number of more than {_LONGEST_NUMBER} bytes"
_RECENT = 16  # The edges and vertices that a triangle can refer back to.
_TABLE = 16  # Bytes in the tail of a stream of triangles.


def decode_indices(data: bytes, count: int) -> NDArray[np.uint32]:
    """`count` indices. Each is stored as a difference from the last of one of two sequences."""
    check_header(data, 0xD0, 0xD1)
    stream = np.frombuffer(data[1:-4], np.uint8)
    stops = np.flatnonzero(stream < 128)[:count] + 1
    check_end(int(stops[-1]) if len(stops) == count else len(data), len(stream))
    lengths = np.diff(stops, prepend=0)
    if lengths.max() > _LONGEST_NUMBER:
        raise StreamError(_TOO_LONG)
    numbers = np.zeros(count, np.uint32)
    for byte in range(lengths.max()):
        longer = lengths > byte
        numbers[longer] |= (stream[(stops - lengths)[longer] + byte] & 127).astype("u4") << 7 * byte
    indices = np.empty(count, np.uint32)
    for sequence in (0, 1):
        own = numbers & 1 == sequence
        indices[own] = signed(numbers[own] >> 1).cumsum(dtype=np.uint32)
    return indices


def decode_triangles(data: bytes, count: int) -> NDArray[np.uint32]:
    """`count` indices, three for each triangle."""
    check_header(data, 0xE1)
    extra = 1 + count // 3
    if len(data) < extra + _TABLE:
        raise StreamError("is cut off")
    triangles, indices = _Triangles(data[extra:-_TABLE], data[-_TABLE:]), array("q")
    try:
        for code in data[1:extra]:
            indices.extend(triangles.on_edge(code) if code < 0xF0 else triangles.apart(code))
    except IndexError:
        raise StreamError("is cut off, or has a triangle that refers to no earlier one") from None
    check_end(triangles.place, len(triangles.extra))
    return np.array(indices, np.int64).astype(np.uint32)


class _Triangles:
    """The decoder's state for triangles. `extra` has the data that their one-byte codes lack."""

    def __init__(self, extra: bytes, table: bytes) -> None:
        self.extra, self.place, self._table = extra, 0, table
        self._next = self._last = 0
        self._edges = deque[tuple[int, int]](maxlen=_RECENT)
        self._vertices = deque[int](maxlen=_RECENT)

    def on_edge(self, code: int) -> tuple[int, int, int]:
        """A triangle that shares a recent edge."""
        (a, b), third = self._edges[code >> 4], code & 15
        if 0 < third < 13:
            c = self._vertices[third]
        else:
            if third in (13, 14):
                c = self._last = self._last + (1 if third == 14 else -1)
            else:
                c = self._spelled_out() if third else self._unused()
            self._vertices.appendleft(c)
        self._edges.extendleft(((c, b), (a, c)))
        return a, b, c

    def apart(self, code: int) -> tuple[int, int, int]:
        """A triangle that shares no recent edge."""
        others = self._table[code & 15] if code < 0xFE else self._byte()
        if code >= 0xFE and not others:
            self._next = 0
        kinds = 15 if code == 0xFF else 0, others >> 4, others & 15
        a, b, c = corners = [self._corner(kind) for kind in kinds]
        self._vertices.extendleft(v for v, k in zip(corners, kinds, strict=True) if k in (0, 15))
        self._edges.extendleft(((b, a), (c, b), (a, c)))
        return a, b, c

    def _corner(self, kind: int) -> int:
        if kind == 15:
            return self._spelled_out()
        return self._vertices[kind - 1] if kind else self._unused()

    def _unused(self) -> int:
        self._next += 1
        return self._next - 1

    def _spelled_out(self) -> int:
        number = 0
        for shift in range(0, 7 * _LONGEST_NUMBER, 7):
            number |= ((byte := self._byte()) & 127) << shift
            if byte < 128:
                self._last = (self._last + (number >> 1 ^ -(number & 1))) % (1 << 32)
                return self._last
        raise StreamError(_TOO_LONG)

    def _byte(self) -> int:
        self.place += 1
        return self.extra[self.place - 1]
