"""Encodes a sample, and measures what the bytes decode to: on the bones, and on the skin."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import mcz
from ..mcz._internals import (
    decode_all_steps,
    external_basis,
    measure_matrices,
    skin_errors,
    skin_settings,
    target_of,
)
from ..progress import Progress, noting, portion
from ..scene.matrices import Floats, frame_runs
from ..wording import worst_first
from .controls.encoding import encode_controls_steps
from .encoded import Encoded, skin_limit
from .sample import Sample
from .skin_check import MARGIN, frames_around, frames_at_risk, real_errors

_NEGLIGIBLE = 0.01
"""A share of the bound: a pose's own distance from Blender's matrices needs no thought below it."""
_MOST_TO_MAKE_UP = 0.8
"""The share of the bound that errors other than the codec's may take, for it to make up for."""
_MOST_TRIES = 3
_FIRST_TRY = 0.9
"""The share of the progress bar that goes to the first encoding, which is usually the only one."""


def encode_steps(sample: Sample, settings: mcz.Settings) -> Progress[Encoded]:
    """Encodes `sample`. It takes every mesh for linear blending, and plays only controls back."""
    if sample.controls:
        return (yield from encode_controls_steps(sample, sample.controls, settings, meshes=False))
    result = yield from _encode_within(sample, settings, 1.0)
    return result.with_notes(_skin_notes(sample, result, settings))


def checked_encode_steps(sample: Sample, settings: mcz.Settings) -> Progress[Encoded]:
    """`encode_steps`, and meshes in doubt are measured in the scene, which must be as it was read.

    Where such a mesh magnifies the codec's error, the take is encoded again, more finely.
    """
    if sample.controls:
        return (yield from encode_controls_steps(sample, sample.controls, settings, meshes=True))
    if not sample.doubts or _content(settings) == "positions":
        return (yield from encode_steps(sample, settings))
    limit, share = skin_limit(settings), 1.0
    for attempt in range(_MOST_TRIES):
        start, middle = (_FIRST_TRY, 1.0) if attempt else (0.0, _FIRST_TRY / 2)
        result = yield from portion(_encode_within(sample, settings, share), start, middle)
        blended = np.vstack([*result.mesh_errors.values(), np.concatenate(result.errors).T]).max(0)
        rows = frames_at_risk(sample, blended)
        real = yield from portion(real_errors(sample, result.decoded, rows), middle, 1.0)
        if limit is None or real.max() <= MARGIN * limit or attempt == _MOST_TRIES - 1:
            break
        if real.max() <= min(limit, 1.02 * blended.max()):
            break
        floor = yield from portion(real_errors(sample, result.originals, rows), 1.0, 1.0)
        curable = (real > MARGIN * limit) & (floor < _MOST_TO_MAKE_UP * limit)
        if not curable.any():
            break
        share *= float(((MARGIN * limit - floor) / (real - floor + 1e-12))[curable].min())
    result = _with_real_errors(sample, result, rows, real)
    if real.max() > (limit or blended.max()):
        rows = frames_around(rows, real.max(axis=1), len(blended))
        real = yield from portion(real_errors(sample, result.decoded, rows), 1.0, 1.0)
        result = _with_real_errors(sample, result, rows, real)
    return result.with_notes(_skin_notes(sample, result, settings))


def _encode_within(sample: Sample, settings: mcz.Settings, share: float) -> Progress[Encoded]:
    """Encodes with every bound taken to that `share` of itself."""
    originals = sample.takes(_content(settings))
    names = originals[0].names
    bounds = {
        joint: settings.joint_errors[bone]
        for joint in (names if settings.joint_errors else ())
        if (bone := joint if joint in settings.joint_errors else sample.bone_of(joint))
        in settings.joint_errors
    }
    settings = replace(settings, joint_errors=bounds)
    limits = _bounds(settings, names)
    if limits is None or originals[0].content == "positions":
        return (yield from _encode(sample, originals, settings))
    coded = settings
    if share < 1:
        coded = replace(settings, joint_errors=dict(zip(names, limits * share, strict=True)))
    coded = skin_settings(coded, sample.skins, originals)
    yield 0.0
    result = yield from portion(_encode(sample, originals, coded), 0, _FIRST_TRY)
    if (np.concatenate(result.errors) <= limits).all() and (result.skin_error or 0) <= limits.max():
        return result
    # Local transforms cannot hold shear. What they miss by must come out of the codec's share.
    misses = np.concatenate(_bone_errors(sample, originals, coded)).max(axis=0)
    tighter = _tightened(coded, names, misses)
    if tighter.joint_errors != coded.joint_errors:
        result = yield from portion(_encode(sample, originals, tighter), _FIRST_TRY, 1)
    return result.with_notes(_shear_notes(result, limits, misses))


def _encode(
    sample: Sample, originals: list[mcz.Motion], settings: mcz.Settings
) -> Progress[Encoded]:
    notes = list(sample.notes)
    data = yield from portion(noting(mcz.encode_steps(originals, settings), notes), 0, 0.8)
    decoded = yield from portion(decode_all_steps(data, external_basis(settings)), 0.8, 0.9)
    errors, skins = [], []
    for index, (original, take) in enumerate(zip(originals, decoded, strict=True)):
        start, end = (0.9 + 0.1 * (index + done) / len(originals) for done in (0, 1))
        yield start
        if take.content == "positions":
            errors.append(mcz.measure(original, take))
            continue
        matrices, skeleton, runs = sample.matrices[index], original.skeleton, []
        for run in frame_runs(*matrices.shape[:2]):
            runs.append(measure_matrices(skeleton, matrices[run], take[run], shell=settings.shell))
            yield start
        errors.append(np.concatenate(runs))
        if sample.skins:
            measuring = skin_errors(sample.skins, original, take, matrices)
            skins.append((yield from portion(measuring, start, end)))
    meshes: dict[str, Floats] = {}
    for skin, own in zip(sample.skins, np.concatenate(skins).T if skins else (), strict=False):
        meshes[skin.name] = np.maximum(own, meshes.get(skin.name, 0))
    return Encoded(data, originals, decoded, errors, meshes, mcz.info(data).ratio, tuple(notes))


def _bone_errors(sample: Sample, takes: list[mcz.Motion], settings: mcz.Settings) -> list[Floats]:
    return [
        measure_matrices(take.skeleton, true, take, shell=settings.shell, points=settings.points)
        for take, true in zip(takes, sample.matrices, strict=True)
    ]


def _with_real_errors(sample: Sample, result: Encoded, rows: np.ndarray, real: Floats) -> Encoded:
    meshes = dict(result.mesh_errors)
    for name, errors in zip(sample.doubts, real.T, strict=True):
        meshes[name] = meshes.get(name, np.zeros(sum(map(len, result.errors)))).copy()
        meshes[name][rows] = errors
    return replace(result, mesh_errors=meshes)


def _shear_notes(result: Encoded, limits: Floats, misses: Floats) -> Iterator[str]:
    worst = np.concatenate(result.errors).max(axis=0)
    over = np.flatnonzero((worst > limits) & (misses > _NEGLIGIBLE * limits))
    if bones := {result.originals[0].names[bone]: float(worst[bone]) for bone in over}:
        yield (
            f"The error is over the bound on {worst_first(bones)}. Shear, or float32's "
            "rounding, puts them where no rotation, location and scale can. Avoid non-uniform "
            "scale above a bone that turns, or raise the bound."
        )


def _skin_notes(sample: Sample, result: Encoded, settings: mcz.Settings) -> Iterator[str]:
    limit = skin_limit(settings)
    over = {name: float(it.max()) for name, it in result.mesh_errors.items()}
    over = {name: error for name, error in over.items() if limit and error > limit}
    if not over:
        return
    row = int(result.mesh_errors[max(over, key=over.__getitem__)].argmax())
    for take in result.originals:
        if row < len(take):
            break
        row -= len(take)
    causes = dict.fromkeys(filter(None, (sample.doubts.get(name) for name in over)))
    yield (
        f"The skin is over the bound on {worst_first(over)}, worst in frame "
        f'{take.first_frame + row} of "{take.name}". Baked bones cannot do all that the rig does: '
        f"look for {'; '.join([*causes, 'bones that are stretched or sheared'])}."
    )


def _content(settings: mcz.Settings) -> str:
    return settings.content or ("positions" if settings.profile == "paper" else "pose")


def _bounds(settings: mcz.Settings, names: list[str]) -> Floats | None:
    """Each joint's guaranteed error, if the target is one."""
    target, common = target_of(settings)
    if target != "max_error":
        return None
    return np.array([settings.joint_errors.get(name, common) for name in names])


def _tightened(settings: mcz.Settings, names: list[str], misses: Floats) -> mcz.Settings:
    tighter = {
        name: float(limit - miss)
        for name, limit, miss in zip(names, _bounds(settings, names), misses, strict=True)
        if _NEGLIGIBLE * limit < miss <= _MOST_TO_MAKE_UP * limit
    }
    return replace(settings, joint_errors={**settings.joint_errors, **tighter})
