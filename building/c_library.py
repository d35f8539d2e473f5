"""Builds the compiled library for the tests, writes the decoder for engines, and checks the C."""

import re
import runpy
import shutil
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from .environments import LINT
from .running import ROOT, SetupError, checked, run
from .toolchain import BUILDER, zig

_OTHER_TARGETS = ("aarch64-linux-gnu", "x86-linux-gnu", "aarch64-macos", "x86_64-macos")
"""With the tests' own builds, these cover all three systems, NEON and 32-bit pointers."""


def build_libraries(*, for_windows: bool) -> None:
    """Puts them where the package of this checkout looks. zig stands in for a missing compiler."""
    try:
        BUILDER["build"](BUILDER["find_compiler"]() or zig())
        if for_windows:
            compiler = [*zig(), "-target", "x86_64-windows-gnu", *BUILDER["WARNINGS"]]
            BUILDER["build"](compiler, "win-amd64")
    except BUILDER["BuildError"] as error:
        raise SetupError(str(error)) from None


def write_for_engines(folder: Path) -> Path:
    """Writes the decoder as mcz.h and one mcz.c with the tables in it, and the example."""
    player: Path = BUILDER["PLAYER"]
    sources = sorted((player / "src").glob("*.c"))
    done: set[str] = set()
    parts = [
        "/* mcz: a decoder for .mcz files, joined from the sources in player/c. MIT licence. */",
        *(_with_headers(path, done) for path in sources),
        runpy.run_path(str(player / "make_tables.py"))["source"](),
    ]
    try:
        (folder / "examples").mkdir(parents=True, exist_ok=True)
        (folder / "mcz.c").write_bytes("\n".join(parts).encode())
        shutil.copy(player / "include" / "mcz.h", folder)
        shutil.copy(player / "LICENSE", folder)
        shutil.copy(player / "examples" / "bone_path.c", folder / "examples")
    except OSError as error:
        raise SetupError(f"{folder} cannot be written: {error.strerror}.") from None
    return folder


def _with_headers(path: Path, done: set[str]) -> str:
    """A source with its private headers written out. `done` has the include guards that are set."""
    text = path.read_text(encoding="utf-8")
    if guard := re.search(r"^#ifndef (MCZ_\w+_H)$", text, re.MULTILINE):
        if guard[1] in done:
            return ""
        done.add(guard[1])

    def expanded(line: re.Match[str]) -> str:
        if line["guard"]:
            done.discard(line["guard"])
        elif (header := path.with_name(line["header"])).exists():
            return _with_headers(header, done)
        return line[0]

    pattern = r'^#include "(?P<header>.+)"$|^#undef (?P<guard>MCZ_\w+_H)\b'
    return re.sub(pattern, expanded, text, flags=re.MULTILINE)


def lint_c() -> int:
    """Runs clang-format and clang-tidy, and compiles for other systems with warnings as errors."""
    tools = LINT.prepare().parent
    folders = [ROOT / "player" / "c", ROOT / "core" / "accelerator", ROOT / "tests" / "player"]
    files = sorted(path for folder in folders for path in folder.rglob("*.[ch]"))
    files = [path for path in files if "build" not in path.relative_to(ROOT).parts]
    flags = ["-std=c11", *(f"-I{folder}" for folder in BUILDER["INCLUDED"])]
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
            checked([*command, *BUILDER["WARNINGS"], *BUILDER["sources"]()], folder=Path(folder))
        except SetupError as error:
            print(error, file=sys.stderr)
            return 1
    return 0
