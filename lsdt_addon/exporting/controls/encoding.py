"""Encodes controls so finely that the rig's deforming bones and skin stay within the bound.

What a rig makes of an error in a control cannot be foreseen: near a straight limb, IK turns a
micrometre at the hand into a millimetre at the elbow. So each try is played on the rig, and the
controls behind the bones that are too far off get tighter bounds.
"""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from ... import mcz
from ...keying.actions import NewAction
from ...keying.controls import key_controls
from ...keying.shapes import Shapes
from ...mcz._internals import (
    Attempt,
    decode_all_steps,
    external_basis,
    measure_between,
    target_of,
    tighten_steps,
)
from ...playing.bones import bone_bounds
from ...playing.comparison import Comparison
from ...playing.notes import view_notes
from ...playing.recorder import record_steps
from ...playing.rows import TakeRows, pick_rows
from ...playing.takes import PlannedTake, at_rows
from ...progress import Progress, noting, portion
from ...scene.channels import Channel
from ...scene.matrices import Floats, frame_runs
from ...scene.paths import bone_in
from ...wording import worst_first
from ..encoded import Encoded
from ..replaying import poses_of, replayed, risks_of
from ..sample import Sample
from .reading import ControlSample

_FIRST_SHARE = 0.3
"""Each control's first share of the bound. Less gives larger files, and more takes more tries."""
_AIM = 0.8
"""The share of the bound that a further try aims at."""
_FINEST = 2.0**-26
"""The finest bound, as a share of the largest value. Blender's float32 resolves nothing finer."""


def encode_steps(
    sample: ControlSample, settings: mcz.Settings, *, check: bool
) -> Progress[Encoded]:
    """The file of the controls. Its figures are those of the sample's bones, played back."""
    target = target_of(settings)[0]
    if target != "max_error" or settings.content == "positions" or settings.profile == "paper":
        raise mcz.MczError(
            "Controls are exported with the content Pose and the target Max Error. Choose those, "
            "or other bones."
        )
    encoder = _Encoder(sample, settings, check)
    # IK's error goes with the square root of a control's.
    result, matrices = (yield from tighten_steps(encoder.attempt, aim=_AIM, power=2)).result
    decoded = []
    for pose, own in zip(sample.poses, matrices, strict=True):
        played = yield from portion(mcz.decompose_steps(pose.skeleton, own), 1, 1)
        parts = {name: getattr(played, name) for name in ("rotations", "translations", "scales")}
        decoded.append(replace(pose, **parts))
    result = replace(result, decoded=decoded, errors=_errors(sample, matrices, settings))
    return result.with_notes(_over_notes(result, settings))


class _Encoder:
    def __init__(self, sample: ControlSample, settings: mcz.Settings, check: bool) -> None:
        self._sample, self._settings, self._check = sample, settings, check
        names, skins = sample.poses[0].names, sample.skins
        own = {name: error for name, error in settings.joint_errors.items() if name in names}
        asked = replace(settings, joint_errors=own)
        self._wanted = skins.held_by(asked, sample.poses) if skins else asked
        self._limits, self._last = bone_bounds(self._wanted, names), settings
        bounds = bone_bounds(asked, names)
        self._comparison = skins and Comparison(skins, sample.planned, bounds, risks_of(sample))

    def attempt(self, shares: Floats) -> Progress[Attempt[tuple[Encoded, list[Floats]]] | None]:
        """Gives the file, and for each take the world matrices of the bones that play it."""
        sample, notes = self._sample, list(self._sample.notes)
        # `common` is for all that is not known to move any bone in particular.
        common = _FIRST_SHARE * target_of(self._settings)[1] * float(shares.max())
        bounds = _FIRST_SHARE * self._limits * shares
        coded = _control_settings(sample, self._settings, self._wanted, common, bounds)
        if coded == self._last:
            return None
        self._last, layout = coded, TakeRows(sample.poses)
        data = yield from portion(noting(mcz.encode_steps(sample.controls, coded), notes), 0, 0.3)
        decoded = yield from portion(decode_all_steps(data, external_basis(coded)), 0.3, 0.3)
        with replayed(sample, decoded, self._key, pick_rows(layout.total, layout.total)) as plans:
            recording = yield from portion(record_steps(sample.subject, plans), 0.3, 0.8)
            unit = sample.poses[0].skeleton.unit
            placing = sample.bones.world_steps(recording, unit, sample.metres_per_unit)
            matrices = layout.split((yield from portion(placing, 0.8, 0.8)))
            excess = np.concatenate(_errors(sample, matrices, self._wanted)).max(0) / self._limits
            skin = None
            if self._comparison:
                # Drivers set the shape keys that the file lacks.
                pairs = zip(sample.poses, decoded, strict=True)
                shaped = [
                    replace(pose, curves={**pose.curves, **own.curves}) for pose, own in pairs
                ]
                replay = (lambda rows: nullcontext(at_rows(plans, rows))) if self._check else None
                comparing = self._comparison.steps(poses_of(sample, shaped, matrices), replay)
                skin = yield from portion(comparing, 0.8, 1)
                # Until the bones keep to their bounds, it is they that explain the skin's error.
                if skin.excess.max() > max(1, 1.1 * excess.max()) or excess.max() <= 1:
                    excess = np.maximum(excess, skin.excess.max())
        ratio, count = mcz.info(data).ratio, len(sample.controls[0].skeleton)
        result = Encoded(data, list(sample.poses), [], [], skin, ratio, tuple(notes), count)
        return Attempt((result, matrices), excess)

    def _key(self, takes: list[NewAction], _: Shapes) -> list[PlannedTake]:
        key_controls(self._sample.subject.root.get(), takes)
        return [take.plan for take in takes]


def _control_settings(
    sample: ControlSample,
    settings: mcz.Settings,
    wanted: mcz.Settings,
    common: float,
    bounds: Floats,
) -> mcz.Settings:
    """`bounds` has, for each deforming bone, the metres that the controls behind it may be off."""
    takes = sample.controls
    lengths = [*(np.abs(take.translations).max() for take in takes), 4 * sample.levers.max()]
    values = [np.abs(curve).max() for take in takes for curve in take.curves.values()]
    finest, finest_value = _FINEST * float(max(lengths)), _FINEST * float(max([1.0, *values]))

    def bound_of(bone: str | None) -> float:
        moved = [bone is None or bone in leaders for leaders in sample.behind]
        asked = min(common, settings.joint_errors.get(bone or "", common))
        return max(float(bounds[moved].min(initial=asked)), finest)

    take = takes[0]
    # A property is taken to move bones by the size of the rig, or by a metre, for a change of 1.
    reach = max(float(sample.levers.max()), 1.0)
    shapes_share = common / (_FIRST_SHARE * target_of(settings)[1])
    curve_errors = {}
    for name in take.curves:
        if channel := Channel.named(name):
            curve_errors[name] = max(bound_of(bone_in(channel.path)) / reach, finest_value)
        else:
            error = wanted.curve_errors.get(name, settings.curve_error)
            curve_errors[name] = max(shapes_share * error, finest_value)
    return replace(
        settings,
        joint_errors={name: bound_of(name) for name in take.names},
        curve_errors=curve_errors,
        points=dict(zip(take.names, sample.levers[:, None, None] * np.eye(3), strict=True)),
    )


def _errors(sample: Sample, played: list[Floats], settings: mcz.Settings) -> list[Floats]:
    """For each take, (frames, bones): how far the `played` matrices are from the original's."""
    measure = partial(
        measure_between, sample.poses[0].skeleton, shell=settings.shell, points=settings.points
    )
    return [
        np.concatenate([measure(true[run], own[run]) for run in frame_runs(*true.shape[:2])])
        for true, own in zip(sample.matrices, played, strict=True)
    ]


def _over_notes(result: Encoded, settings: mcz.Settings) -> Iterator[str]:
    names, worst = result.originals[0].names, np.concatenate(result.errors).max(axis=0).tolist()
    bones = zip(names, worst, bone_bounds(settings, names), strict=True)
    over = {
        "bones": {name: error for name, error, limit in bones if not error <= limit},
        "meshes": result.skin.over if result.skin else {},
    }
    yield from view_notes(result.skin)
    if found := [f"{kind} {worst_first(errors)}" for kind, errors in over.items() if errors]:
        yield (
            f"Played back on the rig, the controls leave {' and '.join(found)} over the bound. The "
            "rig is unstable there, as IK is on a straight limb, or something other than its "
            "controls moves it. Export the deform bones to keep to the bound."
        )
