"""Reads an action's curves for the core's fitting, and writes what that makes of them."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypeAlias

import bpy
import numpy as np
from bpy.types import ID, Action, FCurve, Scene
from numpy.typing import NDArray

from .. import mcz
from ..mcz._internals import BezierCurve, DenseCurves
from ..playing.rows import TakeRows
from ..playing.takes import Assignment, whole_frames
from ..scene import compat
from ..scene.copies import local_copy
from ..scene.curves import (
    BEZIER,
    CONSTANT,
    ON_KEY,
    evaluated,
    key_points,
    key_settings,
    playing_curves,
)
from ..scene.matrices import Floats
from ..scene.paths import property_label, read_path
from ..scene.units import pace_of
from ..wording import listing, rounded

Fitted: TypeAlias = Sequence[BezierCurve | None]
"""New keys for each playing curve of an action, or None for one that stays as it is."""

_FREE, _ALIGNED, _AUTO_CLAMPED = 0, 3, 4
"""Blender's numbers for the types of handles."""
_POINTS = ("handle_left", "co", "handle_right")
_MOST_SAMPLES = 1 << 26
_MOST_SUBFRAMES = 10
_FEW_KEYS = 8
"""That a curve with no more keys than this was left alone is not worth a note."""


@dataclass(frozen=True, eq=False)
class Source:
    """The playing curves of the clip that `players` share, on all `frames` from first key to last.

    One of them is `pace` frames of the action. `notes` say what will not be reduced or be kept.
    `level` (curves,) marks those that have one value at all times, between the frames too.
    """

    players: tuple[Assignment, ...]
    frames: range
    pace: Fraction
    dense: DenseCurves
    level: NDArray[np.bool_]
    notes: list[str]

    @property
    def clip(self) -> compat.Clip:
        return self.players[0].played()

    def scaled(self, factors: Floats | float) -> "Source":
        """This source, with each curve's limit multiplied by its factor."""
        return replace(self, dense=replace(self.dense, limits=self.dense.limits * factors))

    def changes(self, fitted: Fitted) -> Fitted:
        """`fitted`, without the keys that play exactly as those that they would replace."""
        firsts = self.dense.values[:, 0].tolist()
        return [
            None if is_level and keys and len(keys) == 1 and keys.values[0] == first else keys
            for keys, is_level, first in zip(fitted, self.level.tolist(), firsts, strict=True)
        ]


def read_source(
    scene: Scene, players: tuple[Assignment, ...], limit_of: Callable[[str], float]
) -> Source:
    """`limit_of` gives, for a curve's path, how far it may be off even if it moves no bone."""
    owner, (action, slot), pace = players[0].owner.get(), players[0].played(), pace_of(scene)
    # Under Time Stretching, the scene's frames fall between the action's. Both kinds are held.
    if pace.denominator <= _MOST_SUBFRAMES:
        pace = Fraction(1, pace.denominator)
    curves = playing_curves(action, slot)
    if not curves:
        raise mcz.MczError(f'Action "{action.name}" has no keys that play on "{owner.name}".')
    starts, ends = zip(*(curve.range()[:] for curve in curves), strict=True)
    frames = whole_frames(min(starts) / pace, max(ends) / pace)
    if len(frames) * len(curves) > _MOST_SAMPLES:
        raise mcz.MczError(
            f'Action "{action.name}" has {len(curves):,} curves and {len(frames):,} frames, which '
            "is more than can be reduced at once. Split it, or delete keys that lie far out."
        )
    times = np.array(frames, np.float64) * float(pace)
    values = np.empty((len(curves), len(frames)), np.float32)
    stepped = np.zeros((len(curves), len(frames) - 1), bool)
    counts, off_frame = np.zeros(len(curves), np.int64), 0
    left: dict[str, list[str]] = {}
    level = np.zeros(len(curves), bool)
    for row, curve in enumerate(curves):
        level[row] = (value := _only_value(curve)) is not None
        values[row] = evaluated(curve, times) if value is None else value
        if reason := _why_left(owner, curve, times):
            if len(curve.keyframe_points) + len(curve.sampled_points) > _FEW_KEYS:
                left.setdefault(reason, []).append(property_label(owner, curve.data_path))
            continue
        counts[row] = len(curve.keyframe_points)
        if value is None:
            keys = key_points(curve)[:, 0]
            stepped[row] = _stepped(owner, curve, keys, times)
            gaps = np.minimum(*(np.abs(it - it.round()) for it in (keys, keys / float(pace))))
            off_frame += int((gaps > 10 * ON_KEY).sum())
    if len(wild := np.flatnonzero(~(np.abs(values) < 1e9).all(axis=1))):
        raise mcz.MczError(
            f'In action "{action.name}", the {property_label(owner, curves[wild[0]].data_path)} is '
            "NaN, infinite or too large. Mend its keys first."
        )
    cyclic = np.array([action.use_cyclic or bool(curve.modifiers) for curve in curves])
    limits = np.array([limit_of(curve.data_path) for curve in curves])
    notes = [
        f"Left as they are, since {reason}: {listing(list(dict.fromkeys(labels)), 3)}."
        for reason, labels in left.items()
    ]
    if off_frame:
        start, end = min(starts), max(ends)
        is_longer = max(start - times[0], times[-1] - end) > 10 * ON_KEY
        longer = (
            f" The new keys run from frame {rounded(times[0], 6)} to {rounded(times[-1], 6)} "
            f"instead of {rounded(start, 6)} to {rounded(end, 6)}, which lengthens a loop."
        )
        notes.append(
            f'{off_frame:,} keys of "{action.name}" lie between frames. The bound holds on whole '
            "frames, and motion that shows only between them is not kept."
            + longer
            * bool(is_longer)
        )
    dense = DenseCurves(values, stepped, cyclic, counts, limits)
    return Source(players, frames, pace, dense, level, notes)


def joined(sources: Sequence[Source]) -> DenseCurves:
    """The curves of `sources`, which have the same frames, one after another."""
    if len(sources) == 1:
        return sources[0].dense
    return DenseCurves(
        *map(np.concatenate, zip(*(vars(it.dense).values() for it in sources), strict=True))
    )


def split(sources: Sequence[Source], fitted: Fitted) -> list[Fitted]:
    """`fitted`, which is for the curves of all `sources`, for each of them."""
    return TakeRows(source.level for source in sources).split(fitted)


def _only_value(curve: FCurve) -> float | None:
    """The value of a curve whose keys and handles are all level with each other."""
    points: Any = curve.keyframe_points
    if curve.modifiers or not points or points[0].co[1] != points[-1].co[1]:
        return None
    found = np.empty((len(_POINTS), 2 * len(points)), np.float32)
    for name, own in zip(_POINTS, found, strict=True):
        points.foreach_get(name, own)
    return float(found[0, 1]) if (found[:, 1::2] == found[0, 1]).all() else None


def _why_left(owner: ID, curve: FCurve, times: np.ndarray) -> str:
    try:
        read_path(owner, curve.data_path)
    except ValueError:
        return f'"{owner.name}" lacks what they animate'
    if curve.lock or (curve.group and curve.group.lock):
        return "they are locked"
    if curve.sampled_points:
        return "they hold samples in place of keys"
    is_whole = math.dist(curve.range()[:], (times[0], times[-1])) < ON_KEY
    if any(modifier.type != "CYCLES" or not is_whole for modifier in curve.modifiers):
        return "they have modifiers"
    return "" if curve.extrapolation == "CONSTANT" else "they extrapolate"


def _stepped(owner: ID, curve: FCurve, keys: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Whether the curve keeps its value from each frame until the next."""
    value = read_path(owner, curve.data_path)
    if not isinstance(value[0] if isinstance(value, tuple) else value, float):
        return np.ones(len(times) - 1, bool)
    before = np.maximum(keys.searchsorted(times[:-1] + ON_KEY) - 1, 0)
    return key_settings(curve, "interpolation")[before] == CONSTANT


def write_fitted(action: Action, slot: compat.Slot, fitted: Fitted, source: Source) -> None:
    """Replaces the keys of `action`, which then still spans the frames of `source`."""
    curves, frames = playing_curves(action, slot), source.frames
    if len(curves) != len(fitted):
        raise mcz.MczError(f'"{action.name}" changed while it was being read. Start again.')
    pairs = [(curve, keys) for curve, keys in zip(curves, fitted, strict=True) if keys is not None]
    if pairs and len(frames) > 1 and all(len(keys) == 1 for _, keys in pairs):
        curve, keys = pairs[0]
        pairs[0] = curve, BezierCurve.flat(np.array([0, len(frames) - 1]), keys.values.repeat(2))
    for curve, keys in pairs:
        _write(curve, keys, source)
    action.update_tag()


def _write(curve: FCurve, keys: BezierCurve, source: Source) -> None:
    """A key that the animator has marked, as an Extreme for instance, stays where it is."""
    points: Any = curve.keyframe_points
    types, pace = key_settings(curve, "type"), float(source.pace)
    if len(keys) == 1 and not types.any():
        _write_lone_key(points, float(keys.frames[0] + source.frames.start) * pace, keys.values[0])
        return
    usual = np.bincount(types).argmax()
    marked = key_points(curve)[types != usual, 0] / pace - source.frames.start
    if len(marked):
        keys = keys.with_keys_at(marked)
    new_types = np.full(len(keys), usual, np.int32)
    new_types[np.abs(keys.frames - marked[:, None]).argmin(axis=1)] = types[types != usual]
    points.clear()
    points.add(len(keys))
    for name, values in zip(_POINTS, keys.points(source.frames.start), strict=True):
        values[:, 0] *= pace
        points.foreach_set(name, values.reshape(-1))
    points.foreach_set("type", new_types)
    handles = np.where(keys.smooth, _ALIGNED if len(keys) > 1 else _AUTO_CLAMPED, _FREE)
    for name in ("handle_left_type", "handle_right_type"):
        points.foreach_set(name, handles.astype(np.int32))
    points.foreach_set("interpolation", np.where(keys.steps, CONSTANT, BEZIER).astype(np.int32))
    for name in ("select_left_handle", "select_control_point", "select_right_handle"):
        points.foreach_set(name, np.zeros(len(keys), bool))


def _write_lone_key(points: Any, frame: float, value: float) -> None:
    """Most curves of a large rig end as this. Arrays would take ten times as long over it."""
    points.clear()
    points.add(1)
    key = points[0]
    key.handle_left, key.handle_right = (frame - 1 / 3, value), (frame + 1 / 3, value)
    key.co = frame, value
    key.select_left_handle = key.select_control_point = key.select_right_handle = False


def fitted_copies(fits: Iterable[tuple[Source, Fitted]]) -> dict[Action, Action]:
    """For each action of the sources, one copy that has the new keys in all their slots."""
    copies: dict[Action, Action] = {}
    try:
        for source, fitted in fits:
            given = source.players[0]
            if (action := given.action.get()) not in copies:
                copies[action] = local_copy(action)
            copy = copies[action]
            write_fitted(copy, compat.slot_by_handle(copy, given.slot), fitted, source)
    except BaseException:
        bpy.data.batch_remove(list(copies.values()))
        raise
    return copies


def count_keys(curves: Iterable[FCurve]) -> int:
    return sum(len(curve.keyframe_points) for curve in curves)
