"""The value that a property has in a take that does not key it, when something else does.

Left alone, it would keep whatever was played last, and the take would depend on the playhead.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

from bpy.types import ID, FCurve, Key, PoseBone

from ..scene.animation import playing_clips
from ..scene.compat import Clip
from ..scene.paths import TRANSFORMS, holder_of, property_label, read_path

Resets: TypeAlias = dict[str, Any]
"""Values by data path."""

_NO_LIMIT = 2**31 - 1
"""The range of a custom property that nobody has described reaches at least this far."""


def unkeyed_values(
    owner: ID, takes: Sequence[Clip | None], library: Sequence[Clip | None], assumed: list[str]
) -> Resets:
    """The value of what the `library` or the scene keys on `owner`, where a take does not.

    Bones are at rest, shape keys at 0, and custom properties that have a default at that. All else
    is as it starts in the first action that keys it. Values other than the rest pose that some take
    needs are described in `assumed`. A property that nothing keys is part of how the rig is set up,
    and so is one that only pose assets key: those are applied by hand, and never played.
    """
    keyed = [{_channel(curve) for curve in _curves(played)} for played in takes]
    everywhere = set.intersection(*keyed)
    starts: dict[str, dict[int, float]] = {}
    for played in reversed([*filter(None, library), *playing_clips(owner)]):
        start, end = played.action.frame_range[:]
        for curve in _curves(played) if not played.action.asset_data or end > start else ():
            if _channel(curve) not in everywhere:
                starts.setdefault(curve.data_path, {})[curve.array_index] = curve.evaluate(start)
    resets = {}
    # Setting a rotation mode converts the rotation, so that comes first.
    for path in sorted(starts, key=lambda path: (not path.endswith("rotation_mode"), path)):
        try:
            present, (holder, name) = read_path(owner, path), holder_of(owner, path)
        except ValueError:
            continue  # Actions may hold curves for bones and properties that are gone.
        rest = _rest_value(owner, holder, name, path)
        default = rest if rest is not None else _custom_default(holder, name, path)
        resets[path] = _merged(present, default, starts[path], holder, name)
        if rest is None and not _goes_without_saying(owner, name):
            assumed.append(f"{property_label(owner, path)} at {_shown(resets[path])}")
    return resets


def _curves(played: Clip | None) -> list[FCurve]:
    curves = played.curves if played else []
    return [curve for curve in curves if not curve.mute and not curve.is_empty]


def _channel(curve: FCurve) -> tuple[str, int]:
    return curve.data_path, curve.array_index


def _rest_value(owner: ID, holder: Any, name: str, path: str) -> Any:
    if isinstance(owner, Key) and name == "value":
        return 0.0
    poses_bone = name in TRANSFORMS or name.startswith("bbone_")
    if isinstance(holder, PoseBone) and poses_bone and not path.endswith('"]'):
        described: Any = holder.bl_rna.properties[name]
        return tuple(described.default_array) if described.is_array else described.default
    return None


def _custom_default(holder: Any, name: str, path: str) -> Any:
    """The default of a custom property, or None if it has no meaningful one.

    A property that a script has only assigned reports a default of 0, which nobody chose.
    """
    if not path.endswith('"]'):
        return None
    described = holder.id_properties_ui(name).as_dict()
    default = described.get("default")
    is_set = any(default) if isinstance(default, list) else default
    low, high = described.get("min", -_NO_LIMIT), described.get("max", _NO_LIMIT)
    return default if is_set or (low <= 0 <= high and high < _NO_LIMIT) else None


def _merged(present: Any, default: Any, starts: dict[int, float], holder: Any, name: str) -> Any:
    """`present`, with each entry that is keyed set to its `default`, or else to its start."""
    if isinstance(present, tuple):
        values = starts if default is None else default
        return tuple(
            type(old)(values[index]) if index in starts else old
            for index, old in enumerate(present)
        )
    value = next(iter(starts.values())) if default is None else default
    if isinstance(present, str):
        choices = holder.bl_rna.properties[name].enum_items
        return next((it.identifier for it in choices if it.value == round(value)), present)
    return type(present)(value) if isinstance(present, int | float) else present


def _goes_without_saying(owner: ID, name: str) -> bool:
    """Whether a reset of this property needs no note: hiding, or a rig's own transform."""
    is_rig = getattr(owner, "type", None) == "ARMATURE"
    return name.startswith("hide_") or (is_rig and name in TRANSFORMS)


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_shown, value))})"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
