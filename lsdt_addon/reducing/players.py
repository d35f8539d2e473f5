"""Tells where a rig's bones go when an action has other keys.

Blender itself can play any rig. A plain one is posed many times faster by NumPy. Both give world
matrices (bones, 3, 4, frames) in float32, for the skeleton of a `WorldSpace`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ..mcz._internals import BezierCurve, Reduction
from ..playing.plain import PlainPlayer
from ..playing.recorder import Recording, record_steps
from ..playing.rows import Rows
from ..playing.stage import Subject
from ..playing.takes import PlannedTake, at_rows
from ..progress import Progress
from ..scene.matrices import Floats, mean_scale
from ..scene.references import Reference
from ..scene.temporary import temporary_actions
from .curves import Fitted, Source, fitted_copies, joined, split


@dataclass(frozen=True, eq=False)
class WorldSpace:
    """The world in metres, with its origin where the rig stands, so that float32 is precise.

    Attributes:
        home: (4, 4), the world matrix of the rig's object there.
    """

    home: Floats
    metres_per_unit: float

    @property
    def unit(self) -> float:
        """The metres in a unit of the object, while it is at home."""
        return float(mean_scale(self.home)) * self.metres_per_unit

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
    """A take in which the clips of `sources` play. New keys are for all their curves in turn."""

    subject: Subject
    take: PlannedTake
    sources: tuple[Source, ...]

    @contextmanager
    def with_keys(self, fitted: Fitted | None, rows: Rows) -> Iterator[list[PlannedTake]]:
        """The take at `rows`. With `fitted`, temporary copies of the actions have those keys."""
        take, sources = self.take, self.sources
        with temporary_actions() as adopt:
            if fitted is not None:
                pairs = zip(sources, split(sources, fitted), strict=True)
                copies = fitted_copies((source, source.changes(own)) for source, own in pairs)
                new = {Reference.to(old): Reference.to(adopt(it)) for old, it in copies.items()}
                take = take.playing(
                    *(replace(it, action=new[it.action]) for it in take.assignments)
                )
            yield at_rows([take], rows)

    def keys_for(self, values: Floats, rows: Rows) -> Fitted:
        """Keys with which the curves have `values` (curves, rows) at `rows`."""
        differs = (values != joined(self.sources).values[:, rows]).any(axis=1)
        pairs = zip(values, differs, strict=True)
        return [BezierCurve.flat(rows, own) if is_new else None for own, is_new in pairs]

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
        return self.play(rows, self.playback.keys_for(values, rows))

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
