"""Long work as a generator: it yields the share done at each pause, and returns its result.

`close()` cancels without a trace. At each pause the scene is as the user left it, unless a
simulation is being played, which cannot be left and taken up again, or a long import is under way.
"""

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .mcz._internals import Progress, Result, noting, portion
from .mcz._internals import finish as _finish

__all__ = ["Progress", "Result", "finish", "noting", "portion", "seconds_to_pause", "unwatched"]

SECONDS_TO_PAUSE = 0.1
_UNWATCHED_STRETCH = 1000
_stretch = ContextVar("stretch", default=1)


def seconds_to_pause() -> float:
    return SECONDS_TO_PAUSE * _stretch.get()


@contextmanager
def unwatched() -> Iterator[None]:
    """Work that is done meanwhile hardly pauses: that takes time, and no interface waits for it."""
    token = _stretch.set(_UNWATCHED_STRETCH)
    try:
        yield
    finally:
        _stretch.reset(token)


def finish(work: Generator[object, None, Result]) -> Result:
    with unwatched():
        return _finish(work)
