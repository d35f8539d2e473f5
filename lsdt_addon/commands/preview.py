"""`--command mcz preview`."""

from argparse import ArgumentParser, Namespace

import bpy

from .. import mcz
from ..exporting.files import encode_rigs_steps, paths_for
from ..exporting.shots import encoding, sampling
from ..mcz._internals import check_shot_settings, file_stems, report_actors, report_errors
from ..progress import finish
from ..scene.cast import Cast
from . import choices

SUMMARY = "Write pictures and tables of the error that an export would leave."


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", "--report", type=choices.path, required=True, metavar="FOLDER"
    )
    choices.add_scene_options(parser)
    choices.add_shot_options(parser)
    choices.add_sample_options(parser)


def run(options: Namespace) -> int:
    if choices.is_shot(options):
        cast, settings = choices.prepared_cast(options)
        if not cast.is_one_character:
            return _report_shot(options, cast, settings)
        rigs = cast.rigs
    else:
        rigs, settings = choices.prepared(options)
    files = finish(encode_rigs_steps(bpy.context, rigs, choices.sample_options(options), settings))
    folders = [options.output] if len(files) == 1 else paths_for(options.output / "rig", files)
    for folder, encoded in zip(folders, files.values(), strict=True):
        report_errors(folder, encoded.originals, encoded.decoded, encoded.errors)
        mcz.cli.show(options, folder, choices.compressed(encoded))
    return 0


def _report_shot(options: Namespace, cast: Cast, settings: mcz.Settings) -> int:
    """Tables of the actors, and each character's own report in a folder of its name."""
    check_shot_settings(settings)
    sample = finish(sampling.sample_steps(bpy.context, cast, choices.sample_options(options)))
    encoded = finish(encoding.encode_steps(sample, settings, choose=choices.picks_modes(options)))
    result = choices.compressed(encoded)
    report_actors(options.output, result.figures, encoded.original.first_frame, encoded.errors)
    for stem, own in zip(file_stems(encoded.characters), encoded.characters.values(), strict=True):
        report_errors(options.output / "characters" / stem, own.originals, own.decoded, own.errors)
    mcz.cli.show(options, options.output, result)
    return 0
