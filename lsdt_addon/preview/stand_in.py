"""Plays a take on the skinned character without touching its rig.

A bare copy of the armature plays the take, and copies of all that it deforms or carries follow it.
The only change to the user's data is that the originals of those copies are hidden. That is noted
in the scene itself, so `remove` can undo it in a file recovered after a crash or brought back by
undo. Whatever happens, the user's actions, constraints and modifiers were never edited.

To colour the skin, a second character plays the other take unseen, and the two are compared.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import bpy
from bpy.types import Object

from .. import mcz
from ..scene import compat
from ..scene.actors import Actor
from ..scene.copies import bare_copies, local_copy
from ..scene.marks import STAND_IN
from ..scene.meshes import shape_keys_of
from . import exporters

_HIDDEN = "mcz_hidden"
# A name that starts with a dot keeps an action out of Blender's menus.
_ACTION = ".mcz preview"


class Sides(NamedTuple):
    """The takes that copies play. None leaves that side to the user's own character."""

    seen: mcz.Motion | None
    unseen: mcz.Motion | None


NOTHING = Sides(None, None)

_takes = NOTHING
_twins: list[tuple[int, int]] = []


def takes() -> Sides:
    return _takes


def playing() -> mcz.Motion | None:
    return _takes.seen


def twins(scene: Any) -> list[tuple[Any, Any]]:
    """Each visible mesh of the character, with its twin on the unseen side."""
    objects = {item.session_uid: item for item in scene.objects}
    pairs = [(objects.get(seen), objects.get(unseen)) for seen, unseen in _twins]
    return [(seen, unseen) for seen, unseen in pairs if seen and unseen and seen.visible_get()]


def play(context: Any, rig: Any, wanted: Sides) -> None:
    global _takes
    remove()
    try:
        _build(context, rig, wanted)
    except BaseException:
        remove()
        raise
    _takes = wanted


def remove() -> None:
    """Deletes every stand-in of the file, whichever session made it, and shows what they hid."""
    global _takes
    _takes = NOTHING
    _twins.clear()
    exporters.end_guard()
    for scene in bpy.data.scenes:
        if scene.get(_HIDDEN) is not None and scene.library is None:
            _unhide(scene)
    data = bpy.data
    if doomed := _ours(data.collections) + _ours(data.objects):
        data.batch_remove(doomed)
    for blocks in (data.meshes, data.armatures, data.actions):
        for block in _ours(blocks):
            if block.users:
                # The user has put it to a use of their own.
                del block[STAND_IN]
            else:
                blocks.remove(block)
    # Blender 4.2 crashes in an undo that finds a view layer behind its collections. Asking for
    # the layer's active object brings it up to date.
    for scene in data.scenes:
        for layer in scene.view_layers:
            _ = layer.objects.active


def _build(context: Any, rig: Any, wanted: Sides) -> None:
    pass

    context.view_layer.update()
    others = [it for it in Actor(rig).blocks if isinstance(it, Object)]
    with context.temp_override(area=None):  # Whatever one viewport's local view leaves out.
        visible = [item for item in others if item.visible_get() and item.type != "ARMATURE"]
    meshes = [mesh for mesh in Actor(rig).meshes if mesh in visible]
    collection = _mark(bpy.data.collections.new("MCZ Preview"))
    collection.hide_render = collection.hide_select = True
    context.scene.collection.children.link(collection)
    seen = unseen = {item: item for item in others}
    if wanted.unseen is not None:
        unseen = _copies_playing(context, rig, others, wanted.unseen, collection)
    if wanted.seen is not None:
        seen = _copies_playing(context, rig, others, wanted.seen, collection)
        for item in visible:
            seen[item].hide_set(False)
        _join_local_views(context, seen)
        _hide(context, visible)
    _twins[:] = [(seen[mesh].session_uid, unseen[mesh].session_uid) for mesh in meshes]
    context.view_layer.update()


def _copies_playing(
    context: Any, rig: Any, others: list[Any], motion: mcz.Motion, collection: Any
) -> dict[Any, Any]:
    """Hidden copies of `rig` and of the `others` that follow it, by their originals."""
    from ..keying.actions import key_take

    copies = bare_copies(Actor(rig), collection)
    copies = {original: copy for original, copy in copies.items() if isinstance(copy, Object)}
    armature = copies[rig]
    armature.name = f"{rig.name} (preview)"
    for copy in copies.values():
        copy.hide_set(True)
    context.view_layer.update()
    compat.assign_action(armature, _mark(key_take(context, armature, motion, _ACTION)))
    animation = armature.animation_data
    animation.action_blend_type, animation.action_influence = "REPLACE", 1
    animation.action_extrapolation = "HOLD"
    for mesh in Actor(rig).meshes if motion.curves else ():
        if mesh in copies and shape_keys_of(mesh):
            _key_shapes(copies[mesh], mesh.name, motion)
    return copies


def _key_shapes(copy: Any, name: str, motion: mcz.Motion) -> None:
    from ..keying.actions import key_shapes

    copy.data = _mark(local_copy(copy.data))
    keys = copy.data.shape_keys
    if action := key_shapes(motion, name, keys, _ACTION):
        keys.animation_data_clear()
        compat.assign_action(keys, _mark(action))


def _join_local_views(context: Any, copies: dict[Any, Any]) -> None:
    for area in context.screen.areas if context.screen else ():
        space = area.spaces.active
        if area.type == "VIEW_3D" and space.local_view:
            for original, copy in copies.items():
                copy.local_view_set(space, original.local_view_get(space))


def _hide(context: Any, items: list[Any]) -> None:
    context.scene[_HIDDEN] = {
        str(index): {
            "object": item,
            "layer": context.view_layer.name,
            "selected": item.select_get(),
        }
        for index, item in enumerate(items)
    }
    for item in items:
        item.hide_set(True)


def _unhide(scene: Any) -> None:
    for note in scene[_HIDDEN].values():
        item, named = note.get("object"), scene.view_layers.get(note["layer"])
        for layer in [named] if named else scene.view_layers:
            if item is not None and item in layer.objects.values():
                item.hide_set(False, view_layer=layer)
                item.select_set(bool(note["selected"]), view_layer=layer)
    del scene[_HIDDEN]


def _mark(block: Any) -> Any:
    block[STAND_IN] = True
    return block


def _ours(blocks: Any) -> list[Any]:
    return [block for block in blocks if STAND_IN in block and block.library is None]
