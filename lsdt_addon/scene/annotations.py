"""What travels with a take beside its motion: read from a rig, and given to what imports make."""

from dataclasses import replace
from typing import Any

from bpy.types import Action, Object, PoseBone, Scene

from .. import mcz
from ..mcz._internals import BendyBone, Marker
from .armatures import bendy_handles

_HANDLE_ENDS = ("start", "end")
_SWITCHES = [
    *(f"bbone_handle_use_{what}_{end}" for end in _HANDLE_ENDS for what in ("scale", "ease")),
    *("use_endroll_as_inroll", "use_scale_easing"),
]
"""In the order of their bits. A scale has three."""
_CURVED = 1 << 10
"""The bit after those of `_SWITCHES`."""
_SHAPE = [
    f"bbone_{name.format(end)}"
    for end in ("in", "out")
    for name in ("curve{}x", "curve{}z", "roll{}", "ease{}", "scale{}")
]


def with_bone_settings(skeleton: mcz.Skeleton, rig: Object) -> mcz.Skeleton:
    """`skeleton` with the deform flags and bendy settings of the bones of `rig`."""
    bones = [rig.pose.bones[name] for name in skeleton.names]
    joints = {posed: joint for joint, posed in enumerate(bones)}
    bendy = {
        joint: _bendy_settings(posed, joints, skeleton.unit)
        for posed, joint in joints.items()
        if posed.bone.bbone_segments > 1
    }
    return replace(skeleton, deforms=tuple(posed.bone.use_deform for posed in bones), bendy=bendy)


def _bendy_settings(posed: PoseBone, joints: dict[Any, int], unit: float) -> BendyBone:
    bone = posed.bone
    switches = sum(on << place for place, on in enumerate(_flat(bone, _SWITCHES)))
    return BendyBone(
        bone.bbone_segments,
        tuple(getattr(bone, f"bbone_handle_type_{end}") for end in _HANDLE_ENDS),
        tuple(-1 if it == posed else joints.get(it, -1) for it in bendy_handles(posed)),
        switches + _CURVED * (bone.bbone_mapping_mode == "CURVED"),
        # The few digits that were typed take less room than their float32.
        tuple(float(f"{value:.7g}") for value in _scaled(_flat(bone, _SHAPE), unit)),
    )


def set_bone_settings(bones: list[Any], skeleton: mcz.Skeleton, factor: float) -> None:
    """Gives edit bones, one per joint, their settings. `factor` is their units per metre."""
    for bone, deforms in zip(bones, skeleton.deforms, strict=True):
        bone.use_deform = deforms
    for joint, bendy in skeleton.bendy.items():
        bone = bones[joint]
        bone.bbone_segments = bendy.segments
        for end, kind, handle in zip(_HANDLE_ENDS, bendy.handle_types, bendy.handles, strict=True):
            # Automatic handles need connected bones, which could not move freely. Absolute ones
            # on the same bones give the same curve.
            kind = "ABSOLUTE" if kind == "AUTO" and handle >= 0 else kind
            setattr(bone, f"bbone_handle_type_{end}", kind)
            setattr(bone, f"bbone_custom_handle_{end}", bones[handle] if handle >= 0 else None)
        switches = [bool(bendy.switches >> place & 1) for place in range(_CURVED.bit_length() - 1)]
        _set_flat(bone, _SWITCHES, switches)
        bone.bbone_mapping_mode = "CURVED" if bendy.switches & _CURVED else "STRAIGHT"
        _set_flat(bone, _SHAPE, _scaled(list(bendy.shape), factor))


def take_annotations(action: Action | None, scene: Scene | None) -> dict[str, Any]:
    """Fields of a `Motion`: from `action`, and from `scene` if the take is the scene's range."""
    markers = [Marker(it.name, it.frame) for it in (action.pose_markers if action else ())]
    if scene:
        frames = range(scene.frame_start, scene.frame_end + 1)
        inside = (it for it in scene.timeline_markers if it.frame in frames)
        markers += [Marker(it.name, it.frame, in_scene=True) for it in inside]
    manual = (action.frame_start, action.frame_end) if action and action.use_frame_range else None
    return {
        "markers": tuple(sorted(markers, key=lambda marker: marker.frame)),
        "cyclic": bool(action and action.use_cyclic),
        "manual_range": manual,
    }


def annotations_of(take: mcz.Motion) -> dict[str, Any]:
    return {name: getattr(take, name) for name in ("markers", "cyclic", "manual_range")}


def mark_timeline(scene: Scene, take: mcz.Motion) -> None:
    for marker in _new_markers(take, scene):
        if marker.in_scene:
            scene.timeline_markers.new(marker.name, frame=marker.frame)


def annotate_action(action: Action, take: mcz.Motion, scene: Scene) -> None:
    """A scene's marker that `scene` lacks goes to the action, and leaves the timeline as it is."""
    for marker in _new_markers(take, scene):
        action.pose_markers.new(marker.name).frame = marker.frame
    action.use_cyclic = take.cyclic
    if take.manual_range:
        action.use_frame_range = True
        action.frame_start, action.frame_end = take.manual_range


def _new_markers(take: mcz.Motion, scene: Scene) -> list[Marker]:
    present = {Marker(it.name, it.frame, in_scene=True) for it in scene.timeline_markers}
    return [marker for marker in take.markers if marker not in present]


def _scaled(shape: list[float], factor: float) -> list[float]:
    """Of the seven values of each end, the first two are lengths."""
    return [value * factor if place % 7 < 2 else value for place, value in enumerate(shape)]


def _flat(bone: Any, names: list[str]) -> list[Any]:
    values = [getattr(bone, name) for name in names]
    return [part for value in values for part in (value if hasattr(value, "__len__") else [value])]


def _set_flat(bone: Any, names: list[str], values: list[Any]) -> None:
    rest = iter(values)
    for name in names:
        old = getattr(bone, name)
        setattr(bone, name, [next(rest) for _ in old] if hasattr(old, "__len__") else next(rest))
