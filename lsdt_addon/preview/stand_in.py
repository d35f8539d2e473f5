"""Plays a take on the skinned character without touching its rig.

A bare copy of the armature plays the take, and copies of all that it deforms or carries follow it.
The only change to the user's data is that the originals of those copies are hidden. That is noted
in the scene itself, so `remove` can undo it in a file recovered after a crash or brought back by
undo. Whatever happens, the user's actions, constraints and modifiers were never edited.
"""

from __future__ import annotations

from typing import Any

import bpy

from .. import compat, mcz, rigs
from ..copies import followers, local_copy, rewire
from ..rigs import STAND_IN
from . import exporters

_HIDDEN = "mcz_hidden"
# A name that starts with a dot keeps an action out of Blender's menus.
_ACTION = ".mcz preview"

_playing: mcz.Motion | None = None


def playing() -> mcz.Motion | None:
    return _playing


def play(context: Any, rig: Any, motion: mcz.Motion) -> None:
    global _playing
    remove()
    try:
        _build(context, rig, motion)
    except BaseException:
        remove()
        raise
    _playing = motion


def remove() -> None:
    """Deletes every stand-in of the file, whichever session made it, and shows what they hid."""
    global _playing
    _playing = None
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


def _build(context: Any, rig: Any, motion: mcz.Motion) -> None:
    from .. import importing

    context.view_layer.update()
    originals = followers(context.scene, rig)
    with context.temp_override(area=None):  # Whatever one viewport's local view leaves out.
        seen = [item for item in originals if item.visible_get()]
    collection = _mark(bpy.data.collections.new("MCZ Preview"))
    collection.hide_render = collection.hide_select = True
    context.scene.collection.children.link(collection)

    armature = _mark(bpy.data.objects.new(f"{rig.name} (preview)", _copy(rig.data)))
    armature.data.animation_data_clear()
    armature.data.pose_position = "POSE"
    armature.matrix_world = rig.matrix_world
    copies = {rig: armature} | {item: _copy(item) for item in originals}
    for original, copy in copies.items():
        collection.objects.link(copy)
        copy.hide_set(original not in seen or original.type == "ARMATURE")
    for original in originals:
        rewire(original, copies, rig)
    context.view_layer.update()

    compat.assign_action(armature, _mark(importing.key_take(context, armature, motion, _ACTION)))
    for mesh in rigs.rig_meshes(rig) if motion.curves else ():
        if mesh in copies and rigs.shape_keys_of(mesh):
            _key_shapes(copies[mesh], mesh.name, motion)
    _join_local_views(context, copies)
    _hide(context, [item for item in seen if item.type != "ARMATURE"])
    context.view_layer.update()


def _key_shapes(copy: Any, name: str, motion: mcz.Motion) -> None:
    from .. import importing

    copy.data = _copy(copy.data)
    keys = copy.data.shape_keys
    if action := importing.key_shapes(motion, name, keys, _ACTION):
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


def _copy(block: Any) -> Any:
    return _mark(local_copy(block))


def _mark(block: Any) -> Any:
    block[STAND_IN] = True
    return block


def _ours(blocks: Any) -> list[Any]:
    return [block for block in blocks if STAND_IN in block and block.library is None]
