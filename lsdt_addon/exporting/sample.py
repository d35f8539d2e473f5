"""What was read from a rig: plain data, which holds nothing of the scene."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .. import mcz
from ..mcz._internals import Skin
from ..playing.bones import ExportedBones
from ..playing.stage import Subject
from ..playing.takes import PlannedTake
from ..scene.annotations import annotations_of
from ..scene.matrices import Floats
from .controls.reading import Controls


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
        skins: The meshes that its bones move, if they were asked for.
        doubts: For each mesh that has to be measured in Blender itself, the reason why.
        subject: What to play for that, with those meshes. It holds names only.
        planned: How each take was played.
        bones: Which of the rig's bones `poses` holds.
        controls: If asked for, these go into the file, and `poses` is what they must give.
    """

    rig: str
    metres_per_unit: float
    notes: tuple[str, ...]
    poses: tuple[mcz.Motion, ...]
    matrices: tuple[Floats, ...] = field(repr=False)
    skins: tuple[Skin, ...] = field(repr=False)
    doubts: Mapping[str, str]
    subject: Subject = field(repr=False)
    planned: tuple[PlannedTake, ...] = field(repr=False)
    bones: ExportedBones = field(repr=False)
    controls: Controls | None = field(default=None, repr=False)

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
