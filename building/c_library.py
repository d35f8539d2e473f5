"""Builds the compiled library for the tests, and checks the C code."""

import runpy
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from .environments import LINT
from .running import ROOT, SetupError, checked, run
from .toolchain import zig

_BUILDER = runpy.run_path(str(ROOT / "core" / "accelerator" / "build_library.py"))
_OTHER_TARGETS = ("aarch64-linux-gnu", "x86-linux-gnu", "aarch64-macos", "x86_64-macos")
"""With the tests' own builds, these cover all three systems, NEON and 32-bit pointers."""


def build_libraries(*, for_windows: bool) -> None:
    """Puts them where the package of this checkout looks. zig stands in for a missing compiler."""
    try:
        _BUILDER["build"](_BUILDER["find_compiler"]() or zig())
        if for_windows:
            compiler = [*zig(), "-target", "x86_64-windows-gnu", *_BUILDER["WARNINGS"]]
            _BUILDER["build"](compiler, "win-amd64")
    except _BUILDER["BuildError"] as error:
        raise SetupError(str(error)) from None


def lint_c() -> int:
    """Runs clang-format and clang-tidy, and compiles for other systems with warnings as errors."""
    tools = LINT.prepare().parent
    folders = [ROOT / "player" / "c", ROOT / "core" / "accelerator", ROOT / "tests" / "player"]
    files = sorted(path for folder in folders for path in folder.rglob("*.[ch]"))
    files = [path for path in files if "build" not in path.relative_to(ROOT).parts]
    flags = ["-std=c11", *(f"-I{folder}" for folder in _BUILDER["INCLUDED"])]
    compiled = [path for path in files if path.suffix == ".c"]
    return max(
        run([tools / "clang-format", "--dry-run", "--Werror", *files]),
        run([tools / "clang-tidy", "--quiet", *compiled, "--", *flags]),
        *(_compiles_cleanly(target, flags) for target in _OTHER_TARGETS),
    )


def _compiles_cleanly(target: str, flags: Sequence[str]) -> int:
    """It does not link: zig would first build the target's runtime, which takes minutes."""
    command = [*zig(), "-target", target, "-c", "-O0", "-fno-sanitize=undefined", *flags]
    with tempfile.TemporaryDirectory() as folder:
        try:
            checked([*command, *_BUILDER["WARNINGS"], *_BUILDER["sources"]()], folder=Path(folder))
        except SetupError as error:
            print(error, file=sys.stderr)
            return 1
    return 0
