"""The list of takes of a game rig with a face: in the sidebar, and in the export dialog."""

import json
import sys
from pathlib import Path

import bpy
from bl_ext.user_default.lsdt_addon import mcz
from bl_ext.user_default.lsdt_addon.ui import job

HERE = Path(__file__).resolve().parent
sys.path[:0] = [str(HERE), str(HERE.parents[2])]

import robot  # noqa: E402

from demo.character import build_character  # noqa: E402

FOLDER = Path(sys.argv[-1])


def game_character():
    """The walker follows a control rig. That has three actions, and the face has three."""
    game = build_character()
    control = game.copy()
    control.data, control.name, game.name = game.data.copy(), "Control", "Game"
    bpy.context.scene.collection.objects.link(control)
    game.animation_data_clear()
    for bone in game.pose.bones:
        rule = bone.constraints.new("COPY_TRANSFORMS")
        rule.target, rule.subtarget = control, bone.name
    walk = control.animation_data.action
    bpy.data.batch_remove([action for action in bpy.data.actions if action != walk])
    walk.name, walk.use_frame_range, walk.frame_start, walk.frame_end = "Walk", True, 1, 24
    for name in ("Control|Talk", "Test"):
        (copy := walk.copy()).name, copy.use_fake_user = name, True
    face = next(it for it in game.children if it.type == "MESH")
    face.shape_key_clear()
    face.shape_key_add(name="Basis")
    smile = face.shape_key_add(name="Smile")
    animation = smile.id_data.animation_data_create()
    for name, last in (("Key|Talk", 24), ("Blink", 8), ("Grin", 24)):
        animation.action = bpy.data.actions.new(name)
        animation.action.use_fake_user = True
        for frame, smile.value in ((1, 0), (last, 1)):
            smile.keyframe_insert("value", frame=frame)
    animation.action = None
    face.keyframe_insert("hide_render")
    control.select_set(False)
    return game


def rows():
    return {it.name: it for it in bpy.context.window_manager.mcz_take_list.rows}


def scenario():
    bpy.data.batch_remove(bpy.data.objects)
    game = game_character()
    bpy.context.scene.mcz.actions = "ALL"
    bpy.ops.ed.undo_push()
    robot.look_at(game)
    yield from robot.open_sidebar()
    yield from robot.until(lambda: len(rows()) == 5, 20)
    seen = {"guessed": {name: it.actions for name, it in rows().items()}}
    rows()["Test"].use = False
    bpy.context.window_manager.mcz_take_list.active = list(rows()).index("Walk")
    yield from robot.screenshot(FOLDER / "guessed.png")
    yield from robot.click(*(yield from robot.find_button("pair_take(owner=2", 0.7)))
    yield 0.5
    robot.xdotool("type", "Grin")
    yield from robot.screenshot(FOLDER / "pairing.png")
    yield from robot.press("Return")
    yield from robot.until(lambda: len(rows()) == 4)
    seen["paired"] = rows()["Walk"].actions
    yield from robot.screenshot(FOLDER / "paired.png")
    with bpy.context.temp_override(area=robot.area_of("VIEW_3D")):
        bpy.ops.export_anim.mcz("INVOKE_DEFAULT", filepath=str(FOLDER / "library.mcz"))
    yield 2.0
    yield from robot.screenshot(FOLDER / "dialog.png")
    dialog = bpy.context.window_manager.windows[-1]
    with bpy.context.temp_override(window=dialog, area=dialog.screen.areas[0]):
        bpy.ops.file.execute()
    yield from robot.until(lambda: (FOLDER / "library.mcz").exists() and not job.running())
    yield from robot.screenshot(FOLDER / "exported.png")
    seen["written"] = [take.name for take in mcz.info(FOLDER / "library.mcz").takes]
    (FOLDER / "seen.json").write_text(json.dumps(seen))


robot.perform(scenario())
