"""Reads the values of F-curves on many frames at once."""

import numpy as np
from bpy.types import Action, FCurve
from numpy.typing import NDArray

from . import compat
from .matrices import Floats
from .meshes import coordinates

ON_KEY = 1e-4
"""In frames: this near to a key, Blender gives the key's own value."""
CONSTANT, LINEAR, BEZIER = 0, 1, 2
"""Blender's numbers for interpolations. Those after these are curved too."""


def playing_curves(action: Action, slot: compat.Slot) -> list[FCurve]:
    curves = compat.action_curves(action, slot)
    return [it for it in curves if not (it.mute or it.is_empty or (it.group and it.group.mute))]


def key_points(curve: FCurve) -> Floats:
    """(keys, 2): frame and value."""
    return coordinates(curve.keyframe_points, axes=2)


def key_settings(curve: FCurve, name: str) -> NDArray[np.int32]:
    """(keys,): Blender's number for each key's choice of "interpolation" or "type"."""
    choices = np.empty(len(curve.keyframe_points), np.int32)
    curve.keyframe_points.foreach_get(name, choices)
    return choices


def evaluated(curve: FCurve, frames: Floats, most_asked: float = 1.0) -> Floats | None:
    """The values on `frames`. Where the keys alone do not tell, Blender is asked frame by frame.

    None if that is so for more than the share `most_asked` of them.
    """
    values, unknown = _from_keys(curve, frames)
    if unknown.mean() > most_asked:
        return None
    values[unknown] = [curve.evaluate(frame) for frame in frames[unknown].tolist()]
    return values


def _from_keys(curve: FCurve, frames: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """The values that take no curved interpolation, and the frames that are left."""
    times, values = key_points(curve).T
    if curve.modifiers or not len(times) or (times[1:] <= times[:-1]).any():
        return np.zeros(len(frames)), np.ones(len(frames), bool)
    before = np.maximum(times.searchsorted(frames + ON_KEY, side="right") - 1, 0)
    off_key = np.abs(times[before] - frames) > ON_KEY
    if not off_key.any():
        return values[before], off_key
    between = off_key & (frames > times[0]) & (frames < times[-1])
    if curve.extrapolation == "CONSTANT" and not between.any():
        return values[before], between
    kinds = key_settings(curve, "interpolation")[before]
    result = np.where(between & (kinds == LINEAR), np.interp(frames, times, values), values[before])
    unknown = between & (kinds > LINEAR)
    if curve.extrapolation != "CONSTANT":
        unknown |= off_key & ~between
    return result, unknown


def has_motion(curve: FCurve) -> bool:
    values = key_points(curve)[:, 1]
    return not curve.mute and len(values) > 1 and bool(np.ptp(values) > 1e-3)
