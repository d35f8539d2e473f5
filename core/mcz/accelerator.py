"""The switch between the compiled library and pure Python, which do the same.

The library is built by `pip install` where there is a compiler, and comes with the Blender
extension. The extension's pure zip has neither it nor what calls it: the folder `compiled`, and the
modules `compiled_*` beside their twins.
"""

import os
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache
from pathlib import Path

from .errors import MczError

VARIABLE = "MCZ_PURE_PYTHON"
INCLUDED = Path(__file__).with_name("compiled").is_dir()

forced: ContextVar[bool | None] = ContextVar("forced", default=None)
"""Overrides the choice between the library and Python, so that the self-test can run both."""
_turned_off: str | None = None
_self_test: Callable[[], bool] | None = None


def configure(turned_off: str | None, self_test: Callable[[], bool]) -> None:
    """Lets the extension turn the library off, or test it first, as it was built elsewhere.

    `turned_off` is the reason to leave the library alone, if any. `self_test` runs before the
    library's first use, and says whether it works.
    """
    global _turned_off, _self_test
    _turned_off, _self_test = turned_off, self_test


def in_use() -> bool:
    """Whether the modules that call the library are to be imported and called."""
    path = forced.get()
    return why_unused() is None if path is None else path


def why_unused() -> str | None:
    """What keeps the library from being used, as part of a sentence."""
    if not INCLUDED:
        return "this build of the extension has no compiled code"
    if os.environ.get(VARIABLE, "0") not in ("", "0"):
        return f"{VARIABLE} is set"
    return _turned_off or _obstacle()


def description() -> str:
    reason = why_unused()
    return f"pure Python: {reason}" if reason else "with the compiled library"


@cache
def _obstacle() -> str | None:
    try:
        from .compiled.library import library

        library()
    except MczError as error:
        return str(error)
    except (ImportError, OSError, AttributeError) as error:
        return f"the compiled library does not load: {error}"
    if _self_test and not _self_test():
        return "the compiled library failed its self-test"
    return None
