"""The options that several commands have."""

import math
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..errors import MczError
from ..files.conventions import listed
from ..files.lengths import parse_length, unit_named
from ..files.reading import SourceReader
from ..format.choices import CONTENTS, MODES, PROFILES
from ..settings import Settings


def add_settings_options(parser: ArgumentParser) -> None:
    """Adds an option for each field of `Settings`, and --json and --quiet."""
    targets = parser.add_argument_group("target (one of)").add_mutually_exclusive_group()
    add = targets.add_argument
    add("--max-error", type=length, metavar="LENGTH", help="bound on every joint (default: 1mm)")
    add("--mean-error", type=length, metavar="LENGTH", help="mean error over joints and frames")
    add("--ratio", type=positive, help="raw float32 size over the file's size")
    add = parser.add_argument_group("coding").add_argument
    add("--content", choices=CONTENTS, help="default: pose, if the source has rotations")
    add("--mode", choices=MODES, help="frame has no look-ahead (default: clip)")
    add("--clip-length", type=at_least(1), metavar="N", help="frames per clip (default: 120)")
    add("--profile", choices=PROFILES, help="paper is the published method (default: best)")
    add("--basis", metavar="B", help="auto (default), builtin, hierarchy, take or a .mczb file")
    add(
        "--external-basis",
        action="store_true",
        help="leave the .mczb out of the file; decoding then needs it",
    )
    add_bound_options(add)
    add_print_options(parser)


def add_bound_options(
    add: Callable[..., object], curve_error: float = Settings.curve_error
) -> None:
    add(
        "--shell",
        type=length,
        metavar="LENGTH",
        help="how far from each bone its error is also measured (default: 3cm)",
    )
    add(
        "--joint-error",
        type=_joint_error,
        action="append",
        metavar="NAME=LENGTH",
        help="a tighter bound for one joint; may be repeated",
    )
    add(
        "--curve-error",
        type=positive,
        metavar="X",
        help=f"bound on shape keys (default: {curve_error:g})",
    )


def settings_from(options: Namespace) -> Settings:
    """The settings that the options of `add_settings_options` spell."""
    given: dict[str, Any] = vars(options) | {"joint_errors": dict(options.joint_error or ())}
    names = (field.name for field in fields(Settings))
    return Settings(**{name: given[name] for name in names if given.get(name) is not None})


def add_commands(parser: ArgumentParser, commands: dict[str, Any]) -> ArgumentParser:
    """Each of `commands` is a module with a `SUMMARY` and a function `add_options`."""
    add = parser.add_subparsers(dest="command", required=True, metavar="COMMAND").add_parser
    for name, command in commands.items():
        sentence = f"{command.SUMMARY[0].upper()}{command.SUMMARY[1:].rstrip('.')}."
        command.add_options(
            add(name, help=command.SUMMARY, description=sentence, allow_abbrev=False)
        )
    return parser


def add_print_options(parser: ArgumentParser, *, quiet: bool = True) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    if quiet:
        parser.add_argument("-q", "--quiet", action="store_true", help="print only what went wrong")


def add_source_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("source files").add_argument
    add(
        "--unit", type=unit_length, metavar="METRES", help="the source's length unit, as 0.01 or cm"
    )
    add("--fps", type=_rate, help="the frame rate, in place of the source's")
    add("--skeleton", type=Path, metavar="ASF", help="for AMC files (default: found beside them)")


def reader_from(options: Namespace) -> SourceReader:
    return SourceReader(options.unit, options.fps, options.skeleton and options.skeleton.absolute())


def add_decoding_options(parser: ArgumentParser) -> None:
    parser.add_argument("--take", help="one take of a library, by name or by index from 0")
    parser.add_argument("--actor", metavar="NAME", help="one actor of a shot")
    parser.add_argument("--basis", type=Path, metavar="MCZB", help="the file's external basis")


def take_from(options: Namespace, names: list[str]) -> int:
    """The index of the take that --take names. A take called "2" goes before the third."""
    if options.take in names:
        return names.index(options.take)
    if options.take.isdecimal() and int(options.take) < len(names):
        return int(options.take)
    raise MczError(f'There is no take "{options.take}". The takes are {listed(names)}.')


def length(text: str) -> float:
    try:
        return parse_length(text)
    except MczError as error:
        raise ArgumentTypeError(str(error)) from None


def positive(text: str) -> float:
    # "1,000" could be one or a thousand.
    spelling = text if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text) else text.replace(",", ".")
    try:
        value = float(spelling)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise ArgumentTypeError(f'"{text}" is not a plain number above zero.')
    return value


def at_least(least: int) -> Callable[[str], int]:
    def count(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise ArgumentTypeError(f'"{text}" is not a whole number of {least} or more.')
        return int(text)

    return count


def unit_length(text: str) -> float:
    return unit_named(text) or (length(text) if text[-1:].isalpha() else positive(text))


def _rate(text: str) -> float:
    frames, slash, seconds = text.partition("/")
    return positive(frames) / (positive(seconds) if slash else 1)


def _joint_error(text: str) -> tuple[str, float]:
    name, _, bound = text.rpartition("=")
    if not name:
        raise ArgumentTypeError(f'"{text}" is not a joint and a length, as in LeftFoot=0.1mm.')
    return name, length(bound)
