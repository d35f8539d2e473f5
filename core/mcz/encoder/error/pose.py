"""The error of poses, and how it changes with each channel.

A small change of one channel moves all the points below its bone by one affine map, its *field*.
So gradients and the metric need only sums over subtrees, as in the composite rigid body method.
"""

from collections.abc import Iterator, Sequence

import numpy as np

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

_POINT_WEIGHTS = np.array([0.18, 0.18, 0.18, 0.01, 0.45])
"""For a bone's three shell points, head and tail. Only the furthest off counts as its error, so a
point is weighted by about how often that is it: mostly the tail, and hardly ever the head."""
_CORNER_SHARE = 0.6  # The part of that weight which goes to the corners of a bone's extra points.
_MOST_FOR_MATRIX = 200  # Up to this many bones, subtree sums are quickest as a matrix product.
_DAMPING = 0.004  # Bounds the step of a channel that happens to move nothing in the frames seen.
_SHAKES, _VALUES_SHAKEN = 128, 1 << 18  # More trial frames give steadier weights, and take time.
_EMPHASIS_ROUNDS, _EMPHASIS_POWER, _LEAST_EMPHASIS = 2, 1.5, 1e-3
"""More rounds or a higher power favour the worst points more, at the others' cost."""
_SMALLEST_SCALE = 0.05  # The gradient divides by scales, and takes smaller ones as this.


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
        return PoseCheck(self.space, self.extra, self.gradient, motion, layout, bounds)

    def metrics(
        self, channels: Floats, chosen: Ints, emphasis: Floats, groups: Sequence[slice]
    ) -> Iterator[Floats]:
        world = self.space.world(channels)
        origin = world[0, :, 3].copy()
        reach = shell_reach(world, self.shell)
        points = _homogeneous(self._points(world, reach), origin)
        weighted = points * emphasis[:, None, :, None]
        moments = self.subtree_sums(np.einsum("jipf,jkpf->jikf", weighted, points))[chosen // WIDTH]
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

    def gradient(
        self, channels: Floats, world: Floats, chosen: Ints, points: Floats, forces: Floats
    ) -> Floats:
        """(chosen, frames): how `forces` at `points`, both (bones, 3, n, frames), pull on each."""
        origin = world[0, :, 3]
        moments = np.einsum("jipf,jkpf->jikf", forces, _homogeneous(points, origin))
        moments = self.subtree_sums(moments).astype(world.dtype, copy=False)[chosen // WIDTH]
        return np.einsum("cikf,cikf->cf", self.fields(channels, world, origin, chosen), moments)

    def subtree_sums(self, values: Floats) -> Floats:
        """Sums of `values` (bones, ...) over each bone and all under it."""
        order, first, end = subtrees(self.skeleton)
        if len(order) <= _MOST_FOR_MATRIX:
            under = (first[:, None] <= first) & (first < end[:, None])
            return (under.astype(np.float64) @ values.reshape(len(order), -1)).reshape(values.shape)
        running = np.zeros((len(order) + 1, *values.shape[1:]))
        np.cumsum(values[order], axis=0, out=running[1:], dtype=np.float64)
        return running[end] - running[first]

    def fields(self, channels: Floats, world: Floats, origin: Floats, chosen: Ints) -> Floats:
        """(chosen, 3, 4, frames): maps from a point, less `origin`, to its speed per channel."""
        bones, kinds = np.divmod(chosen, WIDTH)
        above = np.concatenate([world[:, :, :3], np.empty_like(world[:1, :, :3])])
        above[-1] = self.skeleton.placement[:3, :3, None]
        above = above[list(self.skeleton.parents)]
        fields = np.zeros((len(chosen), 3, 4, world.shape[-1]), world.dtype)

        turning = np.flatnonzero(kinds < 4)
        spins = self._angular_speeds(channels, above)[bones[turning], :, kinds[turning]]
        for row, column, axis in ((2, 1, 0), (0, 2, 1), (1, 0, 2)):
            fields[turning, row, column] = spins[:, axis]
            fields[turning, column, row] = -spins[:, axis]

        if len(growing := np.flatnonzero(kinds >= 7)):
            scales = self.space.local(channels)[2]
            scales = np.ones_like(world[:, 0, :3]) if scales is None else scales
            scales = np.copysign(np.maximum(np.abs(scales), _SMALLEST_SCALE), scales)
            axes = world[:, :, :3]
            rates = 1 / (scales * (np.einsum("jikf,jikf->jkf", axes, axes) + 1e-20))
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
        (a, b, c), (d, e, f), (g, h, i) = above.transpose(1, 2, 0, 3)
        handed = np.sign(a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g))
        size = np.sqrt(np.einsum("jikf,jikf->jf", above, above) / 3) + 1e-20
        spins *= (2 * handed / (size * np.einsum("jif,jif->jf", turns, turns)))[:, None, None]
        return np.einsum("jikf,jklf->jilf", above, spins)


def _homogeneous(points: Floats, origin: Floats) -> Floats:
    return np.concatenate([points - origin[:, None], np.ones_like(points[:, :1])], axis=1)
