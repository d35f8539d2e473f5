"""Finding the step that meets a mean error or a ratio."""

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Steps
from .fitting import nominal_step
from .progress import portion
from .track import CODES_PER_OCTAVE, code_near
from .writing import FileWriter

_FINEST, _COARSEST = -10 * CODES_PER_OCTAVE, 16 * CODES_PER_OCTAVE
"""How far the search strays from the step that a plan was made for."""
_CLOSE = 0.02


def first_code(writer: FileWriter) -> int:
    return code_near(
        float(np.median([nominal_step(take.signals[0]) for take in writer.plan.takes]))
    )


def search(
    measure: Callable[[int], Steps[float]], start: int, limit: float, slope: float
) -> Steps[tuple[int, float]]:
    """The code at which `measure` comes closest below `limit`, or else the one that is least above.

    `measure` goes about as the step to the power `slope`. Gives the code and its measure.
    """
    sign = 1 if slope > 0 else -1
    low, high = sorted((sign * (start + _FINEST), sign * (start + _COARSEST)))
    seen: dict[int, float] = {}
    place, power = sign * start, abs(slope)
    while low <= high:
        shares = (1 - 0.6 ** len(seen), 1 - 0.6 ** (len(seen) + 1))
        value = max((yield from portion(measure(sign * place), *shares)), 1e-300)
        if seen:
            last, before = next(reversed(seen.items()))
            power = min(
                max(math.log2(value / before) * CODES_PER_OCTAVE / (place - last), 0.05), 1.5
            )
        seen[place] = value
        if limit * (1 - _CLOSE) <= value <= limit:
            break
        low, high = (place + 1, high) if value <= limit else (low, place - 1)
        jump = CODES_PER_OCTAVE * math.log2(limit * (1 - _CLOSE / 2) / value) / power
        place = min(max(place + round(jump), low), high) if len(seen) < 6 else (low + high) // 2
    good = [place for place, value in seen.items() if value <= limit]
    place = max(good) if good else min(seen, key=seen.__getitem__)
    return sign * place, seen[place]
