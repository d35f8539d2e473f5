"""Saves the open file and says what was done, for the commands that change it."""

from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import bpy

from .. import mcz
from ..exporting import check_writable


def tell(options: Namespace, results: Iterable[Any]) -> None:
    """Prints the notes of each result, and its summary unless JSON or silence was asked for."""
    for result in results:
        mcz.cli.warn(result.notes)
        if not options.json and not options.quiet:
            mcz.cli.say(result.summary)


def check_blend_path(path: Path) -> None:
    check_writable(path)
    if path.suffix.lower() != ".blend":
        raise mcz.MczError(f"Cannot save a Blender file as {path.name}. End it in .blend.")


def save_blend(path: Path) -> None:
    try:
        bpy.ops.wm.save_as_mainfile(filepath=str(path))
    except RuntimeError as error:
        raise mcz.MczError(f'Cannot write "{path}": {str(error).strip()}') from None
