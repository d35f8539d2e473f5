"""Running and nesting long work that comes in small steps."""

from collections.abc import Generator

from .arrays import Result, Steps


def finish(steps: Generator[object, None, Result]) -> Result:
    while True:
        try:
            next(steps)
        except StopIteration as done:
            return done.value


def portion(
    steps: Generator[float | None, None, Result], start: float, end: float
) -> Steps[Result]:
    """`steps` as the part of a larger job that runs from the share `start` to `end`."""
    while True:
        try:
            share = next(steps)
        except StopIteration as done:
            return done.value
        yield start + (end - start) * (share or 0.0)
