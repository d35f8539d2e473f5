"""Says how far new keys may move a rig, and measures how far Blender finds that they do."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from bpy.types import Object

from .. import mcz
from ..mcz._internals import Posed, WorldBounds
from ..playing.bones import ExportedBones, bone_bounds
from ..playing.comparison import Comparison, SkinErrors
from ..playing.notes import skin_note, view_notes
from ..playing.plain import square_matrices
from ..playing.rows import Rows
from ..playing.shapes import animated_shapes
from ..playing.skin import Skins, read_skins_steps
from ..playing.stage import Subject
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
from .curves import Fitted, Source
from .players import BlenderPlayer, Playback

_RESERVE, _ROUNDING = 0.002, 1e-6
"""What is kept back for float32: a share of each bound, and one of the largest coordinate."""


@dataclass(frozen=True, eq=False)
class Limits:
    """The bounds of a rig's bones, in metres. They are infinite for a bone that is not judged.

    Attributes:
        asked: (bones,), as the user gave them.
        held: (bones,), with room for the skins, whose points are in `settings`.
        shapes: For each shape key data-block of the skins, the index of each curve by its name.
    """

    skeleton: mcz.Skeleton
    settings: mcz.Settings
    asked: Floats
    held: Floats
    skins: Skins | None
    shapes: dict[Reference, dict[str, int]]

    def against(self, true: Floats, *, with_reserve: bool = False) -> WorldBounds:
        bounds = less_reserve(self.held, true) if with_reserve else self.held
        return WorldBounds(self.skeleton, true, bounds, self.settings.shell, self.settings.points)


def less_reserve(bounds: Floats, true: Floats) -> Floats:
    """`bounds`, less what float32 may lose in the matrices `true`."""
    reserve = _ROUNDING * np.abs(true[:, :, 3]).max()
    return np.maximum((1 - _RESERVE) * bounds - reserve, bounds / 2)


def limits_steps(blender: BlenderPlayer, asked: mcz.Settings, *, skin: bool) -> Progress[Limits]:
    """The bones' bounds. With `skin`, these cover the rig's geometry under any shape key values."""
    subject, take = blender.playback.subject, blender.playback.take
    bones = ExportedBones.of(rig := subject.root.get(), "ALL")
    skeleton = bones.skeleton(blender.space.home, blender.space.metres_per_unit)
    shapes, ranges = {}, dict[str, Floats]()
    for key, mesh in Actor(rig).shapes.items():
        shapes[Reference.to(key)] = own = animated_shapes(key, mesh.name, [take])
        blocks = {name: key.key_blocks[index] for name, index in own.items()}
        ranges |= {name: np.array([it.slider_min, it.slider_max]) for name, it in blocks.items()}
    moves_object = not moving_paths(rig).isdisjoint(TRANSFORMS + DELTAS)
    moves_object |= any(
        it.owner in subject.blocks and it.owner not in (subject.root, *subject.keys)
        for it in take.assignments
    )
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
        held = skins.held_by(replace(asked, curve_error=1e-9), [extremes])
    judged = np.isin(skeleton.names, list(judged_bones(subject.root.get(), held)))
    bounds = [np.where(judged, bone_bounds(it, skeleton.names), np.inf) for it in (asked, held)]
    return Limits(skeleton, held, bounds[0], bounds[1], skins, shapes)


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
    """Judges keys in one way of playing the action.

    `true` is what the original's bones do there, and `shapes` has the values (frames, keys) of the
    subject's shape keys.
    """

    def __init__(
        self, blender: BlenderPlayer, limits: Limits, true: Floats, shapes: Sequence[Floats] = ()
    ) -> None:
        self._limits, self._shapes = limits, shapes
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
        shapes = self._shapes
        if world is None:
            recording = yield from portion(playback.record_steps(rows, keys), 0, 0)
            world, shapes = self._blender.space.recorded(recording), recording.shapes
        excess, skin = bounds.errors(world, rows).max(axis=0), None
        if self._comparison:

            def poses(rows: Rows) -> tuple[Posed, Posed]:
                return self._posed(bounds.true, self._shapes, rows), self._posed(
                    world, shapes, rows
                )

            skin = yield from self._comparison.steps(poses, partial(playback.with_keys, keys))
            excess = np.maximum(excess, skin.excess)
        bones = bounds.distances(world, rows, with_points=False).max(axis=1)
        return Verdict(playback.take, bones, skin, excess)

    def _posed(self, world: Floats, shapes: Sequence[Floats], rows: Rows) -> Posed:
        curves = {
            name: values[rows, index]
            for key, values in zip(self._blender.playback.subject.keys, shapes, strict=True)
            for name, index in self._limits.shapes[key].items()
        }
        return Posed(square_matrices(world[..., rows]), curves)


def excess_notes(limits: Limits, bones: Floats, worst: Verdict) -> Iterator[str]:
    """`bones` has each one's error, and `worst` is the take in which the skin is furthest off."""
    found = zip(limits.skeleton.names, bones.tolist(), limits.asked, strict=True)
    if over := {name: error for name, error, bound in found if error > bound}:
        yield (
            "The rig plays the same keys differently each time, so these are over the bound: "
            f"{worst_first(over)}."
        )
    yield from view_notes(worst.skin)
    if worst.skin and worst.skin.over:
        sentence, causes = skin_note(worst.skin, limits.skins, [worst.take])
        yield f"{sentence} It magnifies the smallest change{causes and ': look for '}{causes}."


def take_in_scene(playback: Playback, skins: Skins | None) -> PlannedTake | None:
    """The scene's frames, if the action is the active one and may leave other errors in those."""
    subject, alone = skins.subject if skins else playback.subject, playback.take
    rig, scene, given = subject.root.get(), subject.scene.get(), alone.assignments[0]
    if active_action(rig) != given.played().action:
        return None
    assignment = replace(given, mix=Mix.IN_PLACE)
    take = PlannedTake(alone.name, scene_frames(scene), (assignment,), pace=pace_of(scene))
    outlasts = take.times[0] < alone.times[0] or take.times[-1] > alone.times[-1]
    return (
        take if not plays_alone(rig) or (outlasts and goes_on(subject, playback.sources)) else None
    )


def goes_on(subject: Subject, sources: Sequence[Source]) -> bool:
    """Whether anything in `subject` may move in frames that lie beyond the keys of `sources`."""
    own = {given.owner for source in sources for given in source.players}
    blocks = {reference: reference.get() for reference in subject.blocks}
    curves = (curve for source in sources for curve in playing_curves(*source.clip))
    return (
        any(drivers_of(block) for block in blocks.values())
        or any(
            not plays_alone(it) if ref in own else unmuted_players(it) for ref, it in blocks.items()
        )
        or any(it.modifiers or it.extrapolation != "CONSTANT" for it in curves)
    )


def judged_bones(rig: Object, settings: mcz.Settings) -> set[str]:
    """The bones whose error counts: all of a plain rig, or a control rig's shaping bones."""
    bones = list(rig.pose.bones)
    steered = any(rule.enabled for bone in bones for rule in bone.constraints)
    steered |= any(map(bone_in, driven_paths(rig)))
    return {*shaping_bones(rig), *settings.joint_errors} if steered else {*rig.pose.bones.keys()}
