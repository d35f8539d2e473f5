"""Finds the programs that are installed on this machine."""

import os
import re
import shutil
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from .running import SetupError, output_of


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


def find_chromium() -> str | None:
    """$CHROMIUM, or an installed Chromium, Chrome or Edge."""
    names = (
        *("chromium", "chromium-browser", "google-chrome", "microsoft-edge"),
        "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
        "C:/Program Files/Google/Chrome/Application/chrome.exe",
        "C:/Program Files (x86)/Microsoft/Edge/Application/msedge.exe",
    )
    return named_program("CHROMIUM") or next(filter(None, map(shutil.which, names)), None)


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
