"""A baked file meets a rig with constraints, with real keys. See test_window.py."""

import json
import sys
from pathlib import Path

import bpy
from bl_ext.user_default.lsdt_addon.ui import job

HERE = Path(__file__).resolve().parent
sys.path[:0] = [str(HERE), str(HERE.parents[2])]

import robot  # noqa: E402

from tests.blender import control_rig, scenes  # noqa: E402

FOLDER = Path(sys.argv[-1])
FILE = str(FOLDER / "walk.mcz")


def facts():
    muted = bpy.data.objects["Rig"].pose.bones["Shin"].constraints[0].mute
    return {"objects": len(bpy.data.objects), "actions": len(bpy.data.actions), "muted": muted}


def ask(**choices):
    """Confirms the import's dialog, which brings up the question."""
    scenes.activate(bpy.data.objects["Rig"])
    yield from robot.move(600, 400)
    bpy.ops.import_anim.mcz("INVOKE_DEFAULT", True, filepath=FILE, onto="ACTIVE", **choices)
    yield 1.0
    yield from robot.press("Return")
    yield 1.0


def answer():
    actions = len(bpy.data.actions)
    yield from robot.press("Return")
    yield from robot.until(lambda: len(bpy.data.actions) > actions and not job.running())


def scenario():
    bpy.data.batch_remove(bpy.data.objects)
    robot.look_at(control_rig.make()[0])
    bpy.ops.export_anim.mcz(filepath=FILE)
    yield from robot.open_sidebar()
    seen = {"before": facts()}
    yield from ask()
    yield from robot.screenshot(FOLDER / "question.png")
    seen["asked"] = facts()
    yield from robot.press("Escape")
    yield 0.5
    seen["cancelled"] = facts()
    yield from ask()
    yield from answer()
    seen["copied"] = facts()
    yield from ask(answer="MUTE")
    yield from answer()
    seen["muted"] = facts()
    yield from robot.screenshot(FOLDER / "muted.png")
    yield from robot.press("Escape")
    bpy.ops.mcz.restore_rig()
    seen["restored"] = facts()
    (FOLDER / "seen.json").write_text(json.dumps(seen))


robot.perform(scenario())
