"""Finds the location, rotation and scale that put an object where a shot has it in the world."""

from typing import Any

import numpy as np
from bpy.types import Object
from mathutils import Euler, Quaternion

from .. import mcz
from ..mcz._internals import conjugate, multiply
from ..scene.matrices import Floats, mean_scale
from ..scene.paths import rotation_path
from ..scene.rotations import in_mode
from .solving import relative_to

_ONE_JOINT = mcz.Skeleton(["object"])
_NO_SIZE = 1e-6
_PAIRS = ((0, 1), (0, 2), (1, 2))


def local_matrices(item: Object, above: Floats, worlds: Floats) -> Floats:
    """`worlds` in the space `above`, both (frames, 4, 4).

    Along an axis that the parent has scaled to nothing, `item` stays as it stands.
    """
    return relative_to(above, worlds, np.broadcast_to(np.array(item.matrix_basis), worlds.shape))


def object_channels(item: Any, local: Floats) -> tuple[dict[str, Floats], Floats]:
    """The values (frames, n) by data path that come nearest to `local`, and what they give.

    They make up for the object's delta transforms, and keep the axes that it has mirrored.
    """
    deltas = np.array(item.delta_scale)
    usable = np.abs(deltas) > _NO_SIZE
    signs = np.where(np.array(item.scale) * deltas < 0, -1.0, 1.0)
    if signs.prod() * np.linalg.det(local[:, :3, :3]).sum() < 0:
        signs = np.ones(3)
    fit = mcz.decompose(_ONE_JOINT, (local * (*signs, 1))[:, None])
    turns = multiply(conjugate(np.array(_delta_rotation(item))), fit.rotations[:, 0])
    channels = {
        "location": fit.translations[:, 0] - item.delta_location,
        rotation_path(item.rotation_mode): in_mode(turns, item.rotation_mode),
        "scale": fit.scales[:, 0] * signs / np.where(usable, deltas, 1),
    }
    return channels, fit.matrices()[:, 0] * (*(signs * usable), 1)


def _delta_rotation(item: Any) -> Quaternion:
    if item.rotation_mode == "QUATERNION":
        return item.delta_rotation_quaternion.normalized()
    if item.rotation_mode == "AXIS_ANGLE":
        return Quaternion()
    return Euler(item.delta_rotation_euler[:], item.rotation_mode).to_quaternion()


def unshearing(local: Floats) -> Floats:
    """The parent inverse (4, 4) under which the matrices `local` have the least shear.

    The axes are at right angles under a metric G if a' G b = 0 for each two of them, which is
    linear in G. Of the metrics that do so, this takes the one nearest the identity.
    """
    axes = local[mean_scale(local) > _NO_SIZE, :3, :3]
    axes = axes / np.linalg.norm(axes, axis=1, keepdims=True)
    outer = np.concatenate([axes[:, :, a, None] * axes[:, None, :, b] for a, b in _PAIRS])
    rows = (outer + outer.swapaxes(1, 2)).reshape(-1, 9)
    sizes, directions = np.linalg.eigh(rows.T @ rows / max(len(rows), 1))
    free = directions[:, sizes < 1e-6]
    metric = (free @ (free.T @ np.eye(3).ravel())).reshape(3, 3)
    sizes, directions = np.linalg.eigh(metric)
    inverse = np.eye(4)
    if sizes[0] > 1e-4 * sizes[-1] > 0:
        inverse[:3, :3] = directions / np.sqrt(sizes / np.cbrt(sizes.prod())) @ directions.T
    return inverse
