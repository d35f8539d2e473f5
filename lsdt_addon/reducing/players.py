"""Tells where a rig's bones go when an action has other keys.

Blender itself can play any rig. One with plain bones is posed many times faster by NumPy. Both give
world matrices (bones, 3, 4, frames) in float32, for the skeleton of a `WorldSpace`.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import bpy
import numpy as np
from bpy.types import FCurve, Object
from numpy.typing import NDArray

from .. import mcz
from ..mcz._internals import BezierCurve, Reduction
from ..playing.plain import are_plain, plain_bones, plain_object
from ..playing.recorder import Recording, record_steps
from ..playing.stage import Subject
from ..playing.takes import Assignment, PlannedTake
from ..progress import Progress
from ..scene.armatures import armature_of
from ..scene.matrices import Floats, mean_scale
from ..scene.references import Reference
from .curves import Fitted, fitted_copy

Rows = NDArray[np.integer[Any]]
"""Rising indices into an action's frames."""


@dataclass(frozen=True)
class Playback:
    """An action that the rig of `subject` plays alone, over `frames`."""

    subject: Subject
    assignment: Assignment
    frames: range

    @contextmanager
    def with_keys(self, fitted: Fitted | None) -> Iterator["Playback"]:
        """The same, with a temporary copy of the action that has these keys."""
        if fitted is None:
            yield self
            return
        action, handle = self.assignment.played()[0], self.assignment.slot
        copy = Reference.to(fitted_copy(action, handle, fitted, self.frames))
        try:
            yield replace(self, assignment=replace(self.assignment, action=copy))
        finally:
            with suppress(mcz.MczError):
                bpy.data.actions.remove(copy.get())

    def take(self, rows: Rows) -> PlannedTake:
        return PlannedTake("", (rows + self.frames.start).tolist(), (self.assignment,))

    def record_steps(self, rows: Rows, fitted: Fitted | None = None) -> Progress[Recording]:
        with self.with_keys(fitted) as playback:
            return (yield from record_steps(self.subject, [playback.take(rows)]))


@dataclass(frozen=True, eq=False)
class WorldSpace:
    """The world in metres, with its origin where the rig stands, so that float32 is precise.

    Attributes:
        home: (4, 4), the world matrix of the rig's object there.
    """

    home: Floats
    metres_per_unit: float

    def matrices(self, objects: Floats, poses: Floats) -> Floats:
        """From the object's matrices (frames or 1, 4, 4) and `poses` (bones, 3, 4, frames)."""
        size = float(mean_scale(self.home))
        axes = (objects[:, :3, :3] / size).astype(np.float32)
        if len(objects) == 1:
            world = (axes[0] @ poses.reshape(len(poses), 3, -1)).reshape(poses.shape)
        else:
            world = np.einsum(
                "ikf,jklf->jilf", np.ascontiguousarray(axes.transpose(1, 2, 0)), poses
            )
        world[:, :, 3] *= size * self.metres_per_unit
        world[:, :, 3] += (objects[:, :3, 3] - self.home[:3, 3]).T * self.metres_per_unit
        return world

    def recorded(self, recording: Recording) -> Floats:
        poses = np.ascontiguousarray(recording.poses[..., :3].transpose(1, 3, 2, 0))
        return self.matrices(recording.objects.swapaxes(1, 2), poses)


@dataclass(frozen=True, eq=False)
class BlenderPlayer:
    """Plays through all constraints and drivers. `values` (curves, frames) are the original's."""

    playback: Playback
    space: WorldSpace
    values: Floats

    def play(self, rows: Rows, fitted: Fitted | None = None) -> Progress[Floats]:
        return self.space.recorded((yield from self.playback.record_steps(rows, fitted)))

    def play_values(self, values: Floats, rows: Rows) -> Progress[Floats]:
        differs = (values != self.values[:, rows]).any(axis=1)
        pairs = zip(values, differs, strict=True)
        return self.play(rows, [BezierCurve.flat(rows, own) if new else None for own, new in pairs])

    def play_keys(self, reduction: Reduction, rows: Rows) -> Progress[Floats]:
        return self.play(rows, reduction.curves())


class PlainPlayer:
    """Knows nothing of constraints and drivers. `first` is the object's matrix in frame 0."""

    def __init__(
        self,
        rig: Object,
        curves: Sequence[FCurve],
        values: Floats,
        space: WorldSpace,
        first: Floats,
    ) -> None:
        self._bones, self._object = plain_bones(rig, curves, {}), plain_object(rig, curves, {})
        self._space, self._first = space, first.astype(np.float64)
        self._object_moves = bool(np.ptp(values[self._object.targets >= 0], axis=1).any())
        self._parent = self._first @ np.linalg.pinv(self._object_matrices(values[:, :1])[0])
        inherit_all = all(bone.inherit_scale == "FULL" for bone in armature_of(rig).bones)
        self.is_able = are_plain(curves) and (inherit_all or not self._bones.is_scaled(values))

    def world(self, values: Floats) -> Floats:
        moves = self._object_moves
        objects = self._parent @ self._object_matrices(values) if moves else self._first[None]
        return self._space.matrices(objects, self._bones.world(values))

    def play_values(self, values: Floats, rows: Rows) -> Progress[Floats]:
        yield 0.0
        return self.world(values)

    def play_keys(self, reduction: Reduction, rows: Rows) -> Progress[Floats]:
        return self.play_values(reduction.values(rows), rows)

    def _object_matrices(self, values: Floats) -> Floats:
        return square_matrices(self._object.world(values))[:, 0]


def square_matrices(world: Floats) -> Floats:
    """(frames, bones, 4, 4) from (bones, 3, 4, frames)."""
    matrices = np.zeros((world.shape[-1], len(world), 4, 4))
    matrices[..., :3, :], matrices[..., 3, 3] = world.transpose(3, 0, 1, 2), 1
    return matrices


def spread(frames: int, count: int) -> Rows:
    return np.unique(np.linspace(0, frames - 1, count).astype(np.int64))


def worst_and_spread(errors: Floats, count: int) -> Rows:
    """At most `count` frames: those with the largest `errors` (frames,), and a quarter evenly."""
    if count >= len(errors):
        return np.arange(len(errors), dtype=np.int64)
    return np.union1d(errors.argsort()[count // 4 - count :], spread(len(errors), count // 4))
