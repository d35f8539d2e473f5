"""Tells the user what went wrong while Blender played."""

from collections.abc import Iterable, Iterator, Sequence

import bpy
import numpy as np
from bpy.types import ID, Object

from .. import mcz
from ..scene.actors import Actor
from ..scene.animation import drivers_of, runs_python
from ..scene.paths import property_label
from ..wording import listing, quoted, worst_first
from .comparison import SkinErrors
from .rows import TakeRows
from .skin import Skins
from .takes import PlannedTake


def driver_notes(blocks: Iterable[ID]) -> Iterator[str]:
    """Call it after `blocks` were played: Blender then marks the drivers that it could not run."""
    failed = [
        curve
        for block in blocks
        for curve in drivers_of(block)
        if runs_python(curve) and not curve.mute and not curve.driver.is_valid
    ]
    if not failed:
        return
    names = list(dict.fromkeys(property_label(it.id_data, it.data_path) for it in failed))
    if bpy.app.autoexec_fail:
        yield (
            "Blender blocked this file's scripts, so the Python drivers of "
            f"{listing(names, 3)} did not run. If you trust the file, allow them and try "
            "again."
        )
    else:
        yield f"The Python drivers of {listing(names, 3)} failed, and so moved nothing."


def skin_note(skin: SkinErrors, skins: Skins, takes: Sequence[PlannedTake]) -> tuple[str, str]:
    """The sentence that names what is over the bound, and what may be the causes of that."""
    index, place = TakeRows(takes).locate(skin.worst_row)
    take, causes = takes[index], [it for name in skin.over for it in skins.doubts.get(name, ())]
    is_partial = 0 < len(skin.rows) < len(skin.errors)
    seen = f" in the {len(skin.rows):,} frames measured" if is_partial else ""
    return (
        f"The skin is over the bound on {worst_first(skin.over)}{seen}, worst in frame "
        f'{take.frames[place]} of "{take.name}".',
        "; ".join(dict.fromkeys(causes)),
    )


def view_notes(skin: SkinErrors | None) -> Iterator[str]:
    """Names the cameras and lights whose aim is over its bound."""
    over = [
        view
        for view in (skin.views if skin and np.isfinite(skin.limits).all() else ())
        if view.is_over
    ]
    if over:
        labels = [f'"{view.name}" ({view.label})' for view in over]
        yield f"The aim is over the bound on {listing(labels, 5)}."


def left_behind_notes(rig: Object, takes: Iterable[mcz.Motion]) -> Iterator[str]:
    """Names what no longer follows `rig`, if one of the `takes` holds the motion of its object."""
    if any(take.travels for take in takes) and (left := Actor(rig).object_followers()):
        yield (
            f'The file puts the motion of the object "{rig.name}" on its root bones, so what '
            f"follows only that object stays behind: {quoted([it.name for it in left], 5)}. Tie "
            "it to a bone, or export a shot."
        )
