"""World matrices to local rotations, translations and scales: the inverse of kinematics.

Arrays here keep frames on the last axis.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..defaults import DEFAULT_SHELL
from ..errors import MczError
from ..progress import Progress, finish
from . import quaternions
from .checks import checked_array, first_wild
from .motion import Motion
from .polar import determinants, rotation_and_scale
from .skeleton import Skeleton, levels
from .stillness import settle, settle_rows

# What float32 matrices, such as Blender's, leave on parts that do not move.
_QUATERNION_NOISE = 6e-7
_SCALE_NOISE = 2e-6
_POSITION_NOISE = 2.0**-22
_SHEAR_NOISE = 2e-5
_FLAT = 1e-4
"""An axis that is this much shorter than the longest says too little about what hangs from it."""
_CYCLES = ((0, 1, 2), (1, 2, 0), (2, 0, 1))
_IDENTITY = np.eye(3, 4)[..., None]


@dataclass(frozen=True)
class _Fit:
    """One bone's local transform, and where that leaves the bone."""

    rotation: Floats
    scale: Floats
    axes: Floats
    shear: float
    inherits: bool


def decompose(
    skeleton: Skeleton,
    matrices: ArrayLike,
    *,
    guesses: ArrayLike | None = None,
    fps: float = 120.0,
    first_frame: int = 0,
    name: str = "",
    curves: Mapping[str, Floats] | None = None,
) -> Motion:
    """The take whose bones have the world `matrices` (frames, joints, 4, 4), in metres.

    Zero, negative and non-uniform scales are kept. A bone's `inherits_scale` is turned over where
    only that explains its matrices. Shear that neither choice explains is dropped, without moving
    the bones below. What is still to within float32's rounding comes out exactly still.

    A parent of scale zero hides how its children are posed. They then follow `guesses`, local
    matrices of the same shape, or else the rest pose.
    """
    take = finish(decompose_steps(skeleton, matrices, guesses=guesses))
    return replace(take, fps=fps, first_frame=first_frame, name=name, curves=curves or {})


def decompose_steps(
    skeleton: Skeleton, matrices: ArrayLike, *, guesses: ArrayLike | None = None
) -> Progress[Motion]:
    """`decompose`, one bone a step."""
    world = _checked(matrices, None, skeleton, "matrices")
    frames, joints = world.shape[:2]
    local = None if guesses is None else _checked(guesses, frames, skeleton, "guesses")
    unplace = np.linalg.inv(skeleton.placement)[:3]
    rests = quaternions.to_matrices(skeleton.orientations)
    rotations, translations, scales = (np.empty((frames, joints, width)) for width in (4, 3, 3))
    inherits = list(skeleton.inherits_scale)
    origin = np.broadcast_to(_IDENTITY, (3, 4, frames))
    placed: dict[int, tuple[Floats, Floats]] = {-1: (origin, origin[:, :3])}
    done = 0
    for bones, parents in levels(skeleton):
        above, placed = placed, {}
        for bone, parent in zip(bones.tolist(), parents.tolist(), strict=True):
            frame, turns = above[parent]
            # Gathered first, since reading across all bones' matrices is slow.
            own = world[:, bone, :3].copy().transpose(1, 2, 0).reshape(3, -1)
            wanted = (unplace[:, :3] @ own).reshape(3, 4, frames)
            wanted[:, 3] += unplace[:, 3:]
            rest = np.column_stack([rests[bone], skeleton.offsets[bone]])[..., None]
            guess = rest if local is None else local[:, bone, :3].transpose(1, 2, 0)
            relative, gain = _relative(frame, wanted, np.broadcast_to(guess, wanted.shape))
            fit = _best_fit(skeleton, bone, frame, turns, wanted, relative)
            head = frame[:, 3:] + _product(frame[:, :3], relative[:, 3:])
            placed[bone] = np.concatenate([fit.axes, head], axis=1), _product(turns, fit.rotation)
            inherits[bone] = fit.inherits

            turn = quaternions.continuous(
                quaternions.from_matrices(fit.rotation.transpose(2, 0, 1))
            )
            rotations[:, bone] = settle(turn, _QUATERNION_NOISE, skeleton.orientations[bone])
            size = np.abs(frame[:, 3]).max(axis=0) * gain + 4 * np.abs(rest[:, 3]).max()
            shifts = settle_rows(relative[:, 3], _POSITION_NOISE * size, skeleton.offsets[bone])
            translations[:, bone] = shifts.T
            scales[:, bone] = settle_rows(fit.scale, _SCALE_NOISE * np.abs(fit.scale), np.ones(3)).T
            done += 1
            yield done / joints
    skeleton = replace(skeleton, inherits_scale=tuple(inherits))
    return Motion.from_pose(skeleton, rotations, translations, scales)


def _checked(values: ArrayLike, frames: int | None, skeleton: Skeleton, label: str) -> Floats:
    matrices = checked_array(values, (frames, len(skeleton), 4, 4), label)
    if len(matrices) == 0:
        raise MczError("The take has no frames.")
    if wild := first_wild(matrices):
        raise MczError(
            f'The {label} of joint "{skeleton.names[wild[1]]}" hold a number that is NaN, '
            f"infinite or too large, at frame index {wild[0]}."
        )
    return matrices


def _relative(frame: Floats, wanted: Floats, guess: Floats) -> tuple[Floats, Floats]:
    """`wanted` in the space of `frame`, all (3, 4, frames), and how much that magnifies noise."""
    axes = frame[:, :3]
    moved = wanted.copy()
    moved[:, 3] -= frame[:, 3]
    volumes = determinants(axes)
    longest = np.sqrt(np.einsum("ikf,ikf->kf", axes, axes).max(axis=0))
    flat = (np.abs(volumes) <= _FLAT * longest**3) | (longest < _FLAT)
    inverse = np.empty(axes.shape)
    for (i, j, k), (a, b, c) in product(_CYCLES, repeat=2):
        inverse[a, i] = axes[j, b] * axes[k, c] - axes[k, b] * axes[j, c]
    inverse /= np.where(flat, 1.0, volumes)
    relative = _product(inverse, moved)
    gain = np.sqrt(np.einsum("ikf,ikf->if", inverse, inverse).max(axis=0))
    if flat.any():
        # Along the axes that are left, the guess is corrected; along the lost ones it stands.
        parent, target, prior = (
            part[..., flat].transpose(2, 0, 1) for part in (axes, moved, guess)
        )
        left, lengths, right = np.linalg.svd(parent)
        seen = lengths > np.maximum(_FLAT * lengths[:, :1], _FLAT)
        shrink = np.where(seen, 1 / np.where(seen, lengths, 1.0), 0.0)
        pseudo = (right.transpose(0, 2, 1) * shrink[:, None]) @ left.transpose(0, 2, 1)
        relative[..., flat] = (prior + pseudo @ (target - parent @ prior)).transpose(1, 2, 0)
        gain[flat] = shrink.max(axis=1)
    return relative, gain


def _best_fit(
    skeleton: Skeleton, bone: int, frame: Floats, turns: Floats, wanted: Floats, relative: Floats
) -> _Fit:
    """The fit with the bone's own way of inheriting scale, unless the other is clearly better."""
    rest = quaternions.to_matrices(skeleton.orientations[bone])
    # A long bone's direction matters more than its roll: the tail is where the error shows.
    weights = 1 + np.square(skeleton.tails[bone] / DEFAULT_SHELL)

    def fit(inherits: bool) -> _Fit:
        carrier = frame[:, :3] if inherits else turns
        linear = relative[:, :3] if inherits else _product(turns.transpose(1, 0, 2), wanted[:, :3])
        rotation, scale = rotation_and_scale(linear, rest, weights)
        axes = _product(carrier, rotation * scale)
        shear = np.abs(axes - wanted[:, :3]).max() / max(1.0, np.abs(wanted[:, :3]).max())
        return _Fit(rotation, scale, axes, float(shear), inherits)

    first = fit(skeleton.inherits_scale[bone])
    if first.shear < _SHEAR_NOISE or skeleton.parents[bone] < 0:
        return first
    second = fit(not first.inherits)
    return second if second.shear < first.shear / 2 else first


def _product(a: Floats, b: Floats) -> Floats:
    return np.einsum("ikf,klf->ilf", a, b)
