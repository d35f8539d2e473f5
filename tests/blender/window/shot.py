"""The preview of a shot, with real clicks. Runs inside Blender; see test_window.py."""

import json
import sys
from pathlib import Path

import bpy
from bl_ext.user_default.lsdt_addon import mcz
from bl_ext.user_default.lsdt_addon.preview import session, skin
from bl_ext.user_default.lsdt_addon.ui import job, outlook
from bpy_extras.view3d_utils import location_3d_to_region_2d
from mathutils import Vector

HERE = Path(__file__).resolve().parent
sys.path[:0] = [str(HERE), str(HERE.parents[2])]

import robot  # noqa: E402
from small_shot import small_shot  # noqa: E402

FOLDER = Path(sys.argv[-1])


def scenario():
    scene, view, seen = bpy.context.scene, bpy.context.window_manager.mcz_preview, {}
    rig = small_shot(24)
    robot.look_at(rig, turn=2.6, distance=3.5)
    yield from robot.open_sidebar()
    yield 1
    button, objects = (yield from robot.find_button("mcz.preview")), len(bpy.data.objects)
    yield from robot.click(*button)
    yield from robot.until(lambda: job.running() and job.running().share > 0.05)
    yield from robot.press("Escape")
    yield from robot.until(lambda: not job.running())
    seen["stopped"] = not session.current() and len(bpy.data.objects) == objects

    yield from robot.click(*button)
    yield from robot.until(session.current, 120)
    preview = session.current()
    view.active_joint = view.joints.find("Cape")
    yield from robot.screenshot(FOLDER / "listed.png")
    scene.frame_set(20)
    view.show_skeleton, preview.focus = False, ""
    bpy.ops.mcz.switch(decoded=True)
    yield from robot.screenshot(FOLDER / "colours.png")
    seen["vertices"] = nearest_vertices(preview)
    view.show_skin = False
    for side in ("decoded", "original"):
        bpy.ops.mcz.switch(decoded=side == "decoded")
        yield from robot.screenshot(FOLDER / f"{side}.png")

    bpy.data.objects["Suzanne"].select_set(True)
    yield 2
    yield from robot.screenshot(FOLDER / "selected.png")
    seen["outdated_by_selecting"] = preview.outdated
    yield from robot.until(lambda: scope_summary() == "1 object")
    bpy.data.objects["Cape"].select_set(True)
    yield from robot.until(lambda: "mesh cache" in scope_summary())
    bpy.data.objects["Cape"].modifiers["Cloth"].settings.mass = 1
    yield from robot.until(lambda: preview.outdated)
    (FOLDER / "seen.json").write_text(json.dumps(seen))


def scope_summary():
    return outlook.scope_outlook_of(bpy.context, bpy.context.scene.mcz).summary


def nearest_vertices(preview):
    """For the cape and the prop: where those nearest to the eye are, and their errors' colours."""
    region, found = robot.region_of("VIEW_3D"), {}
    eye = region.data.view_matrix.inverted().translation
    for mesh in skin.mesh_errors(bpy.context, preview):
        pairs = zip(map(Vector, mesh.vertices), mesh.errors, strict=True)
        found[mesh.name.partition(".")[0]] = [
            (
                robot.on_screen(region, *location_3d_to_region_2d(region, region.data, place)),
                mcz.error_colours(error, 0.001).tolist(),
            )
            for place, error in sorted(pairs, key=lambda it: (it[0] - eye).length)[:100]
        ]
    return {name: found[name] for name in ("Cape", "Suzanne")}


robot.perform(scenario())
