"""Runs one of `jobs` in a Python of its own, since Blender cannot be unloaded."""

import importlib.util
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from ..page import BenchmarkError, NotInstalledError

ROOT = Path(__file__).resolve().parents[2]


def ask(job, *arguments):
    """The job's result. `arguments` reach it as strings."""
    if importlib.util.find_spec("bpy") is None:
        raise NotInstalledError("Blender's `bpy` module")
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            [sys.executable, "-m", f"{__package__}.jobs", job, folder, *map(str, arguments)],
            cwd=ROOT,
            env={**os.environ, "BLENDER_USER_RESOURCES": folder},
            capture_output=True,
            text=True,
            errors="replace",
        )
        answer = Path(folder) / "answer.json"
        if not answer.exists():
            raise BenchmarkError(f'The job "{job}" failed in Blender:\n{done.stderr[-3000:]}')
        return json.loads(answer.read_text(encoding="utf-8"))
