"""Builds the Blender extension's zip."""

import os
import re
import sys
import zipfile
from collections.abc import Sequence
from pathlib import Path

from .extension_libraries import SYSTEMS, NoCompilerError, System, libraries
from .running import ROOT

_THREADS = "mcz/cli/processes.py"
"""Blender must not run Python threads, so no zip has this."""
_COMPILED = re.compile(r"mcz/(compiled/|.*/compiled_)")
"""The library and what calls it, which the extensions platform does not take."""


def manifest() -> dict[str, str]:
    """The texts in the extension's manifest."""
    text = (ROOT / "blender_manifest.toml").read_text(encoding="utf-8")
    return dict(re.findall(r'^(\w+) = "(.*)"$', text, re.MULTILINE))


def extension_files(systems: Sequence[System]) -> dict[str, Path]:
    """The zip's entries: the add-on at the root, with the codec inside it as a subpackage."""
    files = {name: ROOT / name for name in ("blender_manifest.toml", "LICENSE", "NOTICE")}
    for folder, prefix in ((ROOT / "lsdt_addon", ""), (ROOT / "core" / "mcz", "mcz/")):
        for path in folder.rglob("*"):
            inner = path.relative_to(folder)
            hidden = any(part.startswith((".", "__pycache__")) for part in inner.parts)
            if path.is_file() and not hidden and path.suffix not in (".pyi", ".typed"):
                files[prefix + inner.as_posix()] = path
    del files[_THREADS]
    if systems:
        files |= {f"mcz/compiled/{name}": path for name, path in libraries(systems).items()}
        files["mcz/compiled/LICENSE.player"] = ROOT / "player" / "c" / "LICENSE"
    return {name: files[name] for name in sorted(files) if systems or not _COMPILED.match(name)}


def build_zip(folder: Path = ROOT / "dist", systems: Sequence[System] = SYSTEMS) -> Path:
    """Writes the extension into `folder`, with the libraries for `systems`.

    With none, it is the pure zip. The same sources give the same bytes.
    """
    try:
        files = extension_files(systems)
    except NoCompilerError as error:
        outcome = "zig cannot be had, so this is the pure Python zip, which is slower."
        print(str(error).strip(), outcome, sep="\n", file=sys.stderr)
        return build_zip(folder, ())
    stem = "{id}-{version}".format_map(manifest())
    target = folder / (f"{stem}.zip" if systems else f"{stem}-pure.zip")
    folder.mkdir(parents=True, exist_ok=True)
    partial = target.with_suffix(f".{os.getpid()}.part")
    with zipfile.ZipFile(partial, "w") as archive:
        for name, path in files.items():
            entry = zipfile.ZipInfo(name, date_time=(1980, 1, 1, 0, 0, 0))
            entry.create_system = 3
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)
    return partial.replace(target)
