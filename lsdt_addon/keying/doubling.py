"""Finds what would act a second time on motion that already has it baked in."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from bpy.types import Constraint, FCurve, Object

from .. import mcz
from ..keying.shapes import Shapes
from ..scene.animation import drivers_of
from ..scene.armatures import constrained_bones
from ..scene.links import walk
from ..scene.paths import TRANSFORMS, bone_in
from .alignment import match_bones
from .solving import loose_handles


def doubling_labels(
    rig: Object, bones: Iterable[str] | None = None, shapes: Shapes | None = None
) -> list[str]:
    """The active constraints that move `bones`, or any bone, and the drivers over their keys.

    With `shapes`, also the drivers over the keys of those shape keys.
    """
    return list(dict.fromkeys(label for label, _ in _doubling(rig, bones, shapes or {})))


def doubling_parts(
    rig: Object, bones: Iterable[str] | None, shapes: Shapes
) -> list[Constraint | FCurve]:
    """What `doubling_labels` lists, and the drivers that would switch those constraints on."""
    found = [part for _, part in _doubling(rig, bones, shapes)]
    paths = [part.path_from_id() for part in found if isinstance(part, Constraint)]
    switches = {f"{path}.{name}" for path in paths for name in ("mute", "enabled")}
    return found + [it for it in drivers_of(rig) if it.data_path in switches and not it.mute]


def scale_inheritance(rig: Object, takes: Sequence[mcz.Motion]) -> dict[str, str]:
    """How the bones that constraints move must inherit scale without those, by data path.

    A constraint may have kept a hand from the stretch of its arm. Without it, the hand would shear.
    """
    scaled = [take for take in takes if take.scales is not None and (take.scales != 1).any()]
    bones, inherits = rig.pose.bones, dict[str, bool]()
    rules = (
        (bone, rule) for bone in bones for rule in bone.constraints if scaled and not rule.mute
    )
    steered = {name for pair in rules for name in constrained_bones(*pair)}
    for take in scaled:
        for index, joint in match_bones(take.skeleton, rig).items():
            if (posed := bones[index]).name in steered:
                path = posed.bone.path_from_id("inherit_scale")
                inherits[path] = inherits.get(path, True) and take.skeleton.inherits_scale[joint]
    return {path: "FULL" if inherited else "NONE" for path, inherited in inherits.items()}


def moved_bones(rig: Object, joints: Collection[int]) -> list[str]:
    """The bones that get keys from a take that has a joint for each of the pose bones `joints`."""
    return [rig.pose.bones[index].name for index in (*joints, *loose_handles(rig, joints))]


def _doubling(
    rig: Object, bones: Iterable[str] | None, shapes: Shapes
) -> Iterator[tuple[str, Constraint | FCurve]]:
    everyone = rig.pose.bones
    named = everyone if bones is None else [everyone[name] for name in bones]
    moved = {bone.name for bone in walk(named, lambda bone: filter(None, [bone.parent]))}
    drivers = [driver for driver in drivers_of(rig) if not driver.mute]
    driven = {driver.data_path for driver in drivers}
    for bone in everyone:
        for constraint in bone.constraints:
            switched = any(constraint.path_from_id(name) in driven for name in ("mute", "enabled"))
            if (switched or not constraint.mute) and moved.intersection(
                constrained_bones(bone, constraint)
            ):
                yield f'"{constraint.name}" on "{bone.name}"', constraint
    for driver in drivers:
        name, channel = bone_in(driver.data_path), driver.data_path.rpartition('"].')[2]
        if name in moved and channel in TRANSFORMS:
            yield f'the driver of {channel} on "{name}"', driver
    for key, curves in shapes.items():
        names = {key.key_blocks[shape].path_from_id("value"): shape for shape in curves}
        for driver in drivers_of(key):
            if driver.data_path in names and not driver.mute:
                yield f'the driver of shape key "{names[driver.data_path]}"', driver
