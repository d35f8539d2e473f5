"""What source files leave unsaid or say badly: the exact frame rate, the unit, distinct names."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation

import numpy as np

from ..arrays import Floats
from ..notes import warn
from .text import quoted

RESOLUTION = 1e-8
"""How finely lengths are written as text, in metres. It is far below the encoder's margin."""
_ASSUMED_RATE = 120.0
CMU_UNIT = 0.0254 / 0.45
_NTSC_RATES = tuple(rate * 1000 / 1001 for rate in (24, 30, 48, 60, 120, 240))
USUAL_RATES = (30, 60, 120, 24, 25, 50, 100, 240, 90, 48, 200, 15, 12, 150, 180, 250, *_NTSC_RATES)

# Each with a handicap: a rare unit has to fit better than a common one to be chosen.
_UNITS = (
    (1.0, "metres", 0.0),
    (0.01, "centimetres", 0.0),
    (0.001, "millimetres", 0.0),
    (0.0254, "inches", 0.25),
    (CMU_UNIT, "CMU's units", 0.25),
    (0.1, "decimetres", 0.5),
)
# Units that fit within this of the best, as a logarithm, count as tied. The largest of them is
# taken: too large a unit only costs bytes, while too small a one breaks the bound.
_TIE = 0.2
_BODY_SPAN = 2.3  # Metres along the bones from toe to fingertip.
_HAND_SPAN = 0.4
_FINGER = re.compile("thumb|index|middle|ring|pinky|little|finger", re.IGNORECASE)
_TRUNK = re.compile("hip|pelvis|spine|chest|neck|head|leg|thigh|knee|foot", re.IGNORECASE)


def rate_of_frame_time(spelling: str) -> float:
    """Frames per second for a positive frame time, taken as a rounding of a usual rate's."""
    spelling = spelling.lower().replace(",", ".").replace("d", "e")
    seconds = float(spelling)
    try:
        last_digit = 10.0 ** int(Decimal(spelling).normalize().as_tuple().exponent)
    except (InvalidOperation, ArithmeticError):
        last_digit = 0.0
    rate = 1 / seconds
    if not 0.5 < rate < 1e6:
        return rate
    if abs(rate - round(rate)) < 1e-9:
        return float(round(rate))
    # Writers round or cut the last digit, and many hold the time as a float32.
    slack = max(min(last_digit, seconds * 0.05), seconds * 2e-7)
    for usual in (*USUAL_RATES, round(rate)):
        if abs(1 / usual - seconds) < slack:
            return float(usual)
    return rate


def exact_rate(rate: float) -> float:
    """30000/1001 for 29.97, and the like."""
    return next((exact for exact in _NTSC_RATES if abs(exact - rate) < 1e-4 * exact), rate)


def assumed_rate(label: str, rate: float = _ASSUMED_RATE) -> float:
    """The frame rate of a file that states none."""
    warn(
        f"{label} states no frame rate, so {rate:g} was assumed. If that is wrong, give it (--fps)."
    )
    return rate


def hold_last_values(values: Floats, rest: Floats, lines: Sequence[int], label: str) -> None:
    """Replaces each NaN or infinity in `values` (frames, channels) with its channel's last number.

    Before a channel's first number it is that one, and in a channel without any it is `rest`.
    `lines` has each frame's line in the file.
    """
    missing = ~np.isfinite(values)
    if not missing.any():
        return
    for channel in np.flatnonzero(missing.any(axis=0)):
        known = np.flatnonzero(~missing[:, channel])
        latest = np.searchsorted(known, np.arange(len(values)), side="right") - 1
        values[:, channel] = values[known[latest.clip(0)], channel] if len(known) else rest[channel]
    warn(
        f"{label} has NaN or infinity in place of {int(missing.sum()):,} of its values, first on "
        f"line {lines[int(missing.any(axis=1).argmax())]}. The last value was held there."
    )


def tails_at_children(parents: Sequence[int], offsets: Floats) -> Floats:
    """Tails for a format that has none: each bone ends at the mean of its children's heads."""
    above = np.array(parents)
    below = above >= 0
    tails = np.zeros_like(offsets)
    np.add.at(tails, above[below], offsets[below])
    return tails / np.bincount(above[below], minlength=len(tails)).clip(1)[:, None]


def guess_unit(
    names: Sequence[str], parents: Sequence[int], bones: Floats, ends: Floats, label: str
) -> float:
    """Metres per unit, such that the skeleton is about as large as a person or a hand.

    `bones` (joints,) is each head's distance from its parent's and `ends` from its own tail.
    Parents come before their children.
    """
    below, span = ends.copy(), float(ends.max())
    for joint in reversed(range(len(parents))):
        if (parent := parents[joint]) >= 0:
            span = max(span, below[parent] + bones[joint] + below[joint])
            below[parent] = max(below[parent], bones[joint] + below[joint])
    fingers = sum(bool(_FINGER.search(name)) for name in names)
    hand = fingers * 2 > len(names) and not any(map(_TRUNK.search, names))
    misfit = math.log(span / (_HAND_SPAN if hand else _BODY_SPAN)) if span > 1e-9 else 0.0
    costs = {(unit, title): abs(misfit + np.log(unit)) + rarity for unit, title, rarity in _UNITS}
    unit, title = max(entry for entry, cost in costs.items() if cost <= min(costs.values()) + _TIE)
    warn(
        f"{label} states no unit. Guessed {title} ({unit:.6g} m), which makes its longest chain "
        f"of bones {span * unit:.2f} m. If that is wrong, give the unit in metres (--unit)."
    )
    return unit


def chosen_unit(given: float | None, stated: float, label: str) -> float:
    """The user's unit if there is one. It may be meant for other files, so a conflict is told."""
    if given and abs(given - stated) > 1e-3 * stated:
        warn(f"{label} states a unit of {stated:.6g} m, but was read with the given {given:.6g} m.")
    return given or stated


def distinct_names(names: Sequence[str], label: str) -> list[str]:
    """`names` with repeats numbered as Blender does it: Hand, Hand.001."""
    taken, repeats, result = set(names), Counter[str](), []
    for name in names:
        fresh = name
        while repeats[name] and fresh in taken:
            fresh = f"{name}.{repeats[name]:03}"
            repeats[name] += 1
        repeats[name] = max(repeats[name], 1)
        taken.add(fresh)
        result.append(fresh)
    if changed := [new for old, new in zip(names, result, strict=True) if old != new]:
        warn(f"{label} repeats names, so these were numbered: {listed(changed)}.")
    return result


def changed_names(names: Sequence[str], writable: Sequence[str], label: str) -> list[str]:
    """The `writable` forms of `names`, made distinct. Warns of those that differ."""
    if changed := [old for old, new in zip(names, writable, strict=True) if old != new]:
        warn(f"{label} cannot hold these names, which were changed: {listed(changed)}.")
    return distinct_names(writable, label)


def decimals_for(unit: float) -> int:
    """How many decimals a length in that unit is written with."""
    return max(1, math.ceil(math.log10(unit / RESOLUTION) - 1e-9))


def listed(names: Sequence[str], most: int = 5) -> str:
    """The first few of `names`, for a message."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest


def warn_of_frame_count(label: str, declared: int | None, found: int) -> None:
    if declared is not None and declared != found:
        warn(
            f"{label} announces {declared:,} frames but holds {found:,}. Those it holds were read."
        )
