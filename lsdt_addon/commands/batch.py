"""`--command mcz batch`."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from .. import mcz
from . import choices
from .sources import SceneFiles
from .workers import Blenders

SUMMARY = "Export every .blend, FBX, glTF and BVH file among some files and folders."


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", type=Path, nargs="+", metavar="IN")
    add("-o", "--output", type=Path, required=True, metavar="FOLDER")
    add("--unit", type=float, metavar="METRES", help="of BVH files (default: guessed)")
    choices.add_sample_options(parser, "scene for .blend, all for FBX and glTF")
    choices.add_scope_options(parser, "scene")
    mcz.cli.add_batch_options(parser)


def run(options: Namespace) -> int:
    settings = mcz.cli.settings_from(options)
    converter = SceneFiles(choices.sample_options(options), options.actions is None, options.unit)
    if options.scope == "scene":
        converter = replace(converter, shots=True, picks_modes=choices.picks_modes(options))
    with Blenders(options.jobs) as workers:
        return mcz.cli.run_batch(
            options, options.inputs, options.output, settings, converter, workers
        )
