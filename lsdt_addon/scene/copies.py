"""Copies of a character: of its armature and of all the objects that follow it."""

from collections.abc import Iterable
from typing import Any

import bpy
from bpy.types import ID, Object

from .actors import Actor
from .links import pointers
from .marks import STAND_IN
from .paths import bone_in, is_bone_transform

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
    for copy in copies.values():
        if isinstance(copy, Object):
            collection.objects.link(copy)
        _repoint(copy, copies)
    return copies


def bare_copies(actor: Actor, collection: Any) -> dict[Any, Any]:
    """`linked_copies`, marked as stand-ins, for a baked take to play on."""
    rig = actor.root
    copies = linked_copies(actor, collection, [rig])
    for copy in copies.values():
        copy[STAND_IN] = True
    strip_for_baked_takes(copies[rig])
    return copies


def strip_for_baked_takes(rig: Any) -> None:
    """Takes from a copy all that would move its bones a second time.

    What moves its object stays, as on the original: the keys of a take make up for that.
    """
    for bone in rig.pose.bones:
        for constraint in list(bone.constraints):
            bone.constraints.remove(constraint)
    if animation := rig.animation_data:
        for driver in [it for it in animation.drivers if _moves_bones(it.data_path)]:
            animation.drivers.remove(driver)
        animation.use_tweak_mode = False
        animation.action = None
        for track in list(animation.nla_tracks):
            animation.nla_tracks.remove(track)
    rig.data.pose_position = "POSE"


def _moves_bones(path: str) -> bool:
    return is_bone_transform(path) or (bone_in(path) is not None and "constraints[" in path)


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
