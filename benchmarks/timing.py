"""Clocks and scales, and the machine that they ran on."""

import os
import platform
import re
import time
import tracemalloc
from pathlib import Path

import numpy as np

TURNS = 3


def seconds(call, *arguments, **keywords):
    """The processor time of one call."""
    start = time.process_time()
    call(*arguments, **keywords)
    return time.process_time() - start


def best_times(calls, turns=TURNS):
    """The shortest time of each call, by name. They take turns, so a busy moment hits all alike."""
    laps = [{name: seconds(call) for name, call in calls.items()} for _ in range(turns)]
    return {name: min(lap[name] for lap in laps) for name in calls}


def peak_memory(call):
    """The most bytes that `call` had allocated at once, its result included."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def machine():
    details = Path("/proc/cpuinfo")
    named = details.exists() and re.search(r"model name\s*: (.*)", details.read_text())
    return (
        f"{named[1] if named else platform.processor()}, {os.cpu_count()} cores, "
        f"{platform.system()}, Python {platform.python_version()}, NumPy {np.__version__}"
    )
