"""`PoseCheck` by core/accelerator/pose_check.c."""

import ctypes
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ...arrays import Floats, Ints
from ...compiled.library import address, counted, library, setup
from ...compiled.pose_channels import LocalTransforms
from ...format.channels.pose import PoseSpace
from ...format.channels.space import Layout
from ...model.extra_points import ExtraPoints
from ...model.motion import Motion
from ...model.skeleton import Skeleton, subtrees
from .check import ErrorCheck, Excess


class _Rig(ctypes.Structure):
    """The `Rig` of pose_check.h, which starts with 16 pointers."""

    _fields_ = (
        ("pointers", ctypes.c_void_p * 16),
        ("bone_count", ctypes.c_int64),
        ("moving_count", ctypes.c_int64),
        ("shell", ctypes.c_double),
    )
    arrays: list[Floats | Ints]
    """What the pointers point to."""


_latest: WeakKeyDictionary[PoseSpace, tuple[tuple[Any, ...], _Rig]] = WeakKeyDictionary()
"""A stream makes a check for each frame, and nearly always of the same rig."""


def _rig_for(space: PoseSpace, *parts: Any) -> _Rig:
    known = _latest.get(space)
    if known is None or any(old is not new for old, new in zip(known[0], parts, strict=True)):
        known = _latest[space] = parts, _new_rig(space, *parts)
    return known[1]


def _new_rig(
    space: PoseSpace, extra: ExtraPoints, original: Skeleton, layout: Layout, bounds: Floats
) -> _Rig:
    def floats(*parts: Any) -> list[Floats]:
        return [np.array(part, np.float64, order="C") for part in parts]

    def ints(*parts: Any) -> list[Ints]:
        return [np.array(part, np.int64) for part in parts]

    decoded = space.skeleton
    arrays: list[Floats | Ints] = []
    for skeleton in (original, decoded):
        arrays += [*floats(skeleton.placement, skeleton.tails), *ints(skeleton.inherits_scale)]
    constants = space.with_base(layout.complete(np.zeros((len(layout.channels), 1))))
    points = [extra.by_bone.get(bone, np.zeros((0, 4)))[:, :3] for bone in range(len(decoded))]
    arrays += ints(subtrees(decoded)[0], decoded.parents)
    arrays += floats(decoded.offsets, decoded.orientations, space.reach, bounds, constants)
    arrays += ints(np.where(layout.moving, np.cumsum(layout.moving) - 1, -1))
    arrays += [*floats(np.vstack(points)), *ints(np.cumsum([0, *map(len, points)]))]
    rig = _Rig(tuple(map(address, arrays)), len(decoded), len(layout.channels), space.shell)
    rig.arrays = arrays
    return rig


class CompiledPoseCheck(ErrorCheck):
    def __init__(
        self, space: PoseSpace, extra: ExtraPoints, motion: Motion, layout: Layout, bounds: Floats
    ) -> None:
        self._bones, self._moving = len(bounds), len(layout.channels)
        self._original = LocalTransforms(motion)
        rig = _rig_for(space, extra, motion.skeleton, layout, bounds)
        self.arguments = ctypes.byref(rig), self._original.addresses

    def _run(self, values: Floats, frames: Ints, margin: float, limit: float, out: Floats) -> int:
        values = np.ascontiguousarray(values, np.float64)
        frames = np.ascontiguousarray(frames, np.int64)
        assert values.shape == (self._moving, len(frames))
        given = address(values), address(frames), len(frames), margin, limit, address(out)
        return counted(library().mcz_check_poses(setup(), *self.arguments, *given)) or 0

    def errors(self, values: Floats, frames: Ints) -> Floats:
        errors = np.empty((self._bones, len(frames)))
        self._run(values, frames, 0, 0, errors)
        return errors

    def excess(self, values: Floats, frames: Ints, margin: float, limit: float) -> Excess:
        assert margin > 0
        count = len(frames)
        results = np.empty(count * (2 + self._moving))
        over = self._run(values, frames, margin, limit, results)
        worst, loss = results[:count], results[count : count + over]
        gradient = results[2 * count : 2 * count + over * self._moving]
        return Excess(
            worst, (worst > limit).nonzero()[0], loss, gradient.reshape(over, self._moving).T
        )
