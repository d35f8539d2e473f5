"""Checking quantised poses against their bounds, by forward kinematics."""

from collections.abc import Callable

import numpy as np

from ...arrays import Floats, Ints
from ...format.channels.pose import PoseSpace
from ...format.channels.space import Layout
from ...model import kinematics
from ...model.extra_points import ExtraPoints
from ...model.measure import bone_points, shell_reach
from ...model.motion import Motion, spans, world_transforms
from ...model.skeleton import Skeleton
from .check import ErrorCheck, Excess, frames_of

_BONES_AT_ONCE = 1 << 13
# Float32 halves the time of a large check. It is used if its noise, which comes off the bound, is
# at most a small share of that.
_LARGE_CHECK, _MOST_NOISE = 2_000, 0.01


class PoseCheck(ErrorCheck):
    """The check for the frames of `motion`. `gradient` is that of its `PoseModel`."""

    def __init__(
        self,
        space: PoseSpace,
        extra: ExtraPoints,
        gradient: Callable[[Floats, Floats, Ints, Floats, Floats], Floats],
        motion: Motion,
        layout: Layout,
        bounds: Floats,
    ) -> None:
        self._space, self._extra, self._gradient, self._layout = space, extra, gradient, layout
        points, reach, worlds, extent = [], [], [], 0.0
        for span in spans(motion):
            world = world_transforms(motion, span)
            reach.append(shell_reach(world, space.shell))
            points.append(bone_points(motion.skeleton, world, reach[-1]))
            extent = max(extent, np.abs(points[-1]).max() + _radius(extra, world))
            worlds.append(world if extra else world[:0])
        noise = float32_noise(motion.skeleton, extra, extent)
        single = noise < _MOST_NOISE * bounds.min() and len(motion) * len(bounds) > _LARGE_CHECK
        self._kind: type = np.float32 if single else np.float64
        self._noise = noise if single else 0.0
        self._points: Floats = np.concatenate(points, axis=-1, dtype=self._kind)
        self._reach: Floats = np.concatenate(reach, axis=-1, dtype=self._kind)
        self._world: Floats = np.concatenate(worlds, axis=-1, dtype=self._kind)
        self._bounds: Floats = (bounds - self._noise).astype(self._kind)[:, None]

    def _moved(self, values: Floats, frames: Ints) -> tuple[Floats, Floats, Floats, Floats]:
        """All channels, the world matrices, how the `bone_points` moved, and each bone's error."""
        channels = self._layout.complete(values, self._kind)
        world = self._space.world(channels)
        moved = bone_points(self._space.skeleton, world, frames_of(self._reach, frames))
        moved -= frames_of(self._points, frames)
        squares = np.einsum("jipf,jipf->jpf", moved, moved).max(axis=1)
        if self._extra:
            change = world - frames_of(self._world, frames)
            squares = np.maximum(squares, self._extra.largest_squares(change))
        return channels, world, moved, np.sqrt(squares)

    def _batches(self, count: int) -> list[slice]:
        size = max(64, _BONES_AT_ONCE // len(self._bounds))
        return [slice(start, start + size) for start in range(0, count, size)]

    def errors(self, values: Floats, frames: Ints) -> Floats:
        batches = self._batches(len(frames))
        errors = [self._moved(values[:, some], frames[some])[3] for some in batches]
        # `_noise` is a worst case, and a sixteenth of it is what a mean may be off by.
        return np.hstack(errors) + self._noise / 16

    def excess(self, values: Floats, frames: Ints, margin: float, limit: float) -> Excess:
        worst = np.empty(len(frames))
        found = []
        for some in self._batches(len(frames)):
            *parts, errors = self._moved(values[:, some], frames[some])
            worst[some] = (errors / self._bounds).max(axis=0)
            if len(over := np.flatnonzero(worst[some] > limit)):
                found.append([part.take(over, axis=-1) for part in parts])
        over = np.flatnonzero(worst > limit)
        if not found:
            return Excess(worst, over, worst[:0], values[:, :0])
        channels, world, moved = (np.concatenate(part, -1) for part in zip(*found, strict=True))
        points = self._points.take(frames[over], axis=-1)
        if self._extra:
            # Of a bone's extra points, only the worst counts in the loss.
            original = self._world.take(frames[over], axis=-1)
            point = self._extra.furthest_moved(change := world - original)
            points, moved = _appended(points, original, point), _appended(moved, change, point)
        errors = np.sqrt(np.einsum("jipf,jipf->jpf", moved, moved)) / self._bounds[..., None]
        excess = np.maximum(errors - margin, 0)
        moved *= (excess / np.maximum(errors, margin) / self._bounds[..., None] ** 2)[:, None]
        gradient = self._gradient(channels, world, self._layout.channels, points, moved)
        return Excess(worst, over, np.einsum("jpf,jpf->f", excess, excess), gradient)


def _appended(points: Floats, matrices: Floats, point: Floats) -> Floats:
    """`points` (bones, 3, n, frames) with one more: `point` (bones, 4, frames) by `matrices`."""
    return np.concatenate([points, np.einsum("jikf,jkf->jif", matrices, point)[:, :, None]], axis=2)


def _radius(extra: ExtraPoints, world: Floats) -> float:
    """About the furthest that an extra point is from its bone's head, in the world."""
    return float((np.abs(world[:, :, :3]).max(axis=(1, 2, 3)) * extra.radii).max()) if extra else 0


def float32_noise(skeleton: Skeleton, extra: ExtraPoints, extent: float) -> float:
    """How far float32 may misplace a point of a rig whose coordinates reach `extent`."""
    rest = kinematics.rest_transforms(skeleton)
    size = np.ptp(rest[:, :, 3, 0], axis=0).max() + _radius(extra, rest)
    return float(2.0**-21 * (extent + 3 * size))
