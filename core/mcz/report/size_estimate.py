"""What a file would weigh at other errors, judged quickly from excerpts.

Excerpts alone misjudge the size, but they tell well how it grows as the error shrinks. So that
growth is applied to a file that was really made.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..encoder.encoding import encode_steps
from ..model.motion import Motion, joined
from ..progress import Progress, portion
from ..settings import Settings, target_of
from .costs import frame_bytes

_SAMPLES = 40_000
"""Frames times joints in all the excerpts. More are truer, and slower."""
_EXCERPTS = 6
_FEWEST_FRAMES = 16


def estimate_sizes(
    data: bytes, takes: Sequence[Motion], settings: Settings, others: Sequence[Settings]
) -> Progress[list[int]]:
    """The size with each of three or more `others`, which differ only in their rising error.

    `data` was made of `takes` with `settings`. Only the first, middle and last of the `others` are
    tried, and a smooth curve gives the rest.
    """
    take, sizes = excerpts(takes), {}
    knots = [0, len(others) // 2, len(others) - 1]
    tried = dict.fromkeys([settings, *(others[knot] for knot in knots)])
    for index, own in enumerate(tried):
        # Learning a basis would take most of the time, and saves about alike at any error.
        work = encode_steps(take, replace(own, basis="hierarchy", external_basis=False))
        made = yield from portion(work, index / len(tried), (index + 1) / len(tried))
        sizes[own] = frame_bytes(made)
    places = np.log([target_of(own)[1] for own in others])
    growth = np.log([sizes[others[knot]] / sizes[settings] for knot in knots])
    factors = np.exp(np.polyval(np.polyfit(places[knots], growth, 2), places))
    frames = frame_bytes(data)
    return [round(len(data) - frames + frames * factor) for factor in factors]


def excerpts(takes: Sequence[Motion]) -> Motion:
    """Runs of frames from all over `takes`, end to end. Short takes come whole."""
    starts = np.cumsum([0, *map(len, takes)])
    frames = max(_FEWEST_FRAMES, _SAMPLES // len(takes[0].skeleton))
    if starts[-1] <= frames:
        return joined(takes)
    count = max(1, min(_EXCERPTS, frames // (4 * _FEWEST_FRAMES)))
    length, parts = frames // count, []
    for middle in ((np.arange(count) + 0.5) * starts[-1] / count).astype(np.int64):
        index = int(np.searchsorted(starts, middle, side="right")) - 1
        first = max(0, int(middle - starts[index]) - length // 2)
        parts.append(takes[index][first : first + length])
    return joined(parts)
