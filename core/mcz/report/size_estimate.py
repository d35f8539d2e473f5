"""What a file would weigh at other errors, judged quickly from excerpts.

Excerpts alone misjudge the size, but they tell well how it grows as the error shrinks. So that
growth is applied to a file that was really made.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ..encoder.encoding import encode_steps
from ..model.motion import Motion, joined
from ..progress import Progress, portion
from ..settings import Settings, target_of
from .costs import frame_bytes

SAMPLES_AT_ONCE = 40_000
"""Frames times joints that are encoded in about half a second, and with only short pauses."""
_QUICK_EXCERPTS, _CLOSE_EXCERPTS = 6, 3
_FEWEST_FRAMES = 16
_FRAMES_PER_CUT = 64
"""Excerpts that are put end to end are no shorter, as each cut between them costs bytes."""


def estimate_sizes(
    data: bytes,
    takes: Sequence[Motion],
    settings: Settings,
    others: Sequence[Settings],
    *,
    quick: bool,
) -> Progress[list[int]]:
    """The size with each of three or more `others`, which differ only in their rising error.

    `data` was made of `takes` with `settings`. A `quick` estimate tries only the first, middle and
    last of the `others`, on fewer frames, and learns no basis. It is about ten times as fast.
    """
    frames = max(_FEWEST_FRAMES, SAMPLES_AT_ONCE // len(takes[0].skeleton))
    frames = min(frames, sum(map(len, takes)))
    if quick:
        count = max(1, min(_QUICK_EXCERPTS, frames // _FRAMES_PER_CUT))
        parts = [joined(excerpts(takes, count, frames // count))]
        knots = [0, len(others) // 2, len(others) - 1]
    else:
        parts, knots = excerpts(takes, _CLOSE_EXCERPTS, frames), list(range(len(others)))
    sizes = dict.fromkeys([settings, *(others[knot] for knot in knots)], 0)
    tries = list(product(sizes, parts))
    for index, (own, part) in enumerate(tries):
        used = replace(own, basis="hierarchy", external_basis=False) if quick else own
        shares = index / len(tries), (index + 1) / len(tries)
        sizes[own] += frame_bytes((yield from portion(encode_steps(part, used), *shares)))
    growth = np.log([sizes[others[knot]] / sizes[settings] for knot in knots])
    if quick:
        places = np.log([target_of(own)[1] for own in others])
        growth = np.polyval(np.polyfit(places[knots], growth, 2), places)
    growing = frame_bytes(data)
    return [round(len(data) - growing + growing * factor) for factor in np.exp(growth)]


def excerpts(takes: Sequence[Motion], count: int, length: int) -> list[Motion]:
    """`count` runs of about `length` frames, spread evenly over `takes` as if end to end."""
    starts = np.cumsum([0, *map(len, takes)]).tolist()
    count = min(count, -(-starts[-1] // length))
    runs = []
    for index in range(count):
        first = max(0, (2 * index + 1) * starts[-1] // (2 * count) - length // 2)
        parts = [
            take[max(0, first - start) : first + length - start]
            for take, start in zip(takes, starts, strict=False)
            if first - len(take) < start < first + length
        ]
        runs.append(joined(parts))
    return runs
