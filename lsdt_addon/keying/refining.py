"""Gives keys on every frame what sampling took from them: Cycles modifiers and constant keys."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from bpy.types import FCurve, Object

from ..mcz._internals import find_steps
from ..progress import Progress
from ..scene.curves import CONSTANT, evaluated, key_points, key_settings
from ..scene.cycles import modes_of
from ..scene.matrices import Floats
from ..scene.paths import bone_in, is_bone_transform, property_name
from .actions import write_keys
from .modes import bone_reaches
from .shapes import VALUE_TOLERANCE

_NOISE = 2.0
"""In tolerances: a bone may make up for its parent's error, on top of its own."""


def roll_up(curves: Iterable[FCurve], frames: range) -> list[str]:
    """Cuts curves that have a cycle on either side of `frames` to those, and repeats them instead.

    Returns the data paths whose cycles no modifier can give.
    """
    period, lost = len(frames) - 1, []
    for path, group in _by_property(curves):
        values = _values(group, range(frames.start - period, frames.stop + period))
        before, after = modes_of(values.T)
        if not (before and after):
            lost.append(path)
        for curve, own in zip(group, values, strict=True):
            stepped = bool(key_settings(curve, "interpolation")[0] == CONSTANT)
            curve.keyframe_points.clear()
            write_keys(curve, frames, own[period:-period], stepped)
            if {before, after} - {"NONE", None}:
                modifier: Any = curve.modifiers.new("CYCLES")
                modifier.mode_before, modifier.mode_after = before or "NONE", after or "NONE"
    return lost


def hold_until_jumps(
    rig: Object, curves: Iterable[FCurve], frames: range, error: float
) -> Progress[None]:
    """Makes the key before each jump constant, which changes no whole frame.

    `error` is the file's bound in the armature's units.
    """
    reaches = bone_reaches(rig)
    for path, group in _by_property(curves):
        if all(len(curve.keyframe_points) <= 2 for curve in group):
            continue
        yield 0.0
        # The values of two frames may be off in opposite directions.
        tolerance = 2 * error if property_name(path) == "location" else VALUE_TOLERANCE
        if is_bone_transform(path) and property_name(path) != "location":
            tolerance = 2 * error / reaches[rig.pose.bones.find(bone_in(path) or "")]
        rises = np.diff(_values(group, frames)) / tolerance
        if len(group) == 4:
            # The four values of a rotation mean nothing alone, and so jump together or not at all.
            rises[:] = np.linalg.norm(rises, axis=0)
        steps = find_steps(rises, noise=_NOISE)
        for curve, own in zip(group, steps, strict=True):
            hold_at(curve, (frames.start + own.nonzero()[0]).tolist())


def hold_at(curve: FCurve, frames: Sequence[int]) -> None:
    """Makes the keys on `frames` constant, so that the curve jumps to the next."""
    if frames:
        kinds = key_settings(curve, "interpolation")
        kinds[np.isin(key_points(curve)[:, 0], frames)] = CONSTANT
        curve.keyframe_points.foreach_set("interpolation", kinds)


def _by_property(curves: Iterable[FCurve]) -> list[tuple[str, list[FCurve]]]:
    """The curves of each vector. One of a single number is alone, even if another has its path."""
    groups: list[tuple[str, list[FCurve]]] = []
    for curve in curves:
        if curve.array_index and groups and groups[-1][0] == curve.data_path:
            groups[-1][1].append(curve)
        else:
            groups.append((curve.data_path, [curve]))
    return groups


def _values(curves: Sequence[FCurve], frames: range) -> Floats:
    """(curves, frames)."""
    times = np.arange(frames.start, frames.stop, dtype=np.float64)
    return np.array([evaluated(curve, times) for curve in curves], np.float64)
