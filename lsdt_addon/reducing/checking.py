"""Has Blender play the new keys of several clips at once, as the scene plays them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from bpy.types import Context, Object

from .. import mcz
from ..mcz._internals import Posed, Skin, target_of
from ..playing.bones import home_matrix
from ..playing.comparison import Comparison, SkinErrors, ViewError
from ..playing.notes import skin_note, view_notes
from ..playing.plain import square_matrices
from ..playing.rows import Rows
from ..playing.skin import Optic, Skins
from ..playing.stage import Subject
from ..playing.takes import PlannedTake, scene_frames, whole_frames
from ..progress import Progress, portion
from ..scene.actors import Actor
from ..scene.compat import animation_of, modifiers_of
from ..scene.kinds import has_aim, is_remeshed, makes_instances, shape_keys_of
from ..scene.matrices import Floats
from ..scene.optics import camera_of
from ..scene.references import Reference, distinct_names
from ..scene.simulations import is_simulated
from ..scene.temporary import Mix
from ..scene.units import metres_per_unit, pace_of
from ..wording import worst_first
from .curves import Fitted, Source
from .joints import Joints
from .judging import Judge, Limits, excess_notes, goes_on, limits_steps
from .parts import Kind, Part, moved_by, subject_of
from .players import BlenderPlayer, Playback, WorldSpace
from .reports import Errors


def is_checked_alone(part: Part, *, skin: bool) -> bool:
    """Whether the fit of `part` itself has Blender check all that it moves."""
    others = (it.get() for it in part.moved if it != part.item)
    return part.kind == Kind.RIG and not any(it.pose or (has_aim(it) and not skin) for it in others)


@dataclass(eq=False)
class Findings:
    """What some keys leave, by object.

    Attributes:
        places: How far off its bones are in metres, or it is itself if it shows no geometry.
        skins: The same for its geometry, with the comparison that found that.
        views: For a camera or a light, how far off its aim is.
        excesses: Its worst error that more keys would cure, over what is allowed.
    """

    places: dict[Reference, float] = field(default_factory=dict)
    skins: dict[Reference, tuple[float, SkinErrors]] = field(default_factory=dict)
    views: dict[Reference, ViewError] = field(default_factory=dict)
    excesses: dict[Reference, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def add_excess(self, item: Reference, excess: float) -> None:
        self.excesses[item] = max(self.excesses.get(item, 0.0), float(excess))

    def add_skins(self, skins: Skins, found: SkinErrors) -> None:
        bodies = dict(zip(skins.names, skins.subject.bodies, strict=True))
        self.views |= {bodies[view.name]: view for view in found.views}
        for column, body in enumerate(skins.subject.bodies):
            error = float(found.errors[:, column].max())
            self.skins[body] = error, found
            if error > found.limits[column] or not found.exact[column] or body in self.views:
                self.add_excess(body, found.excess.max())

    def excess(self, items: Iterable[Reference]) -> float:
        return max(self.excesses.get(item, 0.0) for item in items)

    def errors(self, part: Part) -> Errors:
        skins = [self.skins[item] for item in part.moved if item in self.skins]
        skin, basis = max(skins, key=lambda it: it[0], default=(None, None))
        views = tuple(self.views[item] for item in part.moved if item in self.views)
        return Errors(max(self.places.get(item, 0.0) for item in part.moved), skin, basis, views)


@dataclass(frozen=True, eq=False)
class Checker:
    """Compares new keys for some parts with their present ones."""

    checks: list["_RigCheck | _ObjectsCheck"]

    @classmethod
    def steps(
        cls, context: Context, sources: Mapping[Part, Source], settings: mcz.Settings, *, skin: bool
    ) -> Progress["Checker"]:
        parts, own = list(sources), tuple(sources.values())
        subject = subject_of(context, parts)
        playback = Playback(subject, _take_of(subject, own), own)
        checks: list[_RigCheck | _ObjectsCheck] = []
        covered: set[Reference] = set()
        for rig in (it for it in subject.bodies if it.get().pose and it.get().pose.bones):
            shown = Subject.of(context, rig.get(), list(Actor(rig.get()).shapes))
            making = _RigCheck.steps(replace(playback, subject=shown), settings, skin=skin)
            checks.append(check := (yield from portion(making, 0, 0.5)))
            covered.update(
                (rig, *(check.limits.skins.subject.bodies if check.limits.skins else ()))
            )
        # Of what only a rig carries, the bound is for the vertices and the pictures.
        placed = set(moved_by(part for part in parts if part.kind != Kind.RIG))
        items = [
            it for it in subject.bodies if it not in covered and (it in placed or has_aim(it.get()))
        ]
        if items:
            playback = replace(playback, subject=replace(subject, bodies=tuple(items)))
            checks.append(
                (yield from portion(_ObjectsCheck.steps(playback, settings, skin=skin), 0.5, 1))
            )
        return cls(checks)

    def findings_steps(self, keys: Fitted) -> Progress[Findings]:
        found, count = Findings(), len(self.checks)
        for number, check in enumerate(self.checks):
            yield from portion(check.add_steps(keys, found), number / count, (number + 1) / count)
        return found


def _take_of(subject: Subject, sources: Sequence[Source]) -> PlannedTake:
    """The frames that the sources' keys span, and the scene's if there is more to see in those."""
    scene = subject.scene.get()
    frames, pace = set(scene_frames(scene) if goes_on(subject, sources) else ()), pace_of(scene)
    for own, source_pace in {(source.frames, source.pace) for source in sources}:
        frames.update(whole_frames(*(float(end * source_pace / pace) for end in (own[0], own[-1]))))
    players = tuple(replace(it, mix=Mix.IN_PLACE) for source in sources for it in source.players)
    return PlannedTake(scene.name, sorted(frames), players, pace=pace)


@dataclass(frozen=True, eq=False)
class _RigCheck:
    """An armature's bones, and all geometry that follows it."""

    rig: Reference
    limits: Limits
    judge: Judge

    @classmethod
    def steps(
        cls, playback: Playback, settings: mcz.Settings, *, skin: bool
    ) -> Progress["_RigCheck"]:
        recording = yield from playback.record_steps(np.arange(len(playback.take)))
        metres = metres_per_unit(playback.subject.scene.get())
        blender = BlenderPlayer(playback, space := WorldSpace(home_matrix(recording), metres))
        limits = yield from portion(limits_steps(blender, settings, skin=skin), 1, 1)
        judge = Judge(blender, limits, space.recorded(recording), recording.shapes)
        return cls(playback.subject.root, limits, judge)

    def add_steps(self, keys: Fitted, found: Findings) -> Progress[None]:
        verdict, limits = (yield from self.judge.steps(keys, None)), self.limits
        found.places[self.rig] = float(verdict.bones[np.isfinite(limits.asked)].max())
        found.add_excess(self.rig, (verdict.bones / limits.asked).max())
        if limits.skins and verdict.skin:
            found.add_skins(limits.skins, verdict.skin)
        found.notes += tuple(excess_notes(limits, verdict.bones, verdict))


@dataclass(frozen=True, eq=False)
class _ObjectsCheck:
    """Objects without bones, each of which is one joint."""

    joints: Joints
    settings: mcz.Settings
    skins: Skins | None
    comparison: Comparison | None

    @classmethod
    def steps(
        cls, playback: Playback, settings: mcz.Settings, *, skin: bool
    ) -> Progress["_ObjectsCheck"]:
        joints, skins, comparison = (yield from Joints.steps(playback)), None, None
        points = (yield from portion(joints.points_steps(), 1, 1)) if skin else {}
        if points := points | {joint: [np.zeros((1, 3))] for joint in joints.views}:
            skins = _rigid_skins(playback.subject, points)
            bounds = np.full(joints.rows.total, target_of(settings)[1])
            comparison = Comparison(skins, [playback.take], bounds)
            comparison.be_thorough()
        return cls(joints, settings, skins, comparison)

    def add_steps(self, keys: Fitted, found: Findings) -> Progress[None]:
        joints, playback, bound = self.joints, self.joints.playback, target_of(self.settings)[1]
        rows = np.arange(len(playback.take))
        world = yield from portion(joints.play(rows, keys), 0, 0.7)
        if self.skins and self.comparison:

            def poses(rows: Rows) -> tuple[Posed, Posed]:
                true, other = (square_matrices(it[..., rows]) for it in (joints.true, world))
                return Posed(true, {}), Posed(other, {})

            comparing = self.comparison.steps(poses, partial(playback.with_keys, keys))
            found.add_skins(self.skins, skin := (yield from portion(comparing, 0.7, 1)))
            found.notes += tuple(view_notes(skin))
            if skin.over:
                found.notes += (skin_note(skin, self.skins, [playback.take])[0],)
        bounds = joints.bounds(np.full(len(world), bound), self.settings.shell, {})
        errors = bounds.distances(world, rows).max(axis=1).tolist()
        pairs = zip(playback.subject.bodies, errors, strict=True)
        places = {item: error for item, error in pairs if item not in found.skins}
        found.places |= places
        for item, error in places.items():
            found.add_excess(item, error / bound)
        if over := {item.name: error for item, error in places.items() if error > bound}:
            found.notes += (f"These objects are over the bound: {worst_first(over)}.",)


def _rigid_skins(subject: Subject, points: Mapping[int, list[Floats]]) -> Skins:
    """Describes each body that has `points` as rigid on its joint."""
    shown = tuple(subject.bodies[joint] for joint in points)
    bodies, scene = [it.get() for it in shown], subject.scene.get()
    size = sum(max(map(len, own)) for own in points.values())
    result = Skins(replace(subject, bodies=shown), distinct_names(bodies), size=size)
    binds = np.broadcast_to(np.eye(4), (len(subject.bodies), 4, 4))
    for (joint, own), body, name in zip(points.items(), bodies, result.names, strict=True):
        if count := len(own[0]):
            weights = np.ones((count, 1))
            result.skins.append(
                Skin(name, own[0], np.full((count, 1), joint, np.int64), weights, binds)
            )
        if has_aim(body):
            result.optics[name] = Optic(camera_of(body, scene, metres_per_unit(scene)))
            result.doubts[name] = ["its aim"]
        elif not _is_rigid(body):
            result.doubts[name] = ["its shape keys, modifiers or instances"]
        if is_simulated(body):
            result.simulated.append(name)
        if is_remeshed(body):
            result.remeshed.append(name)
    return result


def _is_rigid(body: Object) -> bool:
    is_shaped = modifiers_of(body) or shape_keys_of(body) or makes_instances(body)
    is_moved = body.parent_type in ("ARMATURE", "LATTICE") or animation_of(body.data)
    return body.type == "MESH" and not (is_shaped or is_moved)
