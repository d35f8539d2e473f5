"""Forward kinematics.

Arrays here keep frames on the last axis, so that every operation runs over long rows.
"""

import numpy as np

from ..arrays import Floats
from . import quaternions
from .skeleton import Skeleton, levels


def world_transforms(
    skeleton: Skeleton, rotations: Floats, translations: Floats, scales: Floats | None
) -> Floats:
    """Every bone's world matrix without its last row: (joints, 3, 4, frames).

    Takes local `rotations` (joints, 4, frames) of any length, and `translations` and `scales`
    (joints, 3, frames). No `scales` means 1.
    """
    joints, _, frames = rotations.shape
    world = np.empty((joints, 3, 4, frames), rotations.dtype)
    quaternions.fill_matrices(rotations.transpose(1, 0, 2), world.transpose(1, 2, 0, 3))
    world[:, :, 3] = translations
    inherits = np.array(skeleton.inherits_scale)
    turns = None
    if scales is not None:
        if not inherits.all():
            turns = world[:, :, :3].copy()
        world[:, :, :3] *= scales[:, None]
    for bones, parents in levels(skeleton)[1:]:
        above = world[parents]
        placed = _product(above[:, :, :3], world[bones])
        placed[:, :, 3] += above[:, :, 3]
        if turns is not None and scales is not None:
            turns[bones] = _product(turns[parents], turns[bones])
            free = ~inherits[bones]
            placed[free, :, :3] = turns[bones[free]] * scales[bones[free], None]
        world[bones] = placed
    placement = skeleton.placement.astype(world.dtype)
    if (placement[:3, :3] != np.eye(3)).any():
        world = (placement[:3, :3] @ world.reshape(joints, 3, -1)).reshape(world.shape)
    if placement[:3, 3].any():
        world[:, :, 3] += placement[:3, 3, None]
    return world


def tail_points(skeleton: Skeleton, world: Floats) -> Floats:
    """Every tail in the world: (joints, 3, frames)."""
    tails = skeleton.tails.astype(world.dtype)
    return world[:, :, 3] + (tails[:, None, None] @ world[:, :, :3])[:, :, 0]


def rest_transforms(skeleton: Skeleton) -> Floats:
    """`world_transforms` of the rest pose, as one frame."""
    rotations, offsets = skeleton.orientations[..., None], skeleton.offsets[..., None]
    return world_transforms(skeleton, rotations, offsets, None)


def _product(a: Floats, b: Floats) -> Floats:
    return np.einsum("jikf,jklf->jilf", a, b)
