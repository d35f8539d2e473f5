"""Which armatures the user means, by what is active and selected."""

from collections.abc import Iterable

import bpy
from bpy.types import Context, Object, Scene

from .. import mcz
from ..wording import quoted
from .actors import Actor, armatures_above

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
