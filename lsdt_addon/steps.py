"""Long work as a generator of small steps: it yields the share done and returns its result.

The scene is as the user left it whenever a step ends, so `close()` cancels without a trace.
"""

import warnings
from collections.abc import Generator
from contextlib import closing
from typing import TypeAlias, TypeVar

from . import mcz

Result = TypeVar("Result")
Steps: TypeAlias = Generator[float, None, Result]

STEP_SECONDS = 0.1


def finish(steps: Steps[Result]) -> Result:
    """Runs all the steps at once."""
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value


def part(steps: Steps[Result], start: float, end: float) -> Steps[Result]:
    """`steps` as the stretch from `start` to `end` of a longer job."""
    with closing(steps):
        while True:
            try:
                share = next(steps)
            except StopIteration as last:
                return last.value
            yield start + (end - start) * share


def noting(steps: Steps[Result], notes: list[str]) -> Steps[Result]:
    """`steps`, with the codec's warnings added to `notes`. Between steps nothing is caught."""
    with closing(steps):
        while True:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", mcz.MczWarning)
                try:
                    share = next(steps)
                except StopIteration as end:
                    return end.value
                finally:
                    texts = (str(w.message) for w in caught if w.category is mcz.MczWarning)
                    notes.extend(text for text in texts if text not in notes)
            yield share
