"""Says how far new keys may move a rig, and measures how far Blender finds that they do."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from bpy.types import Object

from .. import mcz
from ..mcz._internals import Posed, WorldBounds, skin_settings
from ..playing.bones import ExportedBones, bone_bounds
from ..playing.comparison import Comparison, SkinErrors
from ..playing.notes import skin_note
from ..playing.plain import square_matrices
from ..playing.rows import Rows
from ..playing.shapes import animated_shapes
from ..playing.skin import Skins, read_skins_steps
from ..playing.takes import PlannedTake, scene_frames
from ..progress import Progress, portion
from ..scene.actors import Actor
from ..scene.animation import (
    active_action,
    driven_paths,
    drivers_of,
    moving_paths,
    plays_alone,
    unmuted_players,
)
from ..scene.armatures import shaping_bones
from ..scene.curves import playing_curves
from ..scene.matrices import Floats
from ..scene.paths import DELTAS, TRANSFORMS, bone_in
from ..scene.references import Reference
from ..scene.temporary import Mix
from ..scene.units import pace_of
from ..wording import worst_first
from .curves import Fitted
from .players import BlenderPlayer, Playback

_RESERVE, _ROUNDING = 0.002, 1e-6
"""What is kept back for float32: a share of each bound, and one of the largest coordinate."""


@dataclass(frozen=True, eq=False)
class Limits:
    """The bounds of a rig's bones, in metres. They are infinite for a bone that is not judged.

    Attributes:
        asked: (bones,), as the user gave them.
        held: (bones,), with room for the skins, whose points are in `settings`.
    """

    skeleton: mcz.Skeleton
    settings: mcz.Settings
    asked: Floats
    held: Floats
    skins: Skins | None

    def against(self, true: Floats, *, with_reserve: bool = False) -> WorldBounds:
        bounds = self.held
        if with_reserve:
            reserve = _ROUNDING * np.abs(true[:, :, 3]).max()
            bounds = np.maximum((1 - _RESERVE) * bounds - reserve, bounds / 2)
        return WorldBounds(self.skeleton, true, bounds, self.settings.shell, self.settings.points)


def limits_steps(blender: BlenderPlayer, asked: mcz.Settings, *, skin: bool) -> Progress[Limits]:
    """With `skin`, they hold the geometry that follows the rig, whatever its shape keys do."""
    subject, take = blender.playback.subject, blender.playback.take
    bones = ExportedBones.of(rig := subject.root.get(), "ALL")
    skeleton = bones.skeleton(blender.space.home, blender.space.metres_per_unit)
    shapes, ranges = {}, dict[str, Floats]()
    for key, mesh in Actor(rig).shapes.items():
        shapes[Reference.to(key)] = own = animated_shapes(key, mesh.name, [take])
        blocks = {name: key.key_blocks[index] for name, index in own.items()}
        ranges |= {name: np.array([it.slider_min, it.slider_max]) for name, it in blocks.items()}
    moves_object = not moving_paths(rig).isdisjoint(TRANSFORMS + DELTAS)
    held, skins = asked, None
    if skin and (
        skins := (yield from read_skins_steps(subject, [take], bones, skeleton.unit, shapes))
    ):
        # A corrective shape follows a bone, and so adds to its error.
        skins = skins.doubting(skins.driven, "driven shape keys")
        skins = skins.doubting(skins.loose if moves_object else (), "vertices that no bone moves")
        rest = np.tile(skeleton.orientations, (2, 1, 1))
        extremes = mcz.Motion.from_pose(skeleton, rest, curves=ranges)
        # Shape keys stay as they are, so they need no share of the bound.
        held = skin_settings(replace(asked, curve_error=1e-9), skins.skins, [extremes])
    judged = np.isin(skeleton.names, list(_judged_bones(subject.root.get(), held)))
    bounds = [np.where(judged, bone_bounds(it, skeleton.names), np.inf) for it in (asked, held)]
    return Limits(skeleton, held, bounds[0], bounds[1], skins)


@dataclass(frozen=True, eq=False)
class Verdict:
    """What some keys leave in one take.

    Attributes:
        bones: (bones,), each one's worst error in metres.
        excess: (frames,), the worst error that more keys would cure, over what is allowed.
    """

    take: PlannedTake
    bones: Floats
    skin: SkinErrors | None
    excess: Floats


class Judge:
    """Judges keys in one way of playing the action. `true` is what the original does there."""

    def __init__(self, blender: BlenderPlayer, limits: Limits, true: Floats) -> None:
        self._blender, self._bounds = blender, limits.against(true)
        self._comparison = None
        if limits.skins:
            bounds = np.minimum(limits.asked, limits.asked[np.isfinite(limits.asked)].max())
            self._comparison = Comparison(limits.skins, [blender.playback.take], bounds)
            self._comparison.be_thorough()

    def steps(self, keys: Fitted, world: Floats | None) -> Progress[Verdict]:
        """`world` is what the bones do with `keys`, if that is known."""
        playback, bounds = self._blender.playback, self._bounds
        rows = np.arange(len(playback.take))
        if world is None:
            world = yield from portion(self._blender.play(rows, keys), 0, 0)
        excess, skin = bounds.errors(world, rows).max(axis=0), None
        if self._comparison:
            poses, replay = partial(_poses, bounds.true, world), partial(playback.with_keys, keys)
            skin = yield from self._comparison.steps(poses, replay)
            excess = np.maximum(excess, skin.excess)
        bones = bounds.distances(world, rows, with_points=False).max(axis=1)
        return Verdict(playback.take, bones, skin, excess)


def excess_notes(limits: Limits, bones: Floats, worst: Verdict) -> Iterator[str]:
    """`bones` has each one's error, and `worst` is the take in which the skin is furthest off."""
    found = zip(limits.skeleton.names, bones.tolist(), limits.asked, strict=True)
    if over := {name: error for name, error, bound in found if error > bound}:
        yield (
            "The rig does not play the same keys alike each time, so these are over the bound: "
            f"{worst_first(over)}."
        )
    if worst.skin and worst.skin.over:
        sentence, causes = skin_note(worst.skin, limits.skins, [worst.take])
        yield f"{sentence} It magnifies the smallest change{causes and ': look for '}{causes}."


def _poses(true: Floats, world: Floats, rows: Rows) -> tuple[Posed, Posed]:
    return Posed(square_matrices(true[..., rows]), {}), Posed(square_matrices(world[..., rows]), {})


def take_in_scene(playback: Playback, skins: Skins | None) -> PlannedTake | None:
    """The scene's frames, if the action is the active one and may leave other errors in those."""
    subject, alone = skins.subject if skins else playback.subject, playback.take
    rig, scene, given = subject.root.get(), subject.scene.get(), alone.assignments[0]
    if active_action(rig) != given.played().action:
        return None
    assignment = replace(given, mix=Mix.IN_PLACE)
    take = PlannedTake(alone.name, scene_frames(scene), (assignment,), pace=pace_of(scene))
    outlasts = take.times[0] < alone.times[0] or take.times[-1] > alone.times[-1]
    others = (block.get() for block in subject.blocks if block != subject.root)
    goes_on = bool(drivers_of(rig)) or any(unmuted_players(it) or drivers_of(it) for it in others)
    curves = playing_curves(*given.played())
    goes_on |= any(it.modifiers or it.extrapolation != "CONSTANT" for it in curves)
    return take if not plays_alone(rig) or (outlasts and goes_on) else None


def _judged_bones(rig: Object, settings: mcz.Settings) -> set[str]:
    """All bones of a plain rig. Of a control rig, those that show: its controls are only means."""
    bones = list(rig.pose.bones)
    steered = any(rule.enabled for bone in bones for rule in bone.constraints)
    steered |= any(map(bone_in, driven_paths(rig)))
    return {*shaping_bones(rig), *settings.joint_errors} if steered else {*rig.pose.bones.keys()}
