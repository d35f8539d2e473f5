"""Turns a rig's bones and their recorded matrices into the codec's terms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from bpy.types import Object

from .. import mcz
from ..mcz._internals import target_of
from ..progress import Progress
from ..scene import compat
from ..scene.armatures import shaping_bones
from ..scene.matrices import (
    Floats,
    frame_runs,
    in_units,
    mean_scale,
    parent_indices,
    rest_matrices,
    rest_offsets,
)
from .recorder import Recording
from .takes import NoAnimationError


@dataclass(frozen=True, eq=False)
class ExportedBones:
    """The exported bones, in the armature's units. Each hangs from its nearest exported ancestor.

    Attributes:
        indices: Where each is among the rig's pose bones.
        offsets: (bones, 4, 4), at rest in the parent's frame.
    """

    indices: list[int]
    names: list[str]
    parents: list[int]
    offsets: Floats
    lengths: Floats
    inherits_scale: list[bool]

    @classmethod
    def of(cls, rig: Object, choice: str) -> "ExportedBones":
        """`choice` is "ALL", "DEFORM", "SELECTED", or "SHAPING" for the `shaping_bones`."""
        everyone, above = list(rig.pose.bones), parent_indices(rig)
        chosen = _chosen(rig, choice)
        indices = [index for index, bone in enumerate(everyone) if bone.name in chosen]
        if not indices:
            kind = {"DEFORM": "deform bones", "SELECTED": "selected bones"}.get(choice)
            kind = kind if everyone else None
            advice = "Export all bones instead." if kind else "Add some in Edit mode."
            raise NoAnimationError(f'Armature "{rig.name}" has no {kind or "bones"}. {advice}')
        places = {-1: -1} | {index: place for place, index in enumerate(indices)}
        rests, offsets = rest_matrices(rig), rest_offsets(rig)
        parents = []
        for index in indices:
            parent = above[index]
            while parent not in places:
                parent = above[parent]
            if parent != above[index]:
                frame = np.eye(4) if parent < 0 else rests[parent]
                offsets[index] = np.linalg.solve(frame, rests[index])
            parents.append(places[parent])
        bones = [everyone[index].bone for index in indices]
        return cls(
            indices,
            [bone.name for bone in bones],
            parents,
            offsets[indices],
            np.array([bone.length for bone in bones]),
            [bone.inherit_scale in ("FULL", "FIX_SHEAR") for bone in bones],
        )

    def skeleton(self, home: Floats, metres_per_unit: float) -> mcz.Skeleton:
        """The skeleton of a rig whose object has the world matrix `home`.

        The object's mean scale goes into the lengths, so that bones have a scale of one in the
        world, whether the rig was modelled in centimetres or in metres.
        """
        size = float(mean_scale(home))
        # An object that is only moved and turned has a scale of one, whatever float32 makes of it.
        size = rounded if abs((rounded := float(f"{size:.4g}")) / size - 1) < 5e-7 else size
        unit = size * metres_per_unit
        placement = in_units(home, metres_per_unit)
        placement[:3, :3] /= size
        # As the frames of one joint, they are all done at once.
        rest = mcz.decompose(mcz.Skeleton(["any"]), self.offsets[:, None])
        return mcz.Skeleton(
            self.names,
            self.parents,
            offsets=self.offsets[:, :3, 3] * unit,
            orientations=rest.rotations[:, 0],
            tails=np.outer(self.lengths * unit, (0, 1, 0)),
            inherits_scale=self.inherits_scale,
            placement=placement,
            unit=unit,
            up="Z",
        )

    def world_steps(
        self, recording: Recording, unit: float, metres_per_unit: float
    ) -> Progress[Floats]:
        """(frames, bones, 4, 4) in metres, for a skeleton with that `unit`."""
        objects = in_units(recording.objects.swapaxes(-1, -2), metres_per_unit)
        objects[:, :3, :3] *= metres_per_unit / unit
        return self._under(objects[:, None], recording.poses, unit)

    def guess_steps(self, recording: Recording, unit: float) -> Progress[Floats]:
        """The local matrices that the bones would have without their constraints."""
        shape = (recording.length, *self.offsets.shape)
        offsets = np.broadcast_to(in_units(self.offsets, unit), shape)
        return self._under(offsets, recording.channels, unit)

    def _under(self, frames: Floats, recorded: Floats, unit: float) -> Progress[Floats]:
        result = np.empty((len(recorded), len(self.indices), 4, 4))
        for run in frame_runs(*result.shape[:2]):
            yield 0.0
            own = recorded[run, self.indices].astype(np.float64)
            own[..., 3, :3] *= unit
            # The bones that share a frame are one tall matrix, which is many times quicker.
            groups = own.reshape(len(own), frames.shape[1], -1, 4)
            placed = groups @ np.ascontiguousarray(frames[run].swapaxes(-1, -2))
            result[run] = placed.reshape(own.shape).swapaxes(-1, -2)
        return result


def _chosen(rig: Object, choice: str) -> set[str]:
    bones = rig.pose.bones
    if choice == "SHAPING":
        return shaping_bones(rig)
    if choice == "DEFORM":
        return {bone.name for bone in bones if bone.bone.use_deform}
    return {bone.name for bone in bones if choice == "ALL" or compat.is_selected(bone)}


def home_matrix(recording: Recording) -> Floats:
    """Where the rig's object stands: in the first frame, unless it is still growing there."""
    objects = recording.objects.swapaxes(-1, -2).astype(np.float64)
    sizes = mean_scale(objects)
    longest = np.linalg.norm(objects[:, :3, :3], axis=1).max(axis=1)
    usable = (sizes > 1e-2 * longest) & (sizes >= np.median(sizes) / 2)
    return objects[usable.argmax()] if usable.any() else np.eye(4)


def bone_bounds(settings: mcz.Settings, names: Sequence[str]) -> Floats:
    """Each joint's max error, which is infinite unless the target is one."""
    target, common = target_of(settings)
    found = np.array([settings.joint_errors.get(name, common) for name in names])
    return found if target == "max_error" else np.full(len(names), np.inf)
