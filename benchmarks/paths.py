"""The codec with its compiled library, in pure Python, and as it was in release 1.0."""

import importlib.util
import io
import os
import subprocess
import sys
import tempfile
import zipfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from unittest.mock import patch

from mcz import accelerator

from .page import BenchmarkError, NotInstalledError

PATHS = ("C", "Python")
RELEASE = "bbf6d97"
"""The commit of release 1.0."""


def on_path(path, call, *arguments, **keywords):
    """A function that makes the call on one of the `PATHS`."""
    return partial(_call, path, partial(call, *arguments, **keywords))


def _call(path, call):
    with patch.dict(os.environ, {accelerator.VARIABLE: "1" if path == "Python" else "0"}):
        if path == "C" and not accelerator.in_use():
            raise BenchmarkError(
                f"mcz runs in {accelerator.description()}. Run core/accelerator/build_library.py."
            )
        return call()


@contextmanager
def first_release():
    """The package of release 1.0, from the checkout's history and under another name."""
    command = ["git", "-C", Path(__file__).parents[1], "archive", "--format=zip"]
    try:
        done = subprocess.run([*command, f"{RELEASE}:core/mcz"], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        raise NotInstalledError(f"git with commit {RELEASE}") from None
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(done.stdout)).extractall(folder)
        spec = importlib.util.spec_from_file_location("released", Path(folder, "__init__.py"))
        package = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(package)
            yield package
        finally:
            for name in [name for name in sys.modules if name.partition(".")[0] == spec.name]:
                del sys.modules[name]
