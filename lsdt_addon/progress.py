"""Long work as a generator: it yields the share done at each pause, and returns its result.

`close()` cancels without a trace. At each pause the scene is as the user left it, unless a
simulation is being played, which cannot be left and taken up again.
"""

import warnings
from contextlib import closing

from . import mcz
from .mcz._internals import Progress, Result, finish, portion

__all__ = ["SECONDS_TO_PAUSE", "Progress", "finish", "noting", "portion"]

SECONDS_TO_PAUSE = 0.1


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
