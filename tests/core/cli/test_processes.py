import multiprocessing
import os
import time

import pytest

import mcz
from mcz.cli.processes import Processes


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
