"""Samples and encodes rigs and shots, and writes their files."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from bpy.types import Context, Object

from .. import mcz
from ..mcz._internals import check_shot_settings, file_stems
from ..options import SampleOptions
from ..playing.take_list import TakeList
from ..playing.takes import NoAnimationError
from ..progress import Progress, portion
from ..scene.actors import Actor
from ..scene.cast import Cast
from ..scene.choosing import is_rig_instance, unexported
from ..scene.clips import forget_clips
from ..scene.references import Reference, distinct_names
from ..wording import listing, quoted
from .encoded import Encoded
from .exporters import encode_steps, sample_steps
from .shots import encoding, sampling
from .shots.encoding import EncodedShot
from .shots.notes import others_notes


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


def export_shot_steps(
    context: Context,
    cast: Cast,
    path: Path,
    options: SampleOptions,
    settings: mcz.Settings,
    *,
    choose: bool,
) -> Progress[Mapping[Path, Encoded | EncodedShot]]:
    """Writes a cast to `path`, in the last step."""
    check_writable(path)
    encoded = yield from encode_cast_steps(context, cast, options, settings, choose=choose)
    mcz.write_bytes(path, encoded.data)
    return {path: encoded}


def encode_cast_steps(
    context: Context, cast: Cast, options: SampleOptions, settings: mcz.Settings, *, choose: bool
) -> Progress[Encoded | EncodedShot]:
    """With `choose`, each group of objects gets the mode that suits it."""
    if cast.is_one_character:
        left_out = others_notes(cast)
        (alone,) = (yield from encode_rigs_steps(context, cast.rigs, options, settings)).values()
        return alone.with_notes(left_out)
    check_shot_settings(settings)
    sample = yield from portion(sampling.sample_steps(context, cast, options), 0, 0.5)
    return (yield from portion(encoding.encode_steps(sample, settings, choose=choose), 0.5, 1))


def encode_rigs_steps(
    context: Context, rigs: Sequence[Object], options: SampleOptions, settings: mcz.Settings
) -> Progress[dict[str, Encoded]]:
    """Each rig's file, by the rig's name. Of several rigs, those with no animation are noted."""
    references = dict(zip(distinct_names(rigs), map(Reference.to, rigs), strict=True))
    _check_take_names(rigs, options)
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
        if len(rigs) > 1:
            notes = tuple(f"{name}: {note}" for note in encoded[name].notes)
            encoded[name] = replace(encoded[name], notes=notes)
    if not encoded:
        raise mcz.MczError(idle[0] if idle else "There is no armature to export.")
    name, first = next(iter(encoded.items()))
    encoded[name] = first.with_notes(f"Left out: {why}" for why in idle)
    return encoded


def _check_take_names(rigs: Sequence[Object], options: SampleOptions) -> None:
    """A mistyped name must not pass for a take that was written."""
    if options.takes and options.actions != "ALL":
        raise mcz.MczError(
            "Takes can only be chosen from all actions. Ask for those, or name none."
        )
    lists = (TakeList(Actor(rig)) for rig in rigs if options.takes)
    forget_clips()
    known = list(dict.fromkeys(take.name for own in lists for take in own.takes()))
    if missing := [name for name in options.takes if name not in known]:
        choices = f"Choose from {quoted(known, 20)}." if known else "There are none."
        raise mcz.MczError(f'There is no take "{missing[0]}". {choices}')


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
    names = distinct_names(rigs)
    return dict(zip(names, [path] if len(rigs) == 1 else paths_for(path, names), strict=True))


def unexported_notes(objects: Iterable[Object], rigs: list[Object], role: str) -> list[str]:
    """Names the `objects` that an export of `rigs` leaves out. `role` is how they were chosen."""
    labels = [
        f'"{item.name}"' + (" (a collection instance)" if is_rig_instance(item) else "")
        for item in unexported(objects, rigs)
    ]
    reason = "An armature's file holds its bones and shape keys. For more, choose another scope."
    return [f"{role}, but not exported: {listing(labels)}. {reason}"] if labels else []


def paths_for(path: Path, names: Iterable[str]) -> list[Path]:
    """`path` with each name before its suffix, safe and distinct on any file system."""
    return [path.with_name(f"{path.stem}-{stem}{path.suffix}") for stem in file_stems(names)]
