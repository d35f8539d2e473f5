"""The mode ATTRIBUTES, which holds vertices, keys and bind matrices.

Each byte of an element is stored as its difference from the element before. A block holds up to
256 elements, one byte position after the other, in groups of 16 differences. All differences of a
group have the same number of bits. One with all its bits set is an escape: the true difference
follows the group as a whole byte.
"""

from array import array
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .streams import StreamError, check_end, check_header, signed

Bytes: TypeAlias = NDArray[np.uint8]

_VERSION_0, _VERSION_1 = 0xA0, 0xA1
_SHORTEST_TAIL = {_VERSION_0: 32, _VERSION_1: 24}
_GROUP = 16
_GROUPS_AT_ONCE = 1 << 14
_ZEROS, _LITERAL, _PLAIN = 2, 3, 4
"""Controls of a byte position in a block. Version 0 stores none, and always acts as `_PLAIN`."""
_WIDTHS = {0: (0, 1, 2, 4), 1: (1, 2, 4, 8), _PLAIN: (0, 2, 4, 8)}
"""For the other controls: the bits per difference, for each of the four codes of a group."""
_SHIFTS = {1: range(8), 2: (6, 4, 2, 0), 4: (4, 0), 8: (0,)}
"""Where the differences of each width lie in a byte, in their order."""
_FIELDS = {
    width: ((np.arange(256)[:, None] >> np.array(shifts)) % (1 << width)).astype(np.uint8)
    for width, shifts in _SHIFTS.items()
}
_ESCAPES = {
    width: bytes(((fields == (1 << width) - 1).sum(axis=1) * (width < 8)).tolist())
    for width, fields in _FIELDS.items()
}
"""For `bytes.translate`: the number of escapes in each byte."""


def _block_length(stride: int) -> int:
    return min(8192 // stride & -_GROUP, 256)


def decode_attributes(data: bytes, count: int, stride: int) -> Bytes:
    """The elements (count, stride), before any filter."""
    check_header(data, _VERSION_0, _VERSION_1)
    tail = stride + (stride // 4 if data[0] == _VERSION_1 else 0)
    end = len(data) - max(tail, _SHORTEST_TAIL[data[0]])
    groups = _find_groups(data, end, count, stride)
    differences = np.zeros((stride * -(-count // _GROUP), _GROUP), np.uint8)
    stream = np.frombuffer(data, np.uint8)
    for width, found in groups.items():
        pairs = np.array(found, np.int64).reshape(-1, 2)
        for first in range(0, len(pairs), _GROUPS_AT_ONCE):
            rows, starts = pairs[first : first + _GROUPS_AT_ONCE].T
            differences[rows] = _read_groups(stream, starts, width)
    differences = differences.reshape(stride, -1)[:, :count]
    baseline, modes = stream[-tail:][:stride], data[-tail:][stride:] or bytes(stride // 4)
    elements = np.empty((count, stride), np.uint8)
    for first, mode in zip(range(0, stride, 4), modes, strict=True):
        word = slice(first, first + 4)
        elements[:, word] = _summed(differences[word].T.copy(), baseline[word].copy(), mode)
    return elements


def _find_groups(data: bytes, end: int, count: int, stride: int) -> dict[int, "array[int]"]:
    """For each width, pairs of a group's number and the place where it starts in `data`.

    Groups are numbered through all blocks of the first byte position, then of the second. Where
    one starts depends on the escapes of all before it, so this step cannot be done on arrays.
    """
    found = {width: array("q") for width in _SHIFTS}
    escapes = {width: data.translate(table) for width, table in _ESCAPES.items()}
    per_position, block, place = -(-count // _GROUP), _block_length(stride), 1
    for first in range(0, count, block):
        length = min(block, count - first)
        groups, controls = -(-length // _GROUP), [_PLAIN] * stride
        if data[0] == _VERSION_1:
            controls, place = _codes(data, place, stride)
        for position, control in enumerate(controls):
            row = position * per_position + first // _GROUP
            if control == _LITERAL:
                for group in range(groups):
                    found[8].extend((row + group, place + group * _GROUP))
                place += length
            elif control != _ZEROS:
                codes, place = _codes(data, place, groups)
                for group, code in enumerate(codes):
                    if width := _WIDTHS[control][code]:
                        found[width].extend((row + group, place))
                        place += 2 * width + sum(escapes[width][place : place + 2 * width])
        if place > end:
            break
    check_end(place, end)
    return found


def _codes(data: bytes, place: int, count: int) -> tuple[list[int], int]:
    """`count` numbers of two bits, lowest bits first, and the place after them."""
    after = place + -(-count // 4)
    bits = int.from_bytes(data[place:after], "little")
    return [bits >> 2 * index & 3 for index in range(count)], after


def _read_groups(stream: Bytes, starts: NDArray[np.int64], width: int) -> Bytes:
    """The differences (groups, 16) of groups of one `width`."""
    values = _FIELDS[width][stream[starts[:, None] + np.arange(2 * width)]].reshape(-1, _GROUP)
    if width < 8:
        escaped = values == (1 << width) - 1
        places = starts[:, None] + 2 * width + escaped.cumsum(axis=1) - 1
        values[escaped] = stream[places[escaped]]
    return values


def _summed(differences: Bytes, baseline: Bytes, mode: int) -> Bytes:
    """Four bytes (count, 4) of each element. `mode` says what kind of differences they have."""
    if mode in (0, 1):
        kind = np.dtype("<u2" if mode else "u1")
        sums = signed(differences.view(kind)).cumsum(axis=0, dtype=kind) + baseline.view(kind)
        return sums.view(np.uint8)
    if mode & 15 != 2:
        raise StreamError(f"has the unknown channel mode {mode}")
    words, turn = differences.view("<u4"), mode >> 4
    words = words >> turn | words << (-turn & 31)
    return (np.bitwise_xor.accumulate(words) ^ baseline.view("<u4")).view(np.uint8)


def encode_attributes(elements: Bytes) -> bytes:
    """A stream of version 0, which both extensions allow, for `elements` (count, stride)."""
    count, stride = elements.shape
    steps = np.diff(elements, axis=0, prepend=elements[:1]).view(np.int8)
    differences = np.pad((steps << 1 ^ steps >> 7).view(np.uint8), ((0, -count % _GROUP), (0, 0)))
    parts, block = [bytes([_VERSION_0])], _block_length(stride)
    for first in range(0, count, block):
        parts += [_written(row.reshape(-1, _GROUP)) for row in differences[first:][:block].T]
    return b"".join(parts) + elements[0].tobytes().rjust(_SHORTEST_TAIL[_VERSION_0], b"\0")


def _written(groups: Bytes) -> bytes:
    """The codes and differences of `groups` (groups, 16), each in the width that is shortest."""
    sizes = [np.where(groups.any(axis=1), _GROUP + 1, 0)]
    sizes += [2 * width + (groups >= (1 << width) - 1).sum(axis=1) for width in (2, 4)]
    codes = np.argmin([*sizes, np.full(len(groups), _GROUP)], axis=0).tolist()
    header = sum(code << 2 * index for index, code in enumerate(codes))
    parts = [header.to_bytes(-(-len(codes) // 4), "little")]
    for group, code in zip(groups, codes, strict=True):
        if width := _WIDTHS[_PLAIN][code]:
            escape, shifts = (1 << width) - 1, np.array(_SHIFTS[width], np.uint8)
            fields = np.minimum(group, escape).reshape(-1, len(shifts)) << shifts
            parts.append(fields.sum(axis=1, dtype=np.uint8).tobytes())
            parts.append(group[group >= escape].tobytes() if width < 8 else b"")
    return b"".join(parts)
