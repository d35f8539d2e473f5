"""Pictures of a take as the rig plays it, and as the preview's copy does. See test_window.py."""

import json
import sys
from pathlib import Path

import bpy

HERE = Path(__file__).resolve().parent
sys.path[:0] = [str(HERE), str(HERE.parents[2])]

import robot  # noqa: E402

from demo.character import build_character  # noqa: E402

FOLDER = Path(sys.argv[-1])


def scenario():
    bpy.data.batch_remove(bpy.data.objects)
    bpy.ops.mesh.primitive_cube_add(size=0.6, location=(0.6, 0, 0.6))
    rig = build_character()
    bpy.ops.object.select_all(action="DESELECT")
    rig.hide_set(True)
    bpy.context.scene.frame_set(20)
    robot.look_at(rig)
    yield from views(rig, "rig")

    walk = rig.animation_data.action
    walk.use_fake_user, rig.animation_data.action = True, None
    for bone in rig.pose.bones:
        bone.matrix_basis.identity()
    rig.pose.bones[0].keyframe_insert("location")
    yield from robot.screenshot(FOLDER / "still.png")

    bpy.context.scene.mcz.actions = "ALL"
    bpy.ops.mcz.preview()
    view = bpy.context.window_manager.mcz_preview
    view.take, view.show_skeleton = walk.name, False
    yield from views(rig, "copy")
    # All but the corners, which have Blender's text and the legend.
    region = robot.region_of("VIEW_3D")
    corners = (region.width * 0.3, region.height * 0.9), (region.width, 0)
    seen = {"viewport": [robot.on_screen(region, *corner) for corner in corners]}
    (FOLDER / "seen.json").write_text(json.dumps(seen))


def views(rig, player):
    for name, frame in (("later", 32), ("plain", 20)):
        bpy.context.scene.frame_current = frame
        yield from settled(f"{name}-{player}.png")
    toggle_local_view(rig)
    yield from settled(f"local-{player}.png")
    toggle_local_view(rig)


def settled(name):
    for _ in range(3):
        yield 0.3
    yield from robot.screenshot(FOLDER / name)


def toggle_local_view(rig):
    for item in bpy.context.view_layer.objects:
        item.select_set(item.parent == rig)
    area, region = robot.area_of("VIEW_3D"), robot.region_of("VIEW_3D")
    with bpy.context.temp_override(area=area, region=region):
        bpy.ops.view3d.localview(frame_selected=False)
    bpy.ops.object.select_all(action="DESELECT")


robot.perform(scenario())
