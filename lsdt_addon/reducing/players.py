"""Tells where a rig's bones go when an action has other keys.

Blender itself can play any rig. A plain one is posed many times faster by NumPy. Both give world
matrices (bones, 3, 4, frames) in float32, for the skeleton of a `WorldSpace`.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..mcz._internals import BezierCurve, Reduction
from ..playing.plain import PlainPlayer
from ..playing.recorder import Recording, record_steps
from ..playing.rows import Rows
from ..playing.stage import Subject
from ..playing.takes import PlannedTake, at_rows
from ..progress import Progress
from ..scene.armatures import bones_behind
from ..scene.curves import playing_curves
from ..scene.matrices import Floats, mean_scale
from ..scene.paths import bone_in
from ..scene.references import Reference
from ..scene.temporary import temporary_actions
from .curves import Fitted, Source, fitted_copy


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
class Playback:
    """A take in which the rig of `subject` plays the action that is being reduced."""

    subject: Subject
    take: PlannedTake
    source: Source

    @contextmanager
    def with_keys(self, fitted: Fitted | None, rows: Rows) -> Iterator[list[PlannedTake]]:
        """The take at `rows`. With `fitted`, a temporary copy of the action has those keys."""
        take, given = self.take, self.take.assignments[0]
        with temporary_actions() as adopt:
            if fitted is not None:
                changes = self.source.changes(fitted)
                copy = adopt(fitted_copy(given.played().action, given.slot, changes, self.source))
                take = take.playing(replace(given, action=Reference.to(copy)))
            yield at_rows([take], rows)

    def reach(self, rows: Rows) -> NDArray[np.bool_]:
        """(rows, bones): the bones that each of those curves may move."""
        rig, curves = self.subject.root.get(), playing_curves(*self.take.clips[0])
        names, led = rig.pose.bones.keys(), defaultdict(list)
        for index, leaders in enumerate(bones_behind(rig, names)):
            for leader in leaders:
                led[leader].append(index)
        reached = np.zeros((len(rows), len(names)), bool)
        for own, row in zip(reached, rows.tolist(), strict=True):
            own[led.get(bone_in(curves[row].data_path) or "", slice(None))] = True
        return reached

    def record_steps(self, rows: Rows, fitted: Fitted | None = None) -> Progress[Recording]:
        with self.with_keys(fitted, rows) as takes:
            return (yield from record_steps(self.subject, takes))


@dataclass(frozen=True, eq=False)
class BlenderPlayer:
    """Plays through all constraints and drivers."""

    playback: Playback
    space: WorldSpace

    def play(self, rows: Rows, fitted: Fitted | None = None) -> Progress[Floats]:
        return self.space.recorded((yield from self.playback.record_steps(rows, fitted)))

    def play_values(self, values: Floats, rows: Rows) -> Progress[Floats]:
        differs = (values != self.playback.source.dense.values[:, rows]).any(axis=1)
        pairs = zip(values, differs, strict=True)
        return self.play(rows, [BezierCurve.flat(rows, own) if new else None for own, new in pairs])

    def play_keys(self, reduction: Reduction, rows: Rows) -> Progress[Floats]:
        return self.play(rows, reduction.curves())


class NumpyPlayer:
    """`first` is the object's world matrix in the first frame of the original's `values`."""

    def __init__(
        self, player: PlainPlayer, space: WorldSpace, values: Floats, first: Floats
    ) -> None:
        self._player, self._space, self._first = player, space, first.astype(np.float64)
        self._start, self._moves = values[:, 0], player.moves_object(values)

    def world(self, values: Floats) -> Floats:
        player, first = self._player, self._first
        objects = player.objects(values, self._start, first) if self._moves else first[None]
        return self._space.matrices(objects, player.poses(values))

    def play_values(self, values: Floats, rows: Rows) -> Progress[Floats]:
        yield 0.0
        return self.world(values)

    def play_keys(self, reduction: Reduction, rows: Rows) -> Progress[Floats]:
        return self.play_values(reduction.values(rows), rows)
