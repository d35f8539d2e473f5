"""A new user's first preview, with real clicks. Runs inside Blender; see test_window.py."""

import json
import sys
from pathlib import Path

import bpy
from bl_ext.user_default.lsdt_addon import mcz
from bl_ext.user_default.lsdt_addon.preview import session, skin
from bl_ext.user_default.lsdt_addon.preview.drawing import chart
from bl_ext.user_default.lsdt_addon.ui import job
from bpy_extras.view3d_utils import location_3d_to_region_2d
from mathutils import Vector

HERE = Path(__file__).resolve().parent
sys.path[:0] = [str(HERE), str(HERE.parents[2])]

import robot  # noqa: E402

from demo.character import build_character  # noqa: E402

FOLDER = Path(sys.argv[-1])
FRAME = 20


def scenario():
    scene, seen = bpy.context.scene, {}
    bpy.data.batch_remove(bpy.data.objects)
    rig = build_character()
    scene.frame_set(FRAME)
    robot.look_at(rig)
    yield from robot.open_sidebar()
    yield from robot.screenshot(FOLDER / "before.png")
    button = yield from robot.find_button("mcz.preview")

    yield from robot.click(*button)
    yield from robot.until(session.current)
    yield from robot.screenshot(FOLDER / "preview.png")
    first = session.current()
    seen["joints"] = joints(rig, first)
    timeline = robot.region_of("DOPESHEET_EDITOR")
    dearest = int(first.take.costs.frames.argmax()) + 4  # There the strip is at its tallest.
    x = timeline.view2d.view_to_region(1 + dearest, 0, clip=False)[0]
    seen["timeline"] = {
        "pixel": robot.on_screen(timeline, x, 18),
        "colour": mcz.error_colours(first.take.errors[dearest].mean(), 0.001).tolist(),
    }
    seen["measure"] = yield from robot.find_button("mcz.measure_sizes")

    view = bpy.context.window_manager.mcz_preview
    view.show_skin, view.show_skeleton = True, False
    yield from robot.screenshot(FOLDER / "skin.png")
    seen["skin"] = vertices(first)
    view.show_skin, view.show_skeleton = False, True

    with bpy.context.temp_override(
        area=robot.area_of("VIEW_3D"), region=robot.region_of("VIEW_3D")
    ):
        bpy.ops.mcz.measure_sizes()
        places = chart.frame_in(bpy.context).points()
    yield 0.3
    yield from robot.click(*robot.on_screen(robot.region_of("VIEW_3D"), *places[-1]))
    yield from robot.until(lambda: session.current() is not first)
    seen["picked"] = {
        "error": scene.mcz.error,
        "size": session.current().encoded.size,
        "promised": first.tradeoff.points[-1].size,
        "sampled_again": session.current().source is not first.source,
    }

    rig.location.x += 1
    yield from robot.until(lambda: session.current().outdated)
    rig.location.x -= 1

    blocks = len(bpy.data.objects), len(bpy.data.scenes)
    scene.frame_end = 100_000
    yield from robot.click(*button)
    yield from robot.until(lambda: job.running() and job.running().share > 0)
    yield from robot.press("Escape")
    yield from robot.until(lambda: not job.running())
    seen["stopped"] = {
        "frames": len(session.current().take.errors) == len(first.take.errors),
        "blocks": blocks == (len(bpy.data.objects), len(bpy.data.scenes)),
        "frame": scene.frame_current == FRAME,
    }

    bpy.ops.mcz.clear_preview()
    yield from robot.screenshot(FOLDER / "cleared.png")
    (FOLDER / "seen.json").write_text(json.dumps(seen))


def joints(rig, preview):
    """Where Blender itself has each bone's head on the screen, and the colour of its error."""
    region, take = robot.region_of("VIEW_3D"), preview.take
    errors = mcz.measure(preview.encoded.originals[0], mcz.decode(preview.encoded.data))
    colours = mcz.error_colours(errors[FRAME - take.first_frame], 0.001)
    heads = [rig.matrix_world @ rig.pose.bones[name].head for name in take.names]
    places = [location_3d_to_region_2d(region, region.data, head) for head in heads]
    return [
        {"pixel": robot.on_screen(region, *place), "colour": colour.tolist()}
        for place, colour in zip(places, colours, strict=True)
    ]


def vertices(preview):
    """The vertices that are nearest to the eye, and so in sight, with their errors' colours."""
    region = robot.region_of("VIEW_3D")
    eye = region.data.view_matrix.inverted().translation
    found = [
        (Vector(vertex), error)
        for mesh in skin.mesh_errors(bpy.context, preview)
        for vertex, error in zip(mesh.vertices, mesh.errors, strict=True)
    ]
    return [
        {
            "pixel": robot.on_screen(region, *location_3d_to_region_2d(region, region.data, place)),
            "colour": mcz.error_colours(error, 0.001).tolist(),
        }
        for place, error in sorted(found, key=lambda it: (it[0] - eye).length)[:20]
    ]


robot.perform(scenario())
