"""Chooses the rotation modes in which a new armature needs the fewest keys.

A file holds quaternions. Motion that was keyed as Euler angles is simplest in those same angles.
"""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
from bpy.types import Object

from ..mcz._internals import DenseCurves, finish, reduce_alone_steps
from ..scene.matrices import Floats
from ..scene.rotations import in_mode

_MODES = ("QUATERNION", "XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX")
_EXCERPTS, _EXCERPT_FRAMES = 3, 60
_BONES_AT_ONCE = 16
_STILL = 1e-4
_NEAR_GIMBAL_LOCK = np.sin(np.radians(80))
_WORTHWHILE = 0.85
"""A rig leaves quaternions, and a bone the mode of its rig, for at most this share of the keys."""
_LEAST_REACH = 0.05
"""As a share of the longest reach. It stands for the skin round a short bone."""


def choose_modes(rig: Object, rotations: Mapping[int, Floats], error: float) -> None:
    """`rotations` (frames, 4) are by bone index, and `error` is in the armature's units."""
    moving = {bone: own for bone, own in rotations.items() if np.ptp(own, axis=0).max() > _STILL}
    if not moving:
        return
    reaches = bone_reaches(rig)
    bones = [(own, error / reaches[bone]) for bone, own in moving.items()]
    starts = range(0, len(bones), _BONES_AT_ONCE)
    counts = np.vstack([_key_counts(bones[start : start + _BONES_AT_ONCE]) for start in starts])
    if counts.min(axis=1).sum() > _WORTHWHILE * counts[:, 0].sum():
        return
    common = int(np.minimum(counts, counts[:, :1]).sum(axis=0).argmin())
    posed: list[Any] = list(rig.pose.bones)
    for each in posed:
        each.rotation_mode = _MODES[common]
    for bone, own in zip(moving, counts, strict=True):
        if own.min() <= _WORTHWHILE * own[common]:
            posed[bone].rotation_mode = _MODES[int(own.argmin())]


def bone_reaches(rig: Object) -> Floats:
    """How far the furthest tail that each bone carries is from its head."""
    bones = [posed.bone for posed in rig.pose.bones]
    reaches = {bone.name: bone.length for bone in bones}
    for bone in bones:
        for above in bone.parent_recursive:
            distance = (bone.tail_local - above.head_local).length
            reaches[above.name] = max(reaches[above.name], distance)
    lengths = np.array(list(reaches.values()))
    return np.maximum(lengths, _LEAST_REACH * lengths.max())


def _key_counts(bones: list[tuple[Floats, float]]) -> Floats:
    """(bones, modes): about how many keys hold excerpts of each bone's rotations within its angle.

    It is infinite for a mode that comes near gimbal lock.
    """
    rows = np.arange(len(bones[0][0]))
    if len(rows) > _EXCERPTS * _EXCERPT_FRAMES:
        starts = np.linspace(0, len(rows) - _EXCERPT_FRAMES, _EXCERPTS).astype(int)
        rows = (starts[:, None] + np.arange(_EXCERPT_FRAMES)).reshape(-1)
    curves, owners = [], []
    for owner, ((rotations, angle), mode) in enumerate(product(bones, _MODES)):
        if mode == "QUATERNION":
            angle /= 2
        elif _nears_gimbal_lock(rotations, mode):
            continue
        for values in in_mode(rotations[rows], mode).T:
            curves.append(values / angle)
            owners.append(owner)
    count, frames = len(curves), len(rows)
    dense = DenseCurves(
        np.array(curves, np.float32),
        stepped=np.zeros((count, frames - 1), bool),
        cyclic=np.zeros(count, bool),
        key_counts=np.full(count, frames),
        limits=np.ones(count),
    )
    keys = [frames if it is None else len(it) for it in finish(reduce_alone_steps(dense))]
    totals = np.bincount(owners, keys, len(bones) * len(_MODES))
    return np.where(totals > 0, totals, np.inf).reshape(len(bones), -1)


def _nears_gimbal_lock(rotations: Floats, order: str) -> bool:
    first, middle, last = (rotations[:, 1 + "XYZ".index(axis)] for axis in order)
    sign = -1 if order in "XYZXY" else 1
    sines = 2 * (rotations[:, 0] * middle + sign * first * last)
    return bool(np.abs(sines).max() > _NEAR_GIMBAL_LOCK)


def mode_notes(rig: Object) -> list[str]:
    if all(bone.rotation_mode == "QUATERNION" for bone in rig.pose.bones):
        return []
    return [
        f'Bones of "{rig.name}" use Euler angles, which need fewer keys here. To give it more '
        "takes, import them onto it: an action in other rotation modes does not turn them."
    ]
