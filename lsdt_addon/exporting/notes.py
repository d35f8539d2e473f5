"""Tells the user where a take is not all that the character does."""

from collections.abc import Iterable, Iterator

import bpy
from bpy.types import ID, Key, Object

from ..scene import compat
from ..scene.actors import STAND_IN, rig_meshes, shape_keys_of
from ..scene.animation import (
    drivers_of,
    played_actions,
    rig_actions,
    rig_slots,
    runs_python,
    unmuted_players,
)
from ..scene.paths import TRANSFORMS, bone_in, property_label, property_name
from ..wording import listing, quoted


def driver_notes(blocks: Iterable[ID]) -> Iterator[str]:
    """Call it after `blocks` were played: Blender then marks the drivers that it could not run."""
    failed = [
        curve
        for block in blocks
        for curve in drivers_of(block)
        if runs_python(curve) and not curve.mute and not curve.driver.is_valid
    ]
    if not failed:
        return
    names = list(dict.fromkeys(property_label(it.id_data, it.data_path) for it in failed))
    if bpy.app.autoexec_fail:
        yield (
            "Blender blocked this file's scripts, so the Python drivers of "
            f"{listing(names, 3)} did not run. If you trust the file, allow them and try "
            "again."
        )
    else:
        yield f"The Python drivers of {listing(names, 3)} failed, and so moved nothing."


def assumed_notes(assumed: list[str]) -> Iterator[str]:
    if assumed:
        yield (
            "Not every take keys these, so the others were read with "
            f"{listing(assumed, 5)}. To choose another value, key it in each action."
        )


def unheld_notes(props: list[str]) -> Iterator[str]:
    if props:
        yield (
            f"The bound does not cover {quoted(props)}. An object that is not a mesh is "
            "covered only if it is rigid and one exported bone carries it. Convert it to a mesh."
        )


def passed_over_notes(rig: Object) -> Iterator[str]:
    """For all actions: those that seem meant for `rig` in part, but are not taken for its own."""
    taken = {action for item in bpy.data.objects for action, _ in played_actions(item)}
    taken.update(rig_actions(rig))
    bones = set(rig.pose.bones.keys())
    names = [
        action.name
        for action in bpy.data.actions
        if action not in taken
        and not action.get(STAND_IN)
        and any(
            compat.is_slot_of(slot, rig) or bone_in(curve.data_path) in bones
            for slot in compat.slots_for(action, rig)
            for curve in compat.action_curves(action, slot)
        )
    ]
    if names:
        yield (
            f'Not exported, since they do not key mostly bones of "{rig.name}": the actions '
            f"{quoted(names)}. To export one, put it on an NLA track of the armature."
        )


def outside_notes(rig: Object, blocks: Iterable[ID]) -> Iterator[str]:
    """For a file of controls. `blocks` is all that has a say in the rig's motion."""
    others = (it for it in blocks if isinstance(it, Object) and it != rig)
    if names := [item.name for item in others if unmuted_players(item)]:
        yield (
            f"The rig also follows the animation of {quoted(names)}, which a file of controls "
            "does not hold. It plays the same only where that is in the scene too."
        )


def left_out_notes(
    rig: Object, all_actions: bool, carried: list[Key], of_controls: bool
) -> Iterator[str]:
    """`carried` is the shape key data-blocks that have curves in the file."""
    own = () if of_controls else _properties(rig, all_actions)
    if left_out := list(dict.fromkeys([*own, *_left_out(rig, carried)])):
        yield f"Animated, but not carried by the file: {listing(left_out, 12)}."


def _properties(rig: Object, all_actions: bool) -> Iterator[str]:
    played = rig_slots(rig).items() if all_actions else played_actions(rig)
    for curve in (curve for pair in played for curve in compat.action_curves(*pair)):
        name = property_name(curve.data_path)
        # Constraints and rotation modes are carried, in what they do to the pose.
        baked = name in (*TRANSFORMS, "rotation_mode") or name.startswith("delta_")
        if not baked and "constraints[" not in curve.data_path:
            yield property_label(rig, curve.data_path)


def _left_out(rig: Object, carried: list[Key]) -> Iterator[str]:
    yield from (f'{name} of "{rig.data.name}"' for name in _keyed(rig.data))
    for item in dict.fromkeys([*rig_meshes(rig), *rig.children_recursive]):
        if item.get(STAND_IN):
            continue
        for name in (*_keyed(item), *_keyed(item.data)):
            yield f'{"the transform" if name in TRANSFORMS else name} of "{item.name}"'
        if key := shape_keys_of(item):
            names = {*_keyed(key), *(property_name(it.data_path) for it in drivers_of(key))}
            if names - {"value"} or (names and key not in carried):
                yield f'shape keys of "{item.name}"'
        for material in filter(None, (slot.material for slot in item.material_slots)):
            if _keyed(material) or _keyed(material.node_tree):
                yield f'material "{material.name}"'


def _keyed(owner: ID | None) -> list[str]:
    played = played_actions(owner) if owner else ()
    return [property_name(it.data_path) for pair in played for it in compat.action_curves(*pair)]
