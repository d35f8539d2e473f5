"""The switch between the compiled library and pure Python, which do the same.

The library is built by `pip install` where there is a compiler. The Blender extension has neither
it nor what calls it: the folder `compiled`, and the modules `compiled_*` beside their twins.
"""

import os
from functools import cache
from pathlib import Path

VARIABLE = "MCZ_PURE_PYTHON"


def in_use() -> bool:
    """Whether the modules that call the library are to be imported and called."""
    return not _forbidden() and _obstacle() is None


def description() -> str:
    if in_use():
        return "with the compiled library"
    return f"pure Python: {f'{VARIABLE} is set' if _forbidden() else _obstacle()}"


def _forbidden() -> bool:
    return os.environ.get(VARIABLE, "0") not in ("", "0")


@cache
def _obstacle() -> str | None:
    if __package__ != "mcz" or not Path(__file__).with_name("compiled").is_dir():
        return "the extension has no compiled code"
    try:
        from .compiled.library import library

        library()
    except FileNotFoundError:
        return "the compiled library was not built"
    except (ImportError, OSError) as error:
        return f"the compiled library does not load: {error}"
    return None
