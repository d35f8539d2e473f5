"""The data paths by which curves and drivers name properties."""

import re
from contextlib import suppress
from typing import Any

import bpy
from bpy.types import ID

AT_REST = {
    "location": (0, 0, 0),
    "rotation_quaternion": (1, 0, 0, 0),
    "rotation_euler": (0, 0, 0),
    "rotation_axis_angle": (0, 0, 1, 0),
    "scale": (1, 1, 1),
}
TRANSFORMS = tuple(AT_REST)
DELTAS = ("delta_location", "delta_rotation_euler", "delta_rotation_quaternion", "delta_scale")
HIDING = ("hide_render", "hide_viewport")
_NAMED_ITEM = re.compile(r'(?:constraints|modifiers|key_blocks)\[("(?:[^"\\]|\\.)*")\]')
_BONE_PATH = re.compile(r'pose\.bones\["((?:[^"\\]|\\.)*)"\]')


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


def holder_of(owner: ID, path: str) -> tuple[Any, str]:
    """What has the property at `path`, such as a bone, and the property's name."""
    if path.endswith('"]'):
        holder, _, name = path[:-2].rpartition('["')
        name = bpy.utils.unescape_identifier(name)
    else:
        holder, _, name = path.rpartition(".")
    return owner.path_resolve(holder) if holder else owner, name


def read_path(owner: ID, path: str) -> Any:
    """A copy of the value at `path`. Raises ValueError if there is no such property."""
    value: Any = owner.path_resolve(path)
    if isinstance(value, str) and path.endswith('"]'):
        # A custom property with a menu, such as Rigify's IK Parent, is a number that reads as text.
        holder, name = holder_of(owner, path)
        return holder[name]
    return value if isinstance(value, str | set) or not hasattr(value, "__len__") else tuple(value)


def set_path(owner: ID, path: str, value: Any) -> None:
    """Sets the property at `path`, if it exists and has another value."""
    with suppress(ValueError):
        if read_path(owner, path) == value:
            return
        holder, name = holder_of(owner, path)
        if path.endswith('"]'):
            holder[name] = value
            owner.update_tag()
        else:
            setattr(holder, name, value)
