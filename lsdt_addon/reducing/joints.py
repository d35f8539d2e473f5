"""Tells where objects, and the bones of those that have any, go when actions have other keys."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from bpy.types import Depsgraph, Key, Object

from .. import mcz
from ..mcz._internals import View, WorldBounds
from ..playing.bones import home_matrix
from ..playing.recorder import Recording, play_steps
from ..playing.rows import Rows, TakeRows, pick_rows
from ..progress import Progress
from ..scene.geometry import world_points
from ..scene.kinds import has_aim, has_geometry
from ..scene.matrices import Floats, mean_scale
from ..scene.optics import view_from, view_row
from ..scene.references import resolved
from ..scene.units import metres_per_unit
from .curves import Fitted
from .players import Playback, WorldSpace

_SHAPE_FRAMES = 4
"""The number of frames in which an object's points are read."""


@dataclass(frozen=True, eq=False)
class Joints:
    """A subject's bodies, and their bones, as world matrices (joints, 3, 4, frames).

    Attributes:
        spaces: One for each body.
        rows: Which joints are which body's. The first is the object itself.
        true: What the original keys give.
        views: The same for each camera and light, by its place among the bodies.
    """

    playback: Playback
    spaces: list[WorldSpace]
    rows: TakeRows
    true: Floats
    views: dict[int, View]

    @classmethod
    def steps(cls, playback: Playback) -> Progress["Joints"]:
        bodies = resolved(playback.subject.bodies)
        seen: dict[int, list[Floats]] = {n: [] for n, it in enumerate(bodies) if has_aim(it)}
        recordings = yield from _record_steps(playback, np.arange(len(playback.take)), None, seen)
        for body, own in zip(playback.subject.bodies, recordings, strict=True):
            if not (np.abs(own.objects).max() < 1e9 and np.isfinite(own.poses).all()):
                raise mcz.MczError(
                    f'"{body.name}" has a transform that is NaN, infinite or too large. Mend its '
                    "keys, drivers or constraints first."
                )
        metres = metres_per_unit(playback.subject.scene.get())
        spaces = [WorldSpace(home_matrix(it), metres) for it in recordings]
        rows = TakeRows(range(1 + it.poses.shape[1]) for it in recordings)
        views = {index: view_from(np.array(own), metres) for index, own in seen.items()}
        return cls(playback, spaces, rows, _matrices(spaces, recordings), views)

    def play(self, rows: Rows, fitted: Fitted) -> Progress[Floats]:
        return _matrices(self.spaces, (yield from _record_steps(self.playback, rows, fitted, {})))

    def points_steps(self) -> Progress[dict[int, list[Floats]]]:
        """By the joint of each body with geometry: its points (n, 3) in some frames, in metres.

        They are in the joint's own frame. The first are those in which the body is largest.
        """
        playback = self.playback
        shown = [n for n, it in enumerate(playback.subject.bodies) if has_geometry(it.get())]
        seen: dict[int, list[tuple[float, Floats]]] = {index: [] for index in shown}
        origin = np.array(playback.subject.origin)

        def read(graph: Depsgraph, _: Object, __: list[Key], bodies: list[Object]) -> None:
            found = world_points([bodies[index] for index in shown], graph, origin)
            for index, points in zip(shown, found, strict=True):
                world = np.array(bodies[index].evaluated_get(graph).matrix_world)
                local = (points + (origin - world[:3, 3])) @ np.linalg.pinv(world[:3, :3]).T
                seen[index].append((-float(mean_scale(world)), local * self.spaces[index].unit))

        if shown:
            with playback.with_keys(None, pick_rows(len(playback.take), _SHAPE_FRAMES)) as takes:
                yield from play_steps(playback.subject, takes, read)
        return {
            self.rows.spans[index].start: [
                points for _, points in sorted(own, key=lambda it: it[0])
            ]
            for index, own in seen.items()
        }

    def bounds(self, limits: Floats, shell: float, points: Mapping[int, Floats]) -> WorldBounds:
        """`limits` (joints,) are in metres, as are the further `points` (n, 3) of some joints."""
        skeleton = mcz.Skeleton(list(map(str, range(self.rows.total))))
        named = {str(joint): own for joint, own in points.items()}
        return WorldBounds(skeleton, self.true, limits, shell, named)


def _record_steps(
    playback: Playback, rows: Rows, fitted: Fitted | None, views: dict[int, list[Floats]]
) -> Progress[list[Recording]]:
    """Each list in `views` gets a `view_row` of its body in every frame."""
    poses = [body.pose for body in resolved(playback.subject.bodies)]
    recordings = [Recording(len(rows), len(pose.bones) if pose else 0, []) for pose in poses]

    def read(graph: Depsgraph, _: Object, __: list[Key], bodies: list[Object]) -> None:
        for recording, body in zip(recordings, bodies, strict=True):
            recording.add(graph, body, [])
        for index, own in views.items():
            own.append(view_row(bodies[index].evaluated_get(graph)))

    with playback.with_keys(fitted, rows) as takes:
        yield from play_steps(playback.subject, takes, read)
    return recordings


def _matrices(spaces: Sequence[WorldSpace], recordings: Sequence[Recording]) -> Floats:
    found = []
    for space, own in zip(spaces, recordings, strict=True):
        itself = np.broadcast_to(np.eye(3, 4, dtype=np.float32)[..., None], (1, 3, 4, own.length))
        found += [space.matrices(own.objects.swapaxes(1, 2), itself.copy())]
        found += [space.recorded(own)] if own.poses.size else []
    return np.concatenate(found)
