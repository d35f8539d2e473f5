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


def add_body(rig, count):
    """`count` vertices, up to about 10 cm from the bones, each shared by a bone and its parent."""
    random, bones = np.random.default_rng(0), list(rig.data.bones)
    owners, along = random.integers(len(bones), size=count), random.random(count)
    heads, tails = (
        np.array([getattr(b, end) for b in bones]) for end in ("head_local", "tail_local")
    )
    points = heads[owners] + along[:, None] * (tails - heads)[owners]
    mesh = bpy.data.meshes.new("Body")
    mesh.from_pydata((points + random.uniform(-0.07, 0.07, points.shape)).tolist(), [], [])
    body = bpy.data.objects.new("Body", mesh)
    bpy.context.scene.collection.objects.link(body)
    body.parent = rig
    body.modifiers.new("Armature", "ARMATURE").object = rig
    groups = {bone: body.vertex_groups.new(name=bone.name) for bone in bones}
    for index, bone in enumerate(bones):
        groups[bone].add(np.flatnonzero(owners == index).tolist(), 0.7, "ADD")
        near_head = np.flatnonzero((owners == index) & (along < 0.5))
        groups[bone.parent or bone].add(near_head.tolist(), 0.3, "ADD")


def vertices(bodies, frames):
    """(frames, vertices, 3) in the world, as Blender evaluates `bodies`."""
    result = []
    for frame in frames:
        bpy.context.scene.frame_set(frame)
        graph, parts = bpy.context.evaluated_depsgraph_get(), []
        for body in (body.evaluated_get(graph) for body in bodies):
            points, world = (
                np.empty((len(body.data.vertices), 3), np.float32),
                np.array(body.matrix_world),
            )
            body.data.attributes["position"].data.foreach_get("vector", points.reshape(-1))
            parts.append(points @ world[:3, :3].T + world[:3, 3])
        result.append(np.concatenate(parts))
    return np.array(result) * bpy.context.scene.unit_settings.scale_length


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
