"""Encodes, plays the result and encodes more finely, until what is played keeps to the bound.

The encoder proves its bound for what it can model. A player may add to the error: by rounding, by
IK, or by a modifier. Only playing the result shows by how much.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic

import numpy as np

from ..arrays import Floats
from ..progress import Progress, Result, portion

_MOST_TRIES = 6
_MOST_IDLE_TRIES = 2
"""After so many tries in a row that gain nothing, a finer encoding is not going to help."""
_CLEAR_STEP = 0.7
"""A small step may gain nothing by chance. The next one is at least this much finer."""
_GAIN = 1.05
"""A try counts as better than another only if its excess is smaller by this factor."""


@dataclass(frozen=True, eq=False)
class Attempt(Generic[Result]):
    """One result, as played.

    `excess` is the error as a multiple of what is allowed: one number, or one for each part that
    has a bound of its own, such as a bone or a frame.
    """

    result: Result
    excess: Floats | float

    @property
    def worst(self) -> float:
        return float(np.max(self.excess))


def tighten_steps(
    attempt: Callable[[Floats], Progress[Attempt[Result] | None]],
    *,
    aim: float,
    power: float = 1.0,
    least: float = 0.0,
) -> Progress[Attempt[Result]]:
    """The first attempt within the bound. Failing that, the earliest of the nearly best ones.

    Args:
        attempt: Makes and plays a result with the bounds taken to the given shares of themselves.
            It first gets 1, and later the shape of its `excess`. On a later call it may return
            None, if these shares would change nothing.
        aim: The excess at which a further try aims.
        power: The played error is taken to go with this root of the bound.
        least: The smallest factor by which one try changes a share.
    """

    def factors(excess: Floats | float) -> Floats:
        wanted = np.maximum((aim / np.maximum(excess, 1)) ** power, least)
        return np.where(np.greater(excess, 1), wanted, 1.0)

    shares, idle = np.ones(()), 0
    best: Attempt[Result] | None = None
    for number in range(_MOST_TRIES):
        # The first try is usually the only one, and gets most of the progress bar.
        start, end = (1 - 0.2 / 2**done if done >= 0 else 0 for done in (number - 1, number))
        tried = yield from portion(attempt(shares), start, end)
        if tried is None:
            break
        if tried.worst <= 1:
            return tried
        shares = shares * factors(tried.excess)
        if best is None or _GAIN * tried.worst < best.worst:
            best, idle = tried, 0
        elif (idle := idle + 1) == _MOST_IDLE_TRIES:
            break
        else:
            # The parts that show the error are not always those that cause it.
            shares = shares * min(factors(tried.worst) if np.ndim(tried.excess) else 1, _CLEAR_STEP)
    assert best is not None
    return best
