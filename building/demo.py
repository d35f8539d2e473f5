"""Shows the extension at work."""

import tempfile
from pathlib import Path

from .environments import default_blender, with_bpy
from .extension import build_zip
from .extension_libraries import THIS_SYSTEM
from .programs import find_blender
from .running import ROOT, SetupError, run
from .web import write_viewer


def demo(source: Path | None, folder: Path) -> int:
    """Runs demo/run.py in an installed Blender, or else in the `bpy` wheel. Adds the viewer."""
    if source and not source.is_file():
        raise SetupError(f"There is no file {source}.")
    folder.mkdir(parents=True, exist_ok=True)
    extension = build_zip(ROOT / "build" / "demo", THIS_SYSTEM)
    arguments = [str(path.resolve()) for path in (extension, folder, source) if path]
    # The wheel's own clean-up at exit can hang, so the script leaves before it.
    script = (
        f"import os, sys; sys.path.insert(0, {str(ROOT)!r}); from demo.run import main; "
        f"code = main({arguments!r}); sys.stdout.flush(); os._exit(code)"
    )
    command: list[str | Path]
    if blender := find_blender():
        command = [blender, "--background", "--python-exit-code", "1", "--python-expr", script]
    else:
        command = [with_bpy(default_blender()), "-c", script]
    with tempfile.TemporaryDirectory() as profile:
        if code := run(command, BLENDER_USER_RESOURCES=profile):
            return code
    stem = source.stem if source else "walk"
    shown = [folder / f"{stem}-character.glb", folder / f"{stem}.mcz"]
    page = write_viewer(folder / "viewer.html", [path for path in shown if path.exists()])
    pages = [page]
    if not source:
        shot = [folder / "shot-scene.glb", folder / "shot.mcz"]
        pages.append(write_viewer(folder / "shot.html", shot))
    print("\nTo see it play, open in a browser:", *pages, sep="\n  ")
    return 0
