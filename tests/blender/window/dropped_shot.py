"""A shot is dropped on its own scene, with real keys. See test_window.py."""

import json
import sys
from pathlib import Path

import bpy
from bl_ext.user_default.lsdt_addon.ui import job

HERE = Path(__file__).resolve().parent
sys.path[:0] = [str(HERE), str(HERE.parents[2])]

import robot  # noqa: E402

from tests.blender import scenes  # noqa: E402
from tests.blender.importing import stages  # noqa: E402

FOLDER = Path(sys.argv[-1])


def facts():
    prop = bpy.data.objects["Prop"]
    return {"muted": prop.constraints[0].mute, "place": prop.matrix_world.translation[:]}


def scenario():
    bpy.data.batch_remove(bpy.data.objects)
    prop, eye = stages.wander(stages.cube("Prop")), stages.wander(stages.camera("Eye"), 1)
    wanted = stages.worlds([prop])[11, 0, :3, 3].tolist()
    stages.write(FOLDER, stages.actors_of([prop, eye]), markers=[("Cut", 3, "Eye")])
    prop.constraints.new("COPY_LOCATION").target = stages.cube("Target", location=(0, 0, 2))
    scenes.drive(eye.data, "lens", "20 + frame")
    bpy.context.scene.frame_set(12)
    yield from robot.open_sidebar()
    seen = {"before": facts(), "wanted": wanted}
    yield from robot.move(600, 400)
    dropped = {"directory": str(FOLDER), "files": [{"name": "shot.mcz"}]}
    bpy.ops.import_anim.mcz("INVOKE_DEFAULT", True, **dropped)
    yield 1.0
    yield from robot.screenshot(FOLDER / "dialog.png")
    yield from robot.press("Return")
    yield 1.0
    yield from robot.screenshot(FOLDER / "question.png")
    seen["asked"] = facts()
    yield from robot.press("Return")
    yield from robot.until(lambda: facts()["muted"] and not job.running())
    yield 0.5
    seen["imported"] = facts()
    yield from robot.screenshot(FOLDER / "result.png")
    yield from robot.press("Escape")
    bpy.ops.mcz.restore_rig()
    seen["restored"] = facts()
    (FOLDER / "seen.json").write_text(json.dumps(seen))


robot.perform(scenario())
