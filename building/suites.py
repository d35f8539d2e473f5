"""Runs the tests, each suite in the environment that it needs."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from .c_library import build_libraries
from .environments import BLENDERS, CORE, default_blender, with_bpy
from .extension_libraries import SYSTEMS, libraries
from .programs import find_blender, named_program
from .running import ROOT
from .web import built

_SUITES_AT_ONCE = 2
_NO_TESTS_SELECTED = 5  # One of pytest's exit codes.
_ALSO_IN_PURE_PYTHON = ("tests/core/decoder", "tests/core/format", "tests/core/stream")
"""All of the core's tests on Windows run in pure Python too."""
_WEB_TESTS = "tests/player/web"
_SLOW_IN_BLENDER = (
    "--ignore=tests/blender/random_scenes",
    "--ignore=tests/blender/test_real_files.py",
)
"""To save time, 4.5 leaves these out when an older and a newer version both run them."""
_ROUND_TRIPS = (
    "tests/blender/test_round_trip.py",
    "tests/blender/test_exporting.py",
    "tests/blender/test_released.py",
    "tests/blender/test_library.py",
    "tests/blender/commands",
    "tests/blender/test_real_files.py::test_a_character_comes_back[walk.fbx]",
)


class Suite:
    """A command that tests something, and the environment variables that it gets."""

    def __init__(self, name: str, command: Sequence[str | Path], **variables: str) -> None:
        self.name, self._command = name, command
        # Two suites that each spread matrix products over every core only slow each other down.
        self._variables = {"OPENBLAS_NUM_THREADS": "1", **os.environ, **variables}

    def run(self) -> tuple[int, bytes, float]:
        """Its exit code, all that it printed, and the seconds that it took."""
        print(f"Testing {self.name}\n", end="", flush=True)
        start = time.monotonic()
        done = subprocess.run(
            self._command,
            cwd=ROOT,
            env=self._variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        return done.returncode, done.stdout, time.monotonic() - start


def test(versions: Sequence[str], selection: Sequence[str], *, prepare_only: bool) -> int:
    """The core's tests, and Blender's on each of `versions`. `selection` goes to pytest."""
    wheels = [BLENDERS[version] for version in versions] or [default_blender()]
    windows = named_program("WINDOWS_PYTHON")
    with ThreadPoolExecutor() as pool:
        installs = [pool.submit(CORE.prepare), *(pool.submit(with_bpy, w) for w in wheels)]
        build_libraries(for_windows=bool(windows))
        libraries(SYSTEMS)
        core, *pythons = (install.result() for install in installs)
    built()
    if prepare_only:
        return 0
    pytest = ["-m", "pytest", "-q", "-ra", "-p", "no:cacheprovider", *selection]
    core_tests = [*pytest, "tests", "--ignore=tests/blender", f"--ignore={_WEB_TESTS}"]
    in_process = [*pytest, "--other-blenders=no"]
    # The longest come first, so that none is left to run alone at the end.
    suites = []
    for index, wheel in enumerate(wheels):
        command: list[str | Path] = [wheel.python, *in_process, "tests/blender"]
        if len(wheels) == len(BLENDERS) and wheel is BLENDERS["4.5"]:
            command += _SLOW_IN_BLENDER
        # The versions take turns on the two paths, which takes half as long as both on each.
        if index % 2:
            suites.append(Suite(f"{wheel.name} in pure Python", command, MCZ_PURE_PYTHON="1"))
        else:
            suites.append(Suite(wheel.name, command))
    pure = [*pytest, *_ALSO_IN_PURE_PYTHON]
    suites += [
        Suite(
            "other Blenders",
            [pythons[0], *pytest, "--other-blenders=only", "tests/blender"],
            BLENDER=find_blender() or "",
            MCZ_BPY_PYTHONS=os.pathsep.join(str(path) for path in (*pythons, windows) if path),
        ),
        Suite("core", [core, *core_tests]),
        Suite("web", [core, *pytest, _WEB_TESTS], MCZ_BPY_PYTHONS=str(pythons[0])),
        Suite("core in pure Python", [core, *pure], MCZ_PURE_PYTHON="1"),
    ]
    if windows:
        # They are kept apart, because Wine's services can hold one's output open until both end.
        product = [windows, *core_tests, "--ignore=tests/benchmarks"]
        suites.insert(0, Suite("core on Windows", product, MCZ_PURE_PYTHON="1"))
        suites.append(Suite("bpy on Windows", [windows, *in_process, *_ROUND_TRIPS]))
    return run_suites(suites, may_be_empty=bool(selection))


def run_suites(suites: Sequence[Suite], *, may_be_empty: bool) -> int:
    """Runs two at a time, prints each one's output in one piece, and ends with a summary."""
    passing = (0, _NO_TESTS_SELECTED) if may_be_empty else (0,)
    summary, failed = [], []
    with ThreadPoolExecutor(_SUITES_AT_ONCE) as pool:
        runs = {pool.submit(suite.run): suite.name for suite in suites}
        try:
            for finished in as_completed(runs):
                name, (code, output, seconds) = runs[finished], finished.result()
                failed += [] if code in passing else [name]
                summary.append(f"{name}: {'FAILED' if name in failed else 'ok'} ({seconds:.0f} s)")
                sys.stdout.buffer.write(f"\n=== {summary[-1]}\n".encode() + output + b"\n")
                sys.stdout.flush()
        finally:
            pool.shutdown(cancel_futures=True)
    print(*summary, sep="\n")
    print(f"Failed: {', '.join(failed)}" if failed else f"Passed: {', '.join(runs.values())}")
    return 1 if failed else 0
