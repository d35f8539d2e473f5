"""How far bones may be from where they were, and how far each curve moves them."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..model.extra_points import ExtraPoints, PointsByBone
from ..model.measure import bone_points, shell_reach
from ..model.skeleton import Skeleton
from ..progress import Progress, portion
from .fit import DenseCurves

Play: TypeAlias = Callable[[Floats, Ints], Progress[Floats]]
"""From the values (curves, frames) on some rising frames to matrices (bones, 3, 4, frames)."""
Pose: TypeAlias = Callable[[Floats], Floats]
"""Like `Play`, for a rig whose pose depends on the values alone, and not on the frames."""
Reach: TypeAlias = Callable[[Ints], Flags]
"""For some curves, (curves, bones): the bones that each may move. A missed one only costs keys."""

_COUPLED_POSES = 24
_BONES_AT_ONCE = 1 << 14
"""The most bones times frames in one batch, so that it fits in the processor's cache."""
_FEWEST_PROBES, _MOST_PROBES = 3, 12
"""In how many poses each curve is tried."""
_NUDGE, _NOISE = 0.2, 1e-4
"""Shares of a curve's limit: how far it is changed to try it, and the least motion worth that."""


class WorldBounds:
    """The original motion, and the codec's error measure against it.

    Attributes:
        true: (bones, 3, 4, frames), the world matrices in metres, as float32.
        bounds: (bones,) in metres. It is infinite for a bone that may go anywhere.
    """

    def __init__(
        self, skeleton: Skeleton, true: Floats, bounds: Floats, shell: float, points: PointsByBone
    ) -> None:
        self.true, self.bounds = true, bounds
        self._skeleton, self._extra = skeleton, ExtraPoints(skeleton, points)
        self._reach = shell_reach(true, shell).astype(np.float32)

    def distances(self, world: Floats, frames: Ints, *, with_points: bool = True) -> Floats:
        """(bones, frames) in metres, for the matrices `world` on `frames`."""
        squares = np.empty((len(world), len(frames)), np.float32)
        length = max(1, _BONES_AT_ONCE // len(world))
        for start in range(0, len(frames), length):
            run = slice(start, start + length)
            change = world[..., run] - self.true.take(frames[run], axis=-1)
            moved = bone_points(self._skeleton, change, self._reach.take(frames[run], axis=-1))
            squares[:, run] = np.einsum("jipf,jipf->jpf", moved, moved).max(axis=1)
            if self._extra and with_points:
                squares[:, run] = np.maximum(squares[:, run], self._extra.largest_squares(change))
        return np.sqrt(squares, out=squares)

    def errors(self, world: Floats, frames: Ints) -> Floats:
        """`distances`, each over its bone's bound."""
        return np.divide(self.distances(world, frames), self.bounds[:, None], dtype=np.float32)

    def coupling(self, source: DenseCurves, pose: Pose, curves: Ints) -> Floats:
        """(curves, curves): how alike `curves` move the bones' points, in bounds, on average."""
        values, steps = source.values, _NUDGE * source.limits[curves]
        total, count = np.zeros((len(curves), len(curves))), values.shape[1]
        for frame in np.linspace(0, count - 1, _COUPLED_POSES).astype(np.int64):
            nudged = np.repeat(values[:, frame, None], len(curves), axis=1)
            nudged[curves, np.arange(len(curves))] += steps
            change = pose(nudged) - self.true[..., frame, None]
            moved = bone_points(self._skeleton, change, self._reach[..., frame, None])
            if self._extra:
                moved = np.concatenate([moved, self._extra.corners[:, None] @ change], axis=2)
            rates = (moved / self.bounds[:, None, None, None]).reshape(-1, len(curves)) / steps
            total += rates.T @ rates
        return total / _COUPLED_POSES

    def lever_steps(
        self, source: DenseCurves, play: Play, reach: Reach | None = None
    ) -> Progress[Floats]:
        """(curves, bones): how many bounds a bone moves for a change of 1 in a curve.

        It is found by trying, so it holds through any constraint. In each frame that is played, one
        curve is a little off, or if there are many, several that `reach` different bones. Curves
        that will not be fitted are not tried.
        """
        values, nudges, count = source.values, _NUDGE * source.limits, source.values.shape[1]
        moves = np.ptp(values, axis=1) > _NOISE * source.limits
        tried = np.flatnonzero(moves & (source.key_counts > 1))
        reached = np.ones((len(tried), 1), bool)
        sets: Ints = np.arange(len(tried), dtype=np.int64)
        if reach and len(tried) > count:
            sets = disjoint_sets(reached := reach(tried))
        total = int(sets.max(initial=-1)) + 1
        squares = np.zeros((len(tried), len(self.bounds)))
        probes = int(np.clip(count // max(total, 1), _FEWEST_PROBES, _MOST_PROBES))
        rounds = -(-probes * total // count)
        for turn in range(rounds):
            # Every curve comes up once in each part of the take.
            order = np.tile(np.arange(total), probes)[turn::rounds]
            frames = np.arange(len(order), dtype=np.int64) * count // len(order)
            places, columns = np.nonzero(sets[:, None] == order)
            curves, nudged = tried[places], values.take(frames, axis=1)
            nudged[curves, columns] += nudges[curves]
            world = yield from portion(play(nudged, frames), turn / rounds, (turn + 1) / rounds)
            rates = self.errors(world, frames)[:, columns] / nudges[curves]
            np.add.at(squares, places, np.square(rates).T * reached[places])
        levers = np.zeros((len(values), len(self.bounds)))
        levers[tried] = np.sqrt(squares / probes)
        return levers


def disjoint_sets(reached: Flags) -> Ints:
    """A number for each row of `reached` (curves, bones). Rows with one number share no bone."""
    taken, sets = np.zeros(reached.shape[::-1], bool), np.zeros(len(reached), np.int64)
    for row, bones in enumerate(reached):
        sets[row] = taken[bones, : sets.max() + 2].any(axis=0).argmin()
        taken[bones, sets[row]] = True
    return sets
