"""Compiles the shared library that speeds up the Python package: player/c and this folder's C.

    python core/accelerator/build_library.py

It needs only the standard library and a C compiler. The library's name has a hash of its sources,
so the package never finds one that was built from other sources.
"""

import hashlib
import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Sequence
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
PLAYER = ROOT / "player" / "c"
INCLUDED = (PLAYER / "include", PLAYER / "src")
WARNINGS = ("-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Wconversion", "-Wvla", "-Werror")
"""What the project's own builds are held to. An installation does not fail on a warning."""
_SUFFIXES = {"win": ".dll", "mingw": ".dll", "macosx": ".dylib"}


class BuildError(Exception):
    """There is no compiler, or it failed."""


def sources() -> list[Path]:
    return sorted([*(PLAYER / "src").glob("*.c"), *HERE.glob("*.c")])


def library_path(platform: str = sysconfig.get_platform()) -> Path:
    """Where the library for the present sources is, once it has been built."""
    headers = [path for folder in (*INCLUDED, HERE) for path in sorted(folder.glob("*.h"))]
    digest = hashlib.sha256(platform.encode())
    for path in (*sources(), *headers, PLAYER / "make_tables.py", Path(__file__)):
        digest.update(path.read_bytes())
    suffix = _SUFFIXES.get(re.split("[-_]", platform)[0], ".so")
    return ROOT / "build" / "accelerator" / f"mcz-{digest.hexdigest()[:16]}{suffix}"


def find_compiler() -> list[str] | None:
    """$CC, a compiler on the PATH, or that of the ziglang package."""
    if named := os.environ.get("CC"):
        return [named] if shutil.which(named) else shlex.split(named)
    for name in ("cc", "gcc", "clang", "cl"):
        # Without Xcode's tools, macOS has stand-ins that only offer to install them.
        if shutil.which(name) and (name == "cl" or _succeeds([name, "--version"])):
            return [name]
    return [sys.executable, "-m", "ziglang", "cc"] if importlib.util.find_spec("ziglang") else None


def _succeeds(command: Sequence[str]) -> bool:
    return not subprocess.run(command, capture_output=True).returncode


def compile_to(target: Path, compiler: Sequence[str], arguments: Sequence[str | Path]) -> str:
    """Runs `compiler` on `arguments` and the format's tables, and gives what it printed.

    `target` appears whole or not at all.
    """
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        tables, output = Path(folder, "tables.c"), Path(folder, target.name)
        _run([sys.executable, PLAYER / "make_tables.py", tables], folder)
        naming = [f"/Fe{output}"] if _is_microsoft(compiler) else ["-o", str(output)]
        includes = [f"-I{path}" for path in INCLUDED]
        printed = _run([*compiler, *includes, tables, *arguments, *naming], folder)
        output.replace(target)
    return printed


def _run(command: Sequence[str | Path], folder: str) -> str:
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise BuildError(f"{command[0]} cannot be run: {error.strerror}.") from None
    if done.returncode:
        raise BuildError(f"{command[0]} failed:\n{(done.stdout + done.stderr)[-3000:]}")
    return done.stdout + done.stderr


def _is_microsoft(compiler: Sequence[str]) -> bool:
    return Path(compiler[0]).stem.lower() in ("cl", "clang-cl")


def library_flags(compiler: Sequence[str], *, windows: bool = os.name == "nt") -> list[str]:
    """For a shared library. No product is fused with a sum, so all processors round alike."""
    if _is_microsoft(compiler):
        return ["/nologo", "/std:c11", "/O2", "/LD", "/DMCZ_API=__declspec(dllexport)"]
    flags = ["-std=c11", "-O3", "-fno-math-errno", "-ffp-contract=off", "-shared"]
    if windows:
        return [*flags, "-DMCZ_API=__declspec(dllexport)"]
    exported = '-DMCZ_API=__attribute__((visibility("default")))'
    return [*flags, "-fPIC", "-fvisibility=hidden", exported]


def build(compiler: Sequence[str] | None = None, platform: str = sysconfig.get_platform()) -> Path:
    """The library, after building it if its sources have changed."""
    target = library_path(platform)
    if not target.exists():
        if (compiler := compiler or find_compiler()) is None:
            raise BuildError("There is no C compiler. Install one, or the package ziglang.")
        flags = library_flags(compiler, windows=target.suffix == ".dll")
        compile_to(target, compiler, [*flags, *sources()])
    return target


if __name__ == "__main__":
    try:
        print(build())
    except BuildError as error:
        sys.exit(f"error: {error}")
