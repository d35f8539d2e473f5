"""`mcz reduce`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..batch.reduced_files import ReducedFiles
from ..reducer.reducing import CURVE_ERROR
from . import pack
from .options import add_bound_options, length, positive, settings_from, unit_length

SUMMARY = "give the animations of glTF files fewer keys, as ordinary glTF"


def add_options(parser: ArgumentParser) -> None:
    pack.add_file_options(parser)
    add = parser.add_argument_group("bounds").add_argument
    add("--max-error", type=length, metavar="LENGTH", help="on nodes and skin (default: 1mm)")
    add_bound_options(add, CURVE_ERROR)
    add("--unit", type=unit_length, metavar="METRES", help="if the file is not in metres, as cm")
    add(
        "--character",
        type=Path,
        metavar="GLB",
        help="also keep this character's skin within the bound",
    )
    add(
        "--cut",
        type=_seconds,
        action="append",
        metavar="SECONDS",
        help="keep the keys at which a program cuts out a clip; 0 for none; may be repeated",
    )
    parser.set_defaults(curve_error=CURVE_ERROR)


def run(options: Namespace) -> int:
    converter = ReducedFiles.of(options.unit, options.character, options.cut)
    return pack.convert(options, converter, settings_from(options))


def _seconds(text: str) -> float:
    return 0.0 if text == "0" else positive(text)
