"""Telling the user of a guess or a loss.

The code that finds one calls `warn`. Our own commands, batches and extension collect these as
notes. Only where nobody collects them, as in a call of a public function, are they Python warnings.
"""

import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar

from .errors import MczWarning
from .progress import Progress, Result

_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)
"""Each thread has its own value, so files that are converted at once keep their notes apart."""


def warn(message: str) -> None:
    notes = _notes.get()
    if notes is None:
        warnings.warn(message, MczWarning, stacklevel=3)
    elif message not in notes:
        notes.append(message)


@contextmanager
def collected_notes(notes: list[str] | None = None) -> Iterator[list[str]]:
    """A list, `notes` or a new one, that gains each different message of the block.

    A generator must not pause in the block, or it would collect its caller's notes. Use `noting`.
    """
    notes = [] if notes is None else notes
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)


def noting(work: Progress[Result], notes: list[str]) -> Progress[Result]:
    """`work`, with its messages added to `notes`. During its pauses nothing is collected."""
    with closing(work):
        while True:
            with collected_notes(notes):
                try:
                    share = next(work)
                except StopIteration as end:
                    return end.value
            yield share
