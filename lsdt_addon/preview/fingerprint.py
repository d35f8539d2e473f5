"""A digest of all that moves a rig, to tell whether samples of it still hold.

Blender reports a selection as it reports an edit, and says nothing of an undo, so the preview
compares content. The digest leaves out names of objects and whatever playback itself changes.
"""

import hashlib
from array import array
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import bpy

from ..scene import compat

_TRANSFORM = (
    "location",
    "rotation_mode",
    "rotation_quaternion",
    "rotation_euler",
    "rotation_axis_angle",
    "scale",
)
_OBJECT = (
    *_TRANSFORM,
    "delta_location",
    "delta_rotation_euler",
    "delta_rotation_quaternion",
    "delta_scale",
    "parent",
    "parent_type",
    "parent_bone",
    "matrix_parent_inverse",
)
_POSE_BONE = (
    *_TRANSFORM,
    "ik_stretch",
    *(
        f"{setting}_{axis}"
        for setting in ("lock_ik", "use_ik_limit", "ik_min", "ik_max", "ik_stiffness")
        for axis in "xyz"
    ),
)
_BONE = (
    "name",
    "matrix_local",
    "length",
    "use_connect",
    "use_deform",
    "use_inherit_rotation",
    "use_local_location",
    "inherit_scale",
    "bbone_segments",
)
# By their path from the scene.
_SCENE = {
    "": ("gravity", "use_gravity"),
    "render": (
        "fps",
        "fps_base",
        "frame_map_old",
        "frame_map_new",
        "use_simplify",
        "simplify_subdivision",
    ),
    "unit_settings": ("system", "scale_length"),
    "rigidbody_world": ("enabled", "time_scale", "substeps_per_frame", "solver_iterations"),
}
_ANIMATION = ("action", "action_blend_type", "action_extrapolation", "action_influence", "use_nla")
_PLAYHEAD = ("frame_current", "frame_float", "frame_subframe")
_MOST_VERTICES = 2000
_KEY_POINTS = ("co", "handle_left", "handle_right")
# These change as the user looks around, and move nothing.
_COSMETIC = frozenset({"active", "is_active", "select", "show_expanded", "name", "rna_type"})

# Reading every key of a long take after every click would be felt, so actions are remembered by
# session id: the digest of each, and the values that it animates.
_actions: dict[int, tuple[bytes, set[tuple[str, int]]]] = {}


def forget_actions() -> None:
    """Call this whenever an action may have changed."""
    _actions.clear()


def fingerprint(scene: bpy.types.Scene, blocks: Iterable[bpy.types.ID]) -> bytes:
    """Covers the scene's settings that evaluation reads, and `blocks` with all that they follow."""
    digest = _Digest()
    digest.scene(scene)
    for block in blocks:
        digest.follow(block)
    return digest.finish()


def mesh_fingerprint(mesh: Any) -> int:
    """Covers the places and weights of evenly spread vertices. Weights cannot be read in bulk."""
    count = len(mesh.vertices)
    some = (mesh.vertices[index] for index in range(0, count, 1 + count // _MOST_VERTICES))
    return hash((count, *((*it.co, *(entry.weight for entry in it.groups)) for it in some)))


class _Digest:
    def __init__(self) -> None:
        self._hash = hashlib.blake2b()
        self._blocks: dict[int, Any] = {}
        self._waiting: list[Any] = []
        self._animated: set[tuple[str, int]] = set()
        self._fields: dict[str, list[str]] = {}

    def add(self, *values: object) -> None:
        self._hash.update(repr(values).encode())

    def follow(self, block: bpy.types.ID) -> None:
        self.add(block.session_uid)
        if block.session_uid not in self._blocks:
            self._blocks[block.session_uid] = block
            self._waiting.append(block)

    def scene(self, scene: Any) -> None:
        self._scene, self._animated = scene, _animated_values(scene.animation_data)
        for path, names in _SCENE.items():
            if owner := scene.path_resolve(path) if path else scene:
                self._properties(owner, path and path + ".", names)

    def finish(self) -> bytes:
        while self._waiting:
            block = self._waiting.pop()
            if isinstance(block, bpy.types.Action):
                self.add(_read_action(block)[0])
                continue
            self._animation(getattr(block, "animation_data", None))
            self._custom_properties(block, "")
            if isinstance(block, bpy.types.Object):
                self._object(block)
            elif isinstance(block, bpy.types.Armature):
                for bone in block.bones:
                    self.add(bone.parent and bone.parent.name)
                    self._properties(bone, None, _BONE)
            elif isinstance(block, bpy.types.Key):
                for key in block.key_blocks:
                    self._properties(key, key.path_from_id() + ".", ("name", "value", "mute"))
            elif isinstance(block, bpy.types.Curve):
                for spline in block.splines:
                    self.add([point.co[:] for point in (*spline.points, *spline.bezier_points)])
        return self._hash.digest()

    def _object(self, item: Any) -> None:
        self._properties(item, "", _OBJECT)
        self._constraints(item)
        for modifier in item.modifiers:
            for part in filter(None, (modifier, getattr(modifier, "settings", None))):
                self._properties(part, part.path_from_id() + ".")
        for bone in item.pose.bones if item.pose else ():
            path = bone.path_from_id()
            self._properties(bone, path + ".", _POSE_BONE)
            self._custom_properties(bone, path)
            self._constraints(bone)
        if item.type in {"ARMATURE", "CURVE"}:
            self.follow(item.data)
        if keys := getattr(item.data, "shape_keys", None):
            self.follow(keys)

    def _constraints(self, owner: Any) -> None:
        for constraint in owner.constraints:
            for part in (constraint, *getattr(constraint, "targets", ())):
                self._properties(part, part.path_from_id() + ".")

    def _animation(self, animation: Any) -> None:
        """Also notes the block's animated values, which depend on the current frame."""
        self._animated = _animated_values(animation)
        if animation is None:
            return
        self._properties(animation, None, _ANIMATION)
        self.add(getattr(animation, "action_slot_handle", None))
        for track in animation.nla_tracks:
            self.add(track.mute, track.is_solo)
            for strip in track.strips:
                self._strip(strip)
        for curve in animation.drivers:
            self._driver(curve)

    def _strip(self, strip: Any) -> None:
        evaluated = {"strip_time", *(("influence",) if not strip.use_animated_influence else ())}
        evaluated |= {curve.data_path for curve in strip.fcurves}
        self._properties(strip, None, [n for n in self._editable(strip) if n not in evaluated])
        self.add(getattr(strip, "action_slot_handle", None))
        for curve in strip.fcurves:
            self.curve(curve)

    def _driver(self, curve: Any) -> None:
        self.curve(curve)
        self.add(curve.driver.type, curve.driver.expression)
        for variable in curve.driver.variables:
            self.add(variable.name, variable.type)
            for target in variable.targets:
                self._properties(target, None)
                if isinstance(target.id, bpy.types.Scene):
                    self._scene_setting(target.id, target.data_path)
                elif variable.type == "CONTEXT_PROP":
                    self._scene_setting(self._scene, target.data_path)

    def _scene_setting(self, scene: Any, path: str) -> None:
        """A driver can read any of a scene's settings."""
        animated = {path for path, _ in _animated_values(scene.animation_data)}
        if path not in animated and not path.startswith(_PLAYHEAD):
            with suppress(ValueError):
                if isinstance(value := scene.path_resolve(path), int | float | str):
                    self.add(value)

    def curve(self, curve: Any) -> None:
        keys = curve.keyframe_points
        muted = curve.mute or (curve.group is not None and curve.group.mute)
        self.add(curve.data_path, curve.array_index, curve.extrapolation, muted)
        points = array("f", [0]) * (2 * len(keys))
        for name in _KEY_POINTS:
            keys.foreach_get(name, points)
            self._hash.update(points)
        kinds = array("i", [0]) * len(keys)
        for name in ("interpolation", "easing"):
            keys.foreach_get(name, kinds)
            self._hash.update(kinds)
        for modifier in curve.modifiers:
            self._properties(modifier, None)

    def _custom_properties(self, owner: Any, path: str) -> None:
        for name, value in owner.items():
            escaped = bpy.utils.escape_identifier(name)
            if isinstance(value, int | float) and (f'{path}["{escaped}"]', 0) not in self._animated:
                self.add(name, value)

    def _properties(self, owner: Any, path: str | None, names: Iterable[str] = ()) -> None:
        """Adds the values that are not animated. `path` leads to `owner` if any of them can be."""
        for name in names or self._editable(owner):
            value = getattr(owner, name)
            if isinstance(value, bpy.types.ID):
                self.follow(value)
            elif not isinstance(value, bpy.types.bpy_struct | bpy.types.bpy_prop_collection):
                parts = _flat(value)
                self.add(
                    [v for i, v in enumerate(parts) if (f"{path}{name}", i) not in self._animated]
                )

    def _editable(self, owner: Any) -> list[str]:
        kind = owner.bl_rna
        if kind.identifier not in self._fields:
            self._fields[kind.identifier] = [
                field.identifier
                for field in kind.properties
                if not field.is_readonly and field.identifier not in _COSMETIC
            ]
        return self._fields[kind.identifier]


def _animated_values(animation: Any) -> set[tuple[str, int]]:
    """The path and index of all that is keyed or driven."""
    if animation is None:
        return set()
    players = [animation, *(strip for track in animation.nla_tracks for strip in track.strips)]
    driven = {(curve.data_path, curve.array_index) for curve in animation.drivers}
    return driven.union(*(_read_action(player.action)[1] for player in players if player.action))


def _read_action(action: bpy.types.Action) -> tuple[bytes, set[tuple[str, int]]]:
    if action.session_uid not in _actions:
        digest, curves = _Digest(), compat.action_curves(action)
        digest.add(action.frame_range[:])
        for curve in curves:
            digest.curve(curve)
        animated = {(curve.data_path, curve.array_index) for curve in curves}
        _actions[action.session_uid] = digest.finish(), animated
    return _actions[action.session_uid]


def _flat(value: Any) -> list[Any]:
    if value is None or isinstance(value, str | int | float):
        return [value]
    return sorted(value) if isinstance(value, set) else [it for row in value for it in _flat(row)]
