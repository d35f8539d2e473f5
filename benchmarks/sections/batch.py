"""What a second process gains on a folder of takes."""

import subprocess
import sys
import tempfile
import time

from ..page import BenchmarkError, figure, table, times


def run(data, targets, pictures):
    folder = data.folder / "train"
    one, two = (_seconds(folder, jobs) for jobs in (1, 2))
    name = f"`mcz compress`, {len(list(folder.glob('*.amc')))} AMC files"
    targets.at_least("Batch: speed-up of two jobs", one / two, 1.7)
    row = [name, figure(one), figure(two), times(one / two)]
    return {"batch": table(["Batch", "`--jobs 1` (s)", "`--jobs 2` (s)", "Speed-up"], [row])}


def _seconds(folder, jobs):
    """On the wall clock, start-up included."""
    with tempfile.TemporaryDirectory() as output:
        command = [sys.executable, "-m", "mcz", "compress", folder, "-o", output, f"--jobs={jobs}"]
        start = time.perf_counter()
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise BenchmarkError(f"The batch failed:\n{done.stderr[-2000:]}")
        return time.perf_counter() - start
