"""`--command mcz preview`."""

from argparse import ArgumentParser, Namespace

import bpy

from .. import mcz
from ..exporting.files import encode_rigs_steps, paths_for
from ..mcz._internals import report_errors
from ..progress import finish
from . import choices

SUMMARY = "Write pictures and tables of the error that an export would leave."


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", "--report", type=choices.path, required=True, metavar="FOLDER"
    )
    choices.add_scene_options(parser)
    choices.add_sample_options(parser)


def run(options: Namespace) -> int:
    rigs, settings = choices.prepared(options)
    files = finish(encode_rigs_steps(bpy.context, rigs, choices.sample_options(options), settings))
    folders = [options.output] if len(files) == 1 else paths_for(options.output / "rig", files)
    for folder, encoded in zip(folders, files.values(), strict=True):
        report_errors(folder, encoded.originals, encoded.decoded, encoded.errors)
        mcz.cli.show(options, folder, choices.compressed(encoded))
    return 0
