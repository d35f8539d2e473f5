"""Finds few keys for a rig's action and measures what they leave, with no change to the scene."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from bpy.types import Action, Context, Object

from .. import mcz
from ..exporting.notes import driver_notes
from ..mcz._internals import Reduction, WorldBounds, target_of
from ..playing.bones import ExportedBones, home_matrix
from ..playing.bulk import agrees, is_plain
from ..playing.stage import Subject
from ..playing.takes import Assignment
from ..progress import Progress, portion
from ..scene import compat
from ..scene.animation import drivers_of
from ..scene.armatures import shaping_bones
from ..scene.curves import playing_curves
from ..scene.influences import remembers_frames
from ..scene.matrices import Floats
from ..scene.paths import TRANSFORMS, bone_in, property_name
from ..scene.units import metres_per_unit
from ..wording import quoted, worst_first
from .curves import Fitted, Source, read_source
from .meshes import BlendedMeshes, RealMeshes
from .players import (
    BlenderPlayer,
    PlainPlayer,
    Playback,
    Rows,
    WorldSpace,
    spread,
    worst_and_spread,
)
from .resting import levels_near_rest

_CHECKED_FRAMES = 32
"""How many frames Blender plays to check NumPy's poses, of the original and of the result."""
_RESERVE, _ROUNDING = 0.002, 1e-6
"""What is kept back for float32: a share of each bound, and one of the largest coordinate."""
_WIDEST_TURN = 0.25
"""In radians. A curve that moves no judged bone stays this near, however large the bound."""


@dataclass(frozen=True, eq=False)
class FittedAction:
    """New keys for the playing curves of an action, over `frames`.

    Attributes:
        bone_error: The furthest that a judged bone is off, in metres.
        skin_error: The same for the vertices that were measured, if there are any.
    """

    keys: Fitted
    frames: range
    bone_error: float
    skin_error: float | None
    notes: tuple[str, ...]


def fit_action_steps(
    context: Context,
    rig: Object,
    action: Action,
    slot: compat.Slot,
    settings: mcz.Settings,
    *,
    skin: bool,
    decoded: bool = False,
) -> Progress[FittedAction]:
    """`action` is judged as `rig` plays it alone, without its NLA.

    In a `decoded` one, bones that stand all but at rest are put there exactly.
    """
    context.view_layer.update()
    source = read_source(rig, action, slot, _limits(context, rig, settings))
    playback = Playback(Subject.of(context, rig), Assignment.of(rig, action, slot), source.frames)
    rows = spread(len(source.frames), _CHECKED_FRAMES)
    recording = yield from portion(playback.record_steps(rows), 0, 0.02)
    rig, values = playback.subject.rig.get(), source.dense.values
    space = WorldSpace(home_matrix(recording), metres_per_unit(context.scene))
    fitter = _Fitter(context, source, BlenderPlayer(playback, space, values), settings, skin=skin)
    curves = playing_curves(*playback.assignment.played())
    if decoded:
        error = target_of(settings)[1] / space.metres_per_unit
        fitter.levels = levels_near_rest(rig, curves, values[:, 0], error)
    if is_plain(playback.subject):
        plain = PlainPlayer(rig, curves, values, space, recording.objects[0].T)
        true = plain.world(values)
        if plain.is_able and agrees(true[..., rows], space.recorded(recording)):
            yield from portion(fitter.fit_steps(plain, true), 0.02, 0.8)
            if (yield from portion(fitter.confirm_steps(), 0.8, 0.8)):
                return (yield from portion(fitter.finish_steps(), 0.8, 1))
    true = yield from portion(fitter.blender.play(fitter.all_rows), 0.02, 0.1)
    yield from portion(fitter.fit_steps(fitter.blender, true), 0.1, 0.8)
    return (yield from portion(fitter.finish_steps(), 0.8, 1))


class _Fitter:
    """One reduction, from `fit_steps` to `finish_steps`."""

    def __init__(
        self,
        context: Context,
        source: Source,
        blender: BlenderPlayer,
        settings: mcz.Settings,
        *,
        skin: bool,
    ) -> None:
        self._context, self._source, self.blender = context, source, blender
        self.levels: Floats | None = None
        self.all_rows = np.arange(len(source.frames), dtype=np.int64)
        rig, space = blender.playback.subject.rig.get(), blender.space
        self._skeleton = ExportedBones.of(rig, "ALL").skeleton(space.home, space.metres_per_unit)
        self._meshes = BlendedMeshes(context, rig, self._skeleton) if skin else None
        self._settings = self._meshes.settings(settings) if self._meshes else settings
        judged, common = _judged_bones(rig, self._settings), target_of(settings)[1]
        self._asked, self._bounds = (
            np.array([errors.get(name, common) if name in judged else np.inf for name in names])
            for errors in (settings.joint_errors, self._settings.joint_errors)
            for names in [self._skeleton.names]
        )

    def fit_steps(self, player: PlainPlayer | BlenderPlayer, true: Floats) -> Progress[None]:
        """`true` is what `player` makes of the original."""
        if not np.abs(true).max() < 1e9:
            raise mcz.MczError(
                f'A bone of "{self.blender.playback.subject.rig.name}" has a transform that is '
                "NaN, infinite or too large. Mend its keys, drivers or constraints first."
            )
        reserve = _ROUNDING * np.abs(true[:, :, 3]).max()
        bounds = np.maximum((1 - _RESERVE) * self._bounds - reserve, self._bounds / 2)
        self._player, self._world = player, true.copy()
        self._judge = self._judge_against(true, bounds)
        dense = self._source.dense
        levers = yield from portion(self._judge.lever_steps(dense, player.play_values), 0, 0.2)
        self._reduction = Reduction(dense, levers, self.levels)
        coupling = None
        if isinstance(player, PlainPlayer):
            coupling = partial(self._judge.coupling, dense, player.world)
        yield from portion(self._reduction.fit_steps(self._check, coupling), 0.2, 0.7)
        self._errors = yield from portion(self._reduction.repair_steps(self._check), 0.7, 1)

    def confirm_steps(self) -> Progress[bool]:
        """Whether Blender, too, finds the keys within the bounds where they come nearest."""
        rows = worst_and_spread(self._errors.max(axis=0), _CHECKED_FRAMES)
        true = yield from self.blender.play(rows)
        world = yield from self.blender.play(rows, self._reduction.curves())
        errors = self._judge_against(true, self._bounds).errors(world, np.arange(len(rows)))
        return bool(errors.max() <= 1)

    def finish_steps(self) -> Progress[FittedAction]:
        """Sees to the meshes that only Blender can deform, and measures the result."""
        playback, meshes = self.blender.playback, self._meshes
        notes, skin_errors = list(self._source.notes), []
        if meshes and meshes.doubtful:
            bodies = [body.get() for body in meshes.doubtful.values()]
            risks = self._errors.max(axis=0)
            real = RealMeshes(self._context, playback, self.blender.space, bodies, risks)
            self._errors = yield from self._reduction.repair_steps(partial(self._check_real, real))
            skin_errors.append(float(real.distances.max()))
            if len(real.rows) < len(risks):
                notes.append(
                    f"{quoted(list(meshes.doubtful), 3)} can only be measured by Blender "
                    f"itself. That was done on {len(real.rows):,} of {len(risks):,} frames, those "
                    "most at risk."
                )
        blocks = [block.get() for block in playback.subject.blocks]
        notes += driver_notes(blocks)
        if remembers_frames(blocks):
            # A repair may have changed all the frames after its own.
            self._errors = yield from self._check(self._reduction, self.all_rows)
        if meshes:
            blended = meshes.error(self._judge.true, self._world, self._errors.max(axis=0))
            skin_errors += [] if blended is None else [blended]
            if meshes.simulated:
                names = quoted(meshes.simulated, 3)
                notes.append(f"The bound does not cover the simulation on {names}.")
        worst = self._judge.distances(self._world, self.all_rows, with_points=False).max(axis=1)
        skin_error = max(skin_errors, default=None)
        notes += self._excess_notes(worst, skin_error or 0.0)
        bone_error = float(worst[np.isfinite(self._asked)].max())
        keys = self._reduction.curves()
        return FittedAction(keys, self._source.frames, bone_error, skin_error, tuple(notes))

    def _judge_against(self, true: Floats, bounds: Floats) -> WorldBounds:
        settings = self._settings
        return WorldBounds(self._skeleton, true, bounds, settings.shell, settings.points)

    def _check(self, reduction: Reduction, rows: Rows) -> Progress[Floats]:
        self._world[..., rows] = world = yield from self._player.play_keys(reduction, rows)
        return self._judge.errors(world, rows)

    def _check_real(self, real: RealMeshes, reduction: Reduction, rows: Rows) -> Progress[Floats]:
        """The worst vertex of a frame counts as an error of the bone that is nearest to it."""
        errors = yield from portion(self._check(reduction, rows), 0, 0.2)
        columns = np.flatnonzero(np.isin(rows, real.rows))
        places = yield from portion(real.measure_steps(reduction.curves(), rows[columns]), 0.2, 1)
        bones = self._judge.nearest_bones(places, rows[columns])
        over = real.distances[rows[columns]] / ((1 - _RESERVE) * self._asked[bones])
        errors[bones, columns] = np.maximum(errors[bones, columns], over)
        return errors

    def _excess_notes(self, worst: Floats, skin_error: float) -> list[str]:
        names = self._skeleton.names
        over = {names[bone]: float(worst[bone]) for bone in np.flatnonzero(worst > self._asked)}
        if skin_error > self._asked[np.isfinite(self._asked)].max():
            over["the skin"] = skin_error
        cause = "The rig does not play the same keys alike each time, so these are over the bound"
        return [f"{cause}: {worst_first(over)}."] if over else []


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
