import re
import shlex
from pathlib import Path

import bpy
from bl_ext.user_default.lsdt_addon import commands

from tests.blender.scenes import make_rig, sway

PAGE = Path(__file__).parents[3] / "docs" / "blender-scripting.md"


def test_the_examples_run_as_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scene = str(tmp_path / "walk.blend")
    sway(make_rig())
    bpy.ops.wm.save_as_mainfile(filepath=scene)
    found = re.findall(r"(?s)```(\w+)\n(.*?)```", PAGE.read_text(encoding="utf-8"))
    blocks = dict(reversed(found))  # The first in each language is a whole example.
    for line in blocks["sh"].splitlines():
        bpy.ops.wm.open_mainfile(filepath=scene)
        assert commands.main(shlex.split(line.partition("--command mcz")[2])) == 0, line
    bpy.ops.wm.open_mainfile(filepath=scene)
    exec(blocks["python"], {})
    assert bpy.context.object.name == "small"
    for name in ("library.mcz", "review/poses.png", "baked.blend", "archive/walk.mcz"):
        assert (tmp_path / name).stat().st_size
