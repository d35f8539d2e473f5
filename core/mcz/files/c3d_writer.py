"""Writing markers as C3D: floats in Intel's byte order, as specified at c3d.org."""

import struct
from collections.abc import Mapping, Sequence
from typing import BinaryIO, TypeAlias

import numpy as np

from ..errors import MczError
from ..model.motion import Motion, spans
from ..notes import warn
from . import conventions, markers
from .c3d_events import Event
from .c3d_layout import LARGEST_WORD
from .c3d_parameters import BLOCK, INTEL

_MOST_ITEMS = 255  # Of a parameter's dimension, and of the blocks that hold the parameters.
_LONGEST_TEXT = 127  # In bytes. Records with 255 longer texts would be over their size limit.
_SCREENS = {"X": ("+Y", "+X"), "Y": ("+X", "+Y"), "Z": ("+X", "+Z")}
_FOUR_LETTER_EVENTS = 12345
"""The header's key for the present form of its list of events, which stays empty."""

_Value: TypeAlias = int | float | str | list[str] | np.ndarray
_Groups: TypeAlias = Mapping[str, Mapping[str, _Value]]


def write_c3d(file: BinaryIO, motion: Motion, label: str) -> None:
    """Writes the take's positions in its source's unit and axes, and its markers as events."""
    unit_name, unit = markers.writable_unit(motion)
    if motion.first_frame < 0:
        warn(f"{label} starts at frame 1 and not {motion.first_frame:,}, as C3D has none before.")
    first = max(motion.first_frame, 1)
    last = first + len(motion) - 1
    names = conventions.changed_names(motion.names, list(map(_writable, motion.names)), label)
    point = _point_group(motion, names, unit_name)
    if first > LARGEST_WORD:
        warn(
            f"{label} starts at frame {first:,}, which C3D's header cannot hold. Programs disagree "
            f"on such a number: ezc3d reads {LARGEST_WORD:,}, and the c3d package "
            f"{first - (first >> 16):,}. Write .trc to avoid that."
        )
    start, end = np.array([[first], [last]], "<u4").view("<u2")
    groups: _Groups = {
        "POINT": point,
        "ANALOG": {"USED": 0, "RATE": 0.0, "GEN_SCALE": 1.0},
        "FORCE_PLATFORM": {"USED": 0},
        "TRIAL": {"ACTUAL_START_FIELD": start, "ACTUAL_END_FIELD": end},
        "MANUFACTURER": {"SOFTWARE": "mcz"},
        **_event_group(motion, first - motion.first_frame, label),
    }
    blocks = -(-len(_section(groups, 0)) // BLOCK)
    if blocks > _MOST_ITEMS:
        raise MczError(f"{label} has no room for the names of so many markers. Write .trc or .npz.")
    point["DATA_START"] = blocks + 2
    counts = len(names), 0, min(first, LARGEST_WORD), min(last, LARGEST_WORD), 0
    header = struct.pack("<2B5Hf2Hf", 2, 0x50, *counts, -1.0, blocks + 2, 0, motion.fps)
    file.write(
        (header.ljust(298, b"\0") + struct.pack("<H", _FOUR_LETTER_EVENTS)).ljust(BLOCK, b"\0")
    )
    file.write(_section(groups, blocks).ljust(blocks * BLOCK, b"\0"))
    for span in spans(motion):
        points = motion.positions[span] / unit
        # The fourth word is the residual, which is negative in a gap.
        words = np.concatenate([np.nan_to_num(points), 0.0 - np.isnan(points[..., :1])], axis=-1)
        file.write(words.astype("<f4").tobytes())
    # A reader that has too early a first frame would take the zeros of a full last block as frames.
    if first <= LARGEST_WORD:
        file.write(bytes(-16 * len(names) * len(motion) % BLOCK))


def _point_group(motion: Motion, names: Sequence[str], unit_name: str) -> dict[str, _Value]:
    across, up = _SCREENS[motion.skeleton.up]
    group: dict[str, _Value] = {
        "USED": len(names),
        "FRAMES": min(len(motion), LARGEST_WORD),
        "DATA_START": 0,
        "SCALE": -1.0,  # A negative scale means floats.
        "RATE": motion.fps,
        "UNITS": unit_name,
        "X_SCREEN": across,
        "Y_SCREEN": up,
    }
    if len(motion) >= LARGEST_WORD:
        group["LONG_FRAMES"] = float(len(motion))
    for part, start in enumerate(range(0, len(names), _MOST_ITEMS), 1):
        number, labels = part if part > 1 else "", list(names[start : start + _MOST_ITEMS])
        group |= {f"LABELS{number}": labels, f"DESCRIPTIONS{number}": [""] * len(labels)}
    return group


def _event_group(motion: Motion, shift: int, label: str) -> _Groups:
    """`shift` is the number of frames by which the file starts later than the take."""
    if not (kept := motion.markers[:_MOST_ITEMS]):
        return {}
    if len(kept) < len(motion.markers):
        warn(f"{label} holds only the first {len(kept)} of {len(motion.markers):,} events.")
    if changed := [it.name for it in kept if it.name and _writable(it.name) != it.name]:
        warn(f"{label} shortens or changes the events {conventions.listed(changed)}.")
    events = [Event.of(it._replace(frame=it.frame + shift), motion.fps) for it in kept]
    group: dict[str, _Value] = {
        "USED": len(events),
        "CONTEXTS": [event.context for event in events],
        "LABELS": [event.label and _writable(event.label) for event in events],
        "TIMES": np.array([divmod(event.seconds, 60) for event in events], "<f4"),
    }
    return {"EVENT": group}


def _writable(name: str) -> str:
    return name.encode()[:_LONGEST_TEXT].decode(errors="ignore").strip() or "_"


def _section(groups: _Groups, blocks: int) -> bytes:
    records = []
    for number, (title, parameters) in enumerate(groups.items(), 1):
        records.append(_record(-number, title, b""))
        records += [_record(number, name, _typed(value)) for name, value in parameters.items()]
    # A record whose name has no length ends the list.
    return bytes([1, 0x50, blocks, INTEL]) + b"".join(records) + bytes(2)


def _record(group: int, name: str, content: bytes) -> bytes:
    """A name, the distance to the next record, the content and an empty description."""
    link = struct.pack("<h", len(content) + 3)
    return struct.pack("2b", len(name), group) + name.encode() + link + content + b"\0"


def _typed(value: _Value) -> bytes:
    """The size of an item, or -1 for text; the dimensions, fastest first; and the items."""
    if isinstance(value, str):
        return bytes([255, 1, len(value)]) + value.encode()
    if isinstance(value, list):
        texts = [text.encode() for text in value]
        width = max(1, *map(len, texts))
        return bytes([255, 2, width, len(texts)]) + b"".join(text.ljust(width) for text in texts)
    if not isinstance(value, np.ndarray):
        value = np.array(value, "<u2" if isinstance(value, int) else "<f4")
    return bytes([value.itemsize, value.ndim, *reversed(value.shape)]) + value.tobytes()
