"""Finds few keys for a rig's action and measures what they leave, with no change to the scene."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from bpy.types import Context
from numpy.typing import NDArray

from .. import mcz
from ..mcz._internals import Attempt, Reduction, target_of, tighten_steps
from ..playing.bones import home_matrix
from ..playing.known import is_plain, plain_curves
from ..playing.plain import PlainPlayer, agrees
from ..playing.rows import Rows, pick_rows, rows_where_each_moves
from ..playing.stage import Subject
from ..playing.takes import Assignment, PlannedTake
from ..progress import Progress, portion
from ..scene.armatures import bones_behind
from ..scene.curves import playing_curves
from ..scene.matrices import Floats
from ..scene.paths import bone_in
from ..scene.units import metres_per_unit
from .curve_limits import transform_limits
from .curves import Fitted, Source, read_source
from .judging import Judge, Limits, excess_notes, limits_steps, take_in_scene
from .players import BlenderPlayer, NumpyPlayer, Playback, WorldSpace
from .reports import Errors
from .resting import levels_near_rest

_CHECKED_FRAMES = 32
"""How many frames Blender plays to check NumPy's poses, beside those in which each curve moves."""
_AIM, _LEAST_FACTOR = 0.9, 0.1


@dataclass(frozen=True, eq=False)
class FittedAction:
    """New keys for the playing curves of an action. `notes` name what is over the bound."""

    keys: Fitted
    source: Source
    errors: Errors
    notes: tuple[str, ...]


def fit_action_steps(
    context: Context,
    given: Assignment,
    settings: mcz.Settings,
    *,
    skin: bool,
    decoded: bool = False,
) -> Progress[FittedAction]:
    """Fits few keys to an action, judged alone and, if it is the active one, as in the scene.

    In a `decoded` one, bones that stand all but at rest are put there exactly.
    """
    context.view_layer.update()
    rig, played = given.owner.get(), given.played()
    source = read_source(context.scene, (given,), transform_limits(context.scene, rig, settings))
    values, metres, levels = source.dense.values, metres_per_unit(context.scene), None
    if decoded:
        error = target_of(settings)[1] / metres
        levels = levels_near_rest(rig, playing_curves(*played), values[:, 0], error)
    take = PlannedTake(played.action.name, source.frames, (given,), pace=source.pace)
    playback, curves = Playback(Subject.of(context, rig), take, (source,)), plain_curves(rig, take)
    plain = PlainPlayer(rig, curves, {}) if curves and is_plain(playback.subject) else None
    rows = np.union1d(pick_rows(len(take), _CHECKED_FRAMES), rows_where_each_moves(values))
    recording = yield from portion(playback.record_steps(rows), 0, 0.02)
    blender = BlenderPlayer(playback, space := WorldSpace(home_matrix(recording), metres))
    limits = yield from portion(limits_steps(blender, settings, skin=skin), 0.02, 0.02)
    if plain and plain.can_play(values):
        player = NumpyPlayer(plain, space, values, recording.objects[0].T)
        if agrees((true := player.world(values))[..., rows], space.recorded(recording)):
            fitting = _Fitter(blender, player, limits, true).steps(levels)
            if result := (yield from portion(fitting, 0.02, 1)):
                return result
    true = yield from portion(blender.play(np.arange(len(take))), 0.02, 0.1)
    return (yield from portion(_Fitter(blender, blender, limits, true).steps(levels), 0.1, 1))


class _Fitter:
    """One reduction. `player` tries the keys, and `true` is what it makes of the original."""

    def __init__(
        self,
        blender: BlenderPlayer,
        player: NumpyPlayer | BlenderPlayer,
        limits: Limits,
        true: Floats,
    ) -> None:
        if not np.abs(true).max() < 1e9:
            raise mcz.MczError(
                f'A bone of "{blender.playback.subject.root.name}" has a transform that is NaN, '
                "infinite or too large. Mend its keys, drivers or constraints first."
            )
        self._blender, self._player, self._limits = blender, player, limits
        self._bounds, self._world = limits.against(true, with_reserve=True), true.copy()
        self._judges = [Judge(blender, limits, true)]
        self._shares: Floats = np.ones(())

    def steps(self, levels: Floats | None) -> Progress[FittedAction | None]:
        """The fitted action, or None if Blender finds that NumPy posed the rig wrongly."""
        player, playback = self._player, self._blender.playback
        dense, coupling = playback.sources[0].dense, None
        if isinstance(player, NumpyPlayer):
            coupling = partial(self._bounds.coupling, dense, player.world)
        trying = self._bounds.lever_steps(dense, player.play_values, partial(_reach, playback))
        levers = yield from portion(trying, 0, 0.2)
        reduction = Reduction(dense, levers, levels)
        yield from portion(reduction.fit_steps(self._check, coupling), 0.2, 0.6)
        if take := take_in_scene(playback, self._limits.skins):
            blender = replace(self._blender, playback=replace(playback, take=take))
            true = yield from portion(blender.play(np.arange(len(take))), 0.6, 0.6)
            self._judges.append(Judge(blender, self._limits, true))
        mending = tighten_steps(partial(self._attempt, reduction), aim=_AIM, least=_LEAST_FACTOR)
        return (yield from portion(mending, 0.6, 1)).result

    def _attempt(
        self, reduction: Reduction, shares: Floats
    ) -> Progress[Attempt[FittedAction | None]]:
        """Mends the keys with each frame's errors at its share, and has Blender play them."""
        playback, limits = self._blender.playback, self._limits
        excess, alone = np.zeros(len(playback.take)), playback.take
        reduction.narrow(np.broadcast_to(shares / self._shares, excess.shape))
        self._shares = shares
        errors = yield from portion(reduction.repair_steps(self._check), 0, 0.6)
        keys, verdicts = reduction.curves(), []
        if self._player is not self._blender and not (
            yield from portion(self._confirm(keys, errors), 0.6, 0.6)
        ):
            return Attempt(None, 0.0)
        # A repair may have changed all the frames after its own.
        known = None if playback.subject.remembers_frames else self._world
        for judge, world in zip(self._judges, (known, None), strict=False):
            verdicts.append(verdict := (yield from portion(judge.steps(keys, world), 0.6, 1)))
            rows = np.rint(verdict.take.times / float(alone.pace)) - alone.frames[0]
            np.maximum.at(excess, rows.clip(0, len(alone) - 1).astype(np.int64), verdict.excess)
        bones = np.max([verdict.bones for verdict in verdicts], axis=0)
        worst = max(verdicts, key=lambda verdict: verdict.skin.worst if verdict.skin else 0.0)
        notes = tuple(excess_notes(limits, bones, worst))
        bone_error = float(bones[np.isfinite(limits.asked)].max())
        left = Errors(bone_error)
        if worst.skin:
            views = [view for it in verdicts if it.skin for view in it.skin.views]
            left = Errors(bone_error, worst.skin.worst, worst.skin, views)
        return Attempt(FittedAction(keys, playback.sources[0], left, notes), excess)

    def _confirm(self, keys: Fitted, errors: Floats) -> Progress[bool]:
        """Whether Blender, too, finds `keys` within the bounds where their `errors` are largest."""
        rows = pick_rows(errors.shape[1], _CHECKED_FRAMES, [errors.max(axis=0)])
        bounds = self._limits.against((yield from self._blender.play(rows)))
        played = yield from self._blender.play(rows, keys)
        return bool(bounds.errors(played, np.arange(len(rows))).max() <= 1)

    def _check(self, reduction: Reduction, rows: Rows) -> Progress[Floats]:
        self._world[..., rows] = world = yield from self._player.play_keys(reduction, rows)
        return self._bounds.errors(world, rows)


def _reach(playback: Playback, rows: Rows) -> NDArray[np.bool_]:
    """(rows, bones): the bones that each of those curves may move."""
    rig, curves = playback.subject.root.get(), playing_curves(*playback.sources[0].clip)
    names, led = rig.pose.bones.keys(), defaultdict(list)
    for index, leaders in enumerate(bones_behind(rig, names)):
        for leader in leaders:
            led[leader].append(index)
    reached = np.zeros((len(rows), len(names)), bool)
    for own, row in zip(reached, rows.tolist(), strict=True):
        own[led.get(bone_in(curves[row].data_path) or "", slice(None))] = True
    return reached
