"""The lines of numbers in the MOTION part of a BVH file."""

from array import array
from collections.abc import Sequence

import numpy as np

from .. import limits
from ..arrays import Floats
from ..notes import warn
from . import text
from .bvh_hierarchy import Joint
from .text import Line


def frame_values(
    rows: Sequence[Line], joints: Sequence[Joint], declared: int | None, label: str
) -> Floats:
    """The values as (frames, channels). `declared` is the number of frames that the file gives."""
    width = sum(len(joint.channels) for joint in joints)
    per_line = min(len(text.words(rows[0][1])), width)
    limits.check_size(len(rows) * per_line // width, len(joints), label)
    if (values := text.table(rows, width)) is not None:
        return values
    counts = [len(text.words(content)) for _, content in rows]
    odd = [index for index, count in enumerate(counts) if count != width]
    if odd == [len(rows) - 1] and len(rows) > 1 and counts[-1] < width:
        text.warn_of_cut_frame(label, rows[-1][0])
        rows = rows[:-1]
    elif odd and not _rewrapped(counts, width, declared):
        if (padded := _without_spare_zeros(rows, joints, label)) is not None:
            warn(
                f"{label} has more values than its {width} channels in {len(odd):,} frames, from "
                f"line {rows[odd[0]][0]}. In each, a whole limb is zero and has too many zeros, as "
                "Brekel writes a hand that it has lost. The spare zeros were left out."
            )
            return padded
        raise text.fault(
            label,
            rows[odd[0]][0],
            f"the frame has {counts[odd[0]]} values, but the hierarchy has {width} channels, so "
            "there is no telling which is which. Mend that line or export the take again.",
        )
    limits.check_size(sum(counts) // width, len(joints), label)
    flat = array("d")
    for row in rows:
        flat.extend(text.samples(row, label))
    return np.array(flat).reshape(-1, width)


def is_cut_in_last_value(data: bytes, rows: Sequence[Line], width: int) -> bool:
    """Whether the last frame has all its `width` values, but only a part of the last one."""
    *above, last = (text.words(content) for _, content in rows[-text.SAMPLE_ROWS :])
    column = [words[-1] for words in above if len(words) == width]
    whole = bool(column) and len(last) == width
    return whole and text.ends_within_number(data, last[-1], [*column, *last[-3:-1]])


def _rewrapped(counts: Sequence[int], width: int, declared: int | None) -> bool:
    """Whether the lines hold just the announced frames, only not one frame each."""
    return declared is not None and declared != len(counts) and sum(counts) == declared * width


def _without_spare_zeros(
    rows: Sequence[Line], joints: Sequence[Joint], label: str
) -> Floats | None:
    """The frames, if each line that is too long has one clear place for its spare values.

    That place is a run of zeros which starts at a joint, covers a limb, and is longer than the
    limb's channels by exactly the number of spare values.
    """
    starts = np.cumsum([0, *(len(joint.channels) for joint in joints)]).tolist()
    limbs, frames = _limbs(joints, starts), []
    for row in rows:
        values = np.array(text.samples(row, label))
        if (spare := len(values) - starts[-1]) < 0:
            return None
        if spare:
            runs = np.flatnonzero(np.diff(values == 0, prepend=False, append=False)).reshape(-1, 2)
            ends = [b for a, b in runs.tolist() if a <= limbs.get(b - spare, -1) and a in starts]
            if len(ends) != 1:
                return None
            values = np.delete(values, slice(ends[0] - spare, ends[0]))
        frames.append(values)
    return np.array(frames)


def _limbs(joints: Sequence[Joint], starts: Sequence[int]) -> dict[int, int]:
    """For each column where a limb's channels stop, the column where the shortest such limb starts.

    A limb is a joint that has children, with all joints below it.
    """
    stops = list(starts[1:])
    for index, joint in reversed(list(enumerate(joints))):
        if joint.parent >= 0:
            stops[joint.parent] = max(stops[joint.parent], stops[index])
    return {stops[index]: starts[index] for index, joint in enumerate(joints) if joint.children}
