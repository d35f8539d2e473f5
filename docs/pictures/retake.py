"""Retakes the guide's pictures. It needs the extension installed, xdotool and ImageMagick:

blender --window-geometry 0 0 1600 1000 --python docs/pictures/retake.py

With `-- shot` at the end, it takes only that of a shot.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import bpy
from bl_ext.user_default.lsdt_addon.preview import session
from bl_ext.user_default.lsdt_addon.preview.drawing import chart
from bl_ext.user_default.lsdt_addon.scene.compat import action_curves
from mathutils import Vector

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
sys.path[:0] = [str(ROOT), str(ROOT / "tests" / "blender" / "window")]

import robot  # noqa: E402
from game_character import game_character  # noqa: E402
from small_shot import small_shot  # noqa: E402

from demo.character import build_character  # noqa: E402


def picture(name, left, top, width, height):
    """Saves that part of the window, with few enough colours to keep the file small."""
    with tempfile.TemporaryDirectory() as folder:
        whole = Path(folder) / "window.png"
        yield from robot.screenshot(whole)
        crop = ["-crop", f"{width:.0f}x{height:.0f}+{left}+{top}", "+repage"]
        shrink = ["-strip", "+dither", "-colors", "255"]
        subprocess.run(["convert", whole, *crop, *shrink, f"PNG8:{HERE / name}"], check=True)


def tour():
    view, area = bpy.context.window_manager.mcz_preview, robot.area_of("VIEW_3D")
    viewport, overlay = robot.region_of("VIEW_3D"), area.spaces.active.overlay
    overlay.show_bones = overlay.show_cursor = overlay.show_object_origins = False
    overlay.show_floor = overlay.show_axis_x = overlay.show_axis_y = False
    yield from shot(area)
    if sys.argv[-1] == "shot":
        return
    rig = build_character()
    yield from robot.open_sidebar()
    bpy.ops.mcz.preview()
    view.active_joint = 0
    robot.look_at(rig, distance=1.8)
    yield from picture("preview.png", area.x, 26, area.width, robot.window().height - 50)

    area.spaces.active.show_gizmo = False
    with bpy.context.temp_override(area=area, region=viewport):
        bpy.ops.mcz.show_worst_vertex()
    robot.look_at(rig, distance=1.8)
    yield from picture("skin.png", *robot.on_screen(viewport, 60, 760), 900, 760)
    view.show_skin, view.show_skeleton = False, True

    view.placement, view.magnify = "BESIDE", 100
    robot.look_at(rig, turn=1.0, distance=1.8)
    viewport.data.view_location += viewport.data.view_rotation @ Vector((0.7, 0, 0))
    yield from picture("magnified.png", *robot.on_screen(viewport, 250, 760), 740, 640)

    bpy.ops.mcz.measure_sizes()
    view.show_skeleton = False
    with bpy.context.temp_override(area=area, region=viewport):
        frame = chart.frame_in(bpy.context)
    corner = robot.on_screen(viewport, frame.left, frame.bottom + 189)
    area.spaces.active.show_object_viewport_mesh = False
    yield from picture("sizes.png", *corner, frame.width, 190)

    session.current().focus = ""
    area.ui_type = "TIMELINE"
    yield 0.5
    timeline = next(region for region in area.regions if region.type == "WINDOW")
    with bpy.context.temp_override(area=area, region=timeline):
        bpy.ops.action.view_all()
    yield 1
    yield from picture("timeline.png", *robot.on_screen(timeline, 0, 130), timeline.width, 130)
    yield from reduced_curve(area)
    bpy.ops.mcz.clear_preview()
    yield from takes(area)
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions])
    bpy.context.scene.mcz.actions, area.ui_type = "SCENE", "FCURVES"
    yield from question(build_character())


def shot(area):
    scene, overlay = bpy.context.scene, area.spaces.active.overlay
    rig = small_shot()
    for action in bpy.data.actions:
        action.use_frame_range, action.frame_start, action.frame_end = True, 1, scene.frame_end
    yield from robot.open_sidebar()
    bpy.ops.mcz.preview()
    scene.frame_set(20)
    overlay.show_extras = overlay.show_relationship_lines = False
    robot.look_at(rig, turn=3.7, distance=2.9)
    robot.region_of("VIEW_3D").data.view_location += Vector((-0.1, 0, 0.3))
    # Closing the export panel brings the list into sight.
    sidebar = robot.region_of("VIEW_3D", "UI")
    header = robot.on_screen(sidebar, 100, sidebar.height - 18)
    yield from robot.click(*header)
    yield 1
    yield from picture("shot.png", area.x, 26, area.width, robot.window().height - 50)
    yield from robot.click(*header)
    bpy.ops.mcz.clear_preview()
    overlay.show_extras = overlay.show_relationship_lines = True
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions])
    scene.timeline_markers.clear()


def reduced_curve(area):
    """The first two seconds of the thigh's swing, after Reduce Keys."""
    bpy.ops.mcz.reduce_keys()
    area.ui_type = "FCURVES"
    space = area.spaces.active
    space.dopesheet.show_only_selected = space.show_region_ui = False
    for curve in action_curves(bpy.context.view_layer.objects.active.animation_data.action):
        is_shown = "Thigh.L" in curve.data_path and curve.array_index == 1
        curve.hide, curve.select = not is_shown, is_shown
        for key in curve.keyframe_points:
            key.select_control_point = is_shown and key.co.x <= 2 * bpy.context.scene.render.fps
    yield 0.5
    region = robot.region_of("GRAPH_EDITOR")
    with bpy.context.temp_override(area=area, region=region):
        bpy.ops.graph.view_selected()
    yield 1
    yield from picture("reduced.png", area.x, 26, area.width, area.height)


def takes(area):
    area.ui_type = "VIEW_3D"
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions])
    game_character()
    bpy.context.scene.mcz.actions = "ALL"
    yield from robot.open_sidebar()
    yield 2
    sidebar = robot.region_of("VIEW_3D", "UI")
    yield from picture(
        "takes.png", *robot.on_screen(sidebar, 0, sidebar.height), sidebar.width, 500
    )


def question(rig):
    """The dialog opens where the pointer is."""
    rig.pose.bones[0].constraints.new("LIMIT_ROTATION")
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "walk.mcz")
        bpy.ops.export_anim.mcz(filepath=path)
        yield from robot.move(600, 400)
        bpy.ops.import_anim.mcz("INVOKE_DEFAULT", filepath=path, onto="ACTIVE", asking=True)
        yield 1
        yield from picture("question.png", 181, 352, 472, 183)


robot.perform(tour())
