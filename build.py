"""Builds the Blender extension, shows it at work, or tests it.

It needs nothing but Python's standard library: all else is installed into .venvs/ on first use.
"""

from __future__ import annotations

import argparse
import hashlib
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent


class SetupError(Exception):
    """Something that is needed is missing. The message says how to get it."""


@dataclass(frozen=True)
class Environment:
    """A virtual environment: the Python versions that will do, and what pip puts into it."""

    name: str
    pythons: tuple[str, ...]
    requirements: tuple[str, ...]

    @property
    def python(self) -> Path:
        inner = "Scripts/python.exe" if os.name == "nt" else "bin/python"
        return ROOT / ".venvs" / self.name / inner

    def prepare(self) -> Path:
        """Its Python, after installing whatever has changed since the last time."""
        folder = self.python.parent.parent
        folder.parent.mkdir(exist_ok=True)
        # Two runs at once take turns. SQLite has the standard library's one portable file lock.
        with closing(sqlite3.connect(f"{folder}.lock", timeout=3600)) as lock:
            lock.execute("BEGIN EXCLUSIVE")
            return self._install(folder)

    def _install(self, folder: Path) -> Path:
        project = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
        recipe = (str(ROOT), self.requirements, project if "-e" in self.requirements else "")
        stamp, digest = folder / "installed", hashlib.sha256(repr(recipe).encode()).hexdigest()
        if self.python.exists() and stamp.exists() and stamp.read_text() == digest:
            return self.python
        base = find_python(self.pythons)
        if base is None:
            raise SetupError(f"{self.name} needs Python {' or '.join(self.pythons)}. Install it.")
        print(f"Installing {' '.join(self.requirements)} into .venvs/{self.name}", flush=True)
        if not stamp.exists() or not self.python.exists():
            checked([base, "-m", "venv", "--clear", folder])
        checked([self.python, "-m", "pip", "install", "--no-compile", *self.requirements])
        stamp.write_text(digest)
        return self.python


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


_SUITES_AT_ONCE = 2
_NO_TESTS_SELECTED = 5  # One of pytest's exit codes.
_ROUND_TRIPS = (
    "tests/blender/test_round_trip.py",
    "tests/blender/test_exporting.py",
    "tests/blender/test_released.py",
    "tests/blender/commands",
    "tests/blender/test_real_files.py::test_a_character_comes_back[walk.fbx]",
)

_ANY_PYTHON = ("3.11", "3.12", "3.13", "3.14")
CORE = Environment("core", _ANY_PYTHON, ("-e", ".[test]"))
LINT = Environment(
    "lint",
    _ANY_PYTHON,
    ("ruff==0.17.*", "mypy==2.5.*", "numpy==2.4.*", "fake-bpy-module-4.5==20260730"),
)
BLENDERS = {
    "4.5": Environment("bpy-4.5", ("3.11",), ("bpy==4.5.*", "numpy==1.26.*", "pytest")),
    "5": Environment("bpy-5", ("3.13",), ("bpy==5.*", "pytest")),
    "4.2": Environment("bpy-4.2", ("3.11",), ("bpy==4.2.*", "numpy==1.24.*", "pytest")),
}


def extension_files() -> dict[str, Path]:
    """The zip's entries: the add-on at the root, with the codec inside it as a subpackage."""
    files = {name: ROOT / name for name in ("blender_manifest.toml", "LICENSE", "NOTICE")}
    for folder, prefix in ((ROOT / "lsdt_addon", ""), (ROOT / "core" / "mcz", "mcz/")):
        for path in folder.rglob("*"):
            inner = path.relative_to(folder)
            hidden = any(part.startswith((".", "__pycache__")) for part in inner.parts)
            if path.is_file() and not hidden and path.suffix not in (".pyi", ".typed"):
                files[prefix + inner.as_posix()] = path
    return dict(sorted(files.items()))


def build_zip(folder: Path = ROOT / "dist") -> Path:
    """Writes the extension into `folder`. The same sources give the same bytes."""
    text = (ROOT / "blender_manifest.toml").read_text(encoding="utf-8")
    manifest = dict(re.findall(r'^(\w+) = "(.*)"$', text, re.MULTILINE))
    target = folder / f"{manifest['id']}-{manifest['version']}.zip"
    folder.mkdir(parents=True, exist_ok=True)
    partial = target.with_suffix(f".{os.getpid()}.part")
    with zipfile.ZipFile(partial, "w") as archive:
        for name, path in extension_files().items():
            entry = zipfile.ZipInfo(name, date_time=(1980, 1, 1, 0, 0, 0))
            entry.create_system = 3
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)
    return partial.replace(target)


def demo(source: Path | None, folder: Path) -> int:
    """Runs demo/run.py in an installed Blender, or else in the `bpy` wheel."""
    if source and not source.is_file():
        raise SetupError(f"There is no file {source}.")
    folder.mkdir(parents=True, exist_ok=True)
    arguments = [str(path.resolve()) for path in (build_zip(), folder, source) if path]
    # The wheel's own clean-up at exit can hang, so the script leaves before it.
    script = (
        f"import os, sys; sys.path.insert(0, {str(ROOT)!r}); from demo.run import main; "
        f"code = main({arguments!r}); sys.stdout.flush(); os._exit(code)"
    )
    command: list[str | Path]
    if blender := find_blender():
        command = [blender, "--background", "--python-exit-code", "1", "--python-expr", script]
    else:
        command = [with_bpy(default_blender()), "-c", script]
    with tempfile.TemporaryDirectory() as profile:
        return run(command, BLENDER_USER_RESOURCES=profile)


def test(versions: Sequence[str], selection: Sequence[str], *, prepare_only: bool) -> int:
    """The core's tests, and Blender's on each of `versions`. `selection` goes to pytest."""
    wheels = [BLENDERS[version] for version in versions] or [default_blender()]
    with ThreadPoolExecutor() as pool:
        installs = [pool.submit(CORE.prepare), *(pool.submit(with_bpy, w) for w in wheels)]
        core, *pythons = (install.result() for install in installs)
    if prepare_only:
        return 0
    pytest = ["-m", "pytest", "-q", "-ra", "-p", "no:cacheprovider", *selection]
    core_tests = [*pytest, "tests", "--ignore=tests/blender"]
    in_process = [*pytest, "--other-blenders=no"]
    windows = named_program("WINDOWS_PYTHON")
    # The longest come first, so that none is left to run alone at the end.
    suites = [Suite(wheel.name, [wheel.python, *in_process, "tests/blender"]) for wheel in wheels]
    suites.append(Suite("core", [core, *core_tests]))
    if windows:
        suites.append(Suite("core on Windows", [windows, *core_tests]))
        suites.append(Suite("bpy on Windows", [windows, *in_process, *_ROUND_TRIPS]))
    suites.append(
        Suite(
            "other Blenders",
            [pythons[0], *pytest, "--other-blenders=only", "tests/blender"],
            BLENDER=find_blender() or "",
            MCZ_BPY_PYTHONS=os.pathsep.join(str(path) for path in (*pythons, windows) if path),
        )
    )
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


def lint() -> int:
    python = LINT.prepare()
    commands = (
        ["ruff", "check", "."],
        ["ruff", "format", "--check", "."],
        ["mypy", "core/mcz"],
        ["mypy", "lsdt_addon", "demo", "build.py"],
    )
    return max([run([python, "-m", *command]) for command in commands])


def default_blender() -> Environment:
    for wheel in BLENDERS.values():
        if find_python(wheel.pythons):
            return wheel
    raise SetupError("Blender's bpy wheel needs Python 3.11 or 3.13. Install one of them.")


def with_bpy(wheel: Environment) -> Path:
    python = wheel.prepare()
    checked(
        [python, "-c", "import os, bpy; os._exit(0)"],
        "Blender needs some X11 and OpenGL libraries even without a window. On Debian or Ubuntu: "
        "apt-get install libgl1 libsm6 libxfixes3 libxi6 libxkbcommon0 libxrender1 libxxf86vm1",
    )
    return python


def named_program(variable: str) -> str | None:
    """The program that this environment variable names, if it is set."""
    if not (named := os.environ.get(variable)):
        return None
    if not (path := shutil.which(named)):
        raise SetupError(f"{variable} is set to {named}, which is no program.")
    return str(Path(path).absolute())


def find_blender() -> str | None:
    """$BLENDER, or an installed Blender of version 4.2 or later."""
    if named := named_program("BLENDER"):
        return named
    for name in ("blender", "/Applications/Blender.app/Contents/MacOS/Blender"):
        if path := shutil.which(name):
            found = re.search(r"Blender (\d+)\.(\d+)", output_of([path, "--version"]))
            if found and (int(found[1]), int(found[2])) >= (4, 2):
                return path
    return None


def find_python(versions: Sequence[str]) -> str | None:
    if "{}.{}".format(*sys.version_info) in versions:
        return sys.executable
    question = "import sys, ensurepip; print('%d.%d' % sys.version_info[:2], sys.executable)"
    for version in versions:
        for command in python_candidates(version):
            answer, _, path = output_of([*command, "-c", question]).strip().partition(" ")
            if answer == version:
                return path
    return None


def python_candidates(version: str) -> Iterator[list[str]]:
    """On the PATH, behind Windows' launcher, or where pyenv and uv keep theirs."""
    yield [f"python{version}"]
    yield ["py", f"-{version}"]
    pyenv = Path(os.environ.get("PYENV_ROOT") or output_of(["pyenv", "root"]).strip() or "~/.pyenv")
    for folder, pattern in (
        (pyenv, f"versions/{version}.*/bin/python"),
        (Path("~/.local/share/uv/python"), f"cpython-{version}.*/bin/python"),
    ):
        yield from ([str(path)] for path in sorted(folder.expanduser().glob(pattern)))


def run(command: Sequence[str | Path], **variables: str) -> int:
    return abs(subprocess.run(command, cwd=ROOT, env={**os.environ, **variables}).returncode)


def checked(command: Sequence[str | Path], advice: str = "") -> None:
    """Runs `command`, and shows what it printed only if it fails."""
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, errors="replace")
    if done.returncode:
        spelled = " ".join(map(str, command))
        raise SetupError(f"{spelled} failed:\n{(done.stdout + done.stderr)[-3000:]}\n{advice}")


def output_of(command: Sequence[str]) -> str:
    try:
        return subprocess.run(command, capture_output=True, text=True, errors="replace").stdout
    except OSError:
        return ""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", help="none builds the zip into dist/")
    shows = commands.add_parser("demo", help="export, review and import a take in real Blender")
    shows.add_argument("file", type=Path, nargs="?", help="default: a generated character")
    shows.add_argument("-o", "--output", type=Path, default=ROOT / "demo-output", metavar="FOLDER")
    tests = commands.add_parser("test", help="run the tests; other options go to pytest")
    tests.add_argument("--bpy", nargs="+", choices=BLENDERS, default=[], help="Blender versions")
    tests.add_argument("--prepare", action="store_true", help="only install what the tests need")
    commands.add_parser("lint", help="run ruff and mypy")
    options, rest = parser.parse_known_args()
    if rest and options.command != "test":
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    try:
        if options.command == "demo":
            return demo(options.file, options.output)
        if options.command == "test":
            return test(options.bpy, rest, prepare_only=options.prepare)
        if options.command == "lint":
            return lint()
    except SetupError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    print(build_zip())
    return 0


if __name__ == "__main__":
    sys.exit(main())
