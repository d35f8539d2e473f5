"""Runs in a bpy wheel: exports scenes as NAME.glb by Blender, and as NAME.mcz by the extension.

Its arguments are the output folder, and the files to import or none for the generated scenes.
"""

import os
import sys
from pathlib import Path

import bpy
import numpy as np

import build
from building.extension_libraries import THIS_SYSTEM
from tests.blender.scenes import BONES, activate, key, make_rig, new_object, sway

ODD_NAMES = {"Hips": "rig:Hips", "Arm": "Upper Arm.L", "Hand": "Upper_ArmL", "Shin": "Shin[0]"}


def skinned(rig, name="Body"):
    """A triangle round each bone, in two materials."""
    random, size = np.random.default_rng(1), rig.data.bones[0].length
    bones = list(rig.data.bones)
    points = [b.tail_local[:] + random.uniform(-size, size, 3) / 2 for b in bones for _ in range(3)]
    mesh = bpy.data.meshes.new("Shape")
    mesh.from_pydata(points, [], np.arange(len(points)).reshape(-1, 3).tolist())
    for index in range(2):
        mesh.materials.append(bpy.data.materials.new("Paint"))
        mesh.polygons[index].material_index = index
    body = new_object(name, mesh)
    body.parent = rig
    body.modifiers.new("Armature", "ARMATURE").object = rig
    for index, bone in enumerate(bones):
        body.vertex_groups.new(name=bone.name).add(range(3 * index, 3 * index + 3), 1, "REPLACE")
    return body


def swaying(size=1.0):
    rig = make_rig(size=size)
    sway(rig)
    key(rig.pose.bones["Hips"], "location", {1: (0, 0, 0), 24: (size, 0.2 * size, 0)})
    rig.animation_data.action.name = "Walk"
    return rig, skinned(rig)


def plain():
    rig, _ = swaying()
    rig.animation_data.action.use_cyclic = True
    return rig


def placed():
    """Modelled in centimetres, and standing turned and away from the origin under a parent."""
    rig, _ = swaying(size=100)
    rig.parent = new_object("Stand")
    rig.parent.rotation_euler = (0, 0.2, 1)
    rig.location, rig.rotation_euler, rig.scale = (2, 1, 0), (1.5, 0, 0.7), (0.01,) * 3
    return rig


def travelling():
    rig, _ = swaying()
    key(rig, "location", {1: (1, 0, 0), 24: (3, 2, 0)})
    key(rig, "rotation_euler", {1: (0, 0, 0.5), 24: (0, 0, 2)})
    bpy.context.scene.frame_set(12)
    return rig


def scaled():
    rig, _ = swaying()
    rig.data.bones["Shin"].inherit_scale = "NONE"
    key(rig.pose.bones["Thigh"], "scale", {1: (1, 1, 1), 24: (2, 2, 2)})
    key(rig.pose.bones["Spine"], "scale", {1: (1, 1, 1), 24: (1.2, 0.7, 1)})
    key(rig.pose.bones["Hand"], "scale", {1: (1, 1, 1), 20: (0, 0, 0)})
    return rig


def sheared():
    rig, _ = swaying()
    rig.data.bones["Shin"].inherit_scale = "NONE"
    key(rig.pose.bones["Thigh"], "scale", {1: (1, 1, 1), 24: (1, 2, 1)})
    return rig


def named():
    """Names that three.js changes, of which two then clash, and a mesh with a bone's name."""
    rig, body = swaying()
    for old, new in ODD_NAMES.items():
        rig.data.bones[old].name = new
    body.name = "Spine"
    return rig


def shaped():
    rig, body = swaying()
    for number, item in enumerate([body, skinned(rig, "Face.001")]):
        item.shape_key_add(name="Basis")
        for axis, name in enumerate(["Smile", "Eye/Left"]):
            shape = item.shape_key_add(name=name, from_mix=False)
            for point in shape.data:
                point.co[axis] += 0.2
            key(shape, "value", {1: axis, 10 + 8 * number: 1 - axis, 24: 0.5})
    return rig


def partial():
    """The .glb of a character that lacks the hand, and has a tail."""
    bones = {name: bone for name, bone in BONES.items() if name != "Hand"}
    rig = make_rig(bones=bones | {"Tail": ("Hips", (0, 0.1, 1), (0, 0.4, 1))})
    sway(rig)
    skinned(rig)
    return rig


def imported(path):
    importer = bpy.ops.import_scene.fbx if path.suffix == ".fbx" else bpy.ops.import_scene.gltf
    importer(filepath=str(path))
    rig = next(item for item in bpy.data.objects if item.type == "ARMATURE")
    scene = bpy.context.scene
    scene.frame_start, scene.frame_end = 1, min(30, int(rig.animation_data.action.frame_range[1]))
    return rig


def export(make, target):
    bpy.ops.wm.read_homefile(use_empty=True)
    activate(make())
    bpy.ops.export_anim.mcz(filepath=f"{target}.mcz")
    bpy.ops.export_scene.gltf(filepath=f"{target}.glb", export_animation_mode="SCENE")


def install(folder):
    bpy.ops.extensions.package_install_files(
        filepath=str(build.build_zip(folder, THIS_SYSTEM)),
        repo="user_default",
        enable_on_install=True,
    )


if __name__ == "__main__":
    folder, *files = map(Path, sys.argv[1:])
    install(folder)
    for path in files:
        export(lambda path=path: imported(path), folder / path.stem)
    for make in (
        () if files else (plain, placed, travelling, scaled, sheared, named, shaped, partial)
    ):
        export(make, folder / make.__name__)
    os._exit(0)  # The wheel's own clean-up can hang.
