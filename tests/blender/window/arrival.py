"""Files that fit two characters, with frames far from the playhead. See test_window.py."""

import json
import sys
from pathlib import Path

import bpy
from bl_ext.user_default.lsdt_addon.scene import compat
from bl_ext.user_default.lsdt_addon.ui import job

HERE = Path(__file__).resolve().parent
sys.path[:0] = [str(HERE), str(HERE.parents[2])]

import robot  # noqa: E402

from tests.blender import scenes  # noqa: E402

FOLDER = Path(sys.argv[-1])


def timeline():
    area, region = robot.area_of("DOPESHEET_EDITOR"), robot.region_of("DOPESHEET_EDITOR")
    left, right = (region.view2d.region_to_view(x, 0)[0] for x in (0, region.width))
    with bpy.context.temp_override(area=area, region=region):
        return left, bpy.context.scene.frame_current, right, len(bpy.context.visible_fcurves)


def start(names):
    yield from robot.move(600, 400)
    files = [{"name": name} for name in names]
    bpy.ops.import_anim.mcz(
        "INVOKE_DEFAULT", True, directory=str(FOLDER), files=files, onto="ACTIVE"
    )
    yield 1.0


def confirm():
    actions = len(bpy.data.actions)
    yield from robot.press("Return")
    yield from robot.until(lambda: len(bpy.data.actions) > actions and not job.running())
    yield 1.0


def scenario():
    bpy.data.batch_remove(bpy.data.objects)
    rigs = [scenes.make_rig(name) for name in ("Ann", "Bob")]
    for number, rig in enumerate(rigs):
        rig.location.x, rig.show_in_front = 1.2 * number, True
        scenes.new_action(rig, "Wave", frames=range(1001, 1049), seed=number)
        scenes.activate(rig)
        bpy.ops.export_anim.mcz(filepath=str(FOLDER / f"{number}.mcz"), actions="ACTIVE")
        rig.animation_data_clear()
        for bone in rig.pose.bones:
            bone.matrix_basis.identity()
            compat.select_bone(bone, False)
    scenes.activate(*rigs)
    robot.look_at(rigs[0], distance=4)
    yield from start(["0.mcz", "1.mcz"])
    yield from robot.screenshot(FOLDER / "takes.png")
    yield from robot.press("Return")
    yield 1.0
    yield from robot.screenshot(FOLDER / "owners.png")
    seen = {"asked": {rig.name: bool(rig.animation_data) for rig in rigs}}
    yield from confirm()
    seen["imported"] = {rig.name: bool(rig.animation_data) for rig in rigs}
    seen["OBJECT"] = timeline()
    yield from robot.screenshot(FOLDER / "object.png")
    yield from robot.press("Escape")

    scenes.activate(rigs[1])
    scenes.set_range(range(1001, 1049))
    bpy.context.scene.frame_set(1)
    bpy.ops.object.mode_set(mode="POSE")
    yield from start(["1.mcz"])
    yield from confirm()
    seen["POSE"] = timeline()
    yield from robot.screenshot(FOLDER / "pose.png")
    (FOLDER / "seen.json").write_text(json.dumps(seen))


robot.perform(scenario())
