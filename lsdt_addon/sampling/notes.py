"""Tells the user what is animated on a character but will not be in the file."""

from collections.abc import Iterator

import bpy
from bpy.types import ID, FCurve, Key, Object

from .. import compat, rigs
from .influences import drivers_of

TRANSFORMS = ("location", "rotation_quaternion", "rotation_euler", "rotation_axis_angle", "scale")


def sampling_notes(rig: Object, all_actions: bool, carried: list[Key]) -> tuple[str, ...]:
    """`carried` is the shape key data-blocks that have curves in the file."""
    notes = []
    if bpy.app.autoexec_fail:
        notes.append(
            f"Blender blocked this file's scripts ({bpy.app.autoexec_fail_message}), so Python "
            "drivers did not pose the rig. If you trust the file, allow them and export again."
        )
    if left_out := list(dict.fromkeys(_left_out(rig, all_actions, carried))):
        notes.append(f"Animated, but not carried by the file: {rigs.listing(left_out, 12)}.")
    return tuple(notes)


def _left_out(rig: Object, all_actions: bool, carried: list[Key]) -> Iterator[str]:
    played = rigs.rig_slots(rig).items() if all_actions else rigs.played_actions(rig)
    for curve in (curve for pair in played for curve in compat.action_curves(*pair)):
        bone, name = rigs.bone_in(curve.data_path), _property_name(curve)
        # Constraints and rotation modes are carried, in what they do to the pose.
        baked = name in (*TRANSFORMS, "rotation_mode") or name.startswith("delta_")
        if not baked and "constraints[" not in curve.data_path:
            yield f'{name} of bone "{bone}"' if bone else f'{name} of "{rig.name}"'
    yield from (f'{name} of "{rig.data.name}"' for name in _keyed(rig.data))
    for item in dict.fromkeys([*rigs.rig_meshes(rig), *rig.children_recursive]):
        if item.get(rigs.STAND_IN):
            continue
        for name in (*_keyed(item), *_keyed(item.data)):
            yield f'{"the transform" if name in TRANSFORMS else name} of "{item.name}"'
        if key := rigs.shape_keys_of(item):
            names = {*_keyed(key), *map(_property_name, drivers_of(key))}
            if names - {"value"} or (names and key not in carried):
                yield f'shape keys of "{item.name}"'
        for material in filter(None, (slot.material for slot in item.material_slots)):
            if _keyed(material) or _keyed(material.node_tree):
                yield f'material "{material.name}"'


def _keyed(owner: ID | None) -> list[str]:
    played = rigs.played_actions(owner) if owner else ()
    return [_property_name(curve) for pair in played for curve in compat.action_curves(*pair)]


def _property_name(curve: FCurve) -> str:
    path = curve.data_path
    if path.endswith('"]'):
        return "property " + path[:-1].rpartition("[")[2]
    return path.rpartition(".")[2]
