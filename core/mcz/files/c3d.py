"""Reading the markers of a C3D file, as specified at c3d.org."""

import math
from dataclasses import replace

import numpy as np

from ..errors import MczError
from ..model.motion import Motion
from ..notes import warn
from . import conventions, markers, text
from .c3d_events import read_events
from .c3d_layout import find_frames, first_frame, read_header
from .c3d_losses import warn_of_losses, warn_of_model_outputs
from .c3d_parameters import BLOCK, DEC, INTEL, MIPS, Parameters

_SIGNATURE = 0x50


def is_c3d(data: bytes) -> bool:
    """Whether `data` has C3D's signature and names a known processor where its header says."""
    place = (data[0] - 1) * BLOCK + 3 if data else 0
    return BLOCK < place < len(data) and data[1] == _SIGNATURE and data[place] in (INTEL, DEC, MIPS)


def read_c3d(data: bytes, label: str, unit: float | None, fps: float | None) -> Motion:
    """A take of positions, with a gap wherever a marker was not seen. Events are its markers."""
    text.refuse_lfs_pointer(data, label)
    if len(data) <= BLOCK or data[1] != _SIGNATURE:
        raise MczError(f"{label} is not a C3D file, or is cut off within its header.")
    header = read_header(data, label)
    parameters = Parameters(data, max(data[0] - 1, 1) * BLOCK, header.processor)
    layout, frames = find_frames(data, header, parameters, label)
    words = layout.words(data, frames)
    points = np.where(words[..., 3:] < 0, np.nan, words[..., :3])
    if not layout.is_float:
        points *= _agreed("scale", parameters.number("POINT:SCALE"), header.scale, label) or 1
    names = parameters.texts("POINT:LABELS")[: layout.markers]
    rates = parameters.number("POINT:RATE"), header.rate
    fps = fps or conventions.exact_rate(_agreed("frame rate", *rates, label))
    if not fps:
        raise MczError(f"{label} has no frame rate. Give it (--fps).")
    # An event stays on its frame when the user gives another rate.
    rate = conventions.exact_rate(next(filter(_is_usable, rates), fps))
    events = read_events(data, header.processor, parameters, rate)
    warn_of_losses(parameters, layout.analogues, words[..., 3], events, rate, label)
    take = markers.marker_take(
        points,
        names,
        label,
        unit=unit,
        stated_unit=next(iter(parameters.texts("POINT:UNITS")), ""),
        fps=fps,
        first_frame=first_frame(header, parameters),
        usual_up="Y" if "".join(parameters.texts("POINT:Y_SCREEN")).upper() == "+Y" else "Z",
    )
    warn_of_model_outputs(parameters, names, take.skeleton.unit, label)
    return replace(take, markers=tuple(event.marker(rate) for event in events))


def _is_usable(value: float) -> bool:
    return 1e-9 < value < 1e6


def _agreed(subject: str, parameter: float, copy: float, label: str) -> float:
    """A parameter, or its copy in the header if it is unusable; 0 if both are."""
    usable = list(filter(_is_usable, (parameter, copy)))
    if len(usable) == 2 and not math.isclose(parameter, copy, rel_tol=2e-3):
        warn(
            f"{label} gives {parameter:.6g} as its {subject}, but {copy:.6g} in its header. "
            "The first was used."
        )
    return usable[0] if usable else 0.0
