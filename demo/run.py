"""Runs inside Blender: installs the zip, then exports, reviews and imports a take, and a shot.

Its arguments are the zip, the output folder, and a source file or none for the character.
"""

import importlib
import io
import sys
import traceback
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import bpy

from .character import build_character
from .shot import add_cape, build_shot

_EXTENSION = "bl_ext.user_default.lsdt_addon"
_CASES: dict[str, dict[str, Any]] = {
    "pose, clips, max error 1 mm": {},
    "pose, frame by frame, max error 1 mm": {"mode": "frame"},
    "positions, clips, mean error 5 mm": {"content": "positions", "mean_error": 0.005},
    "the same by the paper's method": {
        "content": "positions",
        "mean_error": 0.005,
        "profile": "paper",
    },
}


def main(arguments: list[str]) -> int:
    archive, folder, *sources = map(Path, arguments)
    bpy.ops.extensions.package_install_files(
        filepath=str(archive), repo="user_default", enable_on_install=True
    )
    bpy.ops.wm.read_homefile(use_empty=True)
    mcz = _module("mcz")
    try:
        _show(folder, sources[0] if sources else None)
        if not sources:
            _show_shot(folder)
    except mcz.MczError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except Exception:
        traceback.print_exc()
        return 1
    return 0


def _show(folder: Path, source: Path | None) -> None:
    mcz, finish, options = _module("mcz"), _module("progress").finish, _module("options")
    rig, actions = _load(source, folder) if source else (build_character(), "SCENE")
    sampling = _module("exporting.exporters").sample_steps(
        bpy.context, rig, options.SampleOptions(actions)
    )
    sample = finish(sampling)
    frames, bones = sum(map(len, sample.poses)), len(rig.pose.bones)
    print(f'\nBlender {bpy.app.version_string}, "{rig.name}": {bones} bones, {frames:,} frames\n')
    results = []
    for label, fields in _CASES.items():
        results.append(
            finish(_module("exporting.exporters").encode_steps(sample, mcz.Settings(**fields)))
        )
        print(f"  {label:<38}{results[-1].summary}", flush=True)
    first = results[0]
    for note in first.notes:
        print(f"  note: {note}")

    path = folder / f"{source.stem if source else 'walk'}.mcz"
    mcz.write_bytes(path, first.data)
    written = [path, *mcz.write_report(folder, first.originals, first.decoded)]
    if not source:
        add_cape(rig)
    character = path.with_name(f"{path.stem}-character.glb")
    written += _export_character(rig, character, packed=not source)
    finish(_module("importing").import_steps(bpy.context, [path], options.ImportOptions()))
    bpy.context.object.show_in_front = True
    written.append(path.with_name(f"{path.stem}-imported.blend"))
    bpy.context.preferences.filepaths.save_version = 0
    bpy.ops.wm.save_as_mainfile(filepath=str(written[-1]), copy=True, compress=True)
    print("\nWritten, for the first line:", *written, sep="\n  ")


def _show_shot(folder: Path) -> None:
    """Exports a whole scene, and the same scene as glTF without animation for the viewer page."""
    bpy.ops.wm.read_homefile(use_empty=True)
    build_shot(build_character())
    scene, path = folder / "shot-scene.glb", folder / "shot.mcz"
    bpy.context.scene.frame_set(1)
    with redirect_stdout(io.StringIO()):
        bpy.ops.export_scene.gltf(filepath=str(scene), export_animations=False, export_cameras=True)
    cast = _module("scene.cast").Cast(bpy.context, "SCENE")
    options, settings = _module("options").SampleOptions(), _module("mcz").Settings()
    steps = _module("exporting").export_shot_steps(
        bpy.context, cast, path, options, settings, choose=True
    )
    shot = _module("progress").finish(steps)[path]
    print(
        f"\nA whole shot: {shot.summary}",
        *(f"note: {it}" for it in shot.notes),
        path,
        scene,
        sep="\n  ",
    )


def _export_character(rig: Any, path: Path, *, packed: bool) -> list[Path]:
    """Writes the rig and its meshes for the viewer page, if it has meshes.

    If `packed`, the file has the scene's animation and its cloth, and else no animation.
    """
    path.unlink(missing_ok=True)
    if not (meshes := _module("scene.actors").Actor(rig).meshes):
        return []
    for item in bpy.context.view_layer.objects:
        item.select_set(item == rig or item in meshes)
    scene: Any = bpy.context.scene
    scene.mcz_gltf.pack = packed
    # The exporter reports each of its steps.
    with redirect_stdout(io.StringIO()):
        bpy.ops.export_scene.gltf(
            filepath=str(path),
            use_selection=True,
            export_animations=packed,
            export_animation_mode="SCENE",
            export_anim_scene_split_object=False,
        )
    return [path]


def _load(source: Path, folder: Path) -> tuple[Any, str]:
    """The file's largest armature, and which of its actions to export."""
    mcz, suffix = _module("mcz"), source.suffix.lower()
    if suffix in (".blend", ".fbx", ".glb", ".gltf"):
        _module("commands.sources").open_scene(source)
    elif suffix == ".bvh":
        unit = mcz.read(source).skeleton.unit
        bpy.ops.import_anim.bvh(
            filepath=str(source),
            global_scale=unit,
            update_scene_fps=True,
            update_scene_duration=True,
        )
    else:
        # Blender has no importer of its own for AMC, C3D, TRC or NPZ.
        carrier = folder / f"{source.stem}-source.mcz"
        mcz.write_bytes(carrier, mcz.encode(mcz.read(source), max_error=1e-5))
        importing = _module("importing").import_steps
        _module("progress").finish(
            importing(bpy.context, [carrier], _module("options").ImportOptions())
        )
        carrier.unlink()
    rigs = _module("scene.choosing")
    candidates = rigs.scene_rigs(bpy.context.scene)
    if not candidates:
        raise mcz.MczError(f"{source.name} has no armature.")
    rig = max(candidates, key=lambda rig: (rig.library is None, len(rig.pose.bones)))
    has_action = rig.animation_data and rig.animation_data.action
    return rig, "ACTIVE" if has_action and suffix != ".blend" else "SCENE"


def _module(name: str) -> Any:
    return importlib.import_module(f"{_EXTENSION}.{name}")
