"""Checking quantised poses against their bounds, by forward kinematics.

It works in float64. Float32 would be quicker, but its noise sways the encoder's choices, and the
compiled check in core/accelerator could then not give the same bytes.
"""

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
from .pose_gradient import pose_gradient

_BONES_AT_ONCE = 1 << 14  # Times frames. Fewer cost more calls, and more leave the cache.


class PoseCheck(ErrorCheck):
    """The check for the frames of `motion`."""

    def __init__(
        self, space: PoseSpace, extra: ExtraPoints, motion: Motion, layout: Layout, bounds: Floats
    ) -> None:
        self._space, self._extra, self._layout = space, extra, layout
        self._bounds = bounds[:, None]
        self._reach = np.empty((len(bounds), 3, len(motion)))
        self._points = np.empty((len(bounds), 3, 5, len(motion)))
        self._world = np.empty((len(bounds), 3, 4, len(motion) if extra else 0))
        for span in spans(motion):
            world = world_transforms(motion, span)
            self._reach[..., span] = reach = shell_reach(world, space.shell)
            self._points[..., span] = bone_points(motion.skeleton, world, reach)
            if extra:
                self._world[..., span] = world

    def _moved(self, values: Floats, frames: Ints) -> tuple[Floats, Floats, Floats, Floats]:
        """All channels, the world matrices, how the `bone_points` moved, and each bone's error."""
        channels = self._layout.complete(values)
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
        return np.hstack([self._moved(values[:, some], frames[some])[3] for some in batches])

    def excess(self, values: Floats, frames: Ints, margin: float, limit: float) -> Excess:
        worst = np.empty(len(frames))
        losses: list[Floats] = [worst[:0]]
        gradients = [values[:, :0]]
        for some in self._batches(len(frames)):
            channels, world, moved, errors = self._moved(values[:, some], frames[some])
            errors /= self._bounds
            worst[some] = errors.max(axis=0)
            if not len(over := np.flatnonzero(worst[some] > limit)):
                continue
            # Few bones are beyond the margin, so only theirs of the points are looked at.
            bones, places = np.nonzero(errors[:, over] > margin)
            channels, world = channels.take(over, axis=-1), world.take(over, axis=-1)
            shifts, own_frames = moved[bones, :, :, over[places]], frames[some][over]
            points: Floats = self._points[bones, :, :, own_frames[places]]
            if self._extra:
                # Of a bone's extra points, only the worst counts in the loss.
                original = self._world.take(own_frames, axis=-1)
                point = self._extra.furthest_moved(change := world - original)[bones, :, places]
                points = _appended(points, original[bones, :, :, places], point)
                shifts = _appended(shifts, change[bones, :, :, places], point)
            forces, loss = _forces(shifts, self._bounds[bones], margin)
            points -= world[0, :, 3].T[places, :, None]
            moments = np.zeros(world.shape)
            moments[bones, :, :3, places] = forces @ points.swapaxes(1, 2)
            moments[bones, :, 3, places] = forces.sum(axis=2)
            losses.append(np.bincount(places, loss, len(over)).astype(np.float64))
            moving = self._layout.channels
            gradients.append(pose_gradient(self._space, channels, world, moving, moments))
        over = np.flatnonzero(worst > limit)
        return Excess(worst, over, np.concatenate(losses), np.hstack(gradients))


def _forces(shifts: Floats, bounds: Floats, margin: float) -> tuple[Floats, Floats]:
    """For `shifts` (n, 3, points): the gradient of half the loss, and the loss (n,)."""
    errors = np.sqrt(np.einsum("nip,nip->np", shifts, shifts)) / bounds
    excess = np.maximum(errors - margin, 0)
    strengths = excess / np.maximum(errors, margin) / bounds**2
    return shifts * strengths[:, None], np.einsum("np,np->n", excess, excess)


def _appended(points: Floats, matrices: Floats, point: Floats) -> Floats:
    """`points` (n, 3, points) with one more: `point` (n, 4) by `matrices` (n, 3, 4)."""
    return np.concatenate([points, matrices @ point[..., None]], axis=2)


def _radius(extra: ExtraPoints, world: Floats) -> float:
    """About the furthest that an extra point is from its bone's head, in the world."""
    return float((np.abs(world[:, :, :3]).max(axis=(1, 2, 3)) * extra.radii).max()) if extra else 0


def float32_noise(skeleton: Skeleton, extra: ExtraPoints, extent: float) -> float:
    """How far float32 may misplace a point of a rig whose coordinates reach `extent`."""
    rest = kinematics.rest_transforms(skeleton)
    size = np.ptp(rest[:, :, 3, 0], axis=0).max() + _radius(extra, rest)
    return float(2.0**-21 * (extent + 3 * size))
