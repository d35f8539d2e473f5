"""Plays a shot once, and copies what Blender evaluated for each of its objects."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from bpy.types import Context, Depsgraph, Key, Object

from ... import mcz
from ...mcz._internals import check_cache_size, check_shot_size
from ...playing.recorder import Recording, play_steps
from ...playing.rows import pick_rows
from ...playing.stage import Subject
from ...playing.takes import PlannedTake
from ...progress import Progress, portion
from ...scene.actors import Actor
from ...scene.caches import feeds_simulation, live_modifiers
from ...scene.cast import Cast
from ...scene.geometry import world_points
from ...scene.kinds import has_geometry, makes_instances, shape_keys_of
from ...scene.matrices import Floats, transformed
from ...scene.meshes import positions
from ...scene.movers import can_hide
from ...scene.optics import lens_values
from ...scene.references import Reference, resolved
from ...scene.simulations import has_frame_handlers

_FRAMES_TO_CONFIRM, _FRAMES_TO_WATCH = 3, 16
"""The number of frames on which geometry is read: if it should be rigid, and if it may deform."""


@dataclass(eq=False)
class Sightings:
    """What an object showed in some frames, by row, in its own space and the scene's units.

    Attributes:
        rows: Those in which its own vertices are wanted.
        vertices: Those of a mesh.
        others: Its instances, and the points of anything but a mesh.
        changed_at: The first row in which the number of its vertices was another.
        is_still: Whether its vertices were the same in each.
    """

    rows: frozenset[int]
    vertices: dict[int, Floats] = field(default_factory=dict)
    others: dict[int, Floats] = field(default_factory=dict)
    changed_at: int | None = None
    is_still: bool = True

    def add(self, row: int, vertices: Floats) -> None:
        last = next(reversed(self.vertices.values()), vertices)
        if len(last) != len(vertices) and self.changed_at is None:
            self.changed_at, self.vertices = row, {min(self.vertices): last}
        if self.changed_at is None:
            is_same = np.array_equal(last, vertices)
            self.vertices[row] = last if is_same else vertices
            self.is_still &= is_same


class ShotRecording:
    """A cast in each frame of a take, as Blender's float32.

    Attributes:
        matrices: (frames, 4, 4) in the world, for each object.
        hiding: (frames, 2) in renders and in viewports, for those that may hide.
        lenses: (frames, 5), the `lens_values` of each camera.
        shapes: (frames, keys) for each shape key data-block.
        sightings: For each object with geometry that is no character's skin.
    """

    def __init__(self, context: Context, cast: Cast, take: PlannedTake, *, caches: bool) -> None:
        frames, self.take = len(take), take
        placed = [it for it in (*cast.items, *cast.passengers) if not cast.is_skinned(it)]
        hidden = [it for it in (*cast.rigs, *cast.items) if has_frame_handlers() or can_hide(it)]
        keys = [key for rig in cast.rigs for key in Actor(rig, links=cast.links).shapes]
        keys += [shape_keys_of(it) for it in cast.items if it.type == "MESH"]
        keys = list(dict.fromkeys(filter(None, keys)))
        tracks = sum(len(rig.pose.bones) for rig in cast.rigs) + len(placed)
        check_shot_size(frames, tracks, "The shot")
        bodies = [it for it in placed if has_geometry(it)]
        others = list(dict.fromkeys((*cast.rigs, *placed, *hidden)))
        self.subject = Subject.of(context, others[0], keys).showing(bodies, others)

        self._worlds = np.empty((frames, len(placed), 4, 4), np.float32)
        self.matrices = {Reference.to(it): self._worlds[:, n] for n, it in enumerate(placed)}
        self.hiding = {Reference.to(it): np.empty((frames, 2), bool) for it in hidden}
        cameras = (it for it in placed if it.type == "CAMERA")
        self.lenses = {Reference.to(it): np.empty((frames, 5)) for it in cameras}
        self.shapes = {
            Reference.to(key): np.empty((frames, len(key.key_blocks)), np.float32) for key in keys
        }
        self._rigs = {
            Reference.to(it): Recording(frames, len(it.pose.bones), []) for it in cast.rigs
        }
        few, some = (
            frozenset(pick_rows(frames, count).tolist())
            for count in (_FRAMES_TO_CONFIRM, _FRAMES_TO_WATCH)
        )
        self._watched, self._every = few | some, frozenset(range(frames))
        self.sightings: dict[Reference, Sightings] = {}
        cached = cast.varying if caches else {}
        for body in bodies:
            is_sure = body.type == "MESH" and body not in cast.varying and not makes_instances(body)
            rows = self._every if body in cached else few if is_sure else self._watched
            self.sightings[Reference.to(body)] = Sightings(rows)
        self._plans = self._plan(context, cast, cached)
        self._looked_at = self._every if cached else self._watched
        self._row = self._kept = 0
        self._bodies: list[Object] | None = None
        """Those of the present stage. `_items` are looked up anew for each, as after an undo."""
        self._items: dict[Reference, Object] = {}

    def _plan(
        self, context: Context, cast: Cast, cached: dict[Object, int]
    ) -> list[tuple[Subject, PlannedTake]]:
        """Plans how caches are read: with their live modifiers off.

        A cache gets a pass of its own if turning those off would affect other objects.
        """
        take, alone = self.take, []
        for body, count in cached.items():
            off = {it.path_from_id("show_viewport"): False for it in live_modifiers(body, count)}
            if off and (feeds_simulation(body, count) or cast.links.ahead(body)):
                alone.append(
                    (Subject.of(context, body).showing([body]), self.take.holding({body: off}))
                )
            elif off:
                take = replace(take, resets=take.resets | {Reference.to(body): off})
        self._alone = {subject.root for subject, _ in alone}
        return [(self.subject, take), *alone]

    def steps(self) -> Progress[None]:
        for index, (subject, take) in enumerate(self._plans):
            self._row, read = 0, self._read_alone if index else self._read
            shares = index / len(self._plans), (index + 1) / len(self._plans)
            yield from portion(play_steps(subject, [take], read), *shares)
        self._bodies, self._items = None, {}

    def of_rig(self, subject: Subject) -> Recording:
        """What `record_steps` would give for a character."""
        recording = self._rigs[subject.root]
        recording.shapes = [self.shapes[key] for key in subject.keys]
        return recording

    def _read(self, graph: Depsgraph, _: Object, keys: list[Key], bodies: list[Object]) -> None:
        row, items = self._row, self.subject.others
        if bodies is not self._bodies:
            self._bodies, self._items = bodies, dict(zip(items, resolved(items), strict=True))
        seen: dict[Reference, Any] = {
            reference: item.evaluated_get(graph) for reference, item in self._items.items()
        }
        worlds = [line[:] for reference in self.matrices for line in seen[reference].matrix_world]
        self._worlds[row] = np.reshape(worlds, (-1, 4, 4))
        for reference, recording in self._rigs.items():
            if len(seen[reference].pose.bones) != recording.poses.shape[1]:
                raise mcz.MczError(
                    f'"{reference.name}" changed while it was being read. Start again.'
                )
            recording.add(graph, self._items[reference], [])
        for reference, flags in self.hiding.items():
            flags[row] = seen[reference].hide_render, seen[reference].hide_viewport
        for reference, values in self.lenses.items():
            values[row] = lens_values(seen[reference])
        for key, shapes in zip(keys, self.shapes.values(), strict=True):
            key.evaluated_get(graph).key_blocks.foreach_get("value", shapes[row])
        if row in self._looked_at:
            self._read_geometry(graph, seen)
        self._row += 1

    def _read_geometry(self, graph: Depsgraph, seen: dict[Reference, Any]) -> None:
        row, meshes = self._row, dict[int, Floats]()
        wanted = [
            it for it, own in self.sightings.items() if row in own.rows and it not in self._alone
        ]
        for reference in (it for it in wanted if seen[it].type == "MESH"):
            if (address := seen[reference].data.as_pointer()) not in meshes:
                meshes[address] = positions(seen[reference].data)
            self._keep(self.sightings[reference], meshes[address])
        more = [it for it in wanted if seen[it].type != "MESH" or makes_instances(self._items[it])]
        if not more or row not in self._watched:
            return
        origin = np.array(self.subject.origin)
        found = world_points([self._items[it] for it in more], graph, origin)
        for reference, points in zip(more, found, strict=True):
            item, world = seen[reference], self.matrices[reference][row].astype(np.float64)
            own = len(item.data.vertices) if item.type == "MESH" else 0
            if np.isfinite(world).all() and np.linalg.matrix_rank(world[:3, :3], 1e-6) == 3:
                local = transformed(np.linalg.inv(world), points[own:] + origin)
                self.sightings[reference].others[row] = local.astype(np.float32)

    def _read_alone(self, graph: Depsgraph, body: Object, *_: Any) -> None:
        self._keep(self.sightings[Reference.to(body)], positions(body.evaluated_get(graph).data))
        self._row += 1

    def _keep(self, sightings: Sightings, vertices: Floats) -> None:
        """Refuses a cache that is going to be too large as soon as it starts to move."""
        was_still = sightings.is_still
        sightings.add(self._row, vertices)
        if sightings.rows is self._every and was_still and not sightings.is_still:
            self._kept += len(vertices)
            check_cache_size(len(self.take), self._kept, "The shot")
