"""Reads a rig that one action alone drives, as baked capture does, without stepping through frames.

The curves are read whole and the bones are posed by NumPy. Blender still plays a few frames, among
which every curve moves. If those differ, or anything about the rig is not known, the caller is told
to step through all frames after all.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from bpy.types import FCurve, Key

from ..progress import Progress, portion
from ..scene.curves import evaluated
from ..scene.matrices import Floats, frame_runs
from ..scene.references import Reference
from .known import is_plain, plain_curves
from .plain import PlainPlayer, agrees
from .recorder import Recording, check_size, record_steps
from .rows import Rows, TakeRows, pick_rows, rows_where_each_moves
from .stage import Subject
from .takes import PlannedTake, at_rows

_FEWEST_FRAMES = 64
"""The shortest average take that is read in bulk. Shorter ones are as quick to step through."""
_EVEN_FRAMES = 6
_KEYS_PER_SAMPLE = 16
"""So many keys are read in about the time that one bone is posed in one frame."""
_MOST_CURVED = 0.25
"""The share of a curve's frames that Blender may be asked for one by one, before it plays them."""


class _NotPlainError(Exception):
    """Only Blender can tell what the rig does."""


@dataclass(frozen=True, eq=False)
class _Read:
    """One take: the `values` (curves, frames) for its player, and `shapes` (frames, keys)."""

    player: PlainPlayer
    values: Floats
    shapes: list[Floats]

    def checked_rows(self) -> Rows:
        moving = np.concatenate([self.values, *(own.T for own in self.shapes)])
        return np.union1d(rows_where_each_moves(moving), pick_rows(moving.shape[1], _EVEN_FRAMES))


class _BulkRecording(Recording):
    def __init__(self, reads: list[_Read], bones: int) -> None:
        self._reads, self.length = reads, sum(read.values.shape[1] for read in reads)
        self.objects = np.empty((self.length, 4, 4), np.float32)
        self.poses = np.empty((self.length, bones, 4, 4), np.float32)
        self.shapes = list(map(np.concatenate, zip(*(read.shapes for read in reads), strict=True)))

    @cached_property
    def channels(self) -> Floats:  # type: ignore[override]
        """Each bone's own transform. It is seldom needed, so it is computed on first use."""
        return np.concatenate([_transposed(it.player.channels(it.values)) for it in self._reads])


def bulk_steps(subject: Subject, takes: Sequence[PlannedTake]) -> Progress[Recording | None]:
    """What `record_steps` would give, to within rounding, or None."""
    layout = TakeRows(takes)
    if layout.total < _FEWEST_FRAMES * len(takes) or not is_plain(subject):
        return None
    check_size(subject, layout.total)
    reads = []
    for take in takes:
        try:
            reads.append((yield from _read_steps(subject, take)))
        except _NotPlainError:
            return None
        yield 0.0
    parts = list(zip(reads, layout.spans, strict=True))
    checked = np.concatenate([span.start + read.checked_rows() for read, span in parts])
    played = yield from portion(record_steps(subject, at_rows(takes, checked)), 0, 0)
    recording = _BulkRecording(reads, bones := played.poses.shape[1])
    for read, span in parts:
        player, values = read.player, read.values
        recording.objects[span] = first = played.objects[checked.searchsorted(span.start)]
        if player.moves_object(values):
            recording.objects[span] = player.objects(values, values[:, 0], first.T).swapaxes(1, 2)
        for run in frame_runs(values.shape[1], bones):
            yield (span.start + run.start) / layout.total
            recording.poses[span][run] = _transposed(player.poses(values[:, run]))
    ours = (recording.objects, recording.poses, *recording.shapes)
    pairs = zip(ours, (played.objects, played.poses, *played.shapes), strict=True)
    return recording if all(agrees(own[checked], true) for own, true in pairs) else None


def _read_steps(subject: Subject, take: PlannedTake) -> Progress[_Read]:
    rig, times = subject.root.get(), take.times
    curves = plain_curves(rig, take)
    if curves is None or any(
        it.owner not in (subject.root, *subject.keys) for it in take.assignments
    ):
        raise _NotPlainError
    player = PlainPlayer(rig, curves, take.resets.get(subject.root, {}))
    values = np.zeros((len(curves), len(times)), np.float32)
    used, count = np.flatnonzero(player.used), len(curves)
    for run in frame_runs(len(used), len(times) // _KEYS_PER_SAMPLE + 1):
        if run.start:
            yield 0.0
            # The curves may have been edited during the pause.
            if len(curves := plain_curves(subject.root.get(), take) or []) != count:
                raise _NotPlainError
        for index in used[run]:
            values[index] = _evaluated(curves[index], times)
    if not player.can_play(values):
        raise _NotPlainError
    return _Read(player, values, [_shape_values(key.get(), take) for key in subject.keys])


def _transposed(world: Floats) -> Floats:
    """(frames, bones, 4, 4) as in a `Recording`, from (bones, 3, 4, frames)."""
    matrices = np.zeros((world.shape[-1], len(world), 4, 4), np.float32)
    matrices[..., :3], matrices[..., 3, 3] = world.transpose(3, 0, 2, 1), 1
    return matrices


def _shape_values(key: Key, take: PlannedTake) -> Floats:
    if (found := plain_curves(key, take)) is None:
        raise _NotPlainError
    curves = {curve.data_path: curve for curve in found}
    resets, times = take.resets.get(Reference.to(key), {}), take.times
    values = np.empty((len(times), len(key.key_blocks)), np.float32)
    for column, block in zip(values.T, key.key_blocks, strict=True):
        curve = curves.get(path := block.path_from_id("value"))
        own = _evaluated(curve, times) if curve else resets.get(path, block.value)
        column[:] = np.clip(own, block.slider_min, block.slider_max)
    return values


def _evaluated(curve: FCurve, times: Floats) -> Floats:
    if (values := evaluated(curve, times, _MOST_CURVED)) is None:
        raise _NotPlainError
    return values
