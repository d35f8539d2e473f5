"""The exporter for the baked motion of bones: encodes it, and measures what the bytes decode to."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from bpy.types import Context, Depsgraph, FCurve, Object

from .. import mcz
from ..keying.actions import NewAction, key_steps
from ..keying.alignment import align
from ..keying.doubling import doubling_parts, moved_bones, scale_inheritance
from ..keying.shapes import Shapes
from ..mcz._internals import (
    Attempt,
    decode_all_steps,
    external_basis,
    measure_matrices,
    tighten_steps,
)
from ..options import SampleOptions
from ..playing.bones import bone_bounds
from ..playing.comparison import Comparison, Replay
from ..playing.notes import left_behind_notes, skin_note, view_notes
from ..playing.recorder import play_steps
from ..playing.stage import Subject
from ..playing.takes import Assignment, PlannedTake, at_rows
from ..playing.unkeyed import Resets
from ..progress import Progress, finish, noting, portion
from ..scene.animation import driver_switches, playing_clips
from ..scene.armatures import has_constraints
from ..scene.clips import keyed_in
from ..scene.matrices import Floats, frame_runs
from ..scene.paths import DELTAS, TRANSFORMS, holder_of, read_path
from ..scene.temporary import override
from ..wording import worst_first
from .encoded import Encoded
from .loops import cycles_excess
from .replaying import poses_of, replayed, risks_of
from .sample import Sample
from .sampler import Recorded, read_steps

_RIGID = 4e-5
"""A stretch of this much moves skin that is a metre away by 0.02 mm. float32 leaves less."""
_NEGLIGIBLE = 0.01
"""A share of the bound. A pose that is nearer than this to Blender's matrices counts as exact."""
_MOST_TO_MAKE_UP = 0.8
"""If shear takes up to this share of the bound, a finer encoding makes up for it."""
_AIM, _LEAST_FACTOR = 0.92, 0.05


def sample_steps(
    context: Context, rig: Object, options: SampleOptions, recorded: Recorded | None = None
) -> Progress[Sample]:
    sample = yield from read_steps(context, rig, options, recorded)
    rig, skins = sample.subject.root.get(), sample.skins
    # Without their constraints, bones can still follow a take that stretches none of them.
    if skins and has_constraints(rig) and sample.stretches.max() > _RIGID:
        skins = skins.doubting(skins.names, "bones that are stretched or sheared")
    if skins and len(sample.bones.names) < len(rig.pose.bones):
        skins = skins.doubting(skins.names, "bones that are not exported")
    return replace(sample, skins=skins)


def encode_steps(sample: Sample, settings: mcz.Settings, *, check: bool) -> Progress[Encoded]:
    """Encodes `sample`, and again more finely if the character magnifies the codec's error."""
    encoder = _Encoder(sample, settings, check)
    result = (yield from tighten_steps(encoder.attempt, aim=_AIM, least=_LEAST_FACTOR)).result
    return result.with_notes(encoder.notes(result))


class _Encoder:
    def __init__(self, sample: Sample, settings: mcz.Settings, check: bool) -> None:
        content = settings.content or ("positions" if settings.profile == "paper" else "pose")
        self._sample, self._check, self._originals = sample, check, sample.takes(content)
        self._names, given = self._originals[0].names, settings.joint_errors
        # A joint at the tail of an end bone has that bone's bound, unless it has its own.
        bones = {joint: joint if joint in given else sample.bone_of(joint) for joint in self._names}
        bounds = {joint: given[bone] for joint, bone in bones.items() if bone in given}
        self._settings = replace(settings, joint_errors=bounds)
        self._limits = bone_bounds(self._settings, self._names)
        self._is_bounded = content == "pose" and bool(np.isfinite(self._limits).all())
        self._notes, self._comparison = list(sample.notes), None
        if content != "pose" and any(take.cycles for take in sample.poses):
            self._notes.append("Positions do not carry Cycles modifiers. Export the content Pose.")
        if sample.skins and content == "pose":
            lossless = _replay(sample, sample.poses)
            risks = risks_of(sample) if sample.skins.doubts else ()
            self._comparison = Comparison(
                sample.skins, sample.planned, self._limits, risks, lossless
            )

    def attempt(self, share: Floats) -> Progress[Attempt[Encoded] | None]:
        """Encodes with every bound taken to that `share` of itself."""
        sample, settings = self._sample, self._coded(float(share))
        # What the codec says of a finer try is about bounds that the user never gave.
        notes = self._notes if share == 1 else []
        yield 0.0
        try:
            encoding = noting(mcz.encode_steps(self._originals, settings), notes)
            data = yield from portion(encoding, 0, 0.7)
        except mcz.MczError:
            if share < 1:
                return None  # The codec has no finer steps.
            raise
        decoded = yield from portion(decode_all_steps(data, external_basis(settings)), 0.7, 0.8)
        errors = yield from portion(self._bone_errors(decoded), 0.8, 0.85)
        skin, excess = None, 0.0
        if self._comparison:
            replay = _replay(sample, decoded) if self._check else None
            comparing = self._comparison.steps(poses_of(sample, decoded), replay)
            skin = yield from portion(comparing, 0.85, 1)
            excess = float(skin.excess.max())
        worst = np.concatenate(errors).max(axis=0)
        if self._is_bounded and (worst > self._limits).any():
            curable = self._misses <= _MOST_TO_MAKE_UP * self._limits
            over = (worst - self._misses)[curable] / (self._limits - self._misses)[curable]
            excess = max(excess, float(over.max(initial=0)))
        if self._is_bounded and any(take.cycles for take in decoded):
            wanted = self._with_skins(self._settings)
            excess = max(excess, cycles_excess(self._originals, decoded, wanted))
        ratio = mcz.info(data).ratio
        result = Encoded(data, self._originals, decoded, errors, skin, ratio, tuple(self._notes))
        return Attempt(result, excess)

    def notes(self, result: Encoded) -> Iterator[str]:
        worst = np.concatenate(result.errors).max(axis=0)
        if self._is_bounded and len(over := np.flatnonzero(worst > self._limits)):
            bones = {self._names[bone]: float(worst[bone]) for bone in over}
            yield (
                f"The error is over the bound on {worst_first(bones)}. The cause is shear, which a "
                "file cannot store, or float32's rounding. Avoid non-uniform scale above a bone "
                "that turns, or raise the bound."
            )
        yield from view_notes(result.skin)
        if result.skin and result.skin.over:
            found, causes = skin_note(result.skin, self._sample.skins, self._sample.planned)
            causes = causes or "bones that are stretched or sheared"
            cure = " A shot can carry a simulation as a mesh cache." * ("simulation" in causes)
            yield f"{found} Baked bones cannot do all that the rig does: look for {causes}.{cure}"
        if result.skin and (result.skin.over or any(it.is_over for it in result.skin.views)):
            yield from left_behind_notes(self._sample.subject.root.get(), self._originals)

    def _coded(self, share: float) -> mcz.Settings:
        """The settings for the codec: with the skins' points, and with room for what it misses."""
        settings = self._settings
        if not self._is_bounded:
            return settings
        if share < 1:
            finer = dict(zip(self._names, (share * self._limits).tolist(), strict=True))
            settings = replace(
                settings, joint_errors=finer, curve_error=share * settings.curve_error
            )
        settings = self._with_skins(settings)
        is_scaled = any((take.scales != 1).any() for take in self._originals)
        if not is_scaled or self._sample.stretches.max() <= _RIGID:
            return settings
        found = zip(self._names, bone_bounds(settings, self._names), self._misses, strict=True)
        tighter = {
            name: float(limit - miss)
            for name, limit, miss in found
            if _NEGLIGIBLE * limit < miss <= _MOST_TO_MAKE_UP * limit
        }
        return replace(settings, joint_errors={**settings.joint_errors, **tighter})

    def _with_skins(self, settings: mcz.Settings) -> mcz.Settings:
        skins = self._sample.skins
        return skins.held_by(settings, self._originals) if skins else settings

    @cached_property
    def _misses(self) -> Floats:
        """(bones,): how far the local transforms, which hold no shear, are from Blender's."""
        settings = self._with_skins(self._settings)
        errors = [
            measure_matrices(
                take.skeleton, true, take, shell=settings.shell, points=settings.points
            )
            for take, true in zip(self._originals, self._sample.matrices, strict=True)
        ]
        return np.concatenate(errors).max(axis=0)

    def _bone_errors(self, decoded: Sequence[mcz.Motion]) -> Progress[list[Floats]]:
        """For each take, (frames, joints): how far it is from Blender's own matrices."""
        errors: list[Floats] = []
        sides = zip(self._originals, decoded, self._sample.matrices, strict=True)
        for original, take, true in sides:
            runs, measure = [], partial(measure_matrices, shell=self._settings.shell)
            for run in frame_runs(*true.shape[:2]) if take.content == "pose" else ():
                runs.append(measure(original.skeleton, true[run], take[run]))
                yield len(errors) / len(decoded)
            errors.append(np.concatenate(runs) if runs else mcz.measure(original, take))
        return errors


def _replay(sample: Sample, takes: Sequence[mcz.Motion]) -> Replay:
    return partial(replayed, sample, takes, partial(_key_baked, sample, takes))


def _key_baked(
    sample: Sample, whole: Sequence[mcz.Motion], takes: list[NewAction], shapes: Shapes
) -> list[PlannedTake]:
    """Keys `takes` as an import with Mute Constraints would, but with no NLA below them.

    `takes` have some frames of the `whole` ones.
    """
    rig = sample.subject.root.get()
    alignment = align(takes[0].motion.skeleton, rig, sample.metres_per_unit)
    stance = _stance(sample.subject, [take.plan for take in takes if not take.motion.travels])
    takes = [it._replace(plan=it.plan.playing(Assignment.of(rig)), held={}) for it in takes]
    held: dict[Any, Resets] = {rig: stance, rig.data: scale_inheritance(rig, whole)}
    with ExitStack() as stack:
        for path, mode in held[rig.data].items():
            override(stack, *holder_of(rig.data, path), mode)
        finish(key_steps(sample.subject, takes, alignment))
    switches = {it: path for owner in (rig, *shapes) for it, path in driver_switches(owner).items()}
    for part in doubling_parts(rig, moved_bones(rig, alignment.joints), shapes):
        path = switches[part] if isinstance(part, FCurve) else part.path_from_id("mute")
        held.setdefault(part.id_data, {})[path] = True
    return [take.plan.holding(held).holding({rig: take.held}) for take in takes]


def _stance(subject: Subject, still: list[PlannedTake]) -> Resets:
    """The transform of the rig's object in the takes where it stands `still`, if they key it."""
    rig, stance, paths = subject.root.get(), {}, (*TRANSFORMS, *DELTAS)

    def read(graph: Depsgraph, *_: Any) -> None:
        stance.update({path: read_path(rig.evaluated_get(graph), path) for path in paths})

    clips = [*playing_clips(rig), *(clip for plan in still for clip in plan.moved_by(rig))]
    if still and any(keyed_in(clip).paths.intersection(paths) for clip in clips):
        finish(play_steps(subject, at_rows(still, np.zeros(1, np.int64)), read))
    return stance
