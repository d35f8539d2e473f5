"""Collecting the warnings of one piece of work while others run in other threads.

`warnings.catch_warnings` swaps state that all threads share, so the first collector enters it,
the last one leaves it, and each warning goes to the list of the thread that raised it.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from ..errors import MczWarning

_lock = threading.Lock()
_routing = ExitStack()
_lists: dict[int, list[list[str]]] = {}


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """A list that gains the message of each `MczWarning` that this thread raises in the block."""
    messages: list[str] = []
    thread = threading.get_ident()
    with _lock:
        if not _lists:
            _start_routing()
        _lists.setdefault(thread, []).append(messages)
    try:
        yield messages
    finally:
        with _lock:
            _lists[thread].pop()
            if not _lists[thread]:
                del _lists[thread]
            if not _lists:
                _routing.close()


def _start_routing() -> None:
    _routing.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always", MczWarning)
    show_others = warnings.showwarning

    def route(message: Warning | str, category: type[Warning], *place: Any, **rest: Any) -> None:
        lists = _lists.get(threading.get_ident())
        if not (lists and issubclass(category, MczWarning)):
            show_others(message, category, *place, **rest)
        elif str(message) not in lists[-1]:
            lists[-1].append(str(message))

    warnings.showwarning = route
