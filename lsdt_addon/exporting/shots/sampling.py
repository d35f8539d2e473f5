"""From the objects of a scene to a `ShotSample`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from bpy.types import Context, Object

from ... import mcz
from ...mcz._internals import ShotMarker, View, aim_points, find_cuts
from ...options import SampleOptions
from ...playing.notes import driver_notes
from ...playing.takes import NoAnimationError, PlannedTake, scene_frames
from ...progress import Progress, portion
from ...scene.actors import ancestors
from ...scene.animation import animated_paths, playing_clips
from ...scene.caches import cache_fingerprint
from ...scene.cast import Cast, kind_of
from ...scene.clips import forget_clips
from ...scene.curves import CONSTANT, key_points, key_settings
from ...scene.kinds import has_aim, shape_keys_of
from ...scene.matrices import Floats, in_units
from ...scene.movers import has_own_motion, is_loose_body
from ...scene.optics import camera_of, lens_curves
from ...scene.references import Reference, distinct_names, resolved
from ...scene.temporary import out_of_edit_mode
from ...scene.units import frame_rate, metres_per_unit, pace_of
from .. import baked
from ..sample import Sample
from .bodies import Body, corners_of, describe, with_points
from .demands import Demands, demands_of
from .notes import body_notes, foreseen_notes
from .recording import ShotRecording

_AIM_BOUND = 0.001
"""A camera that only rides along is held for this bound, and more tightly for a looser one."""
_ACTORS_PER_STEP = 50


@dataclass(frozen=True, eq=False)
class ShotSample:
    """What was read of a shot: plain data, which holds nothing of the scene.

    Attributes:
        shot: In metres, Z up.
        characters: By an actor's name, its take with all that its check needs.
        objects: By an actor's name, its object.
        bodies: By an actor's name, its geometry, if it has any of its own.
    """

    shot: mcz.Shot
    scene: Reference
    metres_per_unit: float
    notes: tuple[str, ...]
    characters: Mapping[str, Sample] = field(repr=False)
    objects: Mapping[str, Reference] = field(repr=False)
    bodies: Mapping[str, Body] = field(repr=False)
    demands: Demands = field(repr=False)


def sample_steps(context: Context, cast: Cast, options: SampleOptions) -> Progress[ShotSample]:
    """Reads the cast over the scene's range, in one pass, as Blender plays it."""
    _check(cast, options)
    scene = context.scene
    forget_clips()
    take = PlannedTake(scene.name, scene_frames(scene), pace=pace_of(scene))
    with out_of_edit_mode():
        context.view_layer.update()
        recording = ShotRecording(context, cast, take, caches=options.mesh_caches)
    builder, notes = _Builder(cast, recording, options), list(foreseen_notes(cast, options))
    yield from portion(recording.steps(), 0, 0.8)
    notes += driver_notes(resolved(recording.subject.blocks))
    yield from portion(builder.objects_steps(), 0.8, 0.9)
    yield from portion(builder.characters_steps(context), 0.9, 1)
    notes += [*builder.notes, *body_notes(builder.bodies, builder.metres, take.frames, options)]
    if not builder.moves:
        raise NoAnimationError(
            f"Nothing that a shot carries changes in frames {take.frames[0]} to {take.frames[-1]}. "
            + " ".join(notes or ["Animate something, or choose other objects."])
        )
    shot = builder.shot()
    objects = {name: it for it, name in builder.names.items() if name in shot}
    bodies = {name: body for name, body in builder.bodies.items() if name in shot}
    notes = list(dict.fromkeys(notes))
    demands = demands_of(shot, dict(zip(objects, resolved(list(objects.values())), strict=True)))
    return ShotSample(
        shot,
        recording.subject.scene,
        builder.metres,
        tuple(notes),
        builder.characters,
        objects,
        bodies,
        demands,
    )


def _check(cast: Cast, options: SampleOptions) -> None:
    if not cast.offered:
        raise mcz.MczError("There is no object to export. Select some, or choose the whole scene.")
    if cast.is_still:
        raise NoAnimationError(
            "None of these objects has keys, drivers or a simulation. Choose some that move."
        )
    if options.actions != "SCENE" or options.takes:
        raise mcz.MczError(
            "A shot holds the scene's range. For actions, export each armature to its own file."
        )
    if options.bones == "CONTROLS":
        raise mcz.MczError("A shot holds baked bones. For controls, export each armature alone.")


class _Builder:
    """Makes actors of what was recorded. It holds references, as the work pauses."""

    def __init__(self, cast: Cast, recording: ShotRecording, options: SampleOptions) -> None:
        self._recording, self._options, everyone = recording, options, [*cast.rigs, *cast.items]
        to = Reference.to
        self.names = dict(zip(map(to, everyone), distinct_names(everyone), strict=True))
        self._rigs, self._items = list(map(to, cast.rigs)), list(map(to, cast.items))
        self._kept = set(map(to, cast.kept))
        self._parts = {to(body): to(rig) for body, rig in cast.parts.items()}
        self._replaced = {
            to(it): count for it, count in cast.varying.items() if options.mesh_caches
        }
        self._passengers: dict[Reference, list[Reference]] = {}
        for item, above in cast.passengers.items():
            self._passengers.setdefault(to(above), []).append(to(item))
        self._parents = {to(item): _chain_of(item) for item in cast.items}
        self.metres = metres_per_unit(cast.scene)
        self._actors: dict[Reference, mcz.Actor] = {}
        self.characters: dict[str, Sample] = {}
        self.bodies: dict[str, Body] = {}
        self.notes: list[str] = []
        self.moves = False

    def objects_steps(self) -> Progress[None]:
        # Looking objects up costs a walk through all of them, so many are done at a time.
        count = max(_ACTORS_PER_STEP, len(self._items) // 40)
        for start in range(0, len(self._items), count):
            some = self._items[start : start + count]
            with out_of_edit_mode():
                for reference, item in zip(some, resolved(some), strict=True):
                    self._add_object(reference, item)
            yield start / len(self._items)

    def _add_object(self, reference: Reference, item: Any) -> None:
        name, hiding = self.names[reference], self._hiding(reference)
        if reference not in self._recording.matrices:
            if hiding:
                self._actors[reference], self.moves = mcz.Actor(name, **hiding), True
            return
        scene, world = self._recording.subject.scene.get(), self._matrices(reference)
        is_part = reference in self._parts
        curves = {} if is_part else self._curves(reference, item)
        body = Body()
        if seen := self._recording.sightings.get(reference):
            body = describe(item, scene, seen, world, curves, self._replaced.get(reference))
        if is_part:
            body = Body(body.points)  # Its character's check covers how it deforms.
        fields: dict[str, Any] = {"curves": curves, "camera": camera_of(item, scene, self.metres)}
        if body.cache is not None:
            body.cache[...] *= self.metres
            fields = {"vertices": body.cache, "replaced_modifiers": body.replaced}
            fields["fingerprint"] = cache_fingerprint(item, body.replaced)
        for passenger in self._passengers.get(reference, ()):
            body = with_points(body, self._swept(passenger, world))
        self.bodies[name] = body
        values = [world, *curves.values()]
        moves = bool(hiding) or body.cache is not None or any((it != it[0]).any() for it in values)
        self.moves |= moves
        # Left out, a rigid body at rest would be simulated among the keyed ones after an import,
        # and a child that is held still would go with its parent in a player.
        is_held = is_loose_body(item) or (item.parent and has_own_motion(item))
        if moves or reference in self._kept or is_held:
            actor = mcz.Actor(
                name,
                kind_of(item),
                matrices=in_units(world, self.metres),
                points=body.points * np.float64(self.metres),
                shapes={shape: moves * self.metres for shape, moves in body.shapes.items()},
                **fields,
                **hiding,
            )
            cuts = find_cuts(actor, set(_stepped_rows(item, self._recording.take)))
            self._actors[reference] = replace(actor, cuts=cuts)

    def _matrices(self, reference: Reference) -> Floats:
        world = self._recording.matrices[reference]
        if len(wild := np.flatnonzero(~(np.abs(world).sum(axis=(1, 2)) < 1e9))):
            raise mcz.MczError(
                f'"{reference.name}" has a transform that is NaN, infinite or too large in frame '
                f"{self._recording.take.frames[wild[0]]}. Mend its keys or constraints there."
            )
        return world

    def _hiding(self, reference: Reference) -> dict[str, Any]:
        flags = self._recording.hiding.get(reference, np.zeros((1, 2), bool))
        kinds = zip(("hidden", "hidden_in_viewport"), flags.T, strict=True)
        return {name: own for name, own in kinds if own.any() and not own.all()}

    def _curves(self, reference: Reference, item: Object) -> dict[str, Floats]:
        if item.type == "CAMERA":
            return lens_curves(self._recording.lenses[reference], self.metres)
        key = shape_keys_of(item)
        if item.type != "MESH" or not key or not self._options.shape_keys:
            return {}
        values, paths = self._recording.shapes[Reference.to(key)].T, animated_paths(key)
        return {
            block.name: own
            for block, own in list(zip(key.key_blocks, values, strict=True))[1:]
            if np.ptp(own) or block.path_from_id("value") in paths
        }

    def _swept(self, passenger: Reference, carrier: Floats) -> Floats:
        """The box of all the places that a passenger takes in its carrier's space."""
        item, world = passenger.get(), self._matrices(passenger).astype(np.float64)
        if seen := self._recording.sightings.get(passenger):
            points = np.concatenate(
                [np.zeros((1, 3)), *seen.vertices.values(), *seen.others.values()]
            )
        elif has_aim(item):
            scene, lenses = self._recording.subject.scene.get(), self._recording.lenses
            view = View(
                world, lens_curves(lenses[passenger], self.metres) if passenger in lenses else {}
            )
            points = aim_points(camera_of(item, scene, self.metres), view, _AIM_BOUND) / self.metres
        else:
            points = np.zeros((1, 3))
        local = np.linalg.pinv(carrier.astype(np.float64)) @ world
        return corners_of(
            corners_of(points) @ local[:, :3, :3].swapaxes(1, 2) + local[:, None, :3, 3]
        )

    def characters_steps(self, context: Context) -> Progress[None]:
        for index, rig in enumerate(self._rigs):
            apart = {it for it in self._items if it not in self._parts}
            apart |= {body for body, owner in self._parts.items() if owner != rig}
            options = replace(self._options, apart=frozenset(it.uid for it in apart))
            reading = baked.sample_steps(context, rig.get(), options, self._recording.of_rig)
            name, hiding = self.names[rig], self._hiding(rig)
            try:
                sample = yield from portion(
                    reading, index / len(self._rigs), (index + 1) / len(self._rigs)
                )
            except NoAnimationError as error:
                self.notes += [f"Left out: {error}"] * (rig in self._kept)
                continue
            self.characters[name], self.moves = sample, True
            self._actors[rig] = mcz.Actor(name, "character", motion=sample.poses[0], **hiding)

    def shot(self) -> mcz.Shot:
        scene, take = self._recording.subject.scene.get(), self._recording.take
        actors = [self._with_parent(it) for it in (*self._rigs, *self._items) if it in self._actors]

        def name_of(camera: Object | None) -> str:
            actor = self._actors.get(Reference.to(camera)) if camera else None
            return actor.name if actor and actor.camera else ""

        markers = [
            ShotMarker(it.name, it.frame, name_of(it.camera)) for it in scene.timeline_markers
        ]
        return mcz.Shot(
            actors,
            frame_rate(scene.render.fps, scene.render.fps_base),
            first_frame=take.frames[0],
            name=scene.name,
            up="Z",
            unit=self.metres,
            camera=name_of(scene.camera),
            markers=[it for it in markers if it.camera or self._options.annotations],
        )

    def _with_parent(self, reference: Reference) -> mcz.Actor:
        """The object's actor, with the nearest ancestor that is an actor as its parent."""
        for parent, bone in self._parents.get(reference, ()):
            if parent in self._actors:
                return replace(self._actors[reference], parent=self.names[parent], parent_bone=bone)
        return self._actors[reference]


def _chain_of(item: Object) -> list[tuple[Reference, str]]:
    """Each ancestor, with the bone of it that leads to `item`."""
    children = [item, *ancestors(item)][:-1]
    return [
        (Reference.to(it.parent), it.parent_bone * (it.parent_type == "BONE")) for it in children
    ]


def _stepped_rows(item: Object, take: PlannedTake) -> Iterator[int]:
    """The rows in which a constant key of `item`, its data or its parents gives way to the next."""
    owners = filter(None, (item, item.data, *ancestors(item)))
    clips = (
        clip
        for owner in owners
        if not getattr(owner, "pose", None)
        for clip in playing_clips(owner)
    )
    for curve in (curve for clip in clips for curve in clip.curves):
        if (is_held := key_settings(curve, "interpolation")[:-1] == CONSTANT).any():
            times, values = key_points(curve).T
            jumps = times[1:][is_held & (values[1:] != values[:-1])]
            yield from np.searchsorted(take.times, jumps - 1e-3).tolist()
