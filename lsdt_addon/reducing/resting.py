"""An import keys every bone, so that none keeps another action's pose. Most need no such keys."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from bpy.types import FCurve, Object, PoseBone

from ..scene import compat
from ..scene.armatures import armature_of
from ..scene.matrices import Floats
from ..scene.paths import AT_REST, TRANSFORMS, bone_in, holder_of, property_name

_NEGLIGIBLE = 0.03
"""The share of the bound by which a value may move the rig, and count as being at rest."""


def levels_near_rest(rig: Object, curves: Sequence[FCurve], values: Floats, error: float) -> Floats:
    """`values`, one per curve, without the rounding that a file leaves on bones at rest.

    `error` is the bound in Blender's units.
    """
    bones = armature_of(rig).bones
    ends = np.array([end[:] for bone in bones for end in (bone.head_local, bone.tail_local)])
    size = float(np.linalg.norm(np.ptp(ends, axis=0)))
    shift = _NEGLIGIBLE * error / max(*map(abs, rig.matrix_world.to_scale()[:]), 1e-6)
    levels = values.copy()
    for row, curve in enumerate(curves):
        near = shift if property_name(curve.data_path) == "location" else shift / size
        if (rest := _rest_value(rig, curve)) is not None and abs(values[row] - rest) <= near:
            levels[row] = rest
    return levels


def drop_resting_curves(
    rig: Object,
    own: Sequence[compat.Clip],
    others: Iterable[compat.Clip],
) -> None:
    """Removes the curves of `own` for what is at rest in all of them, and in `others` too."""
    by_channel = defaultdict(list)
    for pair in dict([*own, *others]).items():
        for curve in compat.action_curves(*pair):
            by_channel[_channel(curve)].append(curve)
    resting = {
        channel for channel, curves in by_channel.items() if all(_rests(rig, it) for it in curves)
    }
    for clip in own:
        curves = clip.curves
        idle = [curve for curve in curves if _channel(curve) in resting]
        if len(idle) < len(curves):
            for curve in idle:
                vector = getattr(*holder_of(rig, curve.data_path))
                vector[curve.array_index] = _rest_value(rig, curve)
                curves.remove(curve)


def _channel(curve: FCurve) -> tuple[str, int]:
    """The four values of a quaternion, or of an axis and an angle, stay or go together."""
    is_whole = curve.data_path.endswith(("rotation_quaternion", "rotation_axis_angle"))
    return curve.data_path, -1 if is_whole else curve.array_index


def _rests(rig: Object, curve: FCurve) -> bool:
    keys = curve.keyframe_points
    return len(keys) == 1 and not curve.modifiers and keys[0].co.y == _rest_value(rig, curve)


def _rest_value(rig: Object, curve: FCurve) -> float | None:
    """The curve's value at rest, or None unless it is a bone's location, rotation or scale."""
    bone: PoseBone | None = rig.pose.bones.get(bone_in(curve.data_path) or "")
    name = property_name(curve.data_path)
    if bone is None or name not in TRANSFORMS or curve.data_path != bone.path_from_id(name):
        return None
    rest = AT_REST[name]
    return rest[curve.array_index] if curve.array_index < len(rest) else None
