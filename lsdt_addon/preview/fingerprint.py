"""A digest of all that moves an actor, to tell whether samples of it still hold.

Blender reports a selection as it reports an edit, and says nothing of an undo, so the preview
compares content. Every setting counts, unless it is only for display or playback changes it.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from typing import Any, TypeAlias

from bpy.types import ID, Action, FCurve, Mesh, Modifier, PoseBone, Scene, bpy_struct

from ..scene import compat
from ..scene.animation import assigned_clips, driver_variables, drivers_of
from ..scene.curves import LINEAR, key_points, key_settings
from ..scene.meshes import coordinates, positions
from ..scene.paths import holder_of, read_path

Channels: TypeAlias = set[tuple[str, int]]
"""Data paths or names of properties, each with an index into its value."""

# These patterns are matched against "Type.property".
_PARTS = re.compile(
    r"(Pose|Armature)\.bones|(Lattice|Spline)\.(bezier_)?points|Key\.key_blocks|\w+Tree\.links"
    r"|\w+\.(pose|constraints|targets|modifiers|(collision_)?settings|rigid_body|particle_systems"
    r"|rigid_body_constraint|field|collision|effector_weights|point_cache|dof"
    r"|splines|elements|nodes|inputs|animation_data|nla_tracks|strips|fcurves|drivers?|variables)"
)
"""What belongs to a data-block and has settings of its own."""
_SHAPE_OF_RIG = re.compile(
    r"Bone\.(name|matrix_local|length|use_connect)|(ShapeKey|DriverVariable)\.name"
)
"""These count, although other names and read-only properties do not."""
_FOR_DISPLAY = re.compile(
    r"\w+\.(name|label|(is_|use_)?active.*|select.*|hide.*|lock(?!_ik|_axis).*|color.*|\w*display.*"
    r"|show_(?!viewport|render|only_shape_key).*|\w*custom_shape.*|use_pin.*|use_paint_.*|bl_.*"
    r"|use_(mesh_)?mirror_\w+|visible_.*|pose_position|open_\w+_panel)"
    r"|\w*Node\w*\.(location.*|width|height)|Camera\.(passepartout_alpha|lens_unit)"
)
_SET_BY_PLAYBACK = re.compile(
    r"\w+\.(matrix(_world|_local|_basis)?|dimensions|texspace_.*|is_valid|enabled)"
    r"|NlaStrip\.(strip_time|influence)|AnimData\.last_slot_identifier|Camera\.angle.*"
)
_SCENE_SETTINGS = (
    *("gravity", "use_gravity", "unit_settings.system", "unit_settings.scale_length"),
    *("render.fps", "render.fps_base", "render.frame_map_old", "render.frame_map_new"),
    *("render.use_simplify", "render.simplify_subdivision"),
    *("rigidbody_world.enabled", "rigidbody_world.time_scale"),
    *("rigidbody_world.point_cache.frame_start", "rigidbody_world.point_cache.frame_end"),
    *("rigidbody_world.use_split_impulse", "rigidbody_world.effector_weights.gravity"),
    *("rigidbody_world.substeps_per_frame", "rigidbody_world.solver_iterations"),
)
"""Of a scene's many settings, only these count, and those that a driver reads."""
_PLAYHEAD = ("frame_current", "frame_float", "frame_subframe")
_MOST_VERTICES = 2000

# Reading every key of a long take after every click would be felt, so actions are remembered by
# session id: the digest of each, and the channels that it keys.
_actions: dict[int, tuple[bytes, Channels]] = {}
_curves: dict[int, list[object]] = {}
"""For an action that is not read to its end yet, the values of its first curves."""
_KEYS_AT_ONCE, _KEYS_PER_CURVE = 500_000, 250
"""Reading a curve at all takes as long as reading so many keys."""


def forget_actions() -> None:
    """Call this whenever an action may have changed."""
    _actions.clear()
    _curves.clear()


def read_ahead(actions: Iterable[Action]) -> bool:
    """Reads some more of the keys that `fingerprint` would read at once. True if none is left."""
    keys = 0
    for action in (it for it in actions if it.session_uid not in _actions):
        values = _curves.setdefault(action.session_uid, [])
        for curve in compat.action_curves(action)[len(values) :]:
            if keys > _KEYS_AT_ONCE:
                return False
            values.append(list(_settings(curve, {})))
            keys += len(curve.keyframe_points) + _KEYS_PER_CURVE
    return True


def fingerprint(scene: Scene, blocks: Iterable[ID]) -> bytes:
    """Covers `blocks`, the actions that they play, and what evaluation reads of `scene`."""
    values = list(_scene_values(scene, _SCENE_SETTINGS))
    for block in sorted(blocks, key=lambda it: it.session_uid):
        values.append(_plain(block))
        if not isinstance(block, Action):
            holder = block.animation_data if isinstance(block, Scene) else block
            values += _settings(holder, _animated_settings(block)) if holder else ()
            values += (_points(block), *_read_from_scenes(scene, block))
    return _digest(values)


def _settings(holder: Any, animated: dict[int, Channels]) -> Iterator[object]:
    """The values in `holder` and its parts. `animated` has those to leave out, by address."""
    names, parts = _properties_of(holder.__class__)
    values = {name: _plain(getattr(holder, name)) for name in names}
    if isinstance(holder, ID | PoseBone | Modifier):
        with suppress(TypeError):  # Most modifiers cannot have custom properties.
            values |= {name: _plain(value) for name, value in holder.items() if name not in values}
    for name, index in animated.get(holder.as_pointer(), ()):
        if isinstance(value := values.get(name), list):
            value[index : index + 1] = [None]
        else:
            values[name] = None
    yield list(values.values())
    if isinstance(holder, FCurve):
        yield _keys(holder)
    for name in parts:
        found = getattr(holder, name)
        for part in [found] if isinstance(found, bpy_struct) else found or ():
            yield from _settings(part, animated)
    for part in compat.input_holders(holder) if isinstance(holder, Modifier) else ():
        yield from _settings(part, animated)


@cache
def _properties_of(kind: Any) -> tuple[list[str], list[str]]:
    """The names of the settings that count in a type of Blender's, and those of its parts."""
    settings, parts = [], []
    for it in kind.bl_rna.properties:
        path = f"{kind.bl_rna.identifier}.{it.identifier}"
        is_setting = it.type == "POINTER" or not (it.is_readonly or it.type == "COLLECTION")
        is_of_add_on = it.is_runtime and issubclass(kind, ID | PoseBone)
        is_setting &= not (is_of_add_on or it.identifier in ID.bl_rna.properties)
        is_ignored = _FOR_DISPLAY.fullmatch(path) or _SET_BY_PLAYBACK.fullmatch(path)
        if it.type in ("POINTER", "COLLECTION") and _PARTS.fullmatch(path):
            parts.append(it.identifier)
        elif _SHAPE_OF_RIG.fullmatch(path) or (is_setting and not is_ignored):
            settings.append(it.identifier)
    return settings, parts


def _plain(value: Any) -> object:
    """Numbers and text in place of `value`. A data-block is not known by its name."""
    if value is None or isinstance(value, (float, int, str)):
        return value
    if isinstance(value, ID):
        return value.session_uid, isinstance(value, Action) and _read_action(value)[0]
    if isinstance(value, bpy_struct):
        return getattr(value, "identifier", None) or getattr(value, "name", None)
    return sorted(value) if isinstance(value, set) else [_plain(it) for it in value]


def _animated_channels(block: ID) -> Channels:
    """What is keyed or driven, and so depends on the current frame."""
    driven = {(curve.data_path, curve.array_index) for curve in drivers_of(block)}
    return driven.union(*(_read_action(action)[1] for action, _ in assigned_clips(block)))


def _animated_settings(block: ID) -> dict[int, Channels]:
    """What is keyed or driven, as property names by the address of the part that has them."""
    found = defaultdict(set)
    for path, index in _animated_channels(block):
        with suppress(ValueError, AttributeError):
            holder, name = holder_of(block, path)
            found[holder.as_pointer()].add((name, index))
    return found


def _points(block: Any) -> object:
    """Weights cannot be read in bulk, so only evenly spread vertices of a mesh count."""
    if not isinstance(block, Mesh):
        return sha256(positions(block).tobytes()).digest()
    count = len(block.vertices)
    some = (block.vertices[index] for index in range(0, count, 1 + count // _MOST_VERTICES))
    return hash((count, *((*it.co[:], *(entry.weight for entry in it.groups)) for it in some)))


def _read_from_scenes(scene: Scene, block: ID) -> Iterator[object]:
    for variable in driver_variables(block):
        target = variable.targets[0]
        source = scene if variable.type == "CONTEXT_PROP" else target.id
        if isinstance(source, Scene):
            yield from _scene_values(source, [target.data_path])


def _scene_values(scene: Scene, paths: Iterable[str]) -> Iterator[object]:
    changing = (*_PLAYHEAD, *(path for path, _ in _animated_channels(scene)))
    for path in paths:
        if not path.startswith(changing):
            with suppress(ValueError):
                yield _plain(read_path(scene, path))


def _keys(curve: FCurve) -> object:
    kinds = key_settings(curve, "interpolation")
    arrays = [key_points(curve), kinds]
    if (kinds > LINEAR).any():
        arrays += (
            coordinates(curve.keyframe_points, f"handle_{it}", 2) for it in ("left", "right")
        )
        arrays.append(key_settings(curve, "easing"))
    return sha256(
        b"".join(it.tobytes() for it in arrays)
    ).digest(), curve.group and curve.group.mute


def _read_action(action: Action) -> tuple[bytes, Channels]:
    if action.session_uid not in _actions:
        curves = compat.action_curves(action)
        values = _curves.pop(action.session_uid, [])
        values += (list(_settings(curve, {})) for curve in curves[len(values) :])
        channels = {(curve.data_path, curve.array_index) for curve in curves}
        _actions[action.session_uid] = _digest([action.frame_range[:], *values]), channels
    return _actions[action.session_uid]


def _digest(values: list[object]) -> bytes:
    return sha256(repr(values).encode()).digest()
