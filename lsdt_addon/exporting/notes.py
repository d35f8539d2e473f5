"""Tells the user where a take is not all that the character does."""

from collections.abc import Iterable, Iterator

import bpy
from bpy.types import ID, Key, Object

from ..scene import compat
from ..scene.actors import Actor
from ..scene.animation import (
    drivers_of,
    played_actions,
    played_curves,
    rig_actions,
    rig_slots,
    unmuted_players,
)
from ..scene.marks import STAND_IN
from ..scene.meshes import shape_keys_of
from ..scene.paths import TRANSFORMS, bone_in, property_label, property_name
from ..wording import listing, quoted
from .sample import Sample


def assumed_notes(assumed: list[str]) -> Iterator[str]:
    if assumed:
        yield (
            "Not every take keys these, so the others were read with "
            f"{listing(assumed, 5)}. To choose another value, key it in each action."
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


def left_out_notes(sample: Sample, properties: Iterable[str] = ()) -> Iterator[str]:
    """Names all that is animated beside what `sample` has, with the rig's own `properties`."""
    keys = [key.get() for key in sample.subject.keys]
    if left_out := list(dict.fromkeys([*properties, *_left_out(sample.subject.root.get(), keys)])):
        yield f"Animated, but not carried by the file: {listing(left_out, 12)}."


def unbaked_properties(rig: Object, all_actions: bool) -> Iterator[str]:
    """The keyed properties of `rig` that a baked take does not hold."""
    played = rig_slots(rig).items() if all_actions else played_actions(rig)
    for path in dict.fromkeys(
        it.data_path for pair in played for it in compat.action_curves(*pair)
    ):
        name = property_name(path)
        # Constraints and rotation modes are carried, in what they do to the pose.
        baked = name in (*TRANSFORMS, "rotation_mode") or name.startswith("delta_")
        if not baked and "constraints[" not in path:
            yield property_label(rig, path)


def _left_out(rig: Object, carried: list[Key]) -> Iterator[str]:
    yield from (f'{name} of "{rig.data.name}"' for name in _keyed(rig.data))
    for item in dict.fromkeys([*Actor(rig).meshes, *rig.children_recursive]):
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
    return [property_name(curve.data_path) for curve in played_curves(owner)] if owner else []
