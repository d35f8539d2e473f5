"""Long work as a generator: it yields the share done at each pause, and returns its result.

`close()` cancels without a trace. At each pause the scene is as the user left it, unless a
simulation is being played, which cannot be left and taken up again.
"""

import warnings
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar

from . import mcz
from .mcz._internals import Progress, Result, portion
from .mcz._internals import finish as _finish

__all__ = ["Progress", "finish", "noting", "portion", "seconds_to_pause", "unwatched"]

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


def noting(work: Progress[Result], notes: list[str]) -> Progress[Result]:
    """`work`, with the codec's warnings added to `notes`. During its pauses nothing is caught."""
    with closing(work):
        while True:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", mcz.MczWarning)
                try:
                    share = next(work)
                except StopIteration as end:
                    return end.value
                finally:
                    texts = (str(w.message) for w in caught if w.category is mcz.MczWarning)
                    notes.extend(text for text in texts if text not in notes)
            yield share
