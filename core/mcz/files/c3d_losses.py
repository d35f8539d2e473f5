"""Naming what a C3D file holds beside its markers and events, since an .mcz does not carry it."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Floats
from ..notes import warn
from .c3d_events import Event
from .c3d_parameters import Parameters
from .conventions import listed

_ACCOUNTED_FOR = {"POINT", "ANALOG", "FORCE_PLATFORM", "ROTATION", "TRIAL", "EVENT"}
_ABOUT_THE_WRITER = {"EVENT_CONTEXT", "MANUFACTURER", "EZC3D"}
_ON_A_FRAME = 0.05  # In frames. Times are float32, and often rounded to milliseconds.


def warn_of_losses(
    parameters: Parameters,
    analogues: int,
    quality: Floats,
    events: Sequence[Event],
    rate: float,
    label: str,
) -> None:
    """`analogues` counts a frame's samples. `quality` (frames, markers) is each fourth word."""
    if losses := [*_signals(parameters, analogues), *_notes(parameters, quality, events, rate)]:
        warn(
            f"{label} has data that an .mcz does not carry: {'; '.join(losses)}. Keep the source "
            "if you need that."
        )


def _signals(parameters: Parameters, analogues: int) -> Iterator[str]:
    if plates := int(parameters.number("FORCE_PLATFORM:USED")):
        yield f"{plates:,} force plate" + "s" * (plates > 1)
    if analogues:
        count = max(0, int(parameters.number("ANALOG:USED")))
        names = list(filter(None, parameters.texts("ANALOG:LABELS")[:count]))
        channels = (
            f"{count:,} analogue channel" + "s" * (count > 1) if count else "analogue samples"
        )
        yield f"{channels} ({listed(names)})" if names else channels
    if parameters.number("ROTATION:USED"):
        yield "the rotations of segments"


def _notes(
    parameters: Parameters, quality: Floats, events: Sequence[Event], rate: float
) -> Iterator[str]:
    seen = quality[quality >= 0]
    if seen.size and np.ptp(seen):
        yield "the markers' residuals and cameras"
    if set(parameters.texts("POINT:DESCRIPTIONS")) - {"", *parameters.texts("POINT:LABELS")}:
        yield "the markers' descriptions"
    if events and any(parameters.texts("EVENT:DESCRIPTIONS") + parameters.texts("EVENT:SUBJECTS")):
        yield "the events' descriptions and subjects"
    if any(abs(it.seconds * rate - round(it.seconds * rate)) > _ON_A_FRAME for it in events):
        yield "the times of events between frames, which move to the nearest frame"
    others = sorted(parameters.groups - _ACCOUNTED_FOR - _ABOUT_THE_WRITER)
    if used := [group for group in others if parameters.numbers(f"{group}:USED") != [0]]:
        yield f"the parameters of {listed(used)}"
