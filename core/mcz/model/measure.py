"""The error between two takes: a distance in world space, where the eye sees it."""

import numpy as np

from ..arrays import Floats
from ..defaults import DEFAULT_SHELL
from ..errors import MczError
from . import kinematics
from .extra_points import ExtraPoints, PointsByBone
from .motion import Motion, spans, world_transforms
from .skeleton import Skeleton

_SMALLEST_SCALE = 0.05


def measure(
    original: Motion,
    decoded: Motion,
    *,
    shell: float = DEFAULT_SHELL,
    points: PointsByBone | None = None,
) -> Floats:
    """The error of every joint in every frame: (frames, joints), in metres.

    If both takes hold poses, it is the furthest that the bone's head, its tail, one of the three
    points `shell` metres along its axes, or one of its `points` (as in `Settings`) moved. Otherwise
    it is how far the joint moved: NaN where both takes have a gap, and infinite where only one has.
    """
    shapes = [(len(take), len(take.skeleton)) for take in (original, decoded)]
    if shapes[0] != shapes[1]:
        (frames, joints), (other_frames, other_joints) = shapes
        raise MczError(
            f"The takes cannot be compared: one has {frames} frames of {joints} joints, the other "
            f"{other_frames} frames of {other_joints}."
        )
    posed = original.content == decoded.content == "pose"
    extra = ExtraPoints(original.skeleton, points)
    if extra and not posed:
        raise MczError("Points on bones can be measured only if both takes hold poses.")
    errors = np.empty(shapes[0])
    for span in spans(original):
        if posed:
            worlds = world_transforms(original, span), world_transforms(decoded, span)
            errors[span] = _pose_errors(original.skeleton, decoded.skeleton, *worlds, shell, extra)
        else:
            a, b = original.positions[span], decoded.positions[span]
            one_gap = np.isnan(a[..., 0]) != np.isnan(b[..., 0])
            errors[span] = np.where(one_gap, np.inf, np.linalg.norm(a - b, axis=-1))
    return errors


def measure_matrices(
    skeleton: Skeleton,
    matrices: Floats,
    decoded: Motion,
    *,
    shell: float = DEFAULT_SHELL,
    points: PointsByBone | None = None,
) -> Floats:
    """`measure` against world `matrices` (frames, bones, 4, 4), which may hold shear."""
    errors, extra = np.empty(matrices.shape[:2]), ExtraPoints(skeleton, points)
    for span in spans(decoded):
        worlds = _frames_last(matrices[span]), world_transforms(decoded, span)
        errors[span] = _pose_errors(skeleton, decoded.skeleton, *worlds, shell, extra)
    return errors


def measure_between(
    skeleton: Skeleton,
    matrices: Floats,
    others: Floats,
    *,
    shell: float = DEFAULT_SHELL,
    points: PointsByBone | None = None,
) -> Floats:
    """`measure` where both sides are world matrices (frames, bones, 4, 4) of `skeleton`."""
    worlds = _frames_last(matrices), _frames_last(others)
    return _pose_errors(skeleton, skeleton, *worlds, shell, ExtraPoints(skeleton, points))


def _frames_last(matrices: Floats) -> Floats:
    return np.ascontiguousarray(matrices[:, :, :3].transpose(1, 2, 3, 0), np.float64)


def _pose_errors(
    skeleton: Skeleton,
    other_skeleton: Skeleton,
    world: Floats,
    other: Floats,
    shell: float,
    extra: ExtraPoints,
) -> Floats:
    reach = shell_reach(world, shell)
    change = other - world
    moved = bone_points(other_skeleton, change, reach)
    if not np.array_equal(skeleton.tails, other_skeleton.tails):
        tails = other_skeleton.tails - skeleton.tails
        moved[:, :, 4] += (tails[:, None, None] @ world[:, :, :3])[:, :, 0]
    squares = np.einsum("jipf,jipf->jpf", moved, moved).max(axis=1)
    if extra:
        squares = np.maximum(squares, extra.largest_squares(change))
    return np.sqrt(squares).T


def shell_reach(world: Floats, shell: float) -> Floats:
    """How far along each axis of `world` the shell points lie: (joints, 3, frames).

    They ride on the bone as skin does, so they move out when it grows. On a shrunken bone they
    stay `shell` metres out, until it is too small to be seen.
    """
    lengths = np.sqrt(np.einsum("jikf,jikf->jkf", world[:, :, :3], world[:, :, :3]))
    return shell / np.clip(lengths, _SMALLEST_SCALE, 1)


def bone_points(skeleton: Skeleton, world: Floats, reach: Floats) -> Floats:
    """Each bone's three shell points, head and tail: (joints, 3, 5, frames)."""
    points = np.empty((len(world), 3, 5, world.shape[-1]), world.dtype)
    np.multiply(world[:, :, :3], reach[:, None], out=points[:, :, :3])
    points[:, :, :3] += world[:, :, 3:]
    points[:, :, 3] = world[:, :, 3]
    points[:, :, 4] = kinematics.tail_points(skeleton, world)
    return points
