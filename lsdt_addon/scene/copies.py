"""Copies of a character: of its armature and of all the objects that follow it."""

from collections.abc import Iterable
from typing import Any

import bpy
from bpy.types import ID, Object

from .actors import Actor, ancestors, armatures_above
from .animation import moving_paths
from .links import pointers
from .marks import STAND_IN
from .paths import TRANSFORMS, property_name

_INVERSES = ("matrix_parent_inverse", "matrix_inverse")


def local_copy(block: Any) -> Any:
    """A local copy that can be edited, also of linked data or of an override."""
    copy = block.copy()
    if copy.override_library:
        copy = copy.make_local(clear_liboverride=True)
    copy.use_fake_user = False
    return copy


def linked_copies(actor: Actor, collection: Any, with_data: Iterable[Any]) -> dict[Any, Any]:
    """Copies of an actor's objects, in `collection`, that follow each other, by their originals.

    The objects `with_data` get copies of their data and shape keys, as does all data that has a
    link to the actor. The result lists these too.
    """
    copies: dict[Any, Any] = {}
    for block in (actor.root, *actor.blocks, *(item.data for item in with_data)):
        # Shape keys are copied with their mesh.
        if block not in copies and not isinstance(block, bpy.types.Key):
            copies[block] = local_copy(block)
            if key := getattr(block, "shape_keys", None):
                copies[key] = copies[block].shape_keys
    for original, copy in copies.items():
        if isinstance(copy, Object):
            collection.objects.link(copy)
        _repoint(copy, copies)
        if isinstance(copy, Object) and original.parent not in copies:
            _hang_from_rig(original, copies, actor.root)
    return copies


def bare_copies(actor: Actor, collection: Any) -> dict[Any, Any]:
    """`linked_copies`, marked as stand-ins, for a baked take to play on.

    The armature stands where the original does, with data of its own.
    """
    rig = actor.root
    copies = linked_copies(actor, collection, [rig])
    for copy in copies.values():
        copy[STAND_IN] = True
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


def _moves_bones(path: str) -> bool:
    return "constraints[" in path or property_name(path).removeprefix("delta_") in TRANSFORMS


def _repoint(copy: Any, copies: dict[Any, Any]) -> None:
    """Makes `copy` follow the other `copies` in place of their originals."""
    for holder, name in list(pointers(copy)):
        if isinstance(leader := getattr(holder, name), ID) and leader in copies:
            # Blender resets these matrices when a parent, or the object of a hook, is set.
            kept = {it: getattr(holder, it).copy() for it in _INVERSES if hasattr(holder, it)}
            setattr(holder, name, copies[leader])
            for inverse, matrix in kept.items():
                if not holder.is_property_readonly(inverse):
                    setattr(holder, inverse, matrix)


def _hang_from_rig(original: Object, copies: dict[Any, Any], rig: Object) -> None:
    """A skinned mesh that is no child of its rig, but moves along with it, becomes one.

    A take includes whatever moves the rig's object, so the copy must not move a second time.
    """
    if rig not in armatures_above(original) or original.parent not in (None, *ancestors(rig)):
        return
    copy = copies[original]
    if rig.constraints or moving_paths(rig).intersection(TRANSFORMS):
        copy.animation_data_clear()
        copy.constraints.clear()
    if not copy.constraints:
        copy.parent, copy.parent_type = copies[rig], "OBJECT"
        relative = rig.matrix_world.inverted_safe() @ original.matrix_world
        copy.matrix_parent_inverse = relative @ original.matrix_basis.inverted_safe()
