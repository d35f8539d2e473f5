"""What a batch needs of an executor. Those of `concurrent.futures` and of Dask have it.

The Blender extension may not import `concurrent.futures`, and it carries this module.
"""

import time
from collections import deque
from collections.abc import Callable, Collection, Iterator
from typing import Any, Protocol

_SECONDS_TO_SLEEP = 0.005


class Future(Protocol):
    def result(self) -> Any:
        """What the call returned. Raises what it raised."""

    def cancel(self) -> object:
        """Keeps the call from being made, if it has not started."""


class Executor(Protocol):
    """Runs calls. Its futures need `add_done_callback`, unless it has its own `as_completed`."""

    def submit(self, call: Callable[..., Any], /, *arguments: Any) -> Future: ...


def as_completed(executor: Executor, futures: Collection[Any]) -> Iterator[Future]:
    """Each of the executor's `futures`, as soon as it is settled."""
    if hasattr(executor, "as_completed"):
        # Blender allows no threads, so its executor advances only while it is asked for results.
        yield from executor.as_completed(futures)
        return
    settled: deque[Future] = deque()
    for future in futures:
        future.add_done_callback(settled.append)
    for _ in range(len(futures)):
        while not settled:
            # Unlike a wait for a lock, this is interrupted by Ctrl-C on Windows too.
            time.sleep(_SECONDS_TO_SLEEP)
        yield settled.popleft()
