"""Reads a rig that one action alone drives, as baked capture does, without stepping through frames.

The curves are read whole and the bones are posed by NumPy, which is many times faster. Blender
still plays a few frames. If those differ, or anything about the rig is not plain, the caller is
told to step through all frames after all.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from bpy.types import ID, FCurve, Key, NlaStrip, Object

from .. import mcz
from ..mcz._internals import PlainRig
from ..progress import Progress, portion
from ..scene import compat
from ..scene.animation import drivers_of, unmuted_players
from ..scene.curves import evaluated, playing_curves
from ..scene.influences import constraints_of, needs_users_scene
from ..scene.matrices import Floats, frame_runs
from ..scene.references import Reference
from .plain import are_plain, plain_bones, plain_object
from .recorder import Recording, check_size, record_steps
from .stage import Subject
from .takes import PlannedTake

_FEWEST_FRAMES = 64
"""In the average take. Shorter ones are as quickly stepped through."""
_CHECKED_FRAMES = 8
_ROUNDING = 1e-5
"""Of the largest number in the matrices: what float32 may add up to down a long chain of bones."""
_MOST_CURVED = 0.25
"""The share of a curve's frames that Blender may be asked for one by one, before it plays them."""


class _NotPlainError(Exception):
    """Only Blender can tell what the rig does."""


class _BulkRecording(Recording):
    """`parts` has each take's rows, its bones, and the values (curves, frames) that pose them."""

    def __init__(self, frames: int, like: Recording) -> None:
        self.objects = np.empty((frames, 4, 4), np.float32)
        self.poses = np.empty((frames, *like.poses.shape[1:]), np.float32)
        self.shapes = [np.empty((frames, own.shape[1]), np.float32) for own in like.shapes]
        self.length = frames
        self.parts: list[tuple[slice, PlainRig, Floats]] = []

    @cached_property
    def channels(self) -> Floats:  # type: ignore[override]
        """Seldom needed, and so worked out only then."""
        channels = np.empty_like(self.poses)
        for rows, bones, values in self.parts:
            apart = replace(bones, skeleton=mcz.Skeleton(bones.skeleton.names))
            channels[rows] = _matrices(apart, values)
        return channels


def bulk_steps(subject: Subject, takes: Sequence[PlannedTake]) -> Progress[Recording | None]:
    """What `record_steps` would give, to within rounding, or None."""
    ends = [0, *accumulate(len(take.frames) for take in takes)]
    if ends[-1] < _FEWEST_FRAMES * len(takes) or not is_plain(subject):
        return None
    check_size(subject, ends[-1])
    picks = [
        np.unique(np.linspace(a, b - 1, _CHECKED_FRAMES).astype(np.int64))
        for a, b in pairwise(ends)
    ]
    few = [
        replace(take, frames=[take.frames[row - start] for row in rows])
        for take, start, rows in zip(takes, ends, picks, strict=False)
    ]
    played = yield from portion(record_steps(subject, few), 0, 0)
    recording, checked = _BulkRecording(ends[-1], played), np.concatenate(picks)
    try:
        for take, (start, end) in zip(takes, pairwise(ends), strict=True):
            first_object = played.objects[checked.searchsorted(start)]
            reading = _read(subject, take, recording, slice(start, end), first_object)
            yield from portion(reading, start / ends[-1], end / ends[-1])
    except _NotPlainError:
        return None
    ours = (recording.objects, recording.poses, *recording.shapes)
    for own, true in zip(ours, (played.objects, played.poses, *played.shapes), strict=True):
        if not agrees(own[checked], true):
            return None
    return recording


def agrees(own: Floats, true: Floats) -> bool:
    """Whether NumPy's matrices are Blender's, to within rounding."""
    return bool(np.abs(own - true).max() <= _ROUNDING * np.abs(true).max())


def is_plain(subject: Subject) -> bool:
    """Whether nothing but its own curves moves the rig."""
    rig, blocks = subject.rig.get(), [block.get() for block in subject.blocks]
    animated = {rig, *(key.get() for key in subject.keys)}
    return not (
        needs_users_scene(blocks)
        or any(isinstance(block, Object) and constraints_of(block) for block in blocks)
        or any(any(drivers_of(block)) for block in blocks)
        or any(unmuted_players(block) for block in blocks if block not in animated)
        or not all(it.use_local_location and it.use_inherit_rotation for it in rig.data.bones)
    )


def _read(
    subject: Subject, take: PlannedTake, recording: _BulkRecording, rows: slice, first: Floats
) -> Progress[None]:
    """Fills `rows` of `recording`. `first` is the object's matrix in the first of them."""
    render, rig = subject.scene.get().render, subject.rig.get()
    is_stretched = not take.assignments and render.frame_map_old != render.frame_map_new
    if is_stretched or any(it.owner not in (subject.rig, *subject.keys) for it in take.assignments):
        raise _NotPlainError
    frames = np.array(take.frames, np.float64)
    for key, shapes in zip(subject.keys, recording.shapes, strict=True):
        shapes[rows] = _shape_values(key.get(), take, frames)
    curves, resets = _curves(rig, take), take.resets.get(subject.rig, {})
    bones, mover = plain_bones(rig, curves, resets), plain_object(rig, curves, resets)
    inherit_all = all(bone.inherit_scale == "FULL" for bone in rig.data.bones)
    values = np.zeros((len(curves), len(frames)), np.float32)
    for index in np.flatnonzero((bones.targets >= 0) | (mover.targets >= 0)):
        values[index] = _evaluated(curves[index], frames)
    if not np.isfinite(values).all() or (not inherit_all and bones.is_scaled(values)):
        raise _NotPlainError
    recording.objects[rows] = first
    if (mover.targets >= 0).any():
        own = _matrices(mover, values)[:, 0].astype(np.float64)
        if np.linalg.cond(own[0, :3, :3]) > 1e3:
            raise _NotPlainError
        # Transposed, the object's parents come last.
        recording.objects[rows] = own @ np.linalg.solve(own[0], first)
    recording.parts.append((rows, bones, values))
    for run in frame_runs(len(frames), len(bones.skeleton)):
        yield run.start / len(frames)
        recording.poses[rows][run] = _matrices(bones, values[:, run])


def _matrices(bones: PlainRig, values: Floats) -> Floats:
    """(frames, bones, 4, 4), transposed as in a `Recording`."""
    matrices = np.zeros((values.shape[1], len(bones.skeleton), 4, 4), np.float32)
    matrices[..., :3], matrices[..., 3, 3] = bones.world(values).transpose(3, 0, 2, 1), 1
    return matrices


def _shape_values(key: Key, take: PlannedTake, frames: Floats) -> Floats:
    """(frames, shape keys)."""
    curves = {curve.data_path: curve for curve in _curves(key, take)}
    resets = take.resets.get(Reference.to(key), {})
    values = np.empty((len(frames), len(key.key_blocks)), np.float32)
    for column, block in zip(values.T, key.key_blocks, strict=True):
        curve = curves.pop(path := block.path_from_id("value"), None)
        own = _evaluated(curve, frames) if curve else resets.get(path, block.value)
        column[:] = np.clip(own, block.slider_min, block.slider_max)
    if curves:
        raise _NotPlainError
    return values


def _curves(owner: ID, take: PlannedTake) -> list[FCurve]:
    """The curves that `owner` plays in `take`."""
    played = [it.played() for it in take.assignments if it.owner == Reference.to(owner)]
    for player in [] if played else unmuted_players(owner):
        if isinstance(player, NlaStrip) or not _plays_plainly(player):
            raise _NotPlainError
        slot = compat.slot_of(player)
        played = [(player.action, slot)] if slot or not compat.HAS_SLOTS else []
    curves = [it for pair in played if pair[0] for it in playing_curves(*pair)]
    if not are_plain(curves):
        raise _NotPlainError
    return curves


def _plays_plainly(animation: Any) -> bool:
    chosen = (animation.action_influence, animation.action_blend_type, animation.use_tweak_mode)
    return chosen == (1, "REPLACE", False) and animation.action_extrapolation == "HOLD"


def _evaluated(curve: FCurve, frames: Floats) -> Floats:
    if (values := evaluated(curve, frames, _MOST_CURVED)) is None:
        raise _NotPlainError
    return values
