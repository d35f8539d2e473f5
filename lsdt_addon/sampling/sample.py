"""What was read from a rig: plain data, with no tie to the scene."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .. import mcz
from ..matrices import Floats, frame_runs
from ..mcz._internals import measure_matrices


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
        skin: (bones, 3, points), outermost vertices in each bone's frame, if it has meshes.
    """

    rig: str
    metres_per_unit: float
    notes: tuple[str, ...]
    poses: tuple[mcz.Motion, ...]
    matrices: tuple[Floats, ...] = field(repr=False)
    skin: Floats | None = field(repr=False)

    def takes(self, content: str | None = None) -> list[mcz.Motion]:
        """The takes as poses, or for "positions" as the heads and the tails of end bones."""
        if content != "positions":
            return list(self.poses)
        skeleton = self.poses[0].skeleton
        ends = self._ends
        bones = list(ends.values())
        return [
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
            )
            for take, world in zip(self.poses, self.matrices, strict=True)
        ]

    def bone_of(self, joint: str) -> str:
        """The bone behind a joint of either content."""
        ends = self._ends
        return self.poses[0].skeleton.names[ends[joint]] if joint in ends else joint

    def errors(self, take: int, decoded: mcz.Motion, shell: float) -> Floats:
        """`mcz.measure` of a decoded pose, against Blender's own matrices: (frames, bones)."""
        return measure_matrices(
            self.poses[take].skeleton, self.matrices[take], decoded, shell=shell
        )

    def skin_errors(self, take: int, decoded: mcz.Motion) -> Floats:
        """How far the outermost skin of each bone moved: (frames, bones)."""
        moves = ((other - true)[..., :3, :] for true, other in self._runs(take, decoded))
        squares = [_squares(move[..., :3] @ self.skin + move[..., 3:]) for move in moves]
        return np.sqrt(np.concatenate([run.max(axis=-1) for run in squares]))

    def _runs(self, take: int, decoded: mcz.Motion) -> Iterator[tuple[Floats, Floats]]:
        for run in frame_runs(len(decoded), len(decoded.skeleton)):
            yield self.matrices[take][run], decoded[run].matrices()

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


def _squares(columns: Floats) -> Floats:
    return np.einsum("...ik,...ik->...k", columns, columns)
