"""Plays a take on the characters and objects without touching them.

A bare copy of the armature plays the take, and copies of all that it deforms or carries follow it.
The copies are in no scene. Each is instanced by a holder, which only the private view layer shows.
All of it is marked, so `remove` also finds it in a file recovered after a crash, or after undo.

To colour the skin, a second character plays the other take unseen, and the two are compared.
The other objects of a shot are copied in `object_copies.py`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import bpy
from bpy.types import Object

from .. import mcz
from ..scene import compat
from ..scene.actors import Actor
from ..scene.animation import FULL_STRENGTH
from ..scene.copies import bare_copies, local_copy
from ..scene.kinds import shape_keys_of
from ..scene.marks import STAND_IN
from ..scene.paths import set_path
from ..scene.references import Reference
from . import layer
from .holders import TEMPORARY, hold, mark
from .layer import marked

if TYPE_CHECKING:
    from .object_copies import ObjectCopies
    from .takes import ShownTake

# Release 1.1 hid the originals, and listed them in the scene under this name.
_HIDDEN = "mcz_hidden"


class Sides(NamedTuple):
    """The takes that copies of a character play. None leaves that side to the user's own.

    `apart` has the session ids of the objects that follow it, but are actors themselves.
    """

    rig: Reference
    apart: frozenset[int]
    seen: mcz.Motion | None
    unseen: mcz.Motion | None


class Playing(NamedTuple):
    """All that copies play.

    Attributes:
        take: The shot, if any of its objects have copies.
        decoded: They are shown as decoded.
        compared: Those that deform have a copy on each side.
        replayed: Those that are shown by a copy on the original side too.
    """

    characters: tuple[Sides, ...] = ()
    take: ShownTake | None = None
    decoded: bool = False
    compared: bool = False
    replayed: frozenset[Reference] = frozenset()


NOTHING = Playing()

_playing = NOTHING
# By session id: each original's visible holder, and each mesh with its seen and unseen twin.
_holders: dict[int, int] = {}
_twins: list[tuple[int, int, int]] = []
_objects: ObjectCopies | None = None


def playing() -> Playing:
    return _playing


def shows_copies() -> bool:
    shows_objects = _playing.decoded or bool(_playing.replayed)
    return shows_objects or any(it.seen is not None for it in _playing.characters)


def plays_in(scene: Any) -> bool:
    return _playing != NOTHING and layer.private_layer(scene) is not None


def shown_layer(context: Any) -> Any:
    """The private view layer, evaluated, showing what the viewport of `context` should show."""
    viewport = context.space_data if context.region_data else None
    if _objects and _playing.take:
        index = _playing.take.index_of(context.scene.frame_current)
        _objects.follow(index, context.view_layer, viewport)
    return layer.mirror(context.view_layer, viewport, _holders)


def twins() -> list[tuple[Any, Any]]:
    """For each visible mesh that deforms, an object on the shown side and one on the other."""
    objects = {item.session_uid: item for item in bpy.data.objects}
    found: list[Any] = [[objects.get(uid) for uid in uids] for uids in _twins]
    return [(it[1], it[2]) for it in found if all(it) and it[0].visible_get()]


def play(context: Any, wanted: Playing) -> None:
    global _playing
    remove()
    try:
        _build(context, wanted)
    except BaseException:
        remove()
        raise
    _playing = wanted


def remove() -> None:
    """Deletes every stand-in of the file, whichever session made it, and nothing of the user's."""
    global _playing, _objects
    _playing, _objects = NOTHING, None
    _holders.clear()
    _twins.clear()
    data: Any = bpy.data
    for scene in (scene for scene in data.scenes if scene.library is None):
        layer.keep_private(scene)
        for private in marked(scene.view_layers):
            scene.view_layers.remove(private)
        if _HIDDEN in scene:
            _unhide(scene)
    if doomed := marked(data.collections) + marked(data.objects):
        for item in data.objects:
            if item.parent and STAND_IN in item.parent and STAND_IN not in item:
                item.parent, item.matrix_world = None, item.matrix_world.copy()
        data.batch_remove(doomed)
    while unused := [block for block in _marked_data() if not block.users]:
        data.batch_remove(unused)
    for block in _marked_data():
        del block[STAND_IN]  # The user has put it to a use of their own.
    # Blender 4.2 crashes in an undo that finds a view layer behind its collections. Asking for
    # the layer's active object brings it up to date.
    for scene in data.scenes:
        for own in scene.view_layers:
            _ = own.objects.active


def _marked_data() -> set[Any]:
    kinds = [it.identifier for it in bpy.data.bl_rna.properties if it.type == "COLLECTION"]
    return {block for kind in kinds for block in marked(getattr(bpy.data, kind))}


def _build(context: Any, wanted: Playing) -> None:
    from .object_copies import ObjectCopies

    global _objects
    context.view_layer.update()
    collection = mark(bpy.data.collections.new(layer.NAME))
    collection.hide_render = collection.hide_select = True
    context.scene.collection.children.link(collection)
    for sides in wanted.characters:
        _build_character(context, sides, collection)
    if objects := wanted.take and wanted.take.objects:
        _objects = ObjectCopies(objects, decoded=wanted.decoded, compares=wanted.compared)
        _objects.build(context.scene, collection, wanted.replayed)
        _holders.update(_objects.holders)
        _twins.extend(_objects.twins)
    layer.add_layer(context.scene)


def _build_character(context: Any, wanted: Sides, collection: Any) -> None:
    actor = Actor(wanted.rig.get(), wanted.apart)
    others, meshes = [it for it in actor.blocks if isinstance(it, Object)], actor.meshes
    seen = unseen = {item: item for item in others}
    if wanted.unseen is not None:
        unseen = _copies_playing(context, actor, wanted.unseen, collection)
        for mesh in meshes:
            hold(unseen[mesh], collection)
    if wanted.seen is not None:
        seen = _copies_playing(context, actor, wanted.seen, collection)
        for item in (item for item in others if item.type != "ARMATURE"):
            _holders[item.session_uid] = hold(seen[item], collection).session_uid
    _twins.extend((it.session_uid, seen[it].session_uid, unseen[it].session_uid) for it in meshes)


def _copies_playing(
    context: Any, actor: Actor, motion: mcz.Motion, collection: Any
) -> dict[Any, Any]:
    """Copies of the actor's objects, by their originals."""
    from ..keying.actions import add_shapes, frames_of, key_take
    from ..keying.doubling import scale_inheritance
    from ..keying.shapes import match_shapes

    rig, copies = actor.root, bare_copies(actor, collection)
    copies = {original: copy for original, copy in copies.items() if isinstance(copy, Object)}
    armature = copies[rig]
    armature.name = f"{rig.name} (preview)"
    for path, mode in scale_inheritance(rig, [motion]).items():
        set_path(armature.data, path, mode)
    context.view_layer.update()
    action = mark(key_take(context, armature, motion, TEMPORARY))
    # FBX's All Actions takes any action whose curves all fit a rig. This curve fits only the copy.
    compat.CurveMaker(action, armature).new(f'["{STAND_IN}"]')
    compat.assign_action(armature, action)
    for setting, value in FULL_STRENGTH.items():
        setattr(armature.animation_data, setting, value)
    shapes = match_shapes(rig, list(motion.curves)) if motion.curves else {}
    for mesh in actor.meshes:
        if mesh in copies and (names := shapes.get(shape_keys_of(mesh))):
            copies[mesh].data = mark(local_copy(copies[mesh].data))
            key, face = shape_keys_of(copies[mesh]), mark(bpy.data.actions.new(TEMPORARY))
            curves = {shape: motion.curves[name] for shape, name in names.items()}
            key.animation_data_clear()
            compat.assign_action(key, *add_shapes(face, key, curves, frames_of(motion)))
    # A new view layer plays no action until the frame changes, so the copies take their pose here.
    context.view_layer.update()
    for copy in copies.values():
        collection.objects.unlink(copy)
    return copies


def _unhide(scene: Any) -> None:
    for note in scene[_HIDDEN].values():
        item, named = note.get("object"), scene.view_layers.get(note["layer"])
        for own in [named] if named else scene.view_layers:
            if item is not None and item in own.objects.values():
                item.hide_set(False, view_layer=own)
                item.select_set(bool(note["selected"]), view_layer=own)
    del scene[_HIDDEN]
