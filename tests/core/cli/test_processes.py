import _thread
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import mcz
from mcz.batch.executors import as_completed
from mcz.cli.processes import Processes
from tests.meeting import meeting


def test_two_workers_run_at_once(tmp_path):
    with Processes(2) as workers:
        futures = [workers.submit(exec, code) for code in meeting(tmp_path)]
        assert [future.result() for future in as_completed(workers, futures)] == [None, None]


def test_a_crash_fails_one_call_and_leaving_stops_the_workers():
    others = set(multiprocessing.active_children())
    with Processes(1) as workers:
        crash, after = workers.submit(os._exit, 3), workers.submit(os.getpid)
        with pytest.raises(mcz.MczError, match="ended with code 3"):
            crash.result()
        assert after.result() != os.getpid()
        endless = workers.submit(time.sleep, 3600)
    assert endless.done()
    assert set(multiprocessing.active_children()) <= others


@pytest.fixture
def heeding_ctrl_c():
    """A program that a shell starts in the background ignores Ctrl-C, and so would the tests."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_is_answered_while_a_worker_is_busy(heeding_ctrl_c):
    # Like Ctrl-C on Windows, this sets Python's flag and wakes no thread.
    with Processes(1) as workers, pytest.raises(KeyboardInterrupt):
        busy = workers.submit(time.sleep, 60)
        threading.Timer(0.2, _thread.interrupt_main).start()
        next(as_completed(workers, [busy]))
    assert busy.exception() is not None


def test_a_worker_that_dies_as_it_starts_fails_its_call():
    others = set(multiprocessing.active_children())
    with Processes(1) as workers:
        call = workers.submit(time.sleep, 60)
        while not (started := set(multiprocessing.active_children()) - others):
            time.sleep(0.001)
        started.pop().kill()
        assert "its process ended" in str(call.exception(timeout=30))


def test_a_script_without_a_main_guard_is_told_so(tmp_path):
    (script := tmp_path / "unguarded.py").write_text(
        "from mcz.cli.processes import Processes\n"
        "with Processes(1) as workers:\n"
        "    workers.submit(int).result()\n"
    )
    environment = {**os.environ, "PYTHONPATH": str(Path(mcz.__file__).parents[1])}
    done = subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True)
    assert "could not start. A script must run a batch under" in done.stderr
