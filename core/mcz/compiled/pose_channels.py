"""`PoseSpace.channels` by core/accelerator/pose_channels.c."""

import ctypes

import numpy as np

from ..arrays import Floats
from ..model.motion import Motion, local_transforms
from .library import address, library

_WIDTH = 10
"""The channels that the C code reads and writes for each bone."""


class LocalTransforms:
    """A take's rotations, translations and scales in C order, and where the three are."""

    def __init__(self, motion: Motion) -> None:
        self._arrays = [np.array(part, order="C") for part in local_transforms(motion)]
        self.addresses = (ctypes.c_void_p * 3)(*map(address, self._arrays))


def channels_after(bones: Floats, motion: Motion, before: Floats) -> Floats:
    """The channels of `motion`, which follow `before`. Each row of `bones` is a `RestBone`."""
    pose, before = LocalTransforms(motion), np.array(before, np.float64)
    assert len(before) == _WIDTH * len(bones) == _WIDTH * len(motion.skeleton)
    out = np.empty((len(before), len(motion)))
    given = address(bones), len(bones), pose.addresses, len(motion), address(before)
    library().mcz_pose_channels(*given, address(out))
    return out
