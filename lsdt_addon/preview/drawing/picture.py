"""Covers each viewport with a picture of the private view layer, while a copy is shown.

Blender cannot draw off screen in the middle of a viewport's drawing. So a timer, which runs just
before each redraw, takes the pictures. They go under the viewport's gizmos, text and camera frame.
"""

import math
import time
from dataclasses import dataclass
from functools import cache
from typing import Any

import bpy
import gpu
from gpu_extras.batch import batch_for_shader

from .. import renders, session, stand_in
from ..session import Preview
from ..skin import is_measurable
from . import skin

# While the view or the frame changes, a picture that would take longer gets larger pixels.
_SECONDS_IN_MOTION, _LARGEST_PIXEL = 0.03, 3
_PAUSE_SECONDS = 0.3
_VERTEX = "void main() { uv = pos / 2.0 + 0.5; gl_Position = vec4(pos, 0.0, 1.0); }"
# A picture holds display colours, and a viewport takes linear ones.
_FRAGMENT = """void main() {
    vec3 c = texture(picture, uv).rgb;
    colour = vec4(mix(c / 12.92, pow((c + 0.055) / 1.055, vec3(2.4)), step(0.04045, c)), 1.0);
}"""


@dataclass
class _Picture:
    """`subject` describes all that it shows. `seconds` is how long it takes at full size."""

    buffer: Any = None
    subject: object = None
    seconds: float = 0.0
    sharpen_at: float = math.inf


_pictures: dict[Any, _Picture] = {}


def forget() -> None:
    """Marks the pictures as out of date, after an edit to the scene."""
    skin.forget()
    for picture in _pictures.values():
        picture.subject = None


def covers(region: Any) -> bool:
    taken = region in _pictures and _pictures[region].buffer is not None
    return taken and stand_in.shows_copies()


def refresh() -> float | None:
    """The timer. It brings up to date each viewport in which something has changed."""
    context: Any = bpy.context
    windows = [it for it in context.window_manager.windows if stand_in.plays_in(it.scene)]
    windows = [] if renders.under_way() else windows
    for window in windows:
        window.view_layer.update()  # This moves the camera, and tells of edits.
    preview, before, subjects = session.current(), _pictures.copy(), {}
    _pictures.clear()
    for window in windows:
        for area in (area for area in window.screen.areas if area.type == "VIEW_3D"):
            for region in area.regions:
                if preview and region.type == "WINDOW":
                    picture = _pictures[region] = before.get(region, _Picture())
                    with context.temp_override(window=window, area=area, region=region):
                        subjects[region] = _refresh(context, preview, picture)
    # Only now, because taking one viewport's picture looks like an edit to the others.
    for region, subject in subjects.items():
        _pictures[region].subject = subject
    return 0.0 if preview else None


def draw() -> None:
    context: Any = bpy.context
    if covers(context.region):
        shader, batch = _blit()
        gpu.state.depth_test_set("NONE")
        shader.uniform_sampler("picture", _pictures[context.region].buffer.texture_color)
        batch.draw(shader)
    else:
        skin.draw(context)


def _refresh(context: Any, preview: Preview, picture: _Picture) -> object:
    scene, space, region = context.scene, context.space_data, context.region
    subject = _subject(context), is_measurable(context, preview)
    if subject == picture.subject and time.monotonic() < picture.sharpen_at:
        return subject
    moves = picture.subject not in (None, subject)
    skin.repaint(context, preview)
    # Cycles and the engines of other add-ons draw only on the screen.
    on_screen = space.shading.type == "RENDERED" and not scene.render.engine.startswith("BLENDER_")
    if not stand_in.shows_copies() or on_screen:
        picture.buffer, picture.sharpen_at = None, math.inf
    else:
        pixel = round(math.sqrt(picture.seconds / _SECONDS_IN_MOTION)) if moves else 1
        _take(context, picture, min(max(pixel, 1), _LARGEST_PIXEL))
    context.evaluated_depsgraph_get()  # Or else the changes to the private layer arrive as an edit.
    region.tag_redraw()
    return subject


def _take(context: Any, picture: _Picture, pixel: int) -> None:
    region, layer, start = context.region, stand_in.shown_layer(context), time.monotonic()
    size = math.ceil(region.width / pixel), math.ceil(region.height / pixel)
    if picture.buffer is None or (picture.buffer.width, picture.buffer.height) != size:
        picture.buffer = gpu.types.GPUOffScreen(*size)  # type: ignore[call-arg]
    view = context.space_data, region, region.data.view_matrix, region.data.window_matrix
    picture.buffer.draw_view3d(context.scene, layer, *view, do_color_management=True)
    with picture.buffer.bind():
        skin.draw(context)
    now = time.monotonic()
    picture.seconds = (now - start) * pixel**2
    picture.sharpen_at = now + _PAUSE_SECONDS if pixel > 1 else math.inf


def _subject(context: Any) -> object:
    region, space = context.region, context.space_data
    region.data.update()
    values = [region.width, region.height, context.scene.frame_current_final]
    for owner in (space, space.shading, space.overlay):
        values += [getattr(owner, name) for name in _settings(owner.bl_rna)]
    values = [value[:] if hasattr(value, "__len__") else value for value in values]
    return values, region.data.perspective_matrix.copy()


@cache
def _settings(kind: Any) -> list[str]:
    return [field.identifier for field in kind.properties if not field.is_readonly]


@cache
def _blit() -> tuple[Any, Any]:
    types: Any = gpu.types
    info, passed = types.GPUShaderCreateInfo(), types.GPUStageInterfaceInfo("mcz_picture")
    passed.smooth("VEC2", "uv")
    info.vertex_in(0, "VEC2", "pos")
    info.vertex_out(passed)
    info.sampler(0, "FLOAT_2D", "picture")
    info.fragment_out(0, "VEC4", "colour")
    info.vertex_source(_VERTEX)
    info.fragment_source(_FRAGMENT)
    shader = gpu.shader.create_from_info(info)
    return shader, batch_for_shader(shader, "TRIS", {"pos": [(-1, -1), (3, -1), (-1, 3)]})
