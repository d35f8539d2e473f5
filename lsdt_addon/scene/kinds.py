"""What kind of geometry an object has, which can be told without reading it."""

from typing import Any

from bpy.types import Key, Object

from .compat import modifiers_of

TESSELLATED = frozenset({"CURVE", "SURFACE", "FONT", "META"})
DRAWN = frozenset({"GPENCIL", "GREASEPENCIL"})
_WITH_POINTS = frozenset({"MESH", "CURVES", "POINTCLOUD", *TESSELLATED, *DRAWN})


def shape_keys_of(item: Object) -> Key | None:
    return getattr(item.data, "shape_keys", None)


def has_geometry(item: Object) -> bool:
    return item.type in _WITH_POINTS or (item.type == "EMPTY" and makes_instances(item))


def makes_instances(item: Object) -> bool:
    kinds = {modifier.type for modifier in modifiers_of(item)}
    return item.instance_type != "NONE" or bool(kinds & {"NODES", "PARTICLE_SYSTEM"})


def changes_by_itself(item: Object) -> bool:
    """Whether its points change without a modifier, as Grease Pencil's and metaballs' do."""
    return item.type in (*DRAWN, "META")


def is_remeshed(item: Object) -> bool:
    """Whether its points may come in another order when the pose is only a little different."""
    return item.type == "META" or any(it.type in ("DECIMATE", "REMESH") for it in item.modifiers)


def has_aim(item: Any) -> bool:
    """Whether it is a camera, or a light that does not shine alike in all directions."""
    return item.type == "CAMERA" or (item.type == "LIGHT" and item.data.type != "POINT")
