"""Saves the open file, for the commands that change it."""

from pathlib import Path

import bpy

from .. import mcz
from ..exporting import check_writable


def check_blend_path(path: Path) -> None:
    check_writable(path)
    if path.suffix.lower() != ".blend":
        raise mcz.MczError(f"{path.name} would be a Blender file. End it in .blend.")


def save_blend(path: Path) -> None:
    try:
        bpy.ops.wm.save_as_mainfile(filepath=str(path))
    except RuntimeError as error:
        raise mcz.MczError(f'Cannot write "{path}": {str(error).strip()}') from None
