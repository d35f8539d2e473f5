"""Takes the playhead and the Timeline to an action or a shot that has just been imported."""

from collections.abc import Sequence
from typing import Any

import bpy

from ..scene.units import pace_of


def bring_into_view(context: Any, label: str, ends: Sequence[float]) -> list[str]:
    """Moves only what is outside the frames `ends`. Returns a note if the scene's range is."""
    scene = context.scene
    first, last = (round(end / pace_of(scene)) for end in ends)
    if not first <= scene.frame_current <= last:
        scene.frame_set(first)
    for area in (it for it in context.window.screen.areas if it.type == "DOPESHEET_EDITOR"):
        region = next(it for it in area.regions if it.type == "WINDOW")
        left, right = (region.view2d.region_to_view(x, 0)[0] for x in (0, region.width))
        if not left <= scene.frame_current <= right:
            with context.temp_override(area=area, region=region):
                bpy.ops.action.view_all()
    if first <= scene.frame_end and last >= scene.frame_start:
        return []
    return [
        f"{label} has frames {first:,} to {last:,}, outside the scene's range of "
        f"{scene.frame_start:,} to {scene.frame_end:,}. Change that range to play it."
    ]
