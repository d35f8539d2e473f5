"""Builds the compiled libraries that the extension's zip carries, one for each system."""

import hashlib
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from .environments import TOOLS, taking_turns
from .running import SetupError, checked
from .toolchain import BUILDER, zig


class NoCompilerError(SetupError):
    """zig cannot be installed or run on this machine."""


@dataclass(frozen=True)
class System:
    """`name` is what core/mcz/compiled/loading.py looks for, and `target` is zig's word for it."""

    name: str
    target: str
    suffix: str
    linking: tuple[str, ...] = ()

    @property
    def flags(self) -> list[str]:
        usual = BUILDER["library_flags"](["zig"], windows=self.suffix == ".dll")
        return ["-target", self.target, *usual, "-s", *self.linking]

    @property
    def library(self) -> Path:
        """Where the build of the present sources with the present flags is kept."""
        path: Path = BUILDER["library_path"](" ".join([*self.flags, *TOOLS.requirements]))
        return path.with_name(f"{path.stem}-{self.name}{self.suffix}")


# The versions of glibc and macOS are the oldest that Blender 4.2 runs on.
SYSTEMS = (
    System("linux-x86_64", "x86_64-linux-gnu.2.28", ".so"),
    System("win32-amd64", "x86_64-windows-gnu", ".dll"),
    # Without a name of its own, it would hold the path of the folder that it was built in.
    System("darwin-arm64", "aarch64-macos.11.0", ".dylib", ("-Wl,-install_name,libmcz.dylib",)),
)
THIS_SYSTEM = tuple(system for system in SYSTEMS if system.name.startswith(sys.platform))
"""Enough for a zip that is only run here, and much quicker to build the first time."""


def libraries(systems: Sequence[System]) -> dict[str, Path]:
    """Each library by its name in the zip, which ends in a digest of its bytes."""
    if not all(system.library.exists() for system in systems):
        with taking_turns(systems[0].library.parent):
            _build([system for system in systems if not system.library.exists()])
    found = {}
    for system in systems:
        digest = hashlib.sha256(system.library.read_bytes()).hexdigest()[:16]
        found[f"mcz-{system.name}-{digest}{system.suffix}"] = system.library
    return found


def _build(systems: list[System]) -> None:
    try:
        compiler = zig()
        checked([*compiler, "--version"])
    except SetupError as error:
        raise NoCompilerError(str(error)) from None

    def build(system: System) -> None:
        print(f"Compiling for {system.name}, which is slow only once\n", end="", file=sys.stderr)
        BUILDER["compile_to"](system.library, compiler, [*system.flags, *BUILDER["sources"]()])

    try:
        with ThreadPoolExecutor() as pool:
            list(pool.map(build, systems))
    except BUILDER["BuildError"] as error:
        raise SetupError(str(error)) from None
