"""`--command mcz export`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from pathlib import Path

import bpy

from .. import mcz
from ..exporting import export_shot_steps, export_steps, unexported_notes
from ..exporting.encoded import Encoded
from ..exporting.shots.encoding import EncodedShot
from ..progress import finish
from . import choices

SUMMARY = "Write the animation of the file's armatures, to one .mcz each, or a whole shot."


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=choices.path, required=True, metavar="OUT.mcz")
    choices.add_scene_options(parser)
    choices.add_shot_options(parser)
    choices.add_sample_options(parser)


def run(options: Namespace) -> int:
    sampling = choices.sample_options(options)
    if options.output.suffix.lower() == ".blend":
        raise mcz.MczError(
            f"Cannot export to {options.output.name}, a Blender file. End it in .mcz."
        )
    if options.output.name == "-":
        raise mcz.MczError("Blender prints to stdout itself, so -o - cannot work. Name a file.")
    files: Mapping[Path, Encoded | EncodedShot]
    if not choices.is_shot(options):
        rigs, settings = choices.prepared(options)
        files = finish(export_steps(bpy.context, rigs, options.output, sampling, settings))
        selected = [] if options.armature else list(bpy.context.view_layer.objects.selected)
        notes = unexported_notes(selected, rigs, "Selected")
    else:
        (cast, settings), choose, notes = (
            choices.prepared_cast(options),
            choices.picks_modes(options),
            [],
        )
        files = finish(
            export_shot_steps(bpy.context, cast, options.output, sampling, settings, choose=choose)
        )
    for path, encoded in files.items():
        mcz.cli.show(options, path, choices.compressed(encoded.with_notes(notes)))
    return 0
