"""Encodes samples, measures what the bytes decode to, and writes the files."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from bpy.types import Context, Object

from . import mcz
from .matrices import Floats
from .mcz._internals import external_basis, file_stems, target_of
from .options import SampleOptions
from .progress import Progress, noting, portion
from .rigs import is_rig_instance, listing, unexported
from .sampling import NoAnimationError, Sample, sample_steps
from .sampling.ranges import frames_label
from .sampling.references import Reference

_NEGLIGIBLE = 0.01
"""A share of the bound: a pose's own distance from Blender's matrices needs no thought below it."""
_MOST_FOR_SHEAR = 0.8
_FIRST_TRY = 0.9
_SKIN_WORTH_A_NOTE = 4
"""In bounds."""


@dataclass(frozen=True, eq=False)
class Encoded:
    """A file's bytes, with figures measured on what they decode to.

    `errors` holds (frames, joints) in metres for each take; `notes` is for the user.
    """

    data: bytes = field(repr=False)
    originals: list[mcz.Motion]
    decoded: list[mcz.Motion]
    errors: list[Floats] = field(repr=False)
    ratio: float
    notes: tuple[str, ...]

    @property
    def size(self) -> int:
        return len(self.data)

    @property
    def mean_error(self) -> float:
        return float(sum(take.sum() for take in self.errors) / sum(t.size for t in self.errors))

    @property
    def max_error(self) -> float:
        return float(max(take.max() for take in self.errors))

    def with_notes(self, notes: Iterable[str]) -> "Encoded":
        return replace(self, notes=(*self.notes, *notes))

    @property
    def summary(self) -> str:
        takes = [range(it.first_frame, it.first_frame + len(it)) for it in self.originals]
        return (
            f"{self.size:,} bytes, {self.ratio:.1f}:1, mean error {self.mean_error * 1000:.3g} mm, "
            f"max error {self.max_error * 1000:.3g} mm, frames {frames_label(takes)}"
        )


def export_steps(
    context: Context,
    rigs: Sequence[Object],
    path: Path,
    options: SampleOptions,
    settings: mcz.Settings,
) -> Progress[dict[Path, Encoded]]:
    """Writes one rig to `path`, or several to a file each, in the last step."""
    check_writable(path)
    paths = export_paths(path, rigs)
    for target in paths.values():
        check_writable(target)
    encoded = yield from encode_rigs_steps(context, rigs, options, settings)
    files = {paths[name]: result for name, result in encoded.items()}
    refusals = []
    for target, result in files.items():
        try:
            mcz.write_bytes(target, result.data)
        except mcz.MczError as refusal:
            # One file that is in use must not cost the others.
            refusals.append(str(refusal))
    if refusals:
        raise mcz.MczError("\n".join(refusals))
    return files


def encode_rigs_steps(
    context: Context, rigs: Sequence[Object], options: SampleOptions, settings: mcz.Settings
) -> Progress[dict[str, Encoded]]:
    """Each rig's file, by the rig's name. Of several rigs, those with no animation are noted."""
    references = dict(zip(_rig_names(rigs), map(Reference.to, rigs), strict=True))
    encoded: dict[str, Encoded] = {}
    idle = []
    for index, (name, reference) in enumerate(references.items()):
        start, middle, end = ((index + share) / len(rigs) for share in (0, 0.5, 1))
        try:
            sample = yield from portion(
                sample_steps(context, reference.get(), options), start, middle
            )
        except NoAnimationError as error:
            idle.append(str(error))
            continue
        encoded[name] = yield from portion(encode_steps(sample, settings), middle, end)
    if not encoded:
        raise mcz.MczError(idle[0] if idle else "There is no armature to export.")
    name, first = next(iter(encoded.items()))
    encoded[name] = first.with_notes(f"Left out: {why}" for why in idle)
    return encoded


def encode_steps(sample: Sample, settings: mcz.Settings) -> Progress[Encoded]:
    """Encodes `sample`. It does not touch the scene, so it may be repeated with other settings."""
    only_positions = settings.profile == "paper"
    originals = sample.takes(settings.content or ("positions" if only_positions else "pose"))
    names = originals[0].names
    bounds = {
        joint: settings.joint_errors[bone]
        for joint in (names if settings.joint_errors else ())
        if (bone := joint if joint in settings.joint_errors else sample.bone_of(joint))
        in settings.joint_errors
    }
    settings = replace(settings, joint_errors=bounds)
    result = yield from portion(_encode(sample, originals, settings), 0, _FIRST_TRY)
    limits = _bounds(settings, names)
    if limits is None or originals[0].content == "positions":
        return result
    notes: list[str] = []
    if (_worst(result.errors) > limits).any():
        # Local transforms cannot hold shear. What they miss by must come out of the codec's share.
        misses = _worst(sample.errors(i, take, settings.shell) for i, take in enumerate(originals))
        tighter = _tightened(settings, names, limits, misses)
        if tighter.joint_errors != settings.joint_errors:
            result = yield from portion(_encode(sample, originals, tighter), _FIRST_TRY, 1)
        notes += _shear_notes(result, limits, misses)
    return result.with_notes([*notes, *_skin_notes(sample, result, limits)])


def check_writable(path: Path) -> None:
    """Refuses a path that cannot work before the long part starts."""
    # Unlike Path.is_dir, this does not raise for a path that is too long or may not be looked at.
    if not path.name or os.path.isdir(path):  # noqa: PTH112
        raise mcz.MczError(f'Cannot write "{path}": it is a folder. Give a file name.')
    if not os.path.isdir(path.parent):  # noqa: PTH112
        raise mcz.MczError(f'Cannot write "{path}": its folder does not exist. Create it first.')
    if os.path.isfile(path) and not os.access(path, os.W_OK):  # noqa: PTH113
        raise mcz.MczError(f'Cannot write "{path}": the file is read-only. Choose another name.')


def export_paths(path: Path, rigs: Sequence[Object]) -> dict[str, Path]:
    """The file that each of `rigs` goes to, by the rig's name."""
    names = _rig_names(rigs)
    return dict(zip(names, [path] if len(rigs) == 1 else paths_for(path, names), strict=True))


def _rig_names(rigs: Sequence[Object]) -> list[str]:
    """A linked armature may have the name of another one, and then goes by its library's too."""
    names = [rig.name for rig in rigs]
    return [rig.name_full if names.count(rig.name) > 1 else rig.name for rig in rigs]


def unexported_notes(objects: Iterable[Object], rigs: list[Object], role: str) -> list[str]:
    """Names the `objects` that an export of `rigs` leaves out. `role` is how they were chosen."""
    labels = [
        f'"{item.name}"' + (" (a collection instance)" if is_rig_instance(item) else "")
        for item in unexported(objects, rigs)
    ]
    reason = "A file holds the bones and shape keys of one armature."
    return [f"{role}, but not exported: {listing(labels)}. {reason}"] if labels else []


def paths_for(path: Path, names: Iterable[str]) -> list[Path]:
    """`path` with each name before its suffix, safe and distinct on any file system."""
    return [path.with_name(f"{path.stem}-{stem}{path.suffix}") for stem in file_stems(names)]


def _encode(
    sample: Sample, originals: list[mcz.Motion], settings: mcz.Settings
) -> Progress[Encoded]:
    notes = list(sample.notes)
    data = yield from portion(noting(mcz.encode_steps(originals, settings), notes), 0, 0.9)
    decoded = mcz.decode_all(data, basis=external_basis(settings))
    errors = []
    for index, (original, take) in enumerate(zip(originals, decoded, strict=True)):
        yield 0.9 + 0.1 * index / len(originals)
        is_pose = take.content == "pose"
        errors.append(
            sample.errors(index, take, settings.shell) if is_pose else mcz.measure(original, take)
        )
    return Encoded(data, originals, decoded, errors, mcz.info(data).ratio, tuple(notes))


def _shear_notes(result: Encoded, limits: Floats, misses: Floats) -> Iterator[str]:
    worst = _worst(result.errors)
    if bones := _worst_first(result, worst, (worst > limits) & (misses > _NEGLIGIBLE * limits)):
        yield (
            f"The error is over the bound on {bones}. Shear, or float32's rounding, puts them "
            "where no rotation, location and scale can. Avoid non-uniform scale above a bone that "
            "turns, or raise the bound."
        )


def _skin_notes(sample: Sample, result: Encoded, limits: Floats) -> Iterator[str]:
    if sample.skin is None:
        return
    worst = _worst(sample.skin_errors(index, take) for index, take in enumerate(result.decoded))
    if bones := _worst_first(result, worst, worst > _SKIN_WORTH_A_NOTE * limits.max()):
        yield (
            f"Skin that lies far outside the shell moves more than the bones do, on {bones}. Raise "
            "the shell distance, or give these bones a tighter bound."
        )


def _worst_first(result: Encoded, errors: Floats, chosen: np.ndarray) -> str:
    names = result.originals[0].names
    order = [bone for bone in np.argsort(-errors) if chosen[bone]]
    return listing([f'"{names[bone]}" ({errors[bone] * 1000:.3g} mm)' for bone in order], 5)


def _worst(errors: Iterable[Floats]) -> Floats:
    return np.max([take.max(axis=0) for take in errors], axis=0)


def _bounds(settings: mcz.Settings, names: list[str]) -> Floats | None:
    """Each joint's guaranteed error, if the target is one."""
    target, common = target_of(settings)
    if target != "max_error":
        return None
    return np.array([settings.joint_errors.get(name, common) for name in names])


def _tightened(
    settings: mcz.Settings, names: list[str], limits: Floats, misses: Floats
) -> mcz.Settings:
    tighter = {
        name: float(limit - miss)
        for name, limit, miss in zip(names, limits, misses, strict=True)
        if _NEGLIGIBLE * limit < miss <= _MOST_FOR_SHEAR * limit
    }
    return replace(settings, joint_errors={**settings.joint_errors, **tighter})
