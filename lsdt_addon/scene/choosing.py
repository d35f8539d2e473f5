"""Which objects the user means, by what is active and selected."""

from collections.abc import Iterable

import bpy
from bpy.types import ID, Collection, Context, Object, Scene

from .. import mcz
from ..wording import quoted
from .actors import Actor, armatures_above
from .animation import unmuted_players
from .kinds import shape_keys_of
from .modifiers import deformers_of

RELOCATE = "Find it with File > External Data > Find Missing Files, then save and reopen."


def active_rig(context: Context) -> Object | None:
    """The active armature, the one that moves the active object, or the only candidate."""
    layer = context.view_layer
    if rig := _rig_of(layer.objects.active):
        return rig
    for objects in (layer.objects.selected, layer.objects):
        found = [item for item in objects if _is_rig(item)]
        if len(found) == 1:
            return found[0]
    return None


def chosen_rigs(context: Context) -> list[Object]:
    """The active armature, then the other selected ones."""
    layer = context.view_layer
    selected = list(filter(_is_rig, layer.objects.selected))
    if not selected and is_rig_instance(layer.objects.active):
        raise mcz.MczError(instance_advice(layer.objects.active))
    if rigs := list(dict.fromkeys(filter(None, (active_rig(context), *selected)))):
        return rigs
    if names := [item.name for item in layer.objects if _is_rig(item)]:
        raise mcz.MczError(f"No armature is active. Select one of {quoted(names, 8)}.")
    if names := [rig.name for rig in scene_rigs(context.scene)]:
        raise mcz.MczError(
            "Every armature is in an excluded collection. In the Outliner, tick the one that "
            f"holds {quoted(names, 8)}."
        )
    raise mcz.MczError(why_no_rig(context.scene))


def keyed_choice(context: Context) -> list[Object]:
    """The objects whose keys the user means, the active one first.

    A mesh that an armature deforms stands for the armature too. So does whatever hangs from one and
    has no keys. What is not selected counts only if nothing that is selected has keys.
    """
    layer = context.view_layer
    active = layer.objects.active
    selected = sorted(filter(None, layer.objects.selected), key=lambda item: item != active)
    for items in (selected, filter(None, [active])):
        if found := list(
            filter(has_keys, dict.fromkeys(it for item in items for it in _meant(item)))
        ):
            return found
    return list(filter(None, [active_rig(context) or next(iter(selected), None)]))


def keyable_blocks(item: Object) -> list[ID]:
    """The data-blocks that can hold keys for `item`: itself, its data and its shape keys."""
    return list(filter(None, (item, item.data, shape_keys_of(item))))


def has_keys(item: Object) -> bool:
    """Whether `item` has keys. For an armature, its children's shape keys count too."""
    if any(map(unmuted_players, keyable_blocks(item))):
        return True
    faces = map(shape_keys_of, item.children if _is_rig(item) else ())
    return any(map(unmuted_players, filter(None, faces)))


def why_no_action(item: Object) -> str:
    advice = "Assign one in the Action Editor"
    if item.rigid_body:
        advice = "Give it one with Object > Rigid Body > Bake to Keyframes"
    return f'"{item.name}" has no active action. {advice}.'


def _meant(item: Object) -> list[Object]:
    rig = _rig_of(item)
    is_part = rig and (
        not has_keys(item) or deformers_of(item, rig) or item.parent_type == "ARMATURE"
    )
    return [rig, item] if rig and is_part else [item]


def why_no_rig(scene: Scene) -> str:
    """The cause and the way out, for a scene that has no armature."""
    if instance := next(filter(is_rig_instance, scene.objects), None):
        return instance_advice(instance)
    lacks = f'Scene "{scene.name}" has no armature'
    if missing := [it.filepath for it in bpy.data.libraries if it.is_missing]:
        return f"{lacks}, and the library {quoted(missing, 3)} is missing. {RELOCATE}"
    if others := [other.name for other in bpy.data.scenes if scene_rigs(other)]:
        return f"{lacks}. Switch to scene {quoted(others, 3)}."
    return f"{lacks}. Add or import one first."


def is_rig_instance(item: Object | None) -> bool:
    """Whether `item` shows a collection with an armature in it, at any depth."""
    if item is None or item.instance_type != "COLLECTION" or not item.instance_collection:
        return False
    members = item.instance_collection.all_objects
    return any(_is_rig(member) or is_rig_instance(member) for member in members)


def instance_advice(instance: Object) -> str:
    return (
        f'"{instance.name}" is a collection instance, so its armature is not part of the scene. '
        "Select it, and choose Object > Library Override > Make if it is linked, or else Object > "
        "Apply > Make Instances Real and give the new armature its action."
    )


def scene_rigs(scene: Scene) -> list[Object]:
    return [item for item in scene.objects if _is_rig(item)]


def unexported(objects: Iterable[Object], exported: list[Object]) -> list[Object]:
    """Those of `objects` that are neither an `exported` armature nor geometry that one moves."""
    moved = {item for rig in exported for item in (rig, *Actor(rig).bodies)}
    return [item for item in objects if item not in moved]


def _is_rig(item: Object) -> bool:
    return item is not None and item.type == "ARMATURE"


def _rig_of(item: Object | None) -> Object | None:
    if item is None or _is_rig(item):
        return item
    return next(filter(_is_rig, armatures_above(item)), None)


def collection_named(name: str) -> Collection:
    collection: Collection | None = bpy.data.collections.get(name)
    if collection is None:
        raise mcz.MczError(f'There is no collection "{name}".')
    return collection
