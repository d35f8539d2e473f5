"""Builds the Blender extension's zip."""

import os
import re
import zipfile
from pathlib import Path

from .running import ROOT

_LEFT_OUT = re.compile(r"mcz/(compiled/|.*/compiled_|cli/processes\.py)")
"""These call the compiled library or start threads, and the extension may do neither."""


def manifest() -> dict[str, str]:
    """The texts in the extension's manifest."""
    text = (ROOT / "blender_manifest.toml").read_text(encoding="utf-8")
    return dict(re.findall(r'^(\w+) = "(.*)"$', text, re.MULTILINE))


def extension_files() -> dict[str, Path]:
    """The zip's entries: the add-on at the root, with the codec inside it as a subpackage."""
    files = {name: ROOT / name for name in ("blender_manifest.toml", "LICENSE", "NOTICE")}
    for folder, prefix in ((ROOT / "lsdt_addon", ""), (ROOT / "core" / "mcz", "mcz/")):
        for path in folder.rglob("*"):
            inner = path.relative_to(folder)
            hidden = any(part.startswith((".", "__pycache__")) for part in inner.parts)
            if path.is_file() and not hidden and path.suffix not in (".pyi", ".typed"):
                files[prefix + inner.as_posix()] = path
    return {name: files[name] for name in sorted(files) if not _LEFT_OUT.match(name)}


def build_zip(folder: Path = ROOT / "dist") -> Path:
    """Writes the extension into `folder`. The same sources give the same bytes."""
    target = folder / "{id}-{version}.zip".format_map(manifest())
    folder.mkdir(parents=True, exist_ok=True)
    partial = target.with_suffix(f".{os.getpid()}.part")
    with zipfile.ZipFile(partial, "w") as archive:
        for name, path in extension_files().items():
            entry = zipfile.ZipInfo(name, date_time=(1980, 1, 1, 0, 0, 0))
            entry.create_system = 3
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)
    return partial.replace(target)
