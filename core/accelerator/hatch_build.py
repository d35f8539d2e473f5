"""Has `pip install` build the compiled library. Without a compiler, the package is pure Python."""

import os
import runpy
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class LibraryHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if os.environ.get("MCZ_PURE_PYTHON", "0") not in ("", "0"):
            return
        builder = runpy.run_path(str(Path(self.root, "core", "accelerator", "build_library.py")))
        try:
            library = builder["build"]()
        except (builder["BuildError"], OSError) as error:
            self.app.display_warning(f"mcz will be pure Python, and slower. {error}")
            return
        if version == "editable":
            return  # The package finds the library in the checkout's build folder.
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data["force_include"][str(library)] = f"mcz/compiled/libmcz{library.suffix}"
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")
