"""Writes a release's files through its public interface alone, with what it makes of them itself.

Run it once per release, with the oldest supported `bpy` wheel and that release's zip:

    python tests/released/write.py dist/lsdt_addon-1.2.0.zip tests/released/1.2
"""

import contextlib
import importlib
import io
import json
import os
import re
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

EXTENSION = "bl_ext.user_default.lsdt_addon"
RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
COMMANDS = {
    "mcz": ("compress", "decompress", "reduce", "pack", "unpack", "info", "compare", "train"),
    "blender": ("export", "takes", "import", "preview", "reduce", "restore", "batch"),
}
SETTINGS = {
    "content": "POSITIONS",
    "mode": "FRAME",
    "clip_length": 48,
    "target": "MEAN_ERROR",
    "error": 0.004,
    "ratio": 17.0,
    "actions": "ALL",
    "bones": "SELECTED",
    "shape_keys": False,
    "curve_error": 0.02,
    "shell": 0.08,
    "profile": "PAPER",
    "basis": "FILE",
    "basis_path": "//arm.mczb",
    "external_basis": True,
}
OF_THE_DIALOGS = {
    *("mcz.pair_take", "mcz.report_packing", "mcz.use_takes", "again"),
    *("offered_files", "owners", "armatures", "doubled", "suggested_for"),
}
"""Operators and arguments that only the panels and dialogs use. They are not promised."""
GLTF_SETTINGS = {"pack": True, "error": 0.003}
BOUNDS = [["Hand", "BONE", 0.25], ["Feet", "COLLECTION", 0.5]]


def arm(mcz, name="Wave", speed=1.0):
    skeleton = mcz.Skeleton(
        ["Shoulder", "Elbow", "Hand"],
        [-1, 0, 1],
        offsets=[[0, 0, 1.4], [0, 0.3, 0], [0, 0.25, 0]],
        tails=[[0, 0.3, 0], [0, 0.25, 0], [0, 0.1, 0]],
    )
    time = speed * np.arange(20) / 5
    half = np.sin(time[:, None] + [0, 1, 2]) * 0.4
    turns = np.stack([np.cos(half), 0.6 * np.sin(half), 0 * half, 0.8 * np.sin(half)], axis=-1)
    curves = {"Face/Smile": np.sin(time) ** 2}
    return mcz.Motion.from_pose(skeleton, turns, fps=30, first_frame=3, name=name, curves=curves)


def write_core_files(mcz, folder):
    takes = [arm(mcz), arm(mcz, "Flail", 2.0)]
    mcz.train(takes).save(folder / "arm.mczb")
    cases = {
        "library": (takes, {}),
        "frames": (takes[0], {"mode": "frame", "joint_errors": {"Hand": 1e-4}}),
        "positions": (takes[0], {"content": "positions", "mean_error": 0.002}),
        "paper": (takes[0], {"profile": "paper"}),
        "external": (takes[1], {"basis": folder / "arm.mczb", "external_basis": True}),
    }
    for name, (motion, settings) in cases.items():
        mcz.write_bytes(folder / f"{name}.mcz", mcz.encode(motion, **settings))
    sender = mcz.StreamEncoder(takes[0], mode="frame", key_interval=8, run=7)
    packets = [sender.header, *sender.push(takes[0]), *sender.finish()]
    mcz.write_bytes(folder / "stream.mcz", b"".join(packets))
    late = replace(takes[0], time_offset=2.5)
    mcz.write_bytes(folder / "late.mcz", mcz.encode(late, content="positions"))
    with tempfile.TemporaryDirectory() as scratch:
        mcz.write(bvh := Path(scratch, "arm.bvh"), replace(takes[0], curves={}))
        mcz.write_bytes(folder / "from_bvh.mcz", mcz.encode(mcz.read(bvh, unit=1.0)))
    write_packed(mcz, folder)


def write_packed(mcz, folder):
    with tempfile.TemporaryDirectory() as scratch:
        mcz.write(glb := Path(scratch, "arm.glb"), replace(arm(mcz), curves={}))
        assert mcz.cli.main(["pack", str(glb), "-o", str(folder / "packed.glb")]) == 0


def decoded(mcz, folder):
    """All that the files hold, as named arrays."""
    arrays = {}
    for path in sorted(folder.glob("*.mcz")):
        if path.stem == "shot":
            arrays |= _shot_arrays(mcz.decode_shot(path))
            continue
        basis = folder / "arm.mczb" if path.stem == "external" else None
        for take in mcz.decode_all(path, basis=basis):
            key = f"{path.stem} {take.name}"
            arrays[key] = take.matrices() if take.content == "pose" else take.positions
            arrays[f"{key} timing"] = [take.fps, take.first_frame]
            arrays[f"{key} {' '.join(take.names)}"] = take.parents
            arrays |= {f"{key} {name}": values for name, values in take.curves.items()}
            if path.stem == "late":
                arrays[f"{key} time offset"] = take.time_offset
            if path.stem == "from_bvh":
                arrays[f"{key} hierarchy"] = list(_hierarchy(mcz, take))
    for path in folder.glob("packed.glb"):
        arrays[path.name] = mcz.read(path).matrices()
    return arrays


def _shot_arrays(shot):
    arrays = {f"shot timing {shot.camera}": [shot.fps, shot.first_frame]}
    for actor in shot.actors:
        parts = {"matrices": actor.motion.matrices() if actor.motion else actor.matrices}
        parts |= {"vertices": actor.vertices, "hidden": actor.hidden, **actor.curves}
        for name, values in parts.items():
            if values is not None:
                arrays[f"shot {actor.kind} {actor.name} {name}"] = 1.0 * values
    return arrays


def _hierarchy(mcz, take):
    """The bytes of the take's BVH, up to its frames."""
    with tempfile.TemporaryDirectory() as scratch:
        mcz.write(path := Path(scratch, "take.bvh"), take)
        return b" ".join(path.read_bytes().partition(b"MOTION")[0].split())


def write_scene(bpy, folder):
    """A rig that moves, with settings in the scene and in a collection's exporter."""
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.import_anim.mcz(filepath=str(folder / "frames.mcz"), onto="NEW")
    scene, cast = bpy.context.scene, bpy.data.collections.new("Cast")
    scene.frame_start, scene.frame_end = 3, 22
    scene.timeline_markers.new("Clap", frame=9)  # It makes the file one of format version 2.
    bpy.ops.export_anim.mcz(filepath=str(folder / "blender.mcz"))
    scene.collection.children.link(cast)
    layer = bpy.context.view_layer
    layer.active_layer_collection = layer.layer_collection.children["Cast"]
    bpy.ops.collection.exporter_add(name="MCZ_FH_animation")
    for chosen in (scene.mcz, cast.exporters[0].export_properties):
        for name, value in SETTINGS.items():
            setattr(chosen, name, value)
        for values in BOUNDS:
            bound = chosen.bounds.add()
            bound.name, bound.kind, bound.error_mm = values
    # Unlike a saved window, this holds no layout, and no path of the machine.
    bpy.data.libraries.write(str(folder / "settings.blend"), {scene}, compress=True)


def write_shot(bpy, folder):
    """A shot, and its scene after the shot was imported onto it, which Restore Shot undoes."""
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.import_anim.mcz(filepath=str(folder / "library.mcz"), onto="NEW")
    scene, rig = bpy.context.scene, bpy.context.object
    scene.frame_start, scene.frame_end = 3, 22
    bpy.ops.mcz.list_takes()
    for row in bpy.context.window_manager.mcz_take_list.rows:
        row.use = row.name == "Wave"
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=4, y_subdivisions=3)
    sheet = bpy.context.object
    sheet.modifiers.new("Wave", "WAVE")
    sheet.modifiers.new("Subdivision", "SUBSURF")
    bpy.ops.object.camera_add(location=(0, -4, 1))
    scene.camera = camera = bpy.context.object
    aim = camera.constraints.new("TRACK_TO")
    aim.target, aim.subtarget = rig, "Hand"
    for frame, lens in ((3, 35), (22, 80)):
        camera.data.lens, camera.location.x, sheet.hide_render = lens, frame / 9, frame > 9
        camera.data.keyframe_insert("lens", frame=frame)
        camera.keyframe_insert("location", frame=frame)
        sheet.keyframe_insert("hide_render", frame=frame)
    bpy.ops.export_anim.mcz(filepath=str(folder / "shot.mcz"), scope="SCENE")
    bpy.ops.import_anim.mcz(filepath=str(folder / "shot.mcz"), onto="SCENE", mute_constraints=True)
    cache = next(it for it in sheet.modifiers if it.type == "MESH_CACHE")
    cache.filepath = f"//{Path(cache.filepath).name}"
    for name, value in GLTF_SETTINGS.items():
        setattr(scene.mcz_gltf, name, value)
    bpy.data.libraries.write(
        str(folder / "imported.blend"), {scene, *bpy.data.actions}, compress=True
    )


def described(properties):
    """Each property's type and default, and the numbers by which a .blend stores its choices."""
    found = {}
    for field in properties:
        if field.identifier not in ("rna_type", *OF_THE_DIALOGS):
            found[field.identifier] = facts = {"type": field.type}
            if hasattr(field, "default"):
                facts["default"] = field.default
            if field.type == "ENUM":
                facts["choices"] = {item.identifier: item.value for item in field.enum_items}
    return found


def operators(bpy):
    names = ["export_anim.mcz", "import_anim.mcz", *(f"mcz.{name}" for name in dir(bpy.ops.mcz))]
    found = {}
    for name in (name for name in names if name not in OF_THE_DIALOGS):
        group, _, action = name.partition(".")
        found[name] = described(getattr(getattr(bpy.ops, group), action).get_rna_type().properties)
    return found


def flags(main, command):
    """The flags that a command's help lists, each with its choices, if it has any."""
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([command, "--help"])
    found = {}
    for spellings in re.findall(r"(?m)^  (-\S+(?: \S+)*)", text.getvalue()):
        choices = re.search(r"\{(.*?)\}", spellings)
        for flag in re.findall(r"(?:^|, )(--?\w[\w-]*)", spellings):
            found[flag] = choices[1].split(",") if choices else []
    return found


def main(archive, folder):
    os.environ["BLENDER_USER_RESOURCES"] = tempfile.mkdtemp()
    import bpy

    install = bpy.ops.extensions.package_install_files
    install(filepath=str(archive), repo="user_default", enable_on_install=True)
    folder.mkdir()
    mcz, commands = (importlib.import_module(f"{EXTENSION}.{name}") for name in ("mcz", "commands"))
    write_core_files(mcz, folder)
    write_scene(bpy, folder)
    write_shot(bpy, folder)
    np.savez_compressed(folder / "decoded.npz", **decoded(mcz, folder))
    programs = {"mcz": mcz.cli.main, "blender": commands.main}
    interface = {
        "operators": operators(bpy),
        "mcz.cli": mcz.cli.__all__,
        **{
            name: {command: flags(program, command) for command in COMMANDS[name]}
            for name, program in programs.items()
        },
    }
    # A line for each property or flag.
    text = re.sub(r"\n {4,}|\n {3}(?=[]}])", " ", json.dumps(interface, indent=1))
    (folder / "interface.json").write_text(text + "\n")


if __name__ == "__main__":
    main(*(Path(argument).resolve() for argument in sys.argv[1:]))
    os._exit(0)  # The wheel's own clean-up can hang.
