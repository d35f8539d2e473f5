"""The demo's shot, with a second walker, a prop and a light."""

import bpy

from demo.character import build_character
from demo.shot import build_shot


def small_shot(frames=48):
    scene = bpy.context.scene
    bpy.data.batch_remove(bpy.data.objects)
    first, second = build_character(), build_character()
    first.name, second.name, second.delta_location.x = "Ann", "Bob", 1.1
    scene.frame_end = frames
    build_shot(first)
    bpy.data.objects["Cape"].modifiers.new("Subdivision", "SUBSURF")
    bpy.ops.mesh.primitive_monkey_add(size=0.5)
    prop = bpy.context.view_layer.objects.active
    spot = bpy.data.objects.new("Spot", bpy.data.lights.new("Spot", "SPOT"))
    scene.collection.objects.link(spot)
    for frame, turn in ((1, 0), (frames // 2, 2.5), (frames, 1)):
        prop.location, prop.rotation_euler = (1.9, 2.8 - turn / 4, 1.2), (turn / 5, 0, turn)
        spot.location, spot.rotation_euler = (-1.2, 1.6, 2.2), (turn / 8, -0.7, 0)
        for item in (prop, spot):
            item.keyframe_insert("location", frame=frame)
            item.keyframe_insert("rotation_euler", frame=frame)
    bpy.data.objects["Back"].location = 0.6, 3.4, 2
    scene.frame_set(1)
    for item in scene.objects:
        item.select_set(False)
    bpy.context.view_layer.objects.active = None
    return first
