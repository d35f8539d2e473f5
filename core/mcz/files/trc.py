"""Reading TRC, the marker table of Motion Analysis and OpenSim."""

import csv
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .. import limits
from ..arrays import Floats, Ints
from ..errors import MczError
from ..model.motion import Motion
from ..notes import warn
from . import conventions, markers, text, trc_times
from .lengths import unit_named
from .text import Line

_COLUMNS = re.compile(r"""[\s"']*frame\s?#?["']?([\t,; ]+)["']?time""", re.IGNORECASE)
_GAP = re.compile(rf"|-|#?n/?a|null|none|{text.NOT_FINITE.pattern}", re.IGNORECASE)
_AXIS_LABEL = re.compile(r"[xyz]\d*", re.IGNORECASE)


def read_trc(data: bytes, label: str, unit: float | None, fps: float | None) -> Motion:
    """A take of positions. Empty cells and skipped frames are gaps."""
    lines = text.read_lines(data, label)
    found = ((i, match) for i, (_, line) in enumerate(lines) if (match := _COLUMNS.match(line)))
    split, match = next(found, (0, None))
    if match is None:
        raise MczError(f'{label} has no row that starts "Frame#, Time", so it is not a TRC file.')
    separator = next(sign for sign in "\t;, " if sign in match[1])
    header = _header(lines[:split], separator, label)
    titles = _cells(lines[split], separator, label)
    del titles[: next((i for i, cell in enumerate(titles) if "time" in cell.lower()), 1) + 1]
    rows = [
        line
        for line in lines[split + 1 :]
        if line[1].strip(' \t,;"') and not line[1].lstrip().startswith("#")
    ]
    columns = 0
    if rows and all(map(_AXIS_LABEL.fullmatch, filter(None, _cells(rows[0], separator, label)))):
        columns = sum(map(bool, _cells(rows.pop(0), separator, label)))
    names = _names(titles, _count(header, "nummarkers", label), columns // 3)
    if not rows:
        raise MczError(f"{label} has no frames.")
    # Scripts often copy a header with tabs and write their rows with blanks, or the reverse.
    signs = (separator.strip() or "\t", "\t")
    separator = next((sign for sign in signs if sign in rows[0][1].strip()), " ")
    if _is_cut_in_last_cell(data, rows, separator, label):
        text.warn_of_cut_frame(label, rows.pop()[0])
    values = _values(rows, separator, len(names), label)
    if not (count := values.shape[1] // 3):
        raise MczError(f"{label} has no markers.")
    if count > len(names):
        warn(
            f"{label} has {count - len(names)} unnamed marker(s) beyond the {len(names)} of its "
            "header. They were kept and numbered."
        )
    line, spelling = header.get("datarate", (0, "0"))
    rate, times = fps or max(text.number(spelling, label, line), 0), values[:, 1]
    frames, first_frame = trc_times.frames_of_rows(values[:, 0], times, rate, label)
    points = _with_gaps(values[:, 2:].reshape(len(values), -1, 3), frames, label)
    conventions.warn_of_frame_count(label, _count(header, "numframes", label), len(values))
    take = markers.marker_take(
        points,
        names,
        label,
        unit=unit,
        stated_unit=header.get("units", (0, ""))[1],
        fps=trc_times.frame_rate(rate, fps, times, frames, label),
        first_frame=first_frame,
        usual_up="Y",
    )
    return replace(take, time_offset=trc_times.time_offset(float(times[0]), first_frame, take.fps))


def _cells(line: Line, separator: str, label: str) -> list[str]:
    if '"' not in line[1]:
        cells = line[1].split(None if separator == " " else separator)
    else:
        try:
            cells = next(csv.reader([line[1]], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise text.fault(label, line[0], f"the row cannot be split: {error}.") from None
    return [cell.strip() for cell in cells]


def _header(lines: Sequence[Line], separator: str, label: str) -> dict[str, Line]:
    """The row of values under DataRate, CameraRate and so on, by their titles in lower case."""
    lines = [line for line in lines if line[1].strip(' \t,;"')]
    for titles, values in pairwise(lines):
        if "datarate" in titles[1].lower():
            # Hand-edited headers mix spaces with the separator; no title or value holds one.
            keys, cells = (
                [word for cell in _cells(line, separator, label) for word in cell.split() or [""]]
                for line in (titles, values)
            )
            filled = list(filter(None, cells))
            # An empty cell is a missing value, unless the values are all there without it.
            whole = len(filled) >= sum(map(bool, keys)) or any(map(unit_named, filled[4:5]))
            if whole or keys[:5].count(""):
                keys, cells = list(filter(None, keys)), filled
            pairs = zip(keys, cells, strict=False)
            return {key.lower(): (values[0], cell) for key, cell in pairs if cell}
    return {}


def _count(header: dict[str, Line], key: str, label: str) -> int | None:
    if key not in header:
        return None
    return int(text.number(header[key][1], label, header[key][0]))


def _names(titles: Sequence[str], declared: int | None, labelled: int) -> list[str]:
    """One name per marker, empty for one that has columns but no name."""
    named = list(filter(None, titles))
    if any(title for column, title in enumerate(titles) if column % 3):
        names = named
    else:
        names = list(titles[::3])
        while names and not names[-1]:
            names.pop()
    count = min(labelled or declared or 0, limits.MAX_JOINTS + 1)
    return names + [""] * (count - len(names))


def _is_cut_in_last_cell(data: bytes, rows: Sequence[Line], separator: str, label: str) -> bool:
    """Whether the file ends within a Z, which leaves a row of the right length."""
    *above, last = (_cells(row, separator, label) for row in rows[-text.SAMPLE_ROWS :])
    if not above or len(last) % 3 != 2 or len(last) < 5 or _GAP.fullmatch(last[-2] or "-"):
        return False
    column = [cells[len(last) - 1] for cells in above if len(cells) >= len(last)]
    return text.ends_within_number(data, last[-1], [*column, *last[-3:-1]])


def _values(rows: Sequence[Line], separator: str, named: int, label: str) -> Floats:
    """(rows, 2 + 3 markers): frame number, time and coordinates, with NaN for empty cells.

    Cameras add the markers that they cannot name after the `named` ones, in the rows that have any.
    """
    width = 2 + 3 * named
    values = _widened(np.empty((len(rows), 0)), width, label)
    lengths: set[int] = set()
    used = width
    for index, row in enumerate(rows):
        cells = _cells(row, separator, label)
        if len(cells) > width > 2 and not cells[1] and sum(map(bool, cells)) == width:
            cells = list(filter(None, cells))  # Columns that were lined up with more tabs.
        if not any(cells[width:]):
            del cells[width:]
        while len(cells) > width and not cells[-1]:
            cells.pop()
        short, uneven = len(cells) < width, len(cells) % 3 != 2
        # Writers may leave off the cells of trailing gaps, but then in other rows too.
        if 0 < index == len(rows) - 1 and (uneven or (short and min(lengths) >= width)):
            text.warn_of_cut_frame(label, row[0])
            return values[:-1, :used]
        if len(cells) > values.shape[1]:
            values = _widened(values, len(cells), label)
        filled = [bool(cell) for cell in cells[width:]]
        if not filled[::3] == filled[1::3] == filled[2::3] or (short and separator == " "):
            raise text.fault(
                label,
                row[0],
                f"the row has {len(cells)} cells, but {named} markers need {width}. "
                "Separate the cells with tabs, and leave those of a gap empty.",
            )
        lengths.add(len(cells))
        used = max(used, len(cells))
        try:
            values[index, : len(cells)] = [float(cell or "nan") for cell in cells]
        except ValueError:
            values[index, : len(cells)] = [
                np.nan if _GAP.fullmatch(cell) else text.number(cell, label, row[0])
                for cell in cells
            ]
    return values[:, :used]


def _widened(values: Floats, width: int, label: str) -> Floats:
    """`values` with empty columns added, at least up to `width`."""
    if width // 3 > limits.MAX_JOINTS:
        raise MczError(f"{label} has more markers than the limit of {limits.MAX_JOINTS:,}.")
    limits.check_size(len(values), width // 3, label)
    added = max(width - values.shape[1], values.shape[1] // 4)
    return np.pad(values, ((0, 0), (0, added)), constant_values=np.nan)


def _with_gaps(points: Floats, frames: Ints, label: str) -> Floats:
    """`points` (rows, markers, 3) at their `frames`, with a gap in every other frame."""
    if (count := int(frames[-1]) + 1) == len(points):
        return points
    limits.check_size(count, points.shape[1], label)
    filled = np.full((count, *points.shape[1:]), np.nan)
    filled[frames] = points
    return filled
