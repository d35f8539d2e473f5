"""The decoded skeleton in its error colours, with the legend."""

from typing import Any

import bpy
import numpy as np

from ... import mcz
from .. import figures, session, stand_in
from ..comparison import Floats
from ..session import Preview
from ..view import view_of
from . import chart
from .canvas import BACKDROP, OUTLINE, TEXT, Canvas, free_corner

_ORIGINAL = (0.85, 0.85, 0.85, 0.75)
_MANY_JOINTS = 80
_LEGEND_WIDTH = 300
_LINE = 17


def draw() -> None:
    context: Any = bpy.context
    preview = session.shown_in(context)
    if preview is None or not context.space_data.overlay.show_overlays:
        return
    view = view_of(context)
    if view.show_skeleton:
        canvas = Canvas()
        _skeletons(canvas, context, preview)
        canvas.draw()
    canvas = Canvas()
    _legend(canvas, context, preview)
    if frame := chart.frame_in(context):
        chart.draw(canvas, frame, preview)
    canvas.draw()


def project(context: Any, points: Floats) -> Floats:
    """World `points` (n, 3), in scene units, as pixels of the region. NaN behind the camera."""
    matrix = np.array(context.region_data.perspective_matrix)
    clip = points @ matrix[:, :3].T + matrix[:, 3]
    depth = np.where(clip[:, 3:] > 1e-9, clip[:, 3:], np.nan)
    return (clip[:, :2] / depth + 1) / 2 * (context.region.width, context.region.height)


def _skeletons(canvas: Canvas, context: Any, preview: Preview) -> None:
    view, take, frame = view_of(context), preview.take, context.scene.frame_current
    unit = preview.source.sample.metres_per_unit
    index = take.index_of(frame)
    starts, ends, owners = take.sticks.T
    decoded = take.magnified(frame, view.magnify)
    original = take.points[index].astype(float)
    if view.placement == "BESIDE":
        aside = np.array(context.region_data.view_matrix[0][:3]) * take.width
        decoded, original = decoded + aside, original + aside
    if view.magnify > 1:
        pixels = project(context, original / unit)
        for first, second, _ in (take.sticks.T, take.links.T, take.whiskers.T):
            canvas.lines(pixels[first], pixels[second], 1.5, _ORIGINAL)

    errors = take.worst if view.colour_by == "WORST" else take.errors[index]
    colours = mcz.error_colours(errors, preview.top)
    pixels = project(context, decoded / unit)
    radius = 5 if len(errors) < _MANY_JOINTS else 3.5
    for thin in (take.links, take.whiskers) if view.magnify > 1 else (take.links,):
        canvas.lines(pixels[thin[:, 0]], pixels[thin[:, 1]], 1.2, colours[thin[:, 2]])
    canvas.lines(pixels[starts], pixels[ends], radius * 0.6 + 1.5, OUTLINE)
    canvas.lines(pixels[starts], pixels[ends], radius * 0.6, colours[owners])
    # Where joints overlap, the worst is drawn last.
    order = errors.argsort()
    canvas.discs(pixels[order], radius + 1, OUTLINE)
    canvas.discs(pixels[order], radius, colours[order])
    if preview.focus in take.original.skeleton.names:
        joint = take.original.skeleton.names.index(preview.focus)
        for grown, colour in ((4.5, TEXT), (2.5, OUTLINE), (1, colours[joint])):
            canvas.discs(pixels[[joint]], radius + grown, colour)
        x, y = pixels[joint] + np.array([17, -4]) * canvas.scale
        if 0 < x < context.region.width and 0 < y < context.region.height:
            label, margin = (
                f"{preview.focus}  {figures.millimetres(errors[joint])}",
                4 * canvas.scale,
            )
            right = x + canvas.width_of(label) + margin
            canvas.boxes(x - margin, y - margin, right, y + 3 * margin, BACKDROP)
            canvas.text(label, x, y)


def captions(context: Any, preview: Preview) -> list[str]:
    """The lines above the colour bar, from the top."""
    view, take, frame = view_of(context), preview.take, context.scene.frame_current
    lines = [f"Out of date: {preview.staleness.lower()}"] if preview.staleness else []
    if stand_in.playing() is not None:
        side = "decoded" if preview.shows_decoded else "original"
        lines.append(f"The character plays the {side} take")
    if view.colour_by == "WORST":
        title = f"Worst error of the take: {figures.millimetres(take.worst.max())}"
    elif take.covers(frame):
        title = f"Error in frame {frame}: {figures.millimetres(take.peaks[take.index_of(frame)])}"
    else:
        title = f"Frame {frame} is outside the take"
    return [*lines, title + (f", drawn {view.magnify:.0f}x" if view.magnify > 1 else "")]


def _legend(canvas: Canvas, context: Any, preview: Preview) -> None:
    lines, scale = captions(context, preview), canvas.scale
    left, bottom, right = free_corner(context)
    needed = max(map(canvas.width_of, lines)) + 20 * scale
    right = max(min(right, left + _LEGEND_WIDTH * scale), left + needed)
    canvas.boxes(left, bottom, right, bottom + (46 + _LINE * len(lines)) * scale, BACKDROP)
    left, right = left + 10 * scale, right - 10 * scale
    edges = np.linspace(left, right, 65)
    ramp = mcz.error_colours(np.linspace(0, 1, 64), 1.0)
    canvas.boxes(edges[:-1], bottom + 24 * scale, edges[1:], bottom + 36 * scale, ramp)
    for share in (0, 0.5, 1):
        label = figures.millimetres(share * preview.top)
        canvas.text(label, left + share * (right - left), bottom + 9 * scale, share)
    for row, line in enumerate(reversed(lines)):
        canvas.text(line, left, bottom + (44 + _LINE * row) * scale)
