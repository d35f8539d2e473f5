"""The lists of the import dialog, and what it reads of the chosen files to fill them."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, IntProperty, StringProperty

from .. import mcz
from ..wording import counted
from .job import refuse
from .lists import RowList
from .settings import HIDDEN


class MCZ_PG_take_name(bpy.types.PropertyGroup):
    """A take that a script asks for, a file or an armature. It has only its `name`."""


class MCZ_PG_owner(bpy.types.PropertyGroup):
    """A file, by `name`, and where it goes."""

    armature: StringProperty(name="Armature", description="The armature that gets this file")


class MCZ_PG_take(bpy.types.PropertyGroup):
    """A take that the import dialog offers."""

    use: BoolProperty(name="Import", description="Import this take", default=True)
    frames: IntProperty(name="Frames", description="The length of the take")


class MCZ_UL_takes(RowList, bpy.types.UIList):
    def draw_row(self, context: Any, layout: Any, data: Any, item: Any, index: int) -> None:
        files = data.offered_files
        several = len(files) > 1 and files[0].name != files[-1].name
        split = layout.split(factor=0.38 if several else 0.68)
        split.prop(item, "use", text=item.name or "(no name)", translate=False)
        if several:
            split = split.split(factor=0.6)
            split.label(text=files[index].name, translate=False)
        length = split.row()
        length.alignment, length.active = "RIGHT", False
        length.label(text=counted(item.frames, "frame"))


class MCZ_OT_tick_takes(bpy.types.Operator):
    """Tick all takes, or none"""

    bl_idname = "mcz.tick_takes"
    bl_label = "Tick Takes"
    bl_options = {"INTERNAL"}

    use: BoolProperty(name="Tick", description="Tick them, rather than untick", options=HIDDEN)

    @classmethod
    def poll(cls, context: Any) -> bool:
        return hasattr(context, "mcz_import") or refuse(cls, "Only for the import dialog")

    def execute(self, context: Any) -> set[Any]:
        for take in context.mcz_import.offered:
            take.use = self.use
        return {"FINISHED"}


def takes_in(path: Path) -> tuple[tuple[str, int], ...]:
    """Names and lengths. A file that cannot be read has none; importing it then says why."""
    try:
        return _read_takes(path, path.stat().st_mtime_ns)
    except (OSError, mcz.MczError):
        return ()


@lru_cache(maxsize=256)
def _read_takes(path: Path, modified: int) -> tuple[tuple[str, int], ...]:
    return tuple((take.name, take.frames) for take in mcz.info(path).takes)


def shot_in(path: Path) -> Any:
    """Its `ShotInfo`, or None if it is no shot or cannot be read."""
    try:
        return _read_shot(path, path.stat().st_mtime_ns)
    except OSError:
        return None


@lru_cache(maxsize=16)
def _read_shot(path: Path, modified: int) -> Any:
    from ..importing import is_shot_file

    try:
        return mcz.shot_info(path) if is_shot_file(path) else None
    except mcz.MczError:
        return None
