"""Encodes controls so finely that the rig's deforming bones and skin stay within the bound.

What a rig makes of an error in a control cannot be foreseen: near a straight limb, IK turns a
micrometre at the hand into a millimetre at the elbow. So each try is played on the rig, and the
controls behind the bones that are too far off get tighter bounds.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np

from ... import mcz
from ...mcz._internals import external_basis, measure_between, skin_settings, target_of
from ...progress import Progress, noting, portion
from ...scene.channels import Channel
from ...scene.matrices import Floats, frame_runs
from ...scene.paths import bone_in
from ...wording import worst_first
from ..encoded import Encoded, skin_limit
from ..sample import Sample
from ..skin_check import MARGIN, frames_at_risk
from .playing import as_imported, mesh_errors, played_bones
from .reading import Controls

_FIRST_SHARE = 0.3
"""Of the bound, for each control. Less gives larger files, and more takes further tries."""
_AIM = 0.8
"""The share of the bound that a further try aims at."""
_FINEST = 2.0**-26
"""Of the largest value. A finer bound makes no difference to Blender's float32."""
_MOST_TRIES = 6
_NO_BETTER = 1.05
"""Where the bound cannot be met, a smaller file is kept if its error is within this factor."""


@dataclass(frozen=True, eq=False)
class _Try:
    """One encoding, played back.

    Attributes:
        matrices: (frames, bones, 4, 4) of the sample's bones, in all takes end to end.
        excess: (bones,), each one's worst error as a multiple of its bound, its skin included.
        skin_excess: The same for the meshes, as far as they were measured.
    """

    data: bytes
    notes: list[str]
    matrices: Floats
    excess: Floats
    meshes: dict[str, Floats]
    skin_excess: float

    @property
    def worst(self) -> float:
        return max(float(self.excess.max()), self.skin_excess)


def encode_controls_steps(
    sample: Sample, controls: Controls, settings: mcz.Settings, *, meshes: bool
) -> Progress[Encoded]:
    """The file of `controls`. Its figures are those of the sample's bones, played back.

    With `meshes`, those are measured too, and the scene must be as it was read.
    """
    target, bound = target_of(settings)
    if target != "max_error" or settings.content == "positions" or settings.profile == "paper":
        raise mcz.MczError(
            "Controls are exported with the content Pose and the target Max Error. Choose those, "
            "or other bones."
        )
    names = sample.poses[0].names
    own = {name: error for name, error in settings.joint_errors.items() if name in names}
    wanted = skin_settings(replace(settings, joint_errors=own), sample.skins, sample.poses)
    limits = np.array([wanted.joint_errors.get(name, bound) for name in names])
    # `common` is for all that is not known to move any bone in particular.
    common, bounds = _FIRST_SHARE * bound, _FIRST_SHARE * limits
    tries: list[_Try] = []
    before = None
    for number in range(_MOST_TRIES):
        coded = _control_settings(controls, settings, wanted, common, bounds)
        if coded == before:
            break
        trying = _try(sample, controls, coded, wanted, limits, meshes)
        tries.append((yield from portion(trying, 1 - 0.5**number, 1 - 0.5 ** (number + 1))))
        if tries[-1].worst <= 1:
            break
        before = coded
        bounds = bounds * _tightening(tries[-1].excess)
        stuck = number > 0 and _NO_BETTER * tries[-1].worst > tries[-2].worst
        if stuck or tries[-1].skin_excess > 1:
            factor = float(_tightening(np.array(tries[-1].worst)))
            common, bounds = common * factor, bounds * factor
    least = min(it.worst for it in tries)
    kept = next(it for it in tries if it.worst <= (_NO_BETTER * least if least > 1 else 1))
    return (yield from portion(_result(sample, controls, kept, settings), 1, 1))


def _tightening(excess: Floats) -> Floats:
    """Squared, because IK's error goes with the square root of a control's."""
    return np.where(excess > 1, np.square(_AIM / np.maximum(excess, 1)), 1.0)


def _control_settings(
    controls: Controls, settings: mcz.Settings, wanted: mcz.Settings, common: float, bounds: Floats
) -> mcz.Settings:
    """`bounds` has, for each deforming bone, the metres that the controls behind it may be off."""
    takes = controls.takes
    lengths = [*(np.abs(take.translations).max() for take in takes), 4 * controls.levers.max()]
    values = [np.abs(curve).max() for take in takes for curve in take.curves.values()]
    finest, finest_value = _FINEST * float(max(lengths)), _FINEST * float(max([1.0, *values]))

    def bound_of(bone: str | None) -> float:
        moved = [bone is None or bone in leaders for leaders in controls.behind]
        asked = min(common, settings.joint_errors.get(bone or "", common))
        return max(float(bounds[moved].min(initial=asked)), finest)

    take = takes[0]
    # A property is taken to move bones by the size of the rig, or by a metre, for a change of 1.
    reach = max(float(controls.levers.max()), 1.0)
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
        points=dict(zip(take.names, controls.levers[:, None, None] * np.eye(3), strict=True)),
    )


def _try(
    sample: Sample,
    controls: Controls,
    coded: mcz.Settings,
    wanted: mcz.Settings,
    limits: Floats,
    check_meshes: bool,
) -> Progress[_Try]:
    notes: list[str] = []
    data = yield from portion(noting(mcz.encode_steps(controls.takes, coded), notes), 0, 0.3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mcz.MczWarning)
        decoded = mcz.decode_all(data, basis=external_basis(coded))
    meshes: dict[str, Floats] = {}
    skin_excess = 0.0
    with as_imported(sample, decoded) as planned:
        matrices = yield from portion(played_bones(sample, planned), 0.3, 0.8)
        excess = np.concatenate(_errors(sample, matrices, wanted)) / limits
        if check_meshes and sample.doubts:
            rows = frames_at_risk(sample, excess.max(axis=1))
            real = yield from portion(mesh_errors(sample, planned, rows), 0.8, 1)
            for name, errors in zip(sample.doubts, real.T, strict=True):
                meshes[name] = np.zeros(len(excess))
                meshes[name][rows] = errors
            # Until the bones keep to their bounds, it is they that explain the skin's error.
            skin_excess = float(real.max()) / (MARGIN * (skin_limit(wanted) or np.inf))
            skin_excess *= bool(skin_excess * MARGIN > excess.max())
    return _Try(data, notes, matrices, excess.max(axis=0), meshes, skin_excess)


def _errors(sample: Sample, played: Floats, settings: mcz.Settings) -> list[Floats]:
    """For each take, (frames, bones)."""
    skeleton, errors = sample.poses[0].skeleton, []
    for true, own in zip(sample.matrices, _by_take(sample, played), strict=True):
        runs = [
            measure_between(
                skeleton, true[run], own[run], shell=settings.shell, points=settings.points
            )
            for run in frame_runs(*true.shape[:2])
        ]
        errors.append(np.concatenate(runs))
    return errors


def _by_take(sample: Sample, frames: Floats) -> list[Floats]:
    return [frames[a:b] for a, b in pairwise([0, *accumulate(map(len, sample.poses))])]


def _result(
    sample: Sample, controls: Controls, kept: _Try, settings: mcz.Settings
) -> Progress[Encoded]:
    decoded = []
    for pose, matrices in zip(sample.poses, _by_take(sample, kept.matrices), strict=True):
        played = yield from mcz.decompose_steps(pose.skeleton, matrices)
        parts = {name: getattr(played, name) for name in ("rotations", "translations", "scales")}
        decoded.append(replace(pose, **parts))
    errors = _errors(sample, kept.matrices, settings)
    notes = (*sample.notes, *kept.notes, *_over_notes(sample, errors, kept.meshes, settings))
    ratio, count = mcz.info(kept.data).ratio, len(controls.takes[0].skeleton)
    return Encoded(kept.data, list(sample.poses), decoded, errors, kept.meshes, ratio, notes, count)


def _over_notes(
    sample: Sample, errors: list[Floats], meshes: dict[str, Floats], settings: mcz.Settings
) -> Iterator[str]:
    worst, bound = np.concatenate(errors).max(axis=0).tolist(), target_of(settings)[1]
    bones = zip(sample.poses[0].names, worst, strict=True)
    over = {name: it for name, it in bones if not it <= settings.joint_errors.get(name, bound)}
    limit = skin_limit(settings) or np.inf
    skins = {name: float(it.max()) for name, it in meshes.items() if it.max() > limit}
    if over or skins:
        found = [
            f"{kind} {worst_first(it)}" for kind, it in (("bones", over), ("meshes", skins)) if it
        ]
        yield (
            f"Played back on the rig, the controls leave {' and '.join(found)} over the bound. The "
            "rig is unstable there, as IK is on a straight limb, or something other than its "
            "controls moves it. Export the deform bones to keep to the bound."
        )
