"""Running and nesting long work, which is written as generators to keep an interface alive."""

from collections.abc import Generator
from contextlib import closing
from typing import TypeAlias, TypeVar

Result = TypeVar("Result")
Progress: TypeAlias = Generator[float, None, Result]
"""Long work that pauses often: yields the share done, 0 to 1, and returns the result."""


def finish(work: Generator[object, None, Result]) -> Result:
    while True:
        try:
            next(work)
        except StopIteration as done:
            return done.value


def portion(
    work: Generator[float | None, None, Result], start: float, end: float
) -> Progress[Result]:
    """`work` as the part of a larger job from the share `start` to `end`, never going back."""
    done = 0.0
    with closing(work):
        while True:
            try:
                done = max(done, next(work) or 0.0)
            except StopIteration as stop:
                return stop.value
            yield start + (end - start) * done
