"""`PoseSpace.channels` by core/accelerator/pose_channels.c."""

import ctypes
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Floats
from ..format.channels.pose import WIDTH, PoseSpace
from ..model.motion import Motion, local_transforms
from .library import address, library

_rest_bones: WeakKeyDictionary[PoseSpace, Floats] = WeakKeyDictionary()
"""A `RestBone` in each row."""


class LocalTransforms:
    """A take's rotations, translations and scales in C order, and where the three are."""

    def __init__(self, motion: Motion) -> None:
        self._arrays = [np.array(part, order="C") for part in local_transforms(motion)]
        self.addresses = (ctypes.c_void_p * 3)(*map(address, self._arrays))


def channels_after(space: PoseSpace, motion: Motion, before: Floats) -> Floats:
    skeleton = space.skeleton
    if (bones := _rest_bones.get(space)) is None:
        base = space.with_base(np.zeros((WIDTH * len(skeleton), 1)))[..., 0]
        roots = np.array(skeleton.parents) < 0
        parts = skeleton.orientations, skeleton.offsets, space.reach, roots, base
        bones = _rest_bones[space] = np.ascontiguousarray(np.column_stack(parts), np.float64)
    pose, before = LocalTransforms(motion), np.array(before, np.float64)
    assert len(before) == WIDTH * len(bones) == WIDTH * len(motion.skeleton)
    out = np.empty((len(before), len(motion)))
    given = address(bones), len(bones), pose.addresses, len(motion), address(before)
    library().mcz_pose_channels(*given, address(out))
    return out
