"""The events of a C3D file, such as foot strikes, which a take holds as its markers."""

import math
from collections.abc import Sequence
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from ..model.annotations import Marker
from .c3d_parameters import Parameters, byte_order, decoded, floats

_CONTEXTS = ("Left", "Right", "General")
# Where the header has its own, older list: the count, the times, and labels of four letters.
_COUNT_AT, _TIMES_AT, _LABELS_AT, _MOST_IN_HEADER = 300, 304, 396, 18


class Event(NamedTuple):
    """`seconds` counts from frame 1. The context is a side of the body, or empty."""

    context: str
    label: str
    seconds: float

    @classmethod
    def of(cls, marker: Marker, fps: float) -> "Event":
        context, _, label = marker.name.partition(" ")
        if context not in _CONTEXTS or not label:
            context, label = "", marker.name
        return cls(context, label, (marker.frame - 1) / fps)

    def keeps_context(self) -> bool:
        """Whether its marker's name is split into the same context and label again."""
        return Event.of(self.marker(0), 1).context == self.context

    def marker(self, rate: float) -> Marker:
        return Marker(f"{self.context} {self.label}".strip(), round(self.seconds * rate) + 1)


def read_events(data: bytes, processor: int, parameters: Parameters, rate: float) -> list[Event]:
    """The events of the EVENT group, and those of the header that the group does not repeat."""
    times = parameters.numbers("EVENT:TIMES")
    seconds = [60 * minutes + rest for minutes, rest in zip(times[::2], times[1::2], strict=False)]
    if parameters.numbers("EVENT:USED"):
        del seconds[max(0, int(parameters.number("EVENT:USED"))) :]
    texts = (chain(parameters.texts(f"EVENT:{key}"), repeat("")) for key in ("CONTEXTS", "LABELS"))
    events = _usable(list(map(Event, *texts, seconds)), rate)
    frames = {event.marker(rate).frame for event in events}
    older = _usable(_of_header(data, processor), rate)
    return events + [event for event in older if event.marker(rate).frame not in frames]


def _of_header(data: bytes, processor: int) -> list[Event]:
    order = byte_order(processor)
    count = int(np.frombuffer(data, f"{order}u2", 1, _COUNT_AT)[0])
    if count > _MOST_IN_HEADER:
        return []
    times = floats(np.frombuffer(data, f"{order}u4", count, _TIMES_AT), processor).tolist()
    starts = range(_LABELS_AT, _LABELS_AT + 4 * count, 4)
    return [Event("", decoded(data[at : at + 4]), t) for at, t in zip(starts, times, strict=True)]


def _usable(events: Sequence[Event], rate: float) -> list[Event]:
    return [it for it in events if math.isfinite(it.seconds) and abs(it.seconds * rate) < 1 << 30]
