"""Retakes the guide's pictures. It needs the extension installed, xdotool and ImageMagick:

blender --window-geometry 0 0 1600 1000 --python docs/pictures/retake.py
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import bpy
from bl_ext.user_default.lsdt_addon.preview import session
from bl_ext.user_default.lsdt_addon.preview.drawing import chart

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
sys.path[:0] = [str(ROOT), str(ROOT / "tests" / "blender" / "window")]

import robot  # noqa: E402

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
    scene, view = bpy.context.scene, bpy.context.window_manager.mcz_preview
    bpy.data.batch_remove(bpy.data.objects)
    rig = build_character()
    rig.select_set(False)
    scene.frame_set(100)
    robot.look_at(rig, distance=2.4)
    robot.area_of("VIEW_3D").spaces.active.overlay.show_bones = False
    yield from robot.open_sidebar()
    viewport = robot.region_of("VIEW_3D")
    bpy.ops.mcz.preview()
    view.active_joint = 0
    robot.look_at(rig, distance=2.4)
    area = robot.area_of("VIEW_3D")
    yield from picture("preview.png", area.x, 26, area.width, robot.window().height - 50)

    view.placement, view.magnify = "BESIDE", 100
    yield from picture("magnified.png", *robot.on_screen(viewport, 440, 760), 620, 620)

    bpy.ops.mcz.measure_sizes()
    with bpy.context.temp_override(area=area, region=viewport):
        frame = chart.frame_in(bpy.context)
    view.show_skeleton = False
    yield from picture(
        "sizes.png", *robot.on_screen(viewport, frame.left, frame.bottom + 189), 380, 190
    )
    print(session.current().encoded.summary)


robot.perform(tour())
