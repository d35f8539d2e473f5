"""Reduce Keys from the Graph Editor's Key menu, then undo. Runs inside Blender."""

import json
import sys
from pathlib import Path

import bpy
from bl_ext.user_default.lsdt_addon.scene import compat
from bl_ext.user_default.lsdt_addon.ui import job

HERE = Path(__file__).resolve().parent
sys.path[:0] = [str(HERE), str(HERE.parents[2])]

import robot  # noqa: E402

from demo.character import build_character  # noqa: E402

FOLDER = Path(sys.argv[-1])


def curves():
    return compat.action_curves(bpy.context.view_layer.objects.active.animation_data.action)


def figures():
    keys = sum(len(curve.keyframe_points) for curve in curves())
    return {"keys": keys, "actions": len(bpy.data.actions)}


def scenario():
    bpy.data.batch_remove(bpy.data.objects)
    build_character()
    area = robot.area_of("VIEW_3D")
    area.type = "GRAPH_EDITOR"
    area.spaces.active.dopesheet.show_only_selected = False
    bpy.ops.ed.undo_push()
    seen = {"before": figures()}
    yield 0.5
    region = robot.region_of("GRAPH_EDITOR")
    yield from robot.move(*robot.on_screen(region, region.width / 2, region.height / 2))
    with bpy.context.temp_override(area=area, region=region):
        bpy.ops.wm.call_menu(name="GRAPH_MT_key")
    yield from robot.screenshot(FOLDER / "menu.png")
    # A menu's search box finds its entries by name.
    yield from robot.press("space")
    robot.xdotool("type", "Reduce Keys")
    yield from robot.screenshot(FOLDER / "search.png")
    yield from robot.press("Return")
    yield from robot.screenshot(FOLDER / "dialog.png")
    yield from robot.press("Return")
    yield from robot.until(lambda: is_new() and not job.running())
    seen["reduced"] = figures()
    yield from robot.screenshot(FOLDER / "reduced.png")
    yield from robot.move(*robot.on_screen(region, region.width / 2, region.height / 3))
    yield from robot.press("ctrl+z")
    yield from robot.until(lambda: not is_new(), 20)
    seen["undone"] = figures()
    (FOLDER / "seen.json").write_text(json.dumps(seen))


def is_new():
    return curves()[0].id_data.name.endswith("reduced")


robot.perform(scenario())
