"""The decoded skeletons and outlines in their error colours, with the legend."""

from typing import Any

import bpy
import numpy as np

from ... import mcz, wording
from ...scene.matrices import Floats
from .. import session, stand_in
from ..comparison import Comparison
from ..objects import EDGES, ShownObjects
from ..session import Preview
from ..skin import is_coloured
from ..view import view_of
from . import chart, picture, skin
from .canvas import BACKDROP, OUTLINE, OVER_THE_TOP, TEXT, Canvas, free_corner

_ORIGINAL = (0.85, 0.85, 0.85, 0.75)
# A joint's disc follows its bone's length on the screen, so that fingers and faces stay apart.
_RADIUS_PER_LENGTH, _RADII = 0.16, (1.5, 5)
_LEGEND_WIDTH = 300
_LINE = 17


def draw() -> None:
    context: Any = bpy.context
    preview = session.shown_in(context)
    if preview is None or not context.space_data.overlay.show_overlays:
        return
    take, painted = preview.take, skin.painting(context, preview)
    if view_of(context).show_skeleton:
        canvas = Canvas()
        if take.objects:
            _outlines(canvas, context, preview, take.objects)
        for character in take.characters.values():
            _skeleton(canvas, context, preview, character)
        canvas.draw()
    canvas = Canvas()
    if preview.focus in take.names and view_of(context).show_skeleton:
        _focus(canvas, context, preview)
    if painted and not (take.objects and preview.focus in take.names):
        _worst_vertex(canvas, context, preview, painted)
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


def _sideways(context: Any) -> Floats:
    return np.array(context.region_data.view_matrix[0][:3])


def _shift(context: Any, character: Comparison) -> Floats:
    """From a character to where its skeleton is drawn, in metres."""
    return _sideways(context) * character.width * (view_of(context).placement == "BESIDE")


def _skeleton(canvas: Canvas, context: Any, preview: Preview, take: Comparison) -> None:
    view, index = view_of(context), preview.take.index_of(context.scene.frame_current)
    unit, names = take.sample.metres_per_unit, take.original.skeleton.names
    shown = take.deforms | view.show_controls
    sticks, links, whiskers = (
        lines[shown[lines[:, 2]] & shown[lines[:, 0] % len(names)]]
        for lines in (take.sticks, take.links, take.whiskers)
    )
    sideways, shift = _sideways(context), _shift(context, take)
    decoded, original = take.magnified(index, view.magnify) + shift, take.points[index] + shift
    if view.magnify > 1:
        pixels = project(context, original / unit)
        for first, second, _ in (sticks.T, links.T, whiskers.T):
            canvas.lines(pixels[first], pixels[second], 1.5, _ORIGINAL)

    errors = take.worst if view.colour_by == "WORST" else take.errors[index]
    colours = mcz.error_colours(errors, preview.top)
    pixels = project(context, decoded / unit)
    beside = decoded[: len(names)] + sideways * np.minimum(take.lengths, take.width)[:, None]
    lengths = np.abs(project(context, beside / unit) - pixels[: len(names)])[:, 0] / canvas.scale
    radii = np.clip(_RADIUS_PER_LENGTH * lengths, *_RADII)
    for thin in (links, whiskers) if view.magnify > 1 else (links,):
        canvas.lines(pixels[thin[:, 0]], pixels[thin[:, 1]], 1, colours[thin[:, 2]])
    starts, ends, owners = sticks.T
    widths = np.maximum(0.6 * radii[owners], 1)
    canvas.lines(pixels[starts], pixels[ends], 1.5 * widths, OUTLINE)
    canvas.lines(pixels[starts], pixels[ends], widths, colours[owners])
    # Where joints overlap, the worst is drawn last.
    order = np.flatnonzero(shown)[errors[shown].argsort()]
    canvas.discs(pixels[order], 1.2 * radii[order], OUTLINE)
    canvas.discs(pixels[order], radii[order], colours[order])


def _magnified(objects: ShownObjects, index: int, factor: float) -> Floats:
    decoded = objects.outlines(index, decoded=True)
    if factor == 1:
        return decoded
    return decoded + (factor - 1) * (decoded - objects.outlines(index, decoded=False))


def _outlines(canvas: Canvas, context: Any, preview: Preview, objects: ShownObjects) -> None:
    """Draws the objects' outlines. A mesh in error colours gets one only under Magnify."""
    view, take = view_of(context), preview.take
    index = take.index_of(context.scene.frame_current)
    is_painted = skin.painting(context, preview) is not None and view.magnify == 1
    visible = {it.session_uid: it for it in context.visible_objects}
    drawn = [
        place
        for place, shown in enumerate(objects.items)
        if (item := visible.get(shown.reference.uid))
        and not (is_painted and is_coloured(shown, item))
    ]
    if not drawn:
        return
    grades = take.worst if view.colour_by == "WORST" else take.grades[index]
    colours = mcz.error_colours(grades[[objects.items[it].entry for it in drawn]], preview.top)

    def edges(corners: Floats) -> tuple[Floats, Floats]:
        pixels = project(context, corners[drawn].reshape(-1, 3)).reshape(-1, 8, 2)
        return pixels[:, EDGES[:, 0]].reshape(-1, 2), pixels[:, EDGES[:, 1]].reshape(-1, 2)

    if view.magnify > 1:
        canvas.lines(*edges(objects.outlines(index, decoded=False)), 1, _ORIGINAL)
    ends = edges(_magnified(objects, index, view.magnify))
    canvas.lines(*ends, 2, np.repeat(colours, len(EDGES), axis=0))


def _focus(canvas: Canvas, context: Any, preview: Preview) -> None:
    """Points out the entry that was clicked in the list."""
    view, take, name = view_of(context), preview.take, preview.focus
    index, entry = take.index_of(context.scene.frame_current), take.names.index(name)
    rows = slice(None) if view.colour_by == "WORST" else slice(index, index + 1)
    if found := take.joint_of(name, index):
        character, joint = found
        place = character.magnified(index, view.magnify)[joint] + _shift(context, character)
        place /= character.sample.metres_per_unit
    else:
        assert take.objects is not None
        own = [it.entry for it in take.objects.items].index(entry)
        place = _magnified(take.objects, index, view.magnify)[own].mean(axis=0)
    colour = mcz.error_colours(take.grades[rows, entry].max(), preview.top)
    _point_out(canvas, context, project(context, place[None])[0], colour, take.label(name, rows))


def _point_out(canvas: Canvas, context: Any, pixel: Floats, colour: Any, label: str) -> None:
    for radius, ring in ((8, TEXT), (6.5, OUTLINE), (5, colour)):
        canvas.discs(pixel[None], radius, ring)
    x, y = pixel + np.array([17, -4]) * canvas.scale
    if 0 < x < context.region.width and 0 < y < context.region.height:
        margin = 4 * canvas.scale
        right = x + canvas.width_of(label) + margin
        canvas.boxes(x - margin, y - margin, right, y + 3 * margin, BACKDROP)
        canvas.text(label, x, y)


def _worst_vertex(canvas: Canvas, context: Any, preview: Preview, painted: skin.Painting) -> None:
    error = painted.worst_error
    colour = OVER_THE_TOP if error > preview.top else mcz.error_colours(error, preview.top)
    (pixel,) = project(context, painted.worst_place[None])
    _point_out(canvas, context, pixel, colour, f"Worst vertex  {wording.millimetres(error)}")


def captions(context: Any, preview: Preview) -> list[str]:
    """The lines above the colour bar, from the top."""
    view, take, frame = view_of(context), preview.take, context.scene.frame_current
    lines = [f"Out of date: {preview.staleness.lower()}"] if preview.staleness else []
    is_shot = preview.source.is_shot
    if stand_in.shows_copies():
        side = "decoded" if preview.shows_decoded else "original"
        lines.append(f"The {'shot' if is_shot else 'character'} plays the {side} take")
        if is_shot and not preview.shows_decoded:
            lines[-1] = "Simulations play as they were read"
        if not picture.covers(context.region):
            lines[-1] = f"This viewport cannot show the {side} take now"
    if painted := skin.painting(context, preview):
        over = ". Red is over the scale" if painted.worst_error > preview.top else ""
        error = wording.millimetres(painted.worst_error)
        lines.append(f"{'Meshes' if is_shot else 'Skin'} in frame {frame}: {error}{over}")
        if not view.show_skeleton:
            return lines
    if view.colour_by == "WORST":
        error = wording.millimetres(take.errors.max(initial=0))
        title = f"Worst {'actor' if is_shot else 'bone'} of the take: {error}"
    elif take.covers(frame):
        error = wording.millimetres(take.errors[take.index_of(frame)].max(initial=0))
        title = f"{'Actors' if is_shot else 'Bones'} in frame {frame}: {error}"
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
        label = wording.millimetres(share * preview.top)
        canvas.text(label, left + share * (right - left), bottom + 9 * scale, share)
    for row, line in enumerate(reversed(lines)):
        canvas.text(line, left, bottom + (44 + _LINE * row) * scale)
