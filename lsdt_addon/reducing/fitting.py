"""Finds few keys for a rig's action and measures what they leave, with no change to the scene."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from bpy.types import Context, Object

from .. import mcz
from ..mcz._internals import (
    Attempt,
    Posed,
    Reduction,
    WorldBounds,
    skin_settings,
    target_of,
    tighten_steps,
)
from ..playing.bones import ExportedBones, bone_bounds, home_matrix
from ..playing.comparison import Comparison, SkinErrors
from ..playing.known import is_plain, plain_curves
from ..playing.notes import driver_notes, skin_note
from ..playing.plain import PlainPlayer, agrees, square_matrices
from ..playing.rows import Rows, pick_rows, rows_where_each_moves
from ..playing.shapes import animated_shapes
from ..playing.skin import Skins, read_skins_steps
from ..playing.stage import Subject
from ..playing.takes import Assignment, PlannedTake, scene_frames
from ..progress import Progress, portion
from ..scene import compat
from ..scene.actors import Actor
from ..scene.animation import (
    active_action,
    drivers_of,
    moving_paths,
    plays_alone,
    unmuted_players,
)
from ..scene.armatures import shaping_bones
from ..scene.curves import playing_curves
from ..scene.matrices import Floats
from ..scene.paths import DELTAS, TRANSFORMS, bone_in, property_name
from ..scene.references import Reference
from ..scene.temporary import Mix
from ..scene.units import metres_per_unit, pace_of
from ..wording import worst_first
from .curves import Fitted, Source, read_source
from .players import BlenderPlayer, NumpyPlayer, Playback, WorldSpace
from .resting import levels_near_rest

_CHECKED_FRAMES = 32
"""How many frames Blender plays to check NumPy's poses, beside those in which each curve moves."""
_RESERVE, _ROUNDING = 0.002, 1e-6
"""What is kept back for float32: a share of each bound, and one of the largest coordinate."""
_WIDEST_TURN = 0.25
"""In radians. A curve that moves no judged bone stays this near, however large the bound."""
_AIM, _LEAST_FACTOR = 0.9, 0.1


@dataclass(frozen=True, eq=False)
class FittedAction:
    """New keys for the playing curves of an action.

    Attributes:
        bone_error: The furthest that a judged bone is off, in metres.
        skin: The same for the geometry that follows the rig, if there is any.
    """

    keys: Fitted
    source: Source
    bone_error: float
    skin: SkinErrors | None
    notes: tuple[str, ...]

    @property
    def error(self) -> float:
        return max(self.bone_error, self.skin.worst if self.skin else 0.0)


def fit_action_steps(
    context: Context,
    rig: Object,
    played: compat.Played,
    settings: mcz.Settings,
    *,
    skin: bool,
    decoded: bool = False,
) -> Progress[FittedAction]:
    """The action is judged as `rig` plays it alone and, if it is the active one, as in the scene.

    In a `decoded` one, bones that stand all but at rest are put there exactly.
    """
    context.view_layer.update()
    source = read_source(context.scene, rig, played, _limits(context, rig, settings))
    values, subject = source.dense.values, Subject.of(context, rig)
    take = PlannedTake(
        played[0].name, source.frames, (Assignment.of(rig, *played),), pace=source.pace
    )
    playback, curves = Playback(subject, take, source), plain_curves(rig, take)
    plain = PlainPlayer(rig, curves, {}) if curves and is_plain(subject) else None
    rows = np.union1d(pick_rows(len(take), _CHECKED_FRAMES), rows_where_each_moves(values))
    recording = yield from portion(playback.record_steps(rows), 0, 0.02)
    space = WorldSpace(home_matrix(recording), metres_per_unit(context.scene))
    fitter = _Fitter(BlenderPlayer(playback, space), settings)
    if skin:
        yield from portion(fitter.read_skins_steps(), 0.02, 0.02)
    if decoded:
        error, own = target_of(settings)[1] / space.metres_per_unit, take.assignments[0].played()
        fitter.levels = levels_near_rest(
            subject.root.get(), playing_curves(*own), values[:, 0], error
        )
    if plain and plain.can_play(values):
        player = NumpyPlayer(plain, space, values, recording.objects[0].T)
        if agrees((true := player.world(values))[..., rows], space.recorded(recording)):
            yield from portion(fitter.fit_steps(player, true), 0.02, 0.6)
            if result := (yield from portion(fitter.finish_steps(), 0.6, 1)):
                return result
    true = yield from portion(fitter.blender.play(np.arange(len(take))), 0.02, 0.1)
    yield from portion(fitter.fit_steps(fitter.blender, true), 0.1, 0.6)
    return (yield from portion(fitter.finish_steps(), 0.6, 1))


@dataclass(frozen=True, eq=False)
class _View:
    """One way in which the action is played, with the original's motion there.

    `rows` has, for each of its frames, the nearest of the action's.
    """

    blender: BlenderPlayer
    judge: WorldBounds
    comparison: Comparison | None
    rows: Rows


class _Fitter:
    """One reduction, from `fit_steps` to `finish_steps`."""

    def __init__(self, blender: BlenderPlayer, settings: mcz.Settings) -> None:
        self.blender, self._asked_settings, self._settings = blender, settings, settings
        self.levels: Floats | None = None
        self._skins: Skins | None = None
        self._playback = blender.playback
        self._bones = ExportedBones.of(self._playback.subject.root.get(), "ALL")
        self._skeleton = self._bones.skeleton(blender.space.home, blender.space.metres_per_unit)

    def read_skins_steps(self) -> Progress[None]:
        """Adds the points and bounds that hold the skins, whatever their shape keys do."""
        subject, take = self._playback.subject, self._playback.take
        meshes = Actor(rig := subject.root.get()).shapes
        shapes = {
            Reference.to(key): animated_shapes(key, it.name, [take]) for key, it in meshes.items()
        }
        blocks = {n: key.get().key_blocks[i] for key in shapes for n, i in shapes[key].items()}
        ranges = {name: np.array([it.slider_min, it.slider_max]) for name, it in blocks.items()}
        moves_object = bool(moving_paths(rig).intersection(TRANSFORMS + DELTAS))
        skins = yield from read_skins_steps(
            subject, [take], self._bones, self._skeleton.unit, shapes
        )
        if skins:
            # A corrective shape follows a bone, and so adds to its error.
            skins = skins.doubting(skins.driven, "driven shape keys")
            self._skins = skins.doubting(skins.loose * moves_object, "vertices that no bone moves")
            rest = np.tile(self._skeleton.orientations, (2, 1, 1))
            extremes = mcz.Motion.from_pose(self._skeleton, rest, curves=ranges)
            # Shape keys stay as they are, so they need no share of the bound.
            settings = replace(self._settings, curve_error=1e-9)
            self._settings = skin_settings(settings, skins.skins, [extremes])

    def fit_steps(self, player: NumpyPlayer | BlenderPlayer, true: Floats) -> Progress[None]:
        """`true` is what `player` makes of the original."""
        rig = self._playback.subject.root.get()
        if not np.abs(true).max() < 1e9:
            raise mcz.MczError(
                f'A bone of "{rig.name}" has a transform that is NaN, infinite or too large. Mend '
                "its keys, drivers or constraints first."
            )
        judged = np.isin(self._skeleton.names, list(_judged_bones(rig, self._settings)))
        self._asked, self._bounds = (
            np.where(judged, bone_bounds(settings, self._skeleton.names), np.inf)
            for settings in (self._asked_settings, self._settings)
        )
        reserve = _ROUNDING * np.abs(true[:, :, 3]).max()
        bounds = np.maximum((1 - _RESERVE) * self._bounds - reserve, self._bounds / 2)
        self._player, self._world = player, true.copy()
        self._judge = self._judge_against(true, bounds)
        dense = self._playback.source.dense
        levers = yield from portion(self._judge.lever_steps(dense, player.play_values), 0, 0.3)
        self._reduction = Reduction(dense, levers, self.levels)
        coupling = None
        if isinstance(player, NumpyPlayer):
            coupling = partial(self._judge.coupling, dense, player.world)
        self._shares: Floats = np.ones(())
        yield from portion(self._reduction.fit_steps(self._check, coupling), 0.3, 1)

    def finish_steps(self) -> Progress[FittedAction | None]:
        """Mends the keys until Blender finds them within the bound. None if NumPy posed wrongly."""
        playback, count = self._playback, self._world.shape[-1]
        views = [self._view(self.blender, self._judge.true, np.arange(count))]
        if take := _as_in_scene(playback, self._skins):
            blender = replace(self.blender, playback=replace(playback, take=take))
            true = yield from portion(blender.play(np.arange(len(take))), 0, 0)
            rows = np.rint(take.times / float(playback.take.pace)) - playback.take.frames[0]
            views.append(self._view(blender, true, rows.clip(0, count - 1).astype(np.int64)))
        attempt = partial(self._attempt, views)
        return (yield from tighten_steps(attempt, aim=_AIM, least=_LEAST_FACTOR)).result

    def _view(self, blender: BlenderPlayer, true: Floats, rows: Rows) -> _View:
        bounds = bone_bounds(self._asked_settings, self._skeleton.names)
        skins, takes = self._skins, [blender.playback.take]
        if comparison := Comparison(skins, takes, bounds) if skins else None:
            comparison.be_thorough()
        return _View(blender, self._judge_against(true, self._bounds), comparison, rows)

    def _attempt(
        self, views: list[_View], shares: Floats
    ) -> Progress[Attempt[FittedAction | None]]:
        """Mends the keys with each frame's errors at its share, and has Blender play them."""
        source, excess = self._playback.source, np.zeros(self._world.shape[-1])
        self._reduction.narrow(np.broadcast_to(shares / self._shares, excess.shape))
        self._shares = shares
        errors = yield from portion(self._reduction.repair_steps(self._check), 0, 0.6)
        keys, worst, skins = self._reduction.curves(), np.zeros(len(self._asked)), []
        if isinstance(self._player, NumpyPlayer):
            rows = pick_rows(len(excess), _CHECKED_FRAMES, [errors.max(axis=0)])
            judge = self._judge_against(
                (yield from portion(self.blender.play(rows), 0.6, 0.6)), self._bounds
            )
            played = yield from portion(self.blender.play(rows, keys), 0.6, 0.6)
            if judge.errors(played, np.arange(len(rows))).max() > 1:
                return Attempt(None, 0.0)
        for view in views:
            playback, rows = view.blender.playback, np.arange(len(view.rows))
            # A repair may have changed all the frames after its own.
            is_known = view is views[0] and not playback.subject.remembers_frames
            world = (
                self._world
                if is_known
                else (yield from portion(view.blender.play(rows, keys), 0.6, 0.6))
            )
            worst = np.maximum(
                worst, view.judge.distances(world, rows, with_points=False).max(axis=1)
            )
            np.maximum.at(excess, view.rows, view.judge.errors(world, rows).max(axis=0))
            if view.comparison:
                poses = partial(_poses, view.judge.true, world)
                skin = yield from portion(
                    view.comparison.steps(poses, partial(playback.with_keys, keys)), 0.6, 1
                )
                np.maximum.at(excess, view.rows, skin.excess)
                skins.append((skin, playback.take))
        skin, take = max(skins, key=lambda it: it[0].worst, default=(None, None))
        notes = [*source.notes, *driver_notes(it.get() for it in self._playback.subject.blocks)]
        names = self._skeleton.names
        if over := {
            names[bone]: float(worst[bone]) for bone in np.flatnonzero(worst > self._asked)
        }:
            notes.append(
                "The rig does not play the same keys alike each time, so these are over the bound: "
                f"{worst_first(over)}."
            )
        if skin and skin.over:
            found, causes = skin_note(skin, self._skins, [take])
            notes.append(
                f"{found} It magnifies the smallest change{causes and ': look for '}{causes}."
            )
        bone_error = float(worst[np.isfinite(self._asked)].max())
        return Attempt(FittedAction(keys, source, bone_error, skin, tuple(notes)), excess)

    def _judge_against(self, true: Floats, bounds: Floats) -> WorldBounds:
        settings = self._settings
        return WorldBounds(self._skeleton, true, bounds, settings.shell, settings.points)

    def _check(self, reduction: Reduction, rows: Rows) -> Progress[Floats]:
        self._world[..., rows] = world = yield from self._player.play_keys(reduction, rows)
        return self._judge.errors(world, rows)


def _poses(true: Floats, world: Floats, rows: Rows) -> tuple[Posed, Posed]:
    return Posed(square_matrices(true[..., rows]), {}), Posed(square_matrices(world[..., rows]), {})


def _as_in_scene(playback: Playback, skins: Skins | None) -> PlannedTake | None:
    """The scene's frames, if the action is the active one and may leave other errors in those."""
    subject, alone = skins.subject if skins else playback.subject, playback.take
    rig, scene, given = subject.root.get(), subject.scene.get(), alone.assignments[0]
    if active_action(rig) != given.played()[0]:
        return None
    assignment = replace(given, mix=Mix.IN_PLACE)
    take = PlannedTake(alone.name, scene_frames(scene), (assignment,), pace=pace_of(scene))
    outlasts = take.times[0] < alone.times[0] or take.times[-1] > alone.times[-1]
    others = (block.get() for block in subject.blocks if block != subject.root)
    goes_on = any(unmuted_players(it) or any(drivers_of(it)) for it in others) or any(
        drivers_of(rig)
    )
    curves = playing_curves(*given.played())
    goes_on |= any(it.modifiers or it.extrapolation != "CONSTANT" for it in curves)
    return take if not plays_alone(rig) or (outlasts and goes_on) else None


def _judged_bones(rig: Object, settings: mcz.Settings) -> set[str]:
    """All bones of a plain rig. Of a control rig, those that show: its controls are only means."""
    bones = list(rig.pose.bones)
    steered = any(rule.enabled for bone in bones for rule in bone.constraints)
    steered |= any(not curve.mute and bone_in(curve.data_path) for curve in drivers_of(rig))
    return {*shaping_bones(rig), *settings.joint_errors} if steered else {*rig.pose.bones.keys()}


def _limits(context: Context, rig: Object, settings: mcz.Settings) -> Callable[[str], float]:
    """How far a curve may be off by itself: so far that it moves its own bone by the bound.

    That keeps a control near its motion while it is switched off, too.
    """
    metres, common = metres_per_unit(context.scene), target_of(settings)[1]
    size = max(*map(abs, rig.matrix_world.to_scale()[:]), 1e-6)

    def limit_of(path: str) -> float:
        bone, name = bone_in(path), property_name(path).removeprefix("delta_")
        bound = settings.joint_errors.get(bone or "", common)
        if name == "location":
            return bound / metres / (size if bone else 1)
        turn = min(bound / settings.shell, _WIDEST_TURN)
        return turn if name in TRANSFORMS else settings.curve_error

    return limit_of
