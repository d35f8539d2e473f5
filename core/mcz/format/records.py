"""The records that describe how a take is transformed: mixings, layouts and holds."""

import numpy as np

from ..arrays import Ints
from ..errors import DamageError
from .channels import holds
from .channels.holds import Holds
from .channels.space import Layout
from .entropy.fields import FieldReader, FieldWriter, within
from .transform.spatial import Mixing

_BUTTERFLIES_PER_CHANNEL = 128
_LARGEST_TURN = 255
_LARGEST_GAIN = 255


def write_mixing(writer: FieldWriter, mixing: Mixing) -> None:
    channels = len(mixing.gains)
    first, second = mixing.pairs.T
    forth, back = mixing.turns.T
    writer.number(len(first))
    writer.integers(np.diff(first, prepend=0) % max(channels, 1))
    writer.integers(second - first - 1)
    writer.integers(forth)
    writer.integers(back - forth)
    writer.centred(mixing.gains)


def read_mixing(reader: FieldReader, channels: int) -> Mixing:
    # A real butterfly takes more than a bit, so a small chunk cannot ask for much work.
    most = min(_BUTTERFLIES_PER_CHANNEL * channels, 8 * reader.size)
    count, what = reader.number(most, "a count of butterflies"), "a butterfly's channel"
    first = np.cumsum(reader.bounded(count, 0, channels, what)) % max(channels, 1)
    second = first + 1 + reader.bounded(count, 0, channels, what)
    forth = reader.integers(count)
    turns = np.stack([forth, forth + reader.integers(count)], axis=1)
    return Mixing(
        within(np.stack([first, second], axis=1), 0, channels - 1, what),
        within(turns, -_LARGEST_TURN, _LARGEST_TURN, "a butterfly's turn"),
        reader.centred(channels, -_LARGEST_GAIN, _LARGEST_GAIN),
    )


def _by_kind(channels: int, width: int) -> Ints:
    """The channels with those of a kind together, which makes longer runs in a mask."""
    return np.arange(channels).reshape(-1, width).T.ravel()


def write_layout(writer: FieldWriter, layout: Layout, width: int) -> None:
    order = _by_kind(len(layout.moving), width)
    writer.mask(layout.moving[order])
    writer.integer(layout.grid_exponent)
    constants = np.zeros(len(order), np.int64)
    constants[~layout.moving] = layout.constants
    writer.sparse(constants[order][~layout.moving[order]])
    write_mixing(writer, layout.mixing)
    if width == 3 and writer.flag(layout.lengths is not None) and layout.lengths is not None:
        writer.sparse(layout.lengths)


def read_layout(reader: FieldReader, channels: int, width: int) -> Layout:
    order = _by_kind(channels, width)
    moving, constants = np.empty(channels, bool), np.zeros(channels, np.int64)
    moving[order] = reader.mask(channels)
    exponent = reader.integer(100, "a grid's exponent")
    constants[order[~moving[order]]] = reader.sparse(int((~moving).sum()))
    mixing = read_mixing(reader, int(moving.sum()))
    lengths = reader.sparse(channels // 3) if width == 3 and reader.flag() else None
    return Layout(moving, exponent, constants[~moving], mixing, lengths)


def write_holds(writer: FieldWriter, block: Holds) -> None:
    if writer.flag(block.kinds.any()):
        along = _differences(block.kinds.T).T
        across = _differences(along)
        fewer = writer.flag(np.count_nonzero(across) < np.count_nonzero(along))
        changes = across if fewer else along
        writer.sparse(((changes + 2) % holds.KINDS - 2).ravel())
        writer.sparse(_differences(block.pins))


def _differences(rows: Ints) -> Ints:
    """Each row less the one before. On a single frame, `np.diff` with `prepend` is far slower."""
    differences = rows.astype(np.int64)
    differences[1:] -= rows[:-1]
    return differences


def read_holds(reader: FieldReader, parts: Ints, frames: int, grid: float, *, key: bool) -> Holds:
    shape = (int(parts[-1]) + 1, frames)
    if not reader.flag():
        return Holds(np.zeros(shape, np.uint8), parts, np.zeros(0, np.int64), grid)
    across = reader.flag()
    kinds = within(reader.sparse(shape[0] * frames), -2, 2, "a hold").reshape(shape).cumsum(axis=1)
    kinds = (kinds.cumsum(axis=0) if across else kinds) % holds.KINDS
    if (kinds[:, 0] == holds.LOOP).any() or (key and (kinds[:, 0] == holds.REPEAT).any()):
        raise DamageError("a hold refers to a frame that does not exist")
    pins = reader.sparse(int((kinds[parts] == holds.PINNED).sum())).cumsum()
    return Holds(kinds, parts, pins, grid)
