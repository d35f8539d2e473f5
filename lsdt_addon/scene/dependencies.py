"""Which bones of a rig have a say in which others."""

from collections.abc import Iterator
from typing import Any

from bpy.types import Object, PoseBone

from .animation import drivers_of
from .armatures import bendy_handles, constrained_bones
from .paths import bone_in

_TARGETS = (
    ("target", "subtarget"),
    ("pole_target", "pole_subtarget"),
    ("space_object", "space_subtarget"),
)


def bones_behind(rig: Object, names: list[str]) -> list[set[str]]:
    """For each of `names`: itself, and the bones whose transforms or properties move it.

    Ways that lead through another object or through a script are not found.
    """
    leaders: dict[str, set[str]] = {}
    for follower, leader in _links(rig):
        leaders.setdefault(follower, set()).add(leader)
    behind = []
    for name in names:
        found, waiting = {name}, [name]
        while waiting:
            fresh = leaders.get(waiting.pop(), set()) - found
            found |= fresh
            waiting += fresh
        behind.append(found)
    return behind


def _links(rig: Object) -> Iterator[tuple[str, str]]:
    """Each bone with a bone that it follows directly."""
    for bone in rig.pose.bones:
        for other in filter(None, (bone.parent, *bendy_handles(bone))):
            yield bone.name, other.name
        yield from _constraint_links(rig, bone)
    for curve in drivers_of(rig):
        targets = (target for variable in curve.driver.variables for target in variable.targets)
        for target in targets:
            leader = bone_in(target.data_path) or target.bone_target
            if target.id == rig and leader and (follower := bone_in(curve.data_path)):
                yield follower, leader


def _constraint_links(rig: Object, bone: PoseBone) -> Iterator[tuple[str, str]]:
    for constraint in bone.constraints:
        for moved in constrained_bones(bone, constraint):
            yield moved, bone.name
        holders: list[Any] = [constraint, *getattr(constraint, "targets", ())]
        for holder in holders:
            for item, part in _TARGETS:
                if getattr(holder, item, None) == rig and getattr(holder, part, ""):
                    yield bone.name, getattr(holder, part)
