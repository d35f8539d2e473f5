"""Where some takes, end to end, want an armature's bones: in its space, units and bone indices."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .. import mcz
from ..mcz._internals import measure_between
from ..scene.matrices import Floats, in_units
from .alignment import Alignment

_ONE_JOINT = mcz.Skeleton(["joint"])


def bone_errors(wanted: Floats, poses: Floats, lengths: Sequence[float], factor: float) -> Floats:
    """(frames, bones) in metres, of matrices (frames, bones, 4, 4) in `factor` units per metre."""
    tails = np.outer(lengths, (0, 1 / factor, 0))
    bones = mcz.Skeleton(list(map(str, range(len(tails)))), tails=tails)
    return measure_between(bones, in_units(wanted, 1 / factor), in_units(poses, 1 / factor))


class Targets:
    """`spaces` stands in for the alignment's, per take: (4, 4), or (frames, 4, 4)."""

    def __init__(
        self, takes: Sequence[mcz.Motion], alignment: Alignment, spaces: Sequence[Floats]
    ) -> None:
        self._takes, self._spaces, self._skeleton = takes, spaces, takes[0].skeleton
        self._joints, self._axes = alignment.joints, alignment.axes
        self.bones, self.factor = alignment.joints.keys(), alignment.factor
        self.scaled = any((take.scales != 1).any() for take in takes)

    def has(self, bone: int) -> bool:
        return bone in self._joints

    def inherits_scale(self, bone: int) -> bool:
        return self._skeleton.inherits_scale[self._joints[bone]]

    def pose(self, bone: int) -> Floats:
        """(frames, 4, 4). Bone -1 is the armature itself."""
        if bone < 0:
            return np.broadcast_to(np.eye(4), (sum(map(len, self._takes)), 4, 4))
        worlds = (in_units(world[:, self._joints[bone]], self.factor) for world in self._worlds)
        pose = np.concatenate([s @ world for s, world in zip(self._spaces, worlds, strict=True)])
        return pose @ self._axes[bone] if self._axes else pose

    def parts(self, bone: int) -> tuple[Floats, Floats, Floats]:
        """The joint's own rotations, translations and scales."""
        joint = self._joints[bone]
        return (
            np.concatenate([take.rotations[:, joint] for take in self._takes]),
            np.concatenate([take.translations[:, joint] for take in self._takes]) * self.factor,
            np.concatenate([take.scales[:, joint] for take in self._takes]),
        )

    def sides(self, bone: int, parent: int) -> tuple[Floats, Floats] | None:
        """The fixed matrices before and after `parts` that give the bone in `parent`'s frame.

        None if there are none: the joint has another parent, or the armature's object moves.
        """
        joints, first = self._joints, self._spaces[0]
        above = -1 if parent < 0 else joints.get(parent)
        if bone not in joints or self._skeleton.parents[joints[bone]] != above:
            return None
        if parent >= 0:
            before = np.linalg.inv(self._axes.get(parent, np.eye(4)))
        elif all(space.ndim == 2 and space is first for space in self._spaces):
            before = first @ in_units(self._skeleton.placement, self.factor)
        else:
            return None
        return before, self._axes.get(bone, np.eye(4))

    def local(self, bone: int, parent: int) -> Floats | None:
        """(frames, 4, 4) in `parent`'s frame, where `sides` can tell."""
        if sides := self.sides(bone, parent):
            alone = mcz.Motion.from_pose(_ONE_JOINT, *(part[:, None] for part in self.parts(bone)))
            return sides[0] @ alone.matrices()[:, 0] @ sides[1]
        return None

    @cached_property
    def _worlds(self) -> list[Floats]:
        return [take.matrices() for take in self._takes]
