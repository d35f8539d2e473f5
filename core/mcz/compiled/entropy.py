"""core/accelerator/entropy.c and field_writing.c.

None leaves the work to NumPy, which says why if a value cannot be coded.
"""

from array import array

import numpy as np

from ..arrays import Floats, Ints
from .library import address, counted, library, setup

_LONGEST_LIST = 1024
_MOST_PIECES = 3
"""How many symbols of 16 bits a value's extra bits can take."""


def coded(symbols: "array[int]") -> bytes | None:
    """The rANS bytes of `symbols`, each of which is a start and a count."""
    out = np.empty(len(symbols) + 4, np.uint8)
    start, end = symbols.buffer_info()[0], address(out) + len(out)
    size = counted(library().mcz_code_symbols(start, len(symbols) // 2, end))
    return None if size is None else out[len(out) - size :].tobytes()


def value_symbols(values: Ints, edges: Ints, classes: Ints | int, plus: Ints | int) -> Ints | None:
    """(symbols, 2) as in `Encoder.values`, with the `edges` of `Tables`."""
    rows = np.empty((3, len(values)), np.int64)
    rows[0], rows[1], rows[2] = values, classes, plus
    out = np.empty(((2 + _MOST_PIECES) * len(values), 2), np.uint32)
    result = library().mcz_value_symbols(address(rows), len(values), address(edges), address(out))
    return None if (count := counted(result)) is None else out[:count]


def list_symbols(values: Ints, edges: Ints, costs: Floats, *, sparse: bool) -> Ints | None:
    """(symbols, 2) as in `FieldWriter.sparse` or `FieldWriter.integers`, for a short list.

    `edges` and `costs` are those of the general `Tables`.
    """
    if values.size > _LONGEST_LIST:
        return None
    values = np.ascontiguousarray(values, np.int64)
    out = np.empty((8 * values.size + 16, 2), np.uint32)
    given = address(values), values.size, sparse, address(edges), address(costs)
    count = counted(library().mcz_list_symbols(*given, address(out)))
    return None if count is None else out[:count]


def clip_classes(integers: Ints, lengths: Ints, clip_rows: Ints, channel_rows: Ints) -> Ints | None:
    """The class of each value of a block (rows, clips, channels), which ends at the given rows."""
    classes = np.zeros(integers.shape, np.uint8)
    count = _walk(integers, lengths, clip_rows, channel_rows, address(classes), None)
    return None if count is None else classes


def clip_symbols(integers: Ints, lengths: Ints, clip_rows: Ints, channel_rows: Ints) -> Ints | None:
    """(symbols, 2) for the rows of such a block."""
    most = integers.size + len(integers) + _MOST_PIECES * np.count_nonzero(integers)
    out = np.empty((most, 2), np.uint32)
    count = _walk(integers, lengths, clip_rows, channel_rows, None, address(out))
    return None if count is None else out[:count]


def _walk(
    integers: Ints, lengths: Ints, clip_rows: Ints, channel_rows: Ints, *outputs: int | None
) -> int | None:
    rows, clips, channels = integers.shape
    if rows < min(clip_rows.max(), channel_rows.max()):
        return None
    block = np.ascontiguousarray(integers, np.int64)
    lists = [np.array(each, np.uint32) for each in (lengths, clip_rows, channel_rows)]
    of_clips, of_channels = (clips, *map(address, lists[:2])), (channels, address(lists[2]))
    walk = library().mcz_clip_symbols
    return counted(walk(setup(), address(block), *of_clips, *of_channels, *outputs))


def follow_frames(means: Ints, prediction: Ints, residuals: Ints) -> tuple[Ints, Ints, Ints]:
    """Moves a `History` on by `residuals` (frames, channels).

    Gives its last means, and its predictions and its classes (3, frames, channels) after each.
    """
    residuals = np.ascontiguousarray(residuals, np.int64)
    (frames, channels), rows = residuals.shape, len(means)
    state = np.empty((rows + 1 + frames, channels), np.int64)
    state[:rows], state[rows] = means, prediction
    classes = np.empty((3, frames, channels), np.uint8)
    follow = library().mcz_follow_frames
    counted(follow(setup(), address(residuals), frames, channels, address(state), address(classes)))
    return state[:rows], state[rows + 1 :], classes
