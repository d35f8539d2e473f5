"""Gives a scene without animation the frame rate and range of the first file that enters it."""

from bpy.types import Scene

from ..scene.units import frame_rate, pace_of


def fit_timeline(
    scene: Scene, name: str, fps: float, frames: range, *, may_change: bool
) -> list[str]:
    """Returns notes if the speeds still differ. Keys keep their frame numbers either way."""
    render = scene.render
    if may_change:
        render.fps = max(1, round(fps))
        render.fps_base = render.fps / fps
        if frames[-1] >= 0:
            scene.frame_start, scene.frame_end = max(0, frames[0]), frames[-1]
            if scene.frame_current not in frames:
                scene.frame_current = scene.frame_start
    rate = frame_rate(render.fps, render.fps_base)
    notes = []
    if abs(rate / fps - 1) >= 1e-4:
        notes.append(
            f"{name} was recorded at {fps:.5g} fps and the scene runs at "
            f"{rate:.5g}. Frame numbers are kept, so set the scene's frame rate to play it at its "
            "true speed."
        )
    if pace_of(scene) != 1:
        notes.append(
            f"The scene's Time Stretching also acts on {name}. Set Old and New alike in "
            "the Output properties to play it at its true speed."
        )
    return notes
