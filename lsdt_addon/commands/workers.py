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
from contextlib import suppress
from functools import partial
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

import bpy

from .. import mcz

COMMAND = "--serve-batch"
# Workers get the add-ons, the preferences and the trust in a file's scripts that this Blender has.
# Each flag comes with the number of values that follow it.
_SHARED_FLAGS = {
    **dict.fromkeys(("-y", "--enable-autoexec", "-Y", "--disable-autoexec"), 0),
    **dict.fromkeys(("--factory-startup", "--python-use-system-env"), 0),
    **dict.fromkeys(("--addons", "--env-system-scripts", "--env-system-extensions"), 1),
}
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
_LINES_OF_AN_ERROR = 3


class _Call:
    """A function to be called in a worker, and later what came of it: a batch's future."""

    def __init__(self, function: Callable[[], Any]) -> None:
        self.function = function
        self.cancelled = False
        self.value: Any = None
        self.error: str | None = None

    def result(self) -> Any:
        """What the function returned. Ask only once `as_completed` has given this call."""
        if self.error:
            raise mcz.MczError(self.error)
        return self.value

    def cancel(self) -> None:
        self.cancelled = True


class _Worker:
    def __init__(self, folder: Path, alone: bool) -> None:
        self._folder = Path(tempfile.mkdtemp(dir=folder))
        self._log, self._log_start = self._folder / "stderr", 0
        self._calls = 0
        flags = [*_shared_flags(), "--addons", __package__.rpartition(".")[0]]
        flags += [] if alone else ["--threads", "1"]
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [bpy.app.binary_path, "--background", *flags, "--command", "mcz", COMMAND],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=log,
                env=_ONE_THREAD | dict(os.environ),
            )
        self.call: _Call | None = None

    def start(self, call: _Call) -> None:
        assert self.process.stdin
        self.call = call
        self._log_start = self._log.stat().st_size if self._calls else 0
        # No name is used twice: on Windows, a virus scanner may still have the last file open.
        self._calls += 1
        path = self._folder / f"{self._calls}.call"
        path.write_bytes(pickle.dumps(call.function))
        with suppress(OSError):
            self.process.stdin.write(os.fsencode(path) + b"\n")
            self.process.stdin.flush()

    def finished(self) -> _Call | None:
        """The worker's call if it has finished or failed, or else None."""
        call, code = self.call, self.process.poll()
        if call is None:
            return None
        path = self._folder / f"{self._calls}.result"
        try:
            call.value, call.error = pickle.loads(path.read_bytes())
        except (FileNotFoundError, PermissionError):
            if code is None:
                return None
            call.error = f"its Blender ended with code {code}{self._last_words()}"
        with suppress(OSError):
            path.unlink()
        self.call = None
        return call

    def _last_words(self) -> str:
        """The end of what it printed to stderr during its call."""
        text = self._log.read_bytes()[self._log_start :].decode(errors="replace")
        lines = [line.strip() for line in text.splitlines() if line.strip()]
        return f", and said: {' '.join(lines[-_LINES_OF_AN_ERROR:])}" if lines else "."

    def stop(self) -> None:
        assert self.process.stdin
        if self.call:
            self.process.kill()
        with suppress(OSError):
            self.process.stdin.close()
        self.process.wait()


class Blenders:
    """Runs calls in up to `jobs` Blenders. The `bpy` module, which has no executable, runs them."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._waiting: deque[_Call] = deque()
        self._workers: list[_Worker] = []
        self._folder = tempfile.TemporaryDirectory(prefix="mcz-batch-", ignore_cleanup_errors=True)

    def __enter__(self) -> "Blenders":
        return self

    def __exit__(self, *_: object) -> None:
        while self._workers:
            self._workers.pop().stop()
        self._folder.cleanup()

    def submit(self, function: Callable[..., Any], /, *arguments: Any) -> _Call:
        self._waiting.append(_Call(partial(function, *arguments)))
        return self._waiting[-1]

    def as_completed(self, calls: Iterable[_Call]) -> Iterator[_Call]:
        """Works through all that was submitted, and yields each call as it is settled."""
        self._waiting = deque(call for call in self._waiting if not call.cancelled)
        while self._waiting and not Path(bpy.app.binary_path).is_file():
            call = self._waiting.popleft()
            call.value = call.function()
            yield call
        while self._waiting or any(worker.call for worker in self._workers):
            done = list(filter(None, (worker.finished() for worker in self._workers)))
            while self._waiting and (worker := self._idle_worker()):
                worker.start(self._waiting.popleft())
            yield from done
            time.sleep(0.01)

    def _idle_worker(self) -> _Worker | None:
        for worker in [worker for worker in self._workers if not worker.call]:
            if worker.process.poll() is None:
                return worker
            worker.stop()
            self._workers.remove(worker)
        if len(self._workers) >= self._jobs:
            return None
        self._workers.append(_Worker(Path(self._folder.name), self._jobs == 1))
        return self._workers[-1]


def serve() -> int:
    """The worker's side: runs each call that stdin names, until the batch closes it or dies."""
    for line in sys.stdin.buffer:
        path = Path(os.fsdecode(line.rstrip(b"\n")))
        answer: tuple[object, str | None]
        try:
            answer = pickle.loads(path.read_bytes())(), None
        except Exception as error:
            answer = None, f"{type(error).__name__}: {error}"
        mcz.write_bytes(path.with_suffix(".result"), pickle.dumps(answer))
    return 0


def _shared_flags() -> Iterator[str]:
    words = takewhile(lambda word: word not in ("-c", "--command", "--"), sys.argv)
    for word in words:
        if word in _SHARED_FLAGS:
            yield word
            yield from islice(words, _SHARED_FLAGS[word])
