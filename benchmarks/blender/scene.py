"""The scenes that are measured."""

import bpy
import numpy as np


def empty():
    bpy.ops.wm.read_homefile(use_empty=True)


def import_bvh(path, unit):
    bpy.ops.import_anim.bvh(
        filepath=path, global_scale=float(unit), update_scene_fps=True, update_scene_duration=True
    )
    return bpy.context.object


def add_skin(rig, side):
    """A sheet of `side` by `side` vertices, each of which follows one of the bones."""
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=side - 1, y_subdivisions=side - 1)
    sheet, bones = bpy.context.object, rig.data.bones.keys()
    sheet.parent = rig
    sheet.modifiers.new("Armature", "ARMATURE").object = rig
    for index, bone in enumerate(bones):
        sheet.vertex_groups.new(name=bone).add(range(index, side**2, len(bones)), 1, "REPLACE")
    return sheet


def played(names, count):
    """World matrices (count, bones, 4, 4) of the scene's one armature, from its first key on."""
    scene = bpy.context.scene
    (rig,) = (item for item in scene.objects if item.type == "ARMATURE")
    first = round(rig.animation_data.action.frame_range[0])
    frames = []
    for frame in range(first, first + count):
        scene.frame_set(frame)
        frames.append([np.array(rig.matrix_world @ rig.pose.bones[name].matrix) for name in names])
    return np.array(frames, float)
