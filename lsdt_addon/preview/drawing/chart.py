"""Size against error, in a corner of the viewport."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import mcz, wording
from ...scene.matrices import Floats
from .. import session
from ..session import Preview
from ..tradeoff import Tradeoff
from ..view import view_of
from .canvas import BACKDROP, FAINT, TEXT, Canvas, free_corner

_NARROWEST, _WIDTH, _HEIGHT = 260, 380, 190
# What the legend takes up, in the other corner.
_LEGEND_ROOM = (312, 110)


@dataclass(frozen=True)
class Frame:
    """Where the chart lies, in pixels. Error runs along on a log scale, and size up from zero."""

    tradeoff: Tradeoff
    left: float
    bottom: float
    width: float
    scale: float

    @property
    def floor(self) -> float:
        return self.bottom + 40 * self.scale

    def place(self, errors: Any, sizes: Any) -> Floats:
        """(n, 2)."""
        points = self.tradeoff.points
        low, high = np.log(points[0].target), np.log(points[-1].target)
        along = (np.log(errors) - low) / (high - low or 1)
        up = np.divide(sizes, max(point.size for point in points))
        x = self.left + 28 * self.scale + along * (self.width - 56 * self.scale)
        return np.stack([x, self.floor + up * (_HEIGHT - 88) * self.scale], axis=-1)

    def points(self) -> Floats:
        return self.place(*zip(*((p.target, p.size) for p in self.tradeoff.points), strict=True))


def frame_in(context: Any) -> Frame | None:
    """Where the chart lies in the region, or None while no chart is shown."""
    preview = session.shown_in(context)
    if not (preview and preview.tradeoff and view_of(context).show_chart):
        return None
    if not context.space_data.overlay.show_overlays:
        return None
    scale = context.preferences.system.ui_scale
    left, bottom, right = free_corner(context)
    if right - left < (_WIDTH + _LEGEND_ROOM[0]) * scale:
        width = min(max(right - left, _NARROWEST * scale), _WIDTH * scale)
        return Frame(preview.tradeoff, left, bottom + _LEGEND_ROOM[1] * scale, width, scale)
    return Frame(preview.tradeoff, right - _WIDTH * scale, bottom, _WIDTH * scale, scale)


def draw(canvas: Canvas, frame: Frame, preview: Preview) -> None:
    scale, left, bottom = frame.scale, frame.left, frame.bottom
    right, top = left + frame.width, bottom + _HEIGHT * scale
    mean = frame.tradeoff.target == "MEAN_ERROR"
    canvas.boxes(left, bottom, right, top, BACKDROP)
    in_megabytes = frame.tradeoff.points[-1].size >= 1e6
    unit, divisor = ("MB", 1e6) if in_megabytes else ("kB", 1e3)
    estimated = np.array([point.estimated for point in frame.tradeoff.points])
    title = f"Size in {unit}{' (~ is an estimate)' if estimated.any() else ''}"
    canvas.text(f"{title}. Click a point to use it", left + 10 * scale, top - 19 * scale)
    axis = f"{'Mean' if mean else 'Max'} error in mm"
    canvas.text(axis, (left + right) / 2, bottom + 8 * scale, 0.5)

    places = frame.points()
    feet = np.stack([places[:, 0], np.full(len(places), frame.floor)], axis=-1)
    canvas.lines(feet, places, 1, FAINT)
    canvas.lines(feet[:1], feet[-1:], 1, FAINT)
    canvas.lines(places[:-1], places[1:], 1.5, TEXT)
    canvas.discs(places, 4, TEXT)
    canvas.discs(places[estimated], 2.8, BACKDROP)
    for point, (x, y) in zip(frame.tradeoff.points, places, strict=True):
        size = wording.rounded(point.size / divisor, 2 if point.estimated else 3)
        canvas.text("~" * point.estimated + size, x, y + 11 * scale, 0.4)
        canvas.text(wording.rounded(point.target * 1000), x, frame.floor - 15 * scale, 0.5)

    error = preview.error
    if frame.tradeoff.points[0].target <= error <= frame.tradeoff.points[-1].target:
        here = frame.place([error], [preview.encoded.size])
        canvas.discs(here, 6.5, mcz.error_colours(np.ones(1), 1.0))
