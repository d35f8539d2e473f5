"""How forces on the points of a pose pull on its channels.

A bone's channels move all that is under it alike, so they feel only the sums of force and moment
over its subtree. core/accelerator/pose_errors.h does the same in C.
"""

import numpy as np

from ...arrays import Floats, Ints
from ...format.channels.pose import ROTATION, SCALE, TRANSLATION, WIDTH, PoseSpace
from ...model import quaternions
from ...model.skeleton import Skeleton, subtrees

_SMALLEST_SCALE = 0.05  # The gradient divides by scales, and takes smaller ones as this.
_MOST_FOR_MATRIX = 200  # Up to this many bones, subtree sums are quickest as a matrix product.


def pose_gradient(
    space: PoseSpace, channels: Floats, world: Floats, chosen: Ints, moments: Floats
) -> Floats:
    """(chosen, frames), from each bone's own `moments` (bones, 3, 4, frames).

    Those are sums of a force times (x, y, z, 1), its point as seen from the first bone's head.
    """
    skeleton, reach = space.skeleton, space.reach[:, None, None]
    sums = subtree_sums(skeleton, moments)
    forces, about_heads = sums[:, :, 3], sums[:, :, :3]
    about_heads -= forces[:, :, None] * (world[:, None, :, 3] - world[0, :, 3])
    above = parent_axes(skeleton, world)
    gradient = np.empty((len(world), WIDTH, world.shape[-1]))
    gradient[:, TRANSLATION] = np.einsum("jikf,jif->jkf", above, forces)

    torques = about_heads[:, [2, 0, 1], [1, 2, 0]] - about_heads[:, [1, 2, 0], [2, 0, 1]]
    turns = space.relative(channels)
    rest = quaternions.to_matrices(skeleton.orientations) / reach
    torques = rest.swapaxes(1, 2) @ np.einsum("jikf,jif->jkf", above, torques)
    torques *= turning_rates(above, turns)[:, None]
    w, v, rotation = turns[:, :1], turns[:, 1:], gradient[:, ROTATION]
    rotation[:, 0] = -np.einsum("jif,jif->jf", v, torques)
    rotation[:, 1:] = w * torques - v * (rotation[:, :1] / 2)
    for axis, second, third in ((1, 1, 2), (2, 2, 0), (3, 0, 1)):
        rotation[:, axis] += torques[:, second] * v[:, third] - torques[:, third] * v[:, second]

    if (chosen % WIDTH >= SCALE.start).any():
        axes = world[:, :, :3]
        stretches = np.einsum("jikf,jilf,jlkf->jkf", axes, about_heads, axes)
        gradient[:, SCALE] = stretches * growing_rates(space, channels, world) / reach
        gradient[:, SCALE.start] = gradient[:, SCALE].sum(axis=1)
    return gradient.reshape(-1, world.shape[-1])[chosen]


def subtree_sums(skeleton: Skeleton, values: Floats) -> Floats:
    """Sums of `values` (bones, ...) over each bone and all under it."""
    order, first, end = subtrees(skeleton)
    if len(order) <= _MOST_FOR_MATRIX:
        under = (first[:, None] <= first) & (first < end[:, None])
        return (under.astype(np.float64) @ values.reshape(len(order), -1)).reshape(values.shape)
    running = np.zeros((len(order) + 1, *values.shape[1:]))
    np.cumsum(values[order], axis=0, out=running[1:], dtype=np.float64)
    return running[end] - running[first]


def parent_axes(skeleton: Skeleton, world: Floats) -> Floats:
    """(bones, 3, 3, frames): the axes of each bone's parent, or for a root the placement's."""
    parents = np.array(skeleton.parents)
    above = world[parents, :, :3]
    above[parents < 0] = skeleton.placement[:3, :3, None]
    return above


def turning_rates(above: Floats, turns: Floats) -> Floats:
    """(bones, frames): undoes the size and mirroring of `above`, and the length of `turns`."""
    (a, b, c), (d, e, f), (g, h, i) = above.transpose(1, 2, 0, 3)
    handed = np.sign(a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g))
    size = np.sqrt(np.einsum("jikf,jikf->jf", above, above) / 3) + 1e-20
    return 2 * handed / (size * np.einsum("jif,jif->jf", turns, turns))


def growing_rates(space: PoseSpace, channels: Floats, world: Floats) -> Floats:
    """(bones, 3, frames): undoes each axis's own scale, and its squared length in the world."""
    scales, axes = space.local(channels)[2], world[:, :, :3]
    scales = np.ones_like(world[:, 0, :3]) if scales is None else scales
    scales = np.copysign(np.maximum(np.abs(scales), _SMALLEST_SCALE), scales)
    return 1 / (scales * (np.einsum("jikf,jikf->jkf", axes, axes) + 1e-20))
