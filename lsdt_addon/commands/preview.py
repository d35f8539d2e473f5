"""`--command mcz preview`."""

from argparse import ArgumentParser, Namespace

import bpy

from .. import mcz
from ..exporting import encode_rigs_steps, paths_for
from ..steps import finish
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
        mcz.write_report(folder, encoded.originals, encoded.decoded, shell=settings.shell)
        mcz.cli.show(options, folder, choices.compressed(encoded))
    return 0
