"""`mcz train`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..atomic import make_folder
from ..encoder.learning.training import train_steps
from ..errors import MczError
from ..files.reading import SOURCE_SUFFIXES
from ..format.choices import CONTENTS, PROFILES
from . import console, paths
from .options import (
    add_print_options,
    add_source_options,
    at_least,
    reader_from,
)

SUMMARY = "learn a basis from your own takes of one rig"
_TRAINING_OPTIONS = ("content", "profile", "sparsity", "start", "iterations")


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", metavar="IN", help="files and folders")
    add("-o", "--output", required=True, type=Path, metavar="OUT", help="the .mczb file to write")
    add("--content", choices=CONTENTS, help="default: pose, if the takes have rotations")
    add("--profile", choices=PROFILES, help="the profile that it is for (default: best)")
    add = parser.add_argument_group("the paper's algorithm").add_argument
    add("--sparsity", type=at_least(1), metavar="P", help="coefficients per frame (default: 8)")
    add("--start", choices=("dct", "haar"), help="the first basis (default: dct)")
    add("--iterations", type=at_least(1), metavar="N", help="default: 300")
    add_print_options(parser)
    add_source_options(parser)


def run(options: Namespace) -> int:
    inputs, reader, output = paths.expanded(options.inputs), reader_from(options), options.output
    if output.suffix.lower() in (*SOURCE_SUFFIXES, ".asf") or output.is_dir():
        raise MczError(f"{output} is not a name for a basis. Give a file that ends in .mczb.")
    paths.check_output(output, inputs)
    takes = [
        take for source in paths.sources(inputs) for take in reader.takes(paths.of_takes(source))
    ]
    given = {key: value for key in _TRAINING_OPTIONS if (value := getattr(options, key))}
    basis = console.follow(train_steps(takes, **given), "Training", options.quiet)
    make_folder(output.parent)
    basis.save(output)
    result = {
        "output": str(output),
        "takes": len(takes),
        "frames": sum(map(len, takes)),
        "joints": len(takes[0].skeleton),
        "objective": [float(value) for value in basis.objective],
    }
    if options.json:
        console.say_json(result)
    elif not options.quiet:
        line = "{output}: a basis for {joints} joints, from {frames:,} frames in {takes} takes"
        console.say(line.format_map(result))
    return 0
