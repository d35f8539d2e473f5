"""Frames of several takes, laid end to end as the rows of one array, and the picking of some."""

from collections.abc import Iterable, Sequence, Sized
from itertools import accumulate, pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..scene.matrices import Floats

Rows: TypeAlias = NDArray[np.integer[Any]]
"""Rising indices into the frames of all takes."""


class TakeRows:
    """Which rows are which take's. `spans` has a slice for each."""

    def __init__(self, takes: Iterable[Sized]) -> None:
        self._starts = [0, *accumulate(map(len, takes))]
        self.spans = [slice(*ends) for ends in pairwise(self._starts)]
        self.total = self._starts[-1]

    def split(self, array: Any) -> list[Any]:
        return [array[span] for span in self.spans]

    def within(self, rows: Rows) -> list[Rows]:
        """`rows` for each take, counted from its own start."""
        return [rows[(rows >= it.start) & (rows < it.stop)] - it.start for it in self.spans]

    def locate(self, row: int) -> tuple[int, int]:
        """The index of the take that has `row`, and the row's place in it."""
        index = int(np.searchsorted(self._starts, row, side="right")) - 1
        return index, row - self._starts[index]


def pick_rows(total: int, count: int, risks: Sequence[Floats] = ()) -> Rows:
    """`count` of `total` rows, or all. Each of the `risks` (total,) in turn picks its highest.

    An even spread takes its turn too, for the risks that nobody thought of.
    """
    if count >= total:
        return np.arange(total, dtype=np.int64)
    orders = [np.argsort(-risk, kind="stable")[:count] for risk in risks if np.ptp(risk) > 0]
    even = np.linspace(0, total - 1, max(1, count // (len(orders) + 1))).astype(np.int64)
    picked = dict.fromkeys(even.tolist())
    for row in np.stack(orders, axis=1).reshape(-1).tolist() if orders else ():
        if len(picked) < count:
            picked[row] = None
    return np.array(sorted(picked), np.int64)


def rows_where_each_moves(values: Floats) -> Rows:
    """Few rows, such that each curve in `values` (curves, rows) is far from its start in one."""
    away = np.abs(values - values[:, :1])
    moved, rows = away > away.max(axis=1, keepdims=True) / 2, [0]
    while moved.any():
        rows.append(int(moved.sum(axis=0).argmax()))
        moved = moved[~moved[:, rows[-1]]]
    return np.unique(np.array(rows, np.int64))
