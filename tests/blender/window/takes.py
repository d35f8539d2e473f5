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
from game_character import game_character  # noqa: E402

FOLDER = Path(sys.argv[-1])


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
    rows()["Blink"].use = False
    yield from robot.move(*robot.on_screen(robot.region_of("VIEW_3D"), 200, 200))
    yield from robot.press("ctrl+z")
    yield from robot.until(lambda: rows()["Blink"].use, 20)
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
