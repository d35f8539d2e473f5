"""Worker processes for the command line.

One crash breaks all of a `ProcessPoolExecutor`, its workers outlive a killed parent, and they
cannot be stopped in mid-call. Here a crash fails one call, and workers end with their parent.

This needs threads, so the Blender extension does not carry it.
"""

import multiprocessing.connection
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any

from ..errors import MczError

# Workers that each spread their matrix products over every core only get in each other's way.
_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class Processes(ThreadPoolExecutor):
    """Each of `jobs` threads hands its calls to a process of its own, started when needed."""

    def __init__(self, jobs: int) -> None:
        super().__init__(jobs)
        self._workers: dict[int, tuple[BaseProcess, Connection]] = {}
        self._lock = threading.Lock()
        self._stopped = False

    def submit(self, call: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return super().submit(self._relay, partial(call, *arguments, **keywords))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Stops the workers, and with them whatever they are still doing."""
        with self._lock:
            self._stopped = True
            for process, _ in self._workers.values():
                process.terminate()
        super().shutdown(wait, cancel_futures=True)
        for process, connection in self._workers.values():
            process.join()
            connection.close()

    def _relay(self, call: Callable[[], Any]) -> Any:
        process, connection = self._own_worker()
        cause = 'It could not start. A script must run a batch under `if __name__ == "__main__":`.'
        try:
            # On Windows, the pipe stays open if a worker dies before it has taken its end over.
            if connection not in multiprocessing.connection.wait([connection, process.sentinel]):
                raise EOFError
            connection.recv()
            cause = "The file may be damaged, or too large for the memory."
            connection.send(call)
            return connection.recv()
        except (EOFError, OSError):
            process.join()
            raise MczError(f"its process ended with code {process.exitcode}. {cause}") from None

    def _own_worker(self) -> tuple[BaseProcess, Connection]:
        with self._lock:
            if self._stopped:
                raise MczError("the batch was stopped.")
            worker = self._workers.get(threading.get_ident())
            if worker is None or not worker[0].is_alive():
                worker = self._workers[threading.get_ident()] = _start_worker()
            return worker


def _start_worker() -> tuple[BaseProcess, Connection]:
    context = multiprocessing.get_context("spawn")
    near, far = context.Pipe()
    process = context.Process(target=_serve, args=(far,), daemon=True)
    unset = [name for name in _THREAD_COUNTS if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    try:
        process.start()
    finally:
        far.close()
        for name in unset:
            del os.environ[name]
    return process, near


def _serve(connection: Connection) -> None:
    # Ctrl-C reaches every process of the terminal. It is the parent's to answer.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(EOFError, ConnectionError):
        while True:
            connection.send("ready")
            connection.send(connection.recv()())
