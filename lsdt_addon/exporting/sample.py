"""What was read from a rig: plain data, which holds nothing of the scene."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .. import mcz
from ..playing.bones import ExportedBones
from ..playing.skin import Skins
from ..playing.stage import Subject
from ..playing.takes import PlannedTake
from ..scene.annotations import annotations_of
from ..scene.matrices import Floats, stretches


@dataclass(frozen=True, eq=False)
class Sample:
    """A rig's takes in world space: metres, Z up.

    Attributes:
        rig: The armature object's name.
        metres_per_unit: The scene's unit scale.
        notes: What the user should know, such as animation that is not carried.
        poses: The takes as local transforms.
        matrices: Per take, (frames, bones, 4, 4) as Blender evaluated them. They differ from
            `poses` by rounding, and by shear that local transforms cannot hold.
        skins: The geometry that follows it, if there is any and it was asked for.
        subject: What was played. It holds references only.
        planned: How each take was played.
        bones: Which of the rig's bones `poses` holds.
    """

    rig: str
    metres_per_unit: float
    notes: tuple[str, ...]
    poses: tuple[mcz.Motion, ...]
    matrices: tuple[Floats, ...] = field(repr=False)
    skins: Skins | None = field(repr=False)
    subject: Subject = field(repr=False)
    planned: tuple[PlannedTake, ...] = field(repr=False)
    bones: ExportedBones = field(repr=False)

    def takes(self, content: str | None = None) -> list[mcz.Motion]:
        """The takes as poses, or for "positions" as the heads and the tails of end bones."""
        if content != "positions":
            return list(self.poses)
        skeleton = self.poses[0].skeleton
        ends = self._ends
        bones = list(ends.values())
        return [
            replace(
                mcz.Motion.from_positions(
                    np.concatenate([world[..., :3, 3], _tails(world, skeleton)[:, bones]], axis=1),
                    take.fps,
                    names=[*skeleton.names, *ends],
                    parents=[*skeleton.parents, *bones],
                    unit=skeleton.unit,
                    up="Z",
                    first_frame=take.first_frame,
                    name=take.name,
                    curves=take.curves,
                ),
                **annotations_of(take),
            )
            for take, world in zip(self.poses, self.matrices, strict=True)
        ]

    def coded_takes(self, content: str) -> list[mcz.Motion]:
        """What goes into the file."""
        return self.takes(content)

    def with_coded_takes(self, takes: list[mcz.Motion]) -> "Sample":
        return replace(self, poses=tuple(takes))

    @cached_property
    def stretches(self) -> Floats:
        """(frames,): how far from rigid the bones are in all takes, end to end."""
        return np.concatenate([stretches(matrices).max(axis=1) for matrices in self.matrices])

    def bone_of(self, joint: str) -> str:
        """The bone behind a joint of either content."""
        ends = self._ends
        return self.poses[0].skeleton.names[ends[joint]] if joint in ends else joint

    @cached_property
    def _ends(self) -> dict[str, int]:
        """The name of the joint at each end bone's tail, with that bone."""
        skeleton = self.poses[0].skeleton
        taken, parents = set(skeleton.names), set(skeleton.parents)
        ends: dict[str, int] = {}
        for bone, name in enumerate(skeleton.names):
            if bone not in parents:
                while name in taken:
                    name += "_end"
                taken.add(name)
                ends[name] = bone
        return ends


def _tails(world: Floats, skeleton: mcz.Skeleton) -> Floats:
    return world[..., :3, 3] + np.einsum("fjik,jk->fji", world[..., :3, :3], skeleton.tails)
