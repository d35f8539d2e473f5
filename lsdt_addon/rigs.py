"""Finds armatures, and the meshes, bones and actions that belong to them."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, cast

import bpy
from bpy.types import (
    ID,
    Action,
    AnimData,
    Armature,
    BoneCollection,
    Constraint,
    Context,
    Key,
    NlaStrip,
    Object,
    PoseBone,
    Scene,
)

from . import compat, mcz

STAND_IN = "mcz_stand_in"
"""The custom property that marks the preview's own copies."""

TRANSFORMS = ("location", "rotation_quaternion", "rotation_euler", "rotation_axis_angle", "scale")
RELOCATE = "Find it with File > External Data > Find Missing Files, then save and reopen."

_NAMED_ITEM = re.compile(r'(?:constraints|modifiers|key_blocks)\[("(?:[^"\\]|\\.)*")\]')
_BONE_PATH = re.compile(r'pose\.bones\["((?:[^"\\]|\\.)*)"\]')


def metres_per_unit(scene: Scene) -> float:
    units = scene.unit_settings
    # The shortest decimal that gives the same float32: 0.01, and not 0.009999999776.
    return 1.0 if units.system == "NONE" else float(f"{units.scale_length:.7g}")


def armature_of(rig: Object) -> Armature:
    return cast(Armature, rig.data)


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
    if names := [f'"{item.name}"' for item in layer.objects if _is_rig(item)]:
        raise mcz.MczError(f"No armature is active. Select one of {listing(names)}.")
    if names := [f'"{rig.name}"' for rig in scene_rigs(context.scene)]:
        raise mcz.MczError(
            "Every armature is in an excluded collection. In the Outliner, tick the one that "
            f"holds {listing(names)}."
        )
    raise mcz.MczError(why_no_rig(context.scene))


def why_no_rig(scene: Scene) -> str:
    """The cause and the way out, for a scene that has no armature."""
    if instance := next(filter(is_rig_instance, scene.objects), None):
        return instance_advice(instance)
    lacks = f'Scene "{scene.name}" has no armature'
    if missing := [f'"{it.filepath}"' for it in bpy.data.libraries if it.is_missing]:
        return f"{lacks}, and the library {listing(missing, 3)} is missing. {RELOCATE}"
    if others := [f'"{other.name}"' for other in bpy.data.scenes if scene_rigs(other)]:
        return f"{lacks}. Switch to scene {listing(others, 3)}."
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
    """Those of `objects` that are neither an `exported` armature nor a mesh that one moves."""
    return [
        item
        for item in objects
        if item not in exported
        and not item.get(STAND_IN)
        and not (item.type == "MESH" and any(rig in exported for rig in _movers(item)))
    ]


def rig_meshes(rig: Object) -> list[Object]:
    """The meshes that `rig` deforms or carries, by name."""
    meshes = [
        item
        for item in bpy.data.objects
        if item.type == "MESH" and not item.get(STAND_IN) and rig in _movers(item)
    ]
    # An override's linked original, and objects that only wait to be purged, are in no scene.
    return [mesh for mesh in meshes if mesh.users_scene]


def shape_keys_of(mesh: Object) -> Key | None:
    return getattr(mesh.data, "shape_keys", None)


def collection_bones(rig: Object, name: str) -> list[str]:
    """The bones in a bone collection and in those below it."""
    collection: BoneCollection | None = armature_of(rig).collections_all.get(name)
    if collection is None:
        raise mcz.MczError(f'Armature "{rig.name}" has no bone collection "{name}".')
    # A collection lists no bones in Edit mode, but the bones still know their collections.
    wanted = [collection]
    for member in wanted:
        wanted.extend(member.children)
    armature = armature_of(rig)
    bones = armature.edit_bones if armature.is_editmode else armature.bones
    return [bone.name for bone in bones if any(own in wanted for own in bone.collections)]


def bendy_handles(posed: PoseBone) -> tuple[PoseBone | None, PoseBone | None]:
    """The bones that bend a bendy bone at its start and at its end."""
    bone = posed.bone
    if bone.bbone_segments == 1:
        return None, None
    parent = posed.parent if bone.use_connect else None
    return (
        parent if bone.bbone_handle_type_start == "AUTO" else posed.bbone_custom_handle_start,
        posed.child if bone.bbone_handle_type_end == "AUTO" else posed.bbone_custom_handle_end,
    )


def shaping_bones(rig: Object) -> set[str]:
    """The bones that deform, bend those, or carry an object. All bones, if none deforms."""
    deforming = [bone for bone in rig.pose.bones if bone.bone.use_deform] or list(rig.pose.bones)
    handles = [handle for bone in deforming for handle in bendy_handles(bone) if handle]
    carriers = [child.parent_bone for child in rig.children if child.parent_type == "BONE"]
    return {*(bone.name for bone in (*deforming, *handles)), *carriers}


def constrained_bones(bone: PoseBone, constraint: Constraint) -> list[str]:
    """The bones that a constraint moves: its own, and for IK the chain above."""
    if constraint.type not in ("IK", "SPLINE_IK"):
        return [bone.name]
    chain, count = [bone, *bone.parent_recursive], getattr(constraint, "chain_count", 0)
    return [link.name for link in (chain[: count + 1] if count else chain)]


def has_constraints(rig: Object) -> bool:
    return rig.pose is not None and any(bone.constraints for bone in rig.pose.bones)


def is_changed(block: Any) -> bool:
    """Whether an import has noted on `block` what it changed there."""
    return bool(block.mcz_before)


def active_action(owner: ID) -> Action | None:
    animation = compat.animation_of(owner)
    return animation.action if animation else None


def rig_actions(rig: Object) -> list[Action]:
    """The actions made for `rig`, by name."""
    return list(rig_slots(rig))


def rig_slots(rig: Object) -> dict[Action, compat.Slot]:
    """Each action that `rig` plays or whose bones are mostly its own, with the slot to play."""
    played = dict(played_actions(rig))
    bones = set(rig.pose.bones.keys())
    found = {}
    for action in bpy.data.actions:
        if action.get(STAND_IN):
            continue
        if action in played and compat.action_curves(action, played[action]):
            found[action] = played[action]
            continue
        fits = []
        for slot in compat.slots_for(action, rig):
            keyed = {bone_in(curve.data_path) for curve in compat.action_curves(action, slot)}
            keyed.discard(None)
            if 2 * len(keyed & bones) > len(keyed):
                fits.append((compat.is_slot_of(slot, rig), len(keyed & bones), slot))
        if fits:
            found[action] = max(fits, key=lambda fit: fit[:2])[2]
    return found


def played_actions(owner: ID) -> Iterator[tuple[Action, compat.Slot]]:
    """The actions of `owner`'s NLA strips, then its active one, where they have a slot."""
    if animation := compat.animation_of(owner):
        strips = [strip for track in animation.nla_tracks for strip in track.strips]
        players: list[NlaStrip | AnimData] = [*_flat_strips(strips), animation]
        for player in players:
            slot = compat.slot_of(player)
            if player.action and (slot or not compat.HAS_SLOTS):
                yield player.action, slot


def unmuted_players(owner: ID) -> list[NlaStrip | AnimData]:
    """The NLA strips of `owner` that play an action in the scene, then its own animation data."""
    animation = compat.animation_of(owner)
    if animation is None:
        return []
    tracks = [track for track in animation.nla_tracks if animation.use_nla]
    tracks = [t for t in tracks if t.is_solo] or [t for t in tracks if not t.mute]
    strips = _flat_strips([strip for track in tracks for strip in track.strips if not strip.mute])
    players: list[NlaStrip | AnimData] = [*strips, animation]
    return [player for player in players if player.action]


def _flat_strips(strips: list[NlaStrip]) -> Iterator[NlaStrip]:
    for strip in strips:
        yield strip
        yield from _flat_strips(list(strip.strips))


def bone_in(data_path: str) -> str | None:
    """The bone that a curve's path leads into, if any."""
    match = _BONE_PATH.match(data_path)
    return bpy.utils.unescape_identifier(match[1]) if match else None


def rotation_path(mode: str) -> str:
    special = {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}
    return special.get(mode, "rotation_euler")


def is_bone_transform(data_path: str) -> bool:
    return bone_in(data_path) is not None and property_name(data_path) in TRANSFORMS


def property_name(data_path: str) -> str:
    """The last part of a curve's path."""
    if data_path.endswith('"]'):
        return "property " + data_path[:-1].rpartition("[")[2]
    return data_path.rpartition(".")[2]


def property_label(owner: ID, data_path: str) -> str:
    """A curve's path in words: 'influence of "IK" of bone "Hand"'."""
    bone = bone_in(data_path)
    item = _NAMED_ITEM.search(data_path)
    holder = f'bone "{bone}"' if bone else f'"{owner.name}"'
    return " of ".join(filter(None, (property_name(data_path), item and item[1], holder)))


def listing(labels: list[str], most: int = 8) -> str:
    """`labels` for a sentence, cut short when there are many."""
    rest = f" and {len(labels) - most} more" if len(labels) > most else ""
    return ", ".join(labels[:most]) + rest


def quoted(names: list[str], most: int = 12) -> str:
    return listing([f'"{name}"' for name in names], most)


def worst_first(errors: dict[str, float], most: int = 5) -> str:
    """Names with their errors, which are in metres."""
    ranked = sorted(errors.items(), key=lambda item: -item[1])
    return listing([f'"{name}" ({error * 1000:.4g} mm)' for name, error in ranked], most)


def _is_rig(item: Object) -> bool:
    return item is not None and item.type == "ARMATURE" and not item.get(STAND_IN)


def _rig_of(item: Object | None) -> Object | None:
    if item is None or _is_rig(item):
        return item
    return next(filter(_is_rig, _movers(item)), None)


def _movers(item: Object) -> Iterator[Object]:
    for modifier in item.modifiers:
        if isinstance(modifier, bpy.types.ArmatureModifier) and modifier.object:
            yield modifier.object
    while item.parent:
        item = item.parent
        yield item
        if item.type == "ARMATURE":
            return
