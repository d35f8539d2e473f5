"""Further Blenders that work through a batch. A file that crashes one fails alone.

Blender must not run Python threads, so the workers only get calls while `as_completed` is asked
for results. Calls and results go through files, because Blender prints to its own output.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import bpy

from .. import mcz

COMMAND = "--serve-batch"
_AUTOEXEC_FLAGS = ("-y", "--enable-autoexec", "-Y", "--disable-autoexec")
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


class _Worker:
    def __init__(self, mailbox: Path, alone: bool) -> None:
        self._call, self._result = mailbox.with_suffix(".call"), mailbox.with_suffix(".result")
        # Workers trust a file's scripts just as far as the user told this Blender to.
        flags = [flag for flag in sys.argv[: _own_arguments()] if flag in _AUTOEXEC_FLAGS]
        flags += [] if alone else ["--threads", "1"]
        self.process = subprocess.Popen(
            [bpy.app.binary_path, "--background", *flags, "--command", "mcz", COMMAND],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=_ONE_THREAD | dict(os.environ),
        )
        self.future: Future[Any] | None = None

    def start(self, future: Future[Any], call: Callable[[], Any]) -> None:
        assert self.process.stdin
        self.future = future
        self._call.write_bytes(pickle.dumps(call))
        with suppress(OSError):
            self.process.stdin.write(os.fsencode(self._call) + b"\n")
            self.process.stdin.flush()

    def finished(self) -> Future[Any] | None:
        """The future of its call, once that is settled."""
        future, code = self.future, self.process.poll()
        if future and self._result.exists():
            future.set_result(pickle.loads(self._result.read_bytes()))
            self._result.unlink()
        elif future and code is not None:
            future.set_exception(mcz.MczError(f"its Blender ended with code {code}."))
        else:
            return None
        self.future = None
        return future

    def stop(self) -> None:
        assert self.process.stdin
        if self.future:
            self.process.kill()
        with suppress(OSError):
            self.process.stdin.close()
        self.process.wait()


class Blenders(Executor):
    """Runs calls in up to `jobs` Blenders. The `bpy` module, which has no executable, runs them."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._waiting: deque[tuple[Future[Any], Callable[[], Any]]] = deque()
        self._workers: list[_Worker] = []
        self._folder = tempfile.TemporaryDirectory(prefix="mcz-batch-")
        self._started = 0

    def submit(self, call: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        self._waiting.append((Future(), partial(call, *arguments, **keywords)))
        return self._waiting[-1][0]

    def as_completed(self, futures: Iterable[Future[Any]]) -> Iterator[Future[Any]]:
        """Works through all that was submitted, and yields each future as it is settled."""
        while self._waiting and not Path(bpy.app.binary_path).is_file():
            future, call = self._waiting.popleft()
            future.set_result(call())
            yield future
        while self._waiting or any(worker.future for worker in self._workers):
            done = list(filter(None, (worker.finished() for worker in self._workers)))
            while self._waiting and (worker := self._idle_worker()):
                worker.start(*self._waiting.popleft())
            yield from done
            time.sleep(0.01)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        while self._workers:
            self._workers.pop().stop()
        self._folder.cleanup()

    def _idle_worker(self) -> _Worker | None:
        for worker in [worker for worker in self._workers if not worker.future]:
            if worker.process.poll() is None:
                return worker
            worker.stop()
            self._workers.remove(worker)
        if len(self._workers) >= self._jobs:
            return None
        self._started += 1
        self._workers.append(_Worker(Path(self._folder.name, str(self._started)), self._jobs == 1))
        return self._workers[-1]


def serve() -> int:
    """The worker's side: runs each call that stdin names, until the batch closes it or dies."""
    for line in sys.stdin.buffer:
        path = Path(os.fsdecode(line.rstrip(b"\n")))
        result = pickle.loads(path.read_bytes())()
        mcz.write_bytes(path.with_suffix(".result"), pickle.dumps(result))
    return 0


def _own_arguments() -> int:
    """Where Blender's own arguments end."""
    ends = (index for index, word in enumerate(sys.argv) if word in ("-c", "--command", "--"))
    return next(ends, len(sys.argv))
