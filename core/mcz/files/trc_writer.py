"""Writing markers as TRC, in the form that OpenSim reads."""

import re
from typing import BinaryIO

import numpy as np

from ..model.motion import Motion, spans
from . import conventions, markers
from .trc_times import start_of

_TITLES = (
    *("DataRate", "CameraRate", "NumFrames", "NumMarkers", "Units"),
    *("OrigDataRate", "OrigDataStartFrame", "OrigNumFrames"),
)
_TIME_DECIMALS = 8


def write_trc(file: BinaryIO, motion: Motion, label: str) -> None:
    """Writes the take's positions in its source's unit and axes. A gap's cells say NaN.

    OpenSim refuses a row that ends in an empty cell, and readers that split at white space would
    give the cells after an empty one to the wrong markers.
    """
    unit_name, unit = markers.writable_unit(motion)
    names = conventions.changed_names(motion.names, list(map(_writable, motion.names)), label)
    rate, first, count = f"{motion.fps:.10g}", motion.first_frame, len(motion)
    axes = [f"{axis}{number}" for number in range(1, len(names) + 1) for axis in "XYZ"]
    header = [
        ["PathFileType", 4, "(X/Y/Z)", f"{_writable(motion.name or 'take')}.trc"],
        _TITLES,
        [rate, rate, count, len(names), unit_name, rate, first, count],
        ["Frame#", "Time", *(cell for name in names for cell in (name, "", ""))],
        ["", "", *axes],
        [],
    ]
    file.write("".join("\t".join(map(str, row)) + "\n" for row in header).encode())
    start, decimals = start_of(motion), conventions.decimals_for(unit)
    row_format = f"%d\t%.{_TIME_DECIMALS}f" + f"\t%.{decimals}f" * len(axes) + "\n"
    for span in spans(motion):
        frames = np.arange(span.start, span.stop, dtype=np.int64)
        times = np.round(start + frames / motion.fps, _TIME_DECIMALS)
        points = np.round(motion.positions[span].reshape(len(frames), -1) / unit, decimals)
        rows = (np.column_stack([first + frames, times, points]) + 0.0).tolist()  # Clears "-0".
        file.write("".join(row_format % tuple(row) for row in rows).replace("nan", "NaN").encode())


def _writable(name: str) -> str:
    return re.sub(r'["\x00-\x1f\x7f]|[^\S ]', "_", name).strip() or "_"
