"""What belongs to an actor."""

from collections.abc import Iterator
from typing import Any

import bpy
from bpy.types import Key, Object

STAND_IN = "mcz_stand_in"
"""The custom property that marks the preview's own copies."""


def rig_meshes(rig: Object) -> list[Object]:
    """The meshes that `rig` deforms or carries, by name."""
    meshes = [
        item
        for item in bpy.data.objects
        if item.type == "MESH" and not item.get(STAND_IN) and rig in movers(item)
    ]
    # An override's linked original, and objects that only wait to be purged, are in no scene.
    return [mesh for mesh in meshes if mesh.users_scene]


def shape_keys_of(mesh: Object) -> Key | None:
    return getattr(mesh.data, "shape_keys", None)


def is_changed(block: Any) -> bool:
    """Whether an import has noted on `block` what it changed there."""
    return bool(block.mcz_before)


def movers(item: Object) -> Iterator[Object]:
    for modifier in item.modifiers:
        if isinstance(modifier, bpy.types.ArmatureModifier) and modifier.object:
            yield modifier.object
    while item.parent:
        item = item.parent
        yield item
        if item.type == "ARMATURE":
            return
