"""Runs other programs from the checkout's folder."""

import os
import subprocess
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


class SetupError(Exception):
    """Something that is needed is missing. The message says how to get it."""


def run(command: Sequence[str | Path], folder: Path = ROOT, **variables: str) -> int:
    return abs(subprocess.run(command, cwd=folder, env={**os.environ, **variables}).returncode)


def checked(
    command: Sequence[str | Path], advice: str = "", folder: Path = ROOT, **variables: str
) -> str:
    """Runs `command` and gives its output. All that it printed is shown only if it fails."""
    done = subprocess.run(
        command,
        cwd=folder,
        env={**os.environ, **variables},
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode:
        spelled = " ".join(map(str, command))
        raise SetupError(f"{spelled} failed:\n{(done.stdout + done.stderr)[-3000:]}\n{advice}")
    return done.stdout


def output_of(command: Sequence[str]) -> str:
    try:
        return subprocess.run(command, capture_output=True, text=True, errors="replace").stdout
    except OSError:
        return ""
