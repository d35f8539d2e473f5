"""The error of poses, and how it changes with each channel.

A small change of one channel moves all the points below its bone by one affine map, its *field*.
So the metric needs only sums over subtrees, as in the composite rigid body method.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ... import accelerator
from ...arrays import Floats, Ints
from ...format.channels.pose import WIDTH, PoseSpace
from ...format.channels.space import Layout
from ...model import quaternions
from ...model.extra_points import ExtraPoints
from ...model.measure import bone_points, shell_reach
from ...model.motion import Motion
from ...model.skeleton import subtrees
from ..learning import learner
from .check import ErrorCheck, ErrorModel
from .pose_check import PoseCheck
from .pose_gradient import growing_rates, parent_axes, subtree_sums, turning_rates

_POINT_WEIGHTS = np.array([0.18, 0.18, 0.18, 0.01, 0.45])
"""For a bone's three shell points, head and tail. Only the furthest off counts as its error, so a
point is weighted by about how often that is it: mostly the tail, and hardly ever the head."""
_CORNER_SHARE = 0.6  # The part of that weight which goes to the corners of a bone's extra points.
_DAMPING = 0.004  # Bounds the step of a channel that happens to move nothing in the frames seen.
_SHAKES, _VALUES_SHAKEN = 128, 1 << 18  # More trial frames give steadier weights, and take time.
_EMPHASIS_ROUNDS, _EMPHASIS_POWER, _LEAST_EMPHASIS = 2, 1.5, 1e-3
"""More rounds or a higher power favour the worst points more, at the others' cost."""


class PoseModel(ErrorModel):
    def __init__(self, space: PoseSpace, points: ExtraPoints, leverage: float = 1.0) -> None:
        self.extra, self.leverage = points, leverage
        self.space, self.skeleton, self.shell = space, space.skeleton, space.shell

    def emphasis(self, channels: Floats, chosen: Ints, weights: Floats, *, bounded: bool) -> Floats:
        """(bones, points): a weight for each point of `_points`.

        Under a bound, only the points that come near it matter. They are found by shaking the
        channels as the quantiser would, and each round gives more weight to those that move most.
        """
        emphasis = weights[:, None] * _POINT_WEIGHTS
        if self.extra:
            share = _CORNER_SHARE * (self.extra.radii[:, None] > 0)
            count = self.extra.corners.shape[1]
            corners = (weights[:, None] * share / count).repeat(count, axis=1)
            emphasis = np.hstack([emphasis * (1 - share), corners])
        if not bounded:
            return emphasis
        random, groups = np.random.default_rng(0), learner.groups(len(chosen))
        frames = min(_SHAKES, 16 + _VALUES_SHAKEN // len(channels))
        tiled = np.tile(channels, -(-frames // channels.shape[1]))
        world = self.space.world(tiled)
        reach = shell_reach(world, self.shell)
        points = self._points(world, reach)
        for _ in range(_EMPHASIS_ROUNDS):
            shaken = tiled.copy()
            metrics = self.metrics(channels, chosen, emphasis, groups)
            for group, metric in zip(groups, metrics, strict=True):
                factor = np.linalg.cholesky(metric)
                noise = random.normal(0, self.shell * 1e-4, (len(factor), tiled.shape[1]))
                shaken[chosen[group]] += np.linalg.inv(factor).T @ noise
            moved = self._points(self.space.world(shaken), reach) - points
            squares = np.einsum("jipf,jipf->jpf", moved, moved) * weights[:, None, None]
            spread = np.sqrt((squares**2).mean(axis=-1)) + 1e-300
            emphasis = emphasis * ((spread / spread.max()) ** _EMPHASIS_POWER + _LEAST_EMPHASIS)
            emphasis *= weights.sum() / emphasis.sum()
        return emphasis

    def _points(self, world: Floats, reach: Floats) -> Floats:
        """(bones, 3, points, frames). The metric needs only the corners of the extra points."""
        points = bone_points(self.skeleton, world, reach)
        if self.extra:
            return np.concatenate([points, self.extra.corners[:, None] @ world], axis=2)
        return points

    def check(self, motion: Motion, layout: Layout, bounds: Floats) -> ErrorCheck:
        if accelerator.in_use():
            from .compiled_check import CompiledPoseCheck

            return CompiledPoseCheck(self.space, self.extra, motion, layout, bounds)
        return PoseCheck(self.space, self.extra, motion, layout, bounds)

    def metrics(
        self, channels: Floats, chosen: Ints, emphasis: Floats, groups: Sequence[slice]
    ) -> Iterator[Floats]:
        world = self.space.world(channels)
        origin = world[0, :, 3].copy()
        reach = shell_reach(world, self.shell)
        points = _homogeneous(self._points(world, reach), origin)
        weighted = points * emphasis[:, None, :, None]
        moments = np.einsum("jipf,jkpf->jikf", weighted, points)
        moments = subtree_sums(self.skeleton, moments)[chosen // WIDTH]
        fields = self.fields(channels, world, origin, chosen)
        pushed = np.einsum("cikf,cklf->cilf", fields, moments).reshape(len(chosen), -1)
        fields = fields.reshape(len(chosen), -1) / channels.shape[1]
        first, end = (ends[chosen // WIDTH] for ends in subtrees(self.skeleton)[1:])
        for group in groups:
            products = pushed[group] @ fields[group].T
            under = (first[group] <= first[group, None]) & (first[group, None] < end[group])
            metric = np.where(under, products, np.where(under.T, products.T, 0))
            floor = _DAMPING * (metric.diagonal() + emphasis.mean() * emphasis.shape[1])
            yield (metric + metric.T) / 2 + np.diag(floor)

    def fields(self, channels: Floats, world: Floats, origin: Floats, chosen: Ints) -> Floats:
        """(chosen, 3, 4, frames): maps from a point, less `origin`, to its speed per channel."""
        bones, kinds = np.divmod(chosen, WIDTH)
        above = parent_axes(self.skeleton, world)
        fields = np.zeros((len(chosen), 3, 4, world.shape[-1]), world.dtype)

        turning = np.flatnonzero(kinds < 4)
        spins = self._angular_speeds(channels, above)[bones[turning], :, kinds[turning]]
        for row, column, axis in ((2, 1, 0), (0, 2, 1), (1, 0, 2)):
            fields[turning, row, column] = spins[:, axis]
            fields[turning, column, row] = -spins[:, axis]

        if len(growing := np.flatnonzero(kinds >= 7)):
            axes, rates = world[:, :, :3], growing_rates(self.space, channels, world)
            grown = bones[growing]
            reached = (kinds[growing, None] == 7) | (kinds[growing, None] == [7, 8, 9])
            rates = rates[grown] * (reached / self.space.reach[grown, None])[..., None]
            own = axes[grown]
            fields[growing, :, :3] = np.einsum("cikf,clkf->cilf", own * rates[:, None], own)

        heads = world[bones, :, 3] - origin
        fields[:, :, 3] = -np.einsum("cikf,ckf->cif", fields[:, :, :3], heads)
        sliding = np.flatnonzero((kinds >= 4) & (kinds < 7))
        fields[sliding, :, 3] = above[bones[sliding], :, kinds[sliding] - 4]
        return fields

    def _angular_speeds(self, channels: Floats, above: Floats) -> Floats:
        """(bones, 3, 4, frames): the angular speed in the world for each rotation channel."""
        turns = self.space.relative(channels)
        w, v = turns[:, 0], turns[:, 1:]
        spins = np.empty((len(turns), 3, 4, turns.shape[-1]), turns.dtype)
        spins[:, :, 0] = -v
        spins[:, :, 1:] = v[:, :, None] * v[:, None] / 2
        for row, column, axis in ((2, 1, 0), (0, 2, 1), (1, 0, 2)):
            spins[:, axis, 1 + axis] += w
            spins[:, row, 1 + column] += v[:, axis]
            spins[:, column, 1 + row] -= v[:, axis]
        rest = quaternions.to_matrices(self.skeleton.orientations) / self.space.reach[:, None, None]
        spins = (rest.astype(turns.dtype) @ spins.reshape(len(turns), 3, -1)).reshape(spins.shape)
        spins *= turning_rates(above, turns)[:, None, None]
        return np.einsum("jikf,jklf->jilf", above, spins)


def _homogeneous(points: Floats, origin: Floats) -> Floats:
    return np.concatenate([points - origin[:, None], np.ones_like(points[:, :1])], axis=1)
