"""Poses an armature from the values of its curves, as Blender does for plain bones.

Plain bones inherit all of their parent's transform and have no constraint or driver. Arrays keep
frames on the last axis.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from ..model import euler, kinematics, quaternions
from ..model.skeleton import Skeleton

LOCATION, ROTATION, SCALE, CHANNELS = 0, 3, 7, 10
"""Where each property starts among a bone's channels. Euler angles leave the fourth one unused."""


@dataclass(frozen=True, eq=False)
class PlainRig:
    """Bones, and the channel that each curve sets.

    Attributes:
        modes: Each bone's rotation mode: "QUATERNION", "AXIS_ANGLE" or an order such as "XYZ".
        resting: (bones, CHANNELS), the values where no curve gives any.
        targets: (curves,), each an index into `resting` taken flat, or -1 if it moves no bone.
        units: (bones,), the metres that a location of 1 moves a bone: 0 if it is connected.
    """

    skeleton: Skeleton
    modes: tuple[str, ...]
    resting: Floats
    targets: Ints
    units: Floats

    def world(self, values: Floats) -> Floats:
        """(bones, 3, 4, frames) for the curves' `values` (curves, frames), in float32."""
        channels = np.empty((*self.resting.shape, values.shape[1]), np.float32)
        channels[:] = self.resting[..., None]
        used = self.targets >= 0
        channels.reshape(self.resting.size, -1)[self.targets[used]] = values[used]
        turns = channels[:, ROTATION:SCALE]
        for mode, bones in self._bones_by_mode.items():
            turns[bones] = _quaternions(turns[bones], mode)
        turn_rest, shift_rest = self._rest
        translations = shift_rest @ channels[:, LOCATION:ROTATION]
        translations += self.skeleton.offsets[..., None].astype(np.float32)
        scales = channels[:, SCALE:]
        return kinematics.world_transforms(
            self.skeleton, turn_rest @ turns, translations, scales if (scales != 1).any() else None
        )

    def is_scaled(self, values: Floats) -> bool:
        """Whether any bone has a scale other than 1, with the curves' `values` (curves, frames)."""
        keyed = values[(self.targets >= 0) & (self.targets % CHANNELS >= SCALE)]
        return bool((keyed != 1).any() or (self.resting[:, SCALE:] != 1).any())

    @cached_property
    def _bones_by_mode(self) -> dict[str, Ints]:
        return {mode: np.flatnonzero(np.array(self.modes) == mode) for mode in set(self.modes)}

    @cached_property
    def _rest(self) -> tuple[Floats, Floats]:
        """The rest orientations as matrices that act on quaternions, and on locations."""
        orientations = self.skeleton.orientations
        turns = quaternions.multiply(orientations[:, None], np.eye(4)).swapaxes(1, 2)
        shifts = quaternions.to_matrices(orientations) * self.units[:, None, None]
        return turns.astype(np.float32, order="C"), shifts.astype(np.float32, order="C")


def _quaternions(values: Floats, mode: str) -> Floats:
    """(bones, 4, frames), of any length but zero. Blender takes a zero for no rotation."""
    if mode == "QUATERNION":
        values[:, 0] += ~values.any(axis=1)
        return values
    if mode == "AXIS_ANGLE":
        lengths = np.linalg.norm(values[:, 1:], axis=1, keepdims=True)
        halves = values[:, :1] / 2 * (lengths > 0)
        axes = values[:, 1:] / np.where(lengths > 0, lengths, 1)
        return np.concatenate([np.cos(halves), axes * np.sin(halves)], axis=1)
    axes_in_turn = ["XYZ".index(axis) for axis in reversed(mode)]
    angles = values.transpose(1, 0, 2)[axes_in_turn].reshape(3, -1).T
    turns = euler.to_quaternions(angles, axes_in_turn)
    return turns.reshape(len(values), -1, 4).swapaxes(1, 2)
