"""Copies of a character: of its armature and of all the objects that follow it."""

from collections.abc import Iterable, Iterator
from typing import Any

import bpy

from .actors import STAND_IN, shape_keys_of
from .compat import animation_of
from .paths import TRANSFORMS, property_name

_NOT_CHARACTER = frozenset({"CAMERA", "LIGHT", "LIGHT_PROBE", "SPEAKER"})
_LEADERS = (
    *("object", "target", "pole_target", "space_object", "auxiliary_target"),
    *("mirror_object", "offset_object", "origin", "object_from", "object_to"),
)
"""The properties by which modifiers and constraints name the objects that they follow."""


def followers(scene: Any, rig: Any) -> list[Any]:
    """The objects that `rig` deforms, carries or steers, directly or through others."""
    led: dict[Any, list[Any]] = {}
    for item in scene.objects:
        if item.type not in _NOT_CHARACTER and STAND_IN not in item:
            for owner, name in _links(item):
                led.setdefault(getattr(owner, name), []).append(item)
    found, waiting = {rig: None}, [rig]
    while waiting:
        fresh = [item for item in led.get(waiting.pop(), ()) if item not in found]
        found.update(dict.fromkeys(fresh))
        waiting += fresh
    return list(found)[1:]


def local_copy(block: Any) -> Any:
    """A local copy that can be edited, also of linked data or of an override."""
    copy = block.copy()
    if copy.override_library:
        copy = copy.make_local(clear_liboverride=True)
    copy.use_fake_user = False
    return copy


def linked_copies(
    rig: Any, others: list[Any], collection: Any, with_data: Iterable[Any]
) -> dict[Any, Any]:
    """Copies of `rig` and its followers `others`, in `collection`, that follow each other.

    The objects `with_data` get copies of their data and shape keys, which the result lists too.
    """
    copies = {item: local_copy(item) for item in (rig, *others)}
    for item in with_data:
        copies[item].data = copies[item.data] = copies.get(item.data) or local_copy(item.data)
        if key := shape_keys_of(item):
            copies[key] = shape_keys_of(copies[item])
    for copy in copies.values():
        repoint_drivers(copy, copies)
    for item in (rig, *others):
        collection.objects.link(copies[item])
        rewire(item, copies, rig)
    return copies


def bare_copies(rig: Any, others: list[Any], collection: Any) -> dict[Any, Any]:
    """Stand-ins for `rig` and its followers `others`, in `collection`, for a baked take to play on.

    The armature stands where the original does, with data of its own. Meshes share theirs.
    """
    copies = linked_copies(rig, others, collection, [rig])
    for copy in copies.values():
        copy[STAND_IN] = True
    del copies[rig.data]
    armature = copies[rig]
    strip_for_baked_takes(armature)
    armature.parent = None
    armature.delta_location = armature.delta_rotation_euler = (0, 0, 0)
    armature.delta_rotation_quaternion, armature.delta_scale = (1, 0, 0, 0), (1, 1, 1)
    armature.matrix_world = rig.matrix_world
    return copies


def strip_for_baked_takes(rig: Any) -> None:
    """Takes from a copy all that would move its bones a second time. Bendy bones keep drivers."""
    for owner in (rig, *rig.pose.bones):
        for constraint in list(owner.constraints):
            owner.constraints.remove(constraint)
    if animation := rig.animation_data:
        for driver in [it for it in animation.drivers if _moves_bones(it.data_path)]:
            animation.drivers.remove(driver)
        animation.use_tweak_mode = False
        animation.action = None
        for track in list(animation.nla_tracks):
            animation.nla_tracks.remove(track)
    rig.data.pose_position = "POSE"


def repoint_drivers(block: Any, copies: dict[Any, Any]) -> None:
    """Makes the drivers of `block` read the `copies` in place of their originals."""
    animation = animation_of(block)
    for curve in animation.drivers if animation else ():
        for variable in curve.driver.variables:
            for target in variable.targets:
                if target.id in copies:
                    target.id = copies[target.id]


def _moves_bones(path: str) -> bool:
    return "constraints[" in path or property_name(path).removeprefix("delta_") in TRANSFORMS


def rewire(original: Any, copies: dict[Any, Any], rig: Any) -> None:
    """Makes the copy of `original` follow the other `copies` in place of their originals."""
    copy = copies[original]
    for owner, name in list(_links(copy)):
        if (leader := getattr(owner, name)) in copies:
            # Blender resets these matrices when a parent, or the object of a hook, is set.
            holder, matrix = copy, "matrix_parent_inverse"
            if isinstance(owner, bpy.types.HookModifier):
                holder, matrix = owner, "matrix_inverse"
            inverse = getattr(holder, matrix).copy()
            setattr(owner, name, copies[leader])
            setattr(holder, matrix, inverse)
    skinned = any(getattr(modifier, "object", None) == rig for modifier in original.modifiers)
    if skinned and original.parent not in copies:
        # The take includes whatever moves both mesh and rig, so the copy must not move again.
        copy.animation_data_clear()
        copy.constraints.clear()
        copy.parent, copy.parent_type = copies[rig], "OBJECT"
        relative = rig.matrix_world.inverted_safe() @ original.matrix_world
        copy.matrix_parent_inverse = relative @ original.matrix_basis.inverted_safe()


def _links(item: Any) -> Iterator[tuple[Any, str]]:
    """Each property, as owner and name, through which `item` follows another object."""
    constraints = list(item.constraints)
    for bone in item.pose.bones if item.pose else ():
        constraints += bone.constraints
    targets = [target for owner in constraints for target in getattr(owner, "targets", ())]
    if item.parent:
        yield item, "parent"
    for owner in (*item.modifiers, *constraints, *targets):
        for name in _LEADERS:
            if isinstance(getattr(owner, name, None), bpy.types.Object):
                yield owner, name
