"""Gives a scene without animation the frame rate and range of the first file that enters it."""

from bpy.types import Scene

from ..scene.units import frame_rate, pace_of
from .loading import Loaded


def fit_timeline(scene: Scene, file: Loaded, *, may_change: bool) -> list[str]:
    """Returns notes if the speeds still differ. Keys keep their frame numbers either way."""
    take, frames, render = file.takes[0], file.frames[0], scene.render
    if may_change:
        render.fps = max(1, round(take.fps))
        render.fps_base = render.fps / take.fps
        if frames[-1] >= 0:
            scene.frame_start, scene.frame_end = max(0, frames[0]), frames[-1]
            if scene.frame_current not in frames:
                scene.frame_current = scene.frame_start
    rate = frame_rate(render.fps, render.fps_base)
    notes = []
    if abs(rate / take.fps - 1) >= 1e-4:
        notes.append(
            f"{file.path.name} was recorded at {take.fps:.5g} fps and the scene runs at "
            f"{rate:.5g}. Frame numbers are kept, so set the scene's frame rate to play it at its "
            "true speed."
        )
    if pace_of(scene) != 1:
        notes.append(
            f"The scene's Time Stretching also acts on {file.path.name}. Set Old and New alike in "
            "the Output properties to play it at its true speed."
        )
    return notes
