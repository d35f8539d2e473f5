"""Runs in a bpy wheel: exports whole scenes as NAME.glb and NAME.mcz, into a given folder.

NAME.json has what Blender shows in each frame, with Y up: the vertices of each mesh that a render
has, where each light points, the camera's name, and where `LANDMARKS` are in its picture.
"""

import json
import os
import sys
from pathlib import Path

import bpy
from bpy_extras.object_utils import world_to_camera_view
from mathutils import Vector

from tests.blender.scenes import FRAMES, key, make_rig, new_object, set_range, sway
from tests.player.web.blender_scenes import install, skinned

LANDMARKS = [(0, 0, 1), (1, 1, 0), (-1, 0.5, 2)]


def cube(name, parent=None, size=0.3, materials=1, **settings):
    """Its sides differ, and its origin is off its middle, so that any wrong turn shows."""
    bpy.ops.mesh.primitive_cube_add(size=size)
    item, mesh = bpy.context.object, bpy.context.object.data
    item.name = mesh.name = name
    for vertex in mesh.vertices:
        vertex.co = vertex.co * Vector((1, 0.6, 1.5)) + Vector((0.1 * size, 0, 0))
    for index in range(materials):
        mesh.materials.append(bpy.data.materials.new("Paint"))
        mesh.polygons[index].material_index = index
    return placed(item, parent, **settings)


def placed(item, parent=None, **settings):
    item.parent = parent
    for name, value in settings.items():
        setattr(item, name, value)
    return item


def camera(name, parent=None, **settings):
    item = new_object(name, bpy.data.cameras.new(name))
    return placed(
        item, parent, **{"location": (0, -8, 1.5), "rotation_euler": (1.5, 0, 0)} | settings
    )


def with_shape(item, values):
    item.shape_key_add(name="Basis")
    shape = item.shape_key_add(name="Smile", from_mix=False)
    shape.data[0].co.z += 0.2
    key(shape, "value", values)


def cast():
    """Three characters with the same bones, props, a face, a light, and three cameras in turn."""
    rigs = [sway(make_rig(name), seed=seed) for seed, name in enumerate(["Rig.L", "Rig R"])]
    for number, rig in enumerate(rigs):
        with_shape(skinned(rig, f"Body.00{number}"), {1: number, 24: 1 - number})
    cart = cube("Cart", materials=2)
    key(cart, "location", {1: (1, 0, 0), 24: (2, 1, 0)})
    key(cart, "rotation_euler", {1: (0, 0, 0), 24: (0.2, 0, 2)})
    placed(rigs[1], cart, location=(0, 0, 0.2), scale=(0.8,) * 3)
    key(rigs[0], "location", {1: (-1, 0, 0), 24: (-1.5, 1, 0)})
    cube("Hand", rigs[0], size=0.1, parent_type="BONE", parent_bone="Hand")
    pet = sway(make_rig("Pet"), seed=2)  # It has no skin, and the same bones as its bearer.
    placed(pet, rigs[0], parent_type="BONE", parent_bone="Arm", scale=(0.3,) * 3)
    cube("Collar", pet, parent_type="BONE", parent_bone="Shin")
    staff = cube("Staff", size=0.2)
    for rig, holds in zip(rigs, ({12: 1, 13: 0}, {12: 0, 13: 1}), strict=True):
        grip = staff.constraints.new("COPY_TRANSFORMS")
        grip.target, grip.subtarget = rig, "Hand"
        key(grip, "influence", holds)
    with_shape(cube("Face [1]", location=(0, 2, 1.6), materials=2), {1: 0, 10: 1, 24: 0.3})
    cube("Still", location=(0, 1, 0))
    spot = placed(new_object("Spot", bpy.data.lights.new("Spot", "SPOT")), location=(0, 0, 4))
    key(spot, "rotation_euler", {1: (0, 0, 0), 24: (0.5, 0.4, 0)})

    crane = new_object("Crane")
    key(crane, "rotation_euler", {1: (0, 0, -0.3), 24: (0.05, 0, 0.6)})
    wide, flat, upright = camera("Wide.001", crane), camera("Flat"), camera("Upright")
    cube("Hood", wide, location=(0, 0, 1))
    key(wide.data, "lens", {1: 35, 24: 60})
    key(wide.data, "shift_x", {1: 0, 24: 0.2})
    flat.data.type, upright.data.sensor_fit = "ORTHO", "VERTICAL"
    key(flat.data, "ortho_scale", {1: 6, 24: 9})
    flat.data.shift_x, flat.data.shift_y, upright.data.shift_y = 0.05, -0.1, 0.1
    scene = bpy.context.scene
    scene.camera = wide
    for frame, item in ((1, wide), (10, flat), (18, upright)):
        scene.timeline_markers.new(item.name, frame=frame).camera = item


def centimetres():
    cast()
    bpy.context.scene.unit_settings.scale_length = 0.01


def props():
    """Shear, mirrors, hiding, popping into being and a jump."""
    set_range(FRAMES)
    stretched = cube("Stretched", scale=(2, 1, 0.5), location=(-2, 0, 0))
    key(stretched, "rotation_euler", {1: (0, 0, 0), 24: (0, 0.5, 1)})
    wheel = cube("Wheel", stretched, location=(0, 0, 1))
    key(wheel, "rotation_euler", {1: (0, 0, 0), 24: (0, 14, 0)}, "LINEAR")
    mirrored = cube("Mirrored", scale=(-1, 1, 1))
    key(mirrored, "location", {1: (0, 1, 0), 24: (0, 2, 1)})
    key(cube("Flipping", location=(1, 2, 0)), "scale", {1: (1, 1, 1), 23: (1, -1, 1)})
    popping = cube("Popping", location=(1, 0, 2))
    key(popping, "scale", {6: (0, 0, 0), 10: (1, 1, 1)})
    key(cube("Popping child", popping), "location", {1: (0.5, 0, 0), 24: (0, 0.5, 0)})
    for number in (1, 2):
        blinking = cube(f"Blinking {number}", materials=number, location=(number, -1, 0))
        key(blinking, "hide_render", {1: number == 1, 8: number == 2, 16: number == 1})
        key(cube(f"Shown {number}", blinking), "location", {1: (0, 0, 1), 24: (0, 1, 1)})
    key(cube("Late", location=(3, 0, 0)), "hide_render", {1: True, 5: False})
    jumper = cube("Jumper")
    key(jumper, "location", {1: (0, -2, 0), 12: (0.1, -2, 0), 13: (4, -2, 0)}, "LINEAR")
    key(cube("Rider", jumper), "rotation_euler", {1: (0, 0, 0), 24: (0, 0, 1)})
    bpy.context.scene.camera = camera("Camera")
    key(bpy.context.scene.camera.data, "lens", {12: 30, 13: 60})


def lone_character():
    """Modelled in millimetres, in a scene of centimetres, with no prop to tell the unit by."""
    rig = placed(sway(make_rig(size=10)), scale=(0.1,) * 3)
    key(skinned(rig), "hide_render", {1: False, 20: True})
    bpy.context.scene.camera = camera("Camera")
    bpy.context.scene.unit_settings.scale_length = 0.01


def small_props():
    props()
    bpy.context.scene.unit_settings.scale_length = 0.1


def upright(point):
    return [point[0], point[2], -point[1]]


def shown(frame):
    scene = bpy.context.scene
    scene.frame_set(frame)
    graph, meshes, lights = bpy.context.evaluated_depsgraph_get(), {}, {}
    for item in (each.evaluated_get(graph) for each in scene.objects):
        if item.type == "MESH":
            vertices = [] if item.hide_render else item.data.vertices
            meshes[item.name] = [upright(item.matrix_world @ vertex.co) for vertex in vertices]
        elif item.type == "LIGHT":
            lights[item.name] = upright(-item.matrix_world.col[2].xyz.normalized())
    seen = [world_to_camera_view(scene, scene.camera, Vector(point))[:2] for point in LANDMARKS]
    landmarks = list(zip(map(upright, LANDMARKS), seen, strict=True))
    return {"meshes": meshes, "lights": lights, "camera": scene.camera.name, "landmarks": landmarks}


def export(make, target):
    bpy.ops.wm.read_homefile(use_empty=True)
    make()
    bpy.context.scene.frame_set(3)
    # The bound is a thousandth of the scene's unit, which the glTF keeps.
    bound = bpy.context.scene.unit_settings.scale_length / 1000
    bpy.ops.export_anim.mcz(filepath=f"{target}.mcz", scope="SCENE", error=bound)
    bpy.ops.export_scene.gltf(filepath=f"{target}-plain.glb", export_animations=False)
    extras = {"export_cameras": True, "export_lights": True}
    bpy.ops.export_scene.gltf(filepath=f"{target}.glb", export_animations=False, **extras)
    Path(f"{target}.json").write_text(json.dumps(list(map(shown, FRAMES))))


if __name__ == "__main__":
    install(folder := Path(sys.argv[1]))
    for make in (cast, centimetres, lone_character, props, small_props):
        export(make, folder / make.__name__)
    os._exit(0)  # The wheel's own clean-up can hang.
