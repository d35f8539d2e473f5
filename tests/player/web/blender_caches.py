"""Runs in a bpy wheel: exports scenes with cloth as packed NAME.glb, and what Blender shows.

NAME.npz has the world's vertices and the corners' normals in each frame, in glTF's axes.
"""

import os
import sys
from pathlib import Path

import bpy
import numpy as np

from demo.character import build_character
from demo.shot import add_cape
from tests.blender import cloths
from tests.player.web.blender_scenes import install


def caped():
    """The demo's character, whose file has another action too."""
    cape = cloths.with_seams(add_cape(build_character()))
    bpy.data.objects["Body"].modifiers["Smooth"].show_viewport = False
    bpy.context.scene.frame_end = 40
    for action in list(bpy.data.actions):
        if action.name not in ("Walk", "Squat"):
            bpy.data.actions.remove(action)
    return cape


def banner():
    """Its file's only animation. It is longer than two blocks, and has a shape key that is on."""
    bpy.context.scene.frame_end = 600
    sheet = cloths.with_seams(cloths.waving())
    sheet.shape_key_add(name="Basis")
    bulge = sheet.shape_key_add(name="Bulge")
    bulge.value, bulge.data[14].co.z = 1, 0.05
    return sheet


if __name__ == "__main__":
    install(folder := Path(sys.argv[1]))
    for make in (caped, banner):
        bpy.ops.wm.read_homefile(use_empty=True)
        item, path = make(), folder / f"{make.__name__}.glb"
        bpy.context.scene.mcz_gltf.pack = True
        bpy.ops.export_scene.gltf(filepath=str(path), export_frame_range=True)
        np.savez(path.with_suffix(".npz"), **cloths.shown(item))
    os._exit(0)  # The wheel's own clean-up can hang.
