"""A small animated character, and ways to see whether a scene has changed."""

import math

import bpy
import numpy as np
from bl_ext.user_default.lsdt_addon.preview import stand_in

BONES = ("Hip", "Knee", "Foot")
FRAMES = 24


def build_puppet(name="Puppet"):
    """A three-bone leg with a skin, a shape key and a shoe that its last bone carries."""
    scene = bpy.context.scene
    scene.frame_start, scene.frame_end = 1, FRAMES
    rig = link(name, bpy.data.armatures.new(name))
    bpy.context.view_layer.objects.active = rig
    rig.select_set(True)
    bpy.ops.object.mode_set(mode="EDIT")
    parent = None
    for index, bone_name in enumerate(BONES):
        bone = rig.data.edit_bones.new(bone_name)
        bone.head, bone.tail = (0, 0, 1.5 - index / 2), (0, 0.05, 1 - index / 2)
        bone.parent, parent = parent, bone
    bpy.ops.object.mode_set(mode="OBJECT")

    skin = link(f"{name} Skin", triangle())
    skin.parent = rig
    skin.modifiers.new("Armature", "ARMATURE").object = rig
    for index, bone_name in enumerate(BONES):
        skin.vertex_groups.new(name=bone_name).add([index], 1, "REPLACE")
    skin.shape_key_add(name="Basis")
    bulge = skin.shape_key_add(name="Bulge")
    bulge.data[0].co.x += 0.3
    for frame, value in ((1, 0), (FRAMES, 1)):
        bulge.value = value
        bulge.keyframe_insert("value", frame=frame)
    shoe = link(f"{name} Shoe", triangle())
    shoe.parent, shoe.parent_type, shoe.parent_bone = rig, "BONE", "Foot"
    add_action(rig, f"{name} Kick", 1.0)
    scene.frame_set(5)
    return rig


def add_action(rig, name, swing):
    """Keys a new action, which becomes the active one."""
    rig.animation_data_create().action = None
    for frame in range(1, FRAMES + 1):
        for index, bone in enumerate(rig.pose.bones):
            angle = swing * 0.4 * math.sin(frame / 3 + index)
            bone.rotation_quaternion = (math.cos(angle), math.sin(angle), 0, 0)
            bone.keyframe_insert("rotation_quaternion", frame=frame)
    action = rig.animation_data.action
    action.name, action.use_fake_user = name, True
    return action


def link(name, data):
    item = bpy.data.objects.new(name, data)
    bpy.context.scene.collection.objects.link(item)
    return item


def triangle():
    mesh = bpy.data.meshes.new("Triangle")
    mesh.from_pydata([(0.03, 0, 1.3), (0, 0.03, 0.8), (-0.03, 0, 0.3)], [], [(0, 1, 2)])
    return mesh


def visible_vertices(frame):
    """The world positions of all that is drawn, in the order of the objects' names."""
    context = bpy.context
    context.scene.frame_set(frame)
    layer = stand_in.shown_layer(context) if stand_in.shows_copies() else context.view_layer
    meshes = sorted(
        (it.object.name, [(it.matrix_world @ v.co)[:] for v in it.object.data.vertices])
        for it in layer.depsgraph.object_instances
        if it.object.type == "MESH"
    )
    return np.array([vertex for _, vertices in meshes for vertex in vertices])


def inventory():
    """All that a preview could leave behind or take away."""
    data, handlers = bpy.data, bpy.app.handlers
    kinds = ("objects", "meshes", "armatures", "actions", "collections", "shape_keys", "scenes")
    kinds += ("node_groups", "volumes", "curves", "lattices")
    return {
        # Blender itself miscounts the users of a linked block whose override was copied.
        **{
            kind: {(block.name_full, block.library or block.users) for block in getattr(data, kind)}
            for kind in kinds
        },
        "handlers": {
            name: len(listeners)
            for name in dir(handlers)
            if isinstance(listeners := getattr(handlers, name), list)
        },
        "shown": {
            (item.name, item.hide_get(), item.select_get()) for item in bpy.context.scene.objects
        },
        "playing": {
            (block.name, block.animation_data.action and block.animation_data.action.name)
            for block in (*data.objects, *data.shape_keys)
            if block.animation_data
        },
        "layers": [layer.name for scene in data.scenes for layer in scene.view_layers],
        "notes": set(bpy.context.scene.keys()) - {"mcz", "cycles"},
    }
