"""Error and bytes over time, along the foot of the Timeline and the Dope Sheet."""

from typing import Any

import bpy
import numpy as np

from ... import mcz, wording
from ...scene.matrices import Floats
from .. import session
from ..view import view_of
from .canvas import FAINT, TEXT, Canvas

# Heights in pixels. The plot keeps clear of the frame numbers and the first row of keys.
_TOP_ROWS, _SCROLL_BAR, _CAPTION, _TALLEST = 46, 11, 18, 110
# With less room than this, as in the default Timeline, only a strip can be read. Its colour is
# the error, and its height the bytes.
_LOWEST_PLOT, _THINNEST_STRIP, _STRIP = 40, 6, 22
_COLUMN_PIXELS = 2


def columns(values: Floats, first: int, last: int, most: int) -> tuple[Any, Floats]:
    """`values[first:last]` in at most `most` columns, each the peak of its frames.

    Returns the columns' edges as indices, one more than there are columns, and their heights.
    """
    edges = np.linspace(first, last, min(most, last - first) + 1).round().astype(int)
    return edges, np.maximum.reduceat(values[:last], edges[:-1])


def draw() -> None:
    context: Any = bpy.context
    preview = session.shown_in(context)
    if preview is None or not view_of(context).show_timeline:
        return
    canvas, region, take = Canvas(), context.region, preview.take
    if not take.names:
        return
    # Frame numbers, counted from the take's first, at the region's sides. A frame is 1 wide.
    start, end = (
        region.view2d.region_to_view(x, 0)[0] - take.first_frame + 0.5 for x in (0, region.width)
    )
    first, last = max(0, int(start)), min(len(take.peaks), int(end) + 1)
    bottom = _SCROLL_BAR * canvas.scale
    height = min(region.height - _TOP_ROWS * canvas.scale - bottom, _TALLEST * canvas.scale)
    if first >= last:
        return
    most = max(1, int((last - first) / (end - start) * region.width / _COLUMN_PIXELS))
    edges, peaks = columns(take.peaks, first, last, most)
    x = (edges - start) / (end - start) * region.width
    names = take.names
    focused = preview.focus in names
    errors = take.grades[:, names.index(preview.focus)] if focused else take.means
    errors = columns(errors, first, last, most)[1]
    colours = np.full((len(peaks), 4), 0.25 if preview.staleness else 0.8)
    colours[:, :3] = mcz.error_colours(errors, preview.top)
    dearest = float(take.costs.frames.max())
    costs = columns(take.costs.frames, first, last, most)[1] / (dearest or 1)
    if height < _LOWEST_PLOT * canvas.scale:
        tops = (_THINNEST_STRIP + (_STRIP - _THINNEST_STRIP) * costs) * canvas.scale
        canvas.boxes(x[:-1], 0, x[1:], tops, colours)
        canvas.draw()
        return
    height -= _CAPTION * canvas.scale
    canvas.boxes(x[:-1], 0, x[1:], bottom + height * peaks / preview.top, FAINT)
    canvas.boxes(x[:-1], 0, x[1:], bottom + height * errors / preview.top, colours)
    points = np.stack([(x[:-1] + x[1:]) / 2, bottom + height * costs], axis=-1)
    canvas.lines(points[:-1], points[1:], 1.5, TEXT)
    entry = "actor" if preview.source.is_shot else "joint"
    label = (
        f"Color: {preview.focus if focused else 'mean error'}. Grey: worst {entry}. Both up to "
        f"{wording.millimetres(preview.top)}. Line: bytes per frame, up to about "
        f"{wording.rounded(dearest, 2)}"
    )
    canvas.text(label, max(x[0], 0) + 6 * canvas.scale, bottom + height + 4 * canvas.scale)
    canvas.draw()
