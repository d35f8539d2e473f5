"""Finds the file of the shared library, in an installed package, a checkout or the extension."""

import hashlib
import os
import runpy
import sys
import sysconfig
import tempfile
from contextlib import suppress
from pathlib import Path

from ..atomic import write_bytes
from ..errors import MczError

_HERE = Path(__file__).resolve().parent


def library_file() -> Path:
    """The file to load. If there is none, a `MczError` gives the reason as part of a sentence."""
    if __package__ != "mcz.compiled":
        return _of_extension()
    found = list(_HERE.glob("libmcz.*"))
    builder = _HERE.parents[1] / "accelerator" / "build_library.py"
    if not found and builder.is_file() and _HERE.parents[1].name == "core":
        found = [runpy.run_path(str(builder))["library_path"]()]
    if not found or not found[0].is_file():
        raise MczError("the compiled library was not built")
    return found[0]


def _of_extension() -> Path:
    """The zip has a library for each of several systems, whose name ends in a digest of it.

    A library that is cut short can crash the system's loader, so the digest is checked first. It
    also gives an update a new name, without which the loader would hand back the old library.
    """
    # An x86-64 Blender also runs on Windows for ARM, so there the processor is not what counts.
    machine = sysconfig.get_platform()[4:] if sys.platform == "win32" else os.uname().machine
    found = sorted(_HERE.glob(f"mcz-{sys.platform}-{machine}-*"))
    if not found:
        raise MczError(f"the extension has no compiled library for {sys.platform} on {machine}")
    path = max(found, key=lambda path: path.stat().st_mtime)
    content = path.read_bytes()
    if not path.stem.endswith(hashlib.sha256(content).hexdigest()[:16]):
        raise MczError("the compiled library is damaged. Install the extension again")
    return _copy_of(path.name, content) if sys.platform == "win32" else path


def _copy_of(name: str, content: bytes) -> Path:
    """Windows cannot delete a loaded library, which would block updating and removing."""
    copy = Path(tempfile.gettempdir(), name)
    with suppress(OSError):
        if copy.read_bytes() == content:
            return copy
    try:
        write_bytes(copy, content)
    except MczError:
        # Another Blender may have written and loaded it meanwhile.
        if not copy.is_file() or copy.read_bytes() != content:
            raise MczError(f"the compiled library cannot be copied to {copy.parent}") from None
    return copy
