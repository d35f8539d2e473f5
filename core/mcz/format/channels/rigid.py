"""Bones of constant length between points.

Pulling decoded points back to those lengths takes out the part of their error that lies along the
bones, which no linear transform can know of.
"""

import numpy as np

from ...arrays import Floats, Ints
from ...model.skeleton import Skeleton

ROUNDS = 3
_VALUES_AT_ONCE = 1 << 16


class RigidBones:
    """The bones with `lengths` in metres, among points of which only some `channels` are given."""

    def __init__(self, skeleton: Skeleton, lengths: Floats, channels: Ints) -> None:
        given = np.bincount(channels // 3, minlength=len(skeleton)) == 3
        parents = np.array(skeleton.parents)
        children = np.flatnonzero((lengths > 0) & (parents >= 0) & given & given[parents])
        ends = np.stack([children, parents[children]])
        self._lengths = lengths[children, None]
        # Bones that meet in a joint all pull on it, so each takes a smaller share.
        meeting = np.bincount(ends.ravel(), minlength=1)[ends].max(axis=0)
        self._shares = 1 / np.maximum(2, meeting)[:, None]
        self._heads, self._roots = np.searchsorted(channels, 3 * ends)[..., None] + np.arange(3)
        # No joint is a parent twice within one of these groups, so each can be added at once.
        order = np.argsort(ends[1], kind="stable")
        rank = np.empty(len(order), np.int64)
        rank[order] = np.arange(len(order)) - np.searchsorted(ends[1, order], ends[1, order])
        self._groups = [np.flatnonzero(rank == turn) for turn in range(rank.max(initial=-1) + 1)]

    def straighten(self, values: Floats) -> Floats:
        """Moves `values` (channels, frames) towards the lengths, in place."""
        count = max(64, _VALUES_AT_ONCE // len(values))
        for start in range(0, values.shape[1] if self._groups else 0, count):
            some = values[:, start : start + count].copy()
            for _ in range(ROUNDS):
                bones = some[self._heads] - some[self._roots]
                now = np.sqrt(np.einsum("jif,jif->jf", bones, bones))
                excess = 1 - self._lengths / np.maximum(now, self._lengths / 2)
                bones *= (self._shares * excess)[:, None]
                some[self._heads] -= bones
                for group in self._groups:
                    some[self._roots[group]] += bones[group]
            values[:, start : start + count] = some
        return values
