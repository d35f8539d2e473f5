import json
import os
import shutil
import signal
import subprocess
import time

import bpy
import pytest
from bl_ext.user_default.lsdt_addon import mcz
from bl_ext.user_default.lsdt_addon.commands.workers import Blenders

from tests.blender.scenes import FRAMES, make_rig, sway
from tests.meeting import meeting

# BVH states no unit, so reading this gives a warning.
BVH = """HIERARCHY
ROOT Hips
{
OFFSET 0 0 0
CHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation
End Site
{
OFFSET 0 -90 0
}
}
MOTION
Frames: 2
Frame Time: 0.04
0 90 0 0 0 0
5 90 0 10 0 0
"""


@pytest.fixture
def executable(blender, monkeypatch):
    """The `bpy` module has no executable of its own to start workers with."""
    monkeypatch.setenv("BLENDER_USER_RESOURCES", blender.environment["BLENDER_USER_RESOURCES"])
    monkeypatch.setattr(bpy.app, "binary_path", blender.command[0])


def test_two_blenders_run_at_once(executable, tmp_path):
    with Blenders(2) as workers:
        calls = [workers.submit(exec, code) for code in meeting(tmp_path)]
        assert [call.result() for call in workers.as_completed(calls)] == [None, None]


def test_a_blender_that_dies_fails_only_its_own_call_and_is_quoted(executable):
    crash = "import os; os.write(2, b'Out of memory'); os._exit(3)"
    with Blenders(1) as workers:
        calls = [(exec, crash), (int, "seven"), (abs, -7)]
        futures = [workers.submit(*call) for call in calls]
        assert list(workers.as_completed(futures)) == futures
    with pytest.raises(mcz.MczError, match=r"ended with code 3, and said: .*Out of memory"):
        futures[0].result()
    with pytest.raises(mcz.MczError, match=r"ValueError: .*seven"):
        futures[1].result()
    assert futures[2].result() == 7


@pytest.mark.parametrize("flags", [[], ["--factory-startup"]])
def test_a_batch_runs_where_only_the_command_line_enables_the_extension(
    blender, extension_zip, tmp_path, flags
):
    profile = tmp_path / "profile"
    shutil.unpack_archive(extension_zip, profile / "extensions" / "user_default" / "lsdt_addon")
    sway(make_rig())
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "walk.blend"))
    enable = ["--background", *flags, "--addons", "bl_ext.user_default.lsdt_addon"]
    batch = ["--command", "mcz", "batch", tmp_path / "w*.blend", "-o", tmp_path]
    done = subprocess.run(
        [*blender.command, *enable, *batch],
        env=blender.environment | {"BLENDER_USER_RESOURCES": str(profile)},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
    assert len(mcz.decode(tmp_path / "walk.mcz")) == len(FRAMES)


def test_two_blenders_share_a_batch_and_each_file_keeps_its_warnings(blender, tmp_path):
    for name in ("a", "b", "c"):
        (tmp_path / f"{name}.bvh").write_text(BVH)
    done = blender("--command", "mcz", "batch", tmp_path, "-o", tmp_path, "--jobs", "2", "--json")
    assert done.returncode == 0, done.stderr
    report, _ = json.JSONDecoder().raw_decode(done.stdout[done.stdout.index("{") :])
    assert [row["warnings"][0].split()[0] for row in report["files"]] == ["a.bvh", "b.bvh", "c.bvh"]
    assert all(len(mcz.decode(row["output"])) for row in report["files"])


def test_the_codec_in_the_extension_runs_a_batch_with_no_executor(tmp_path):
    (tmp_path / "walk.bvh").write_text(BVH)
    assert mcz.cli.main(["compress", str(tmp_path), "-o", str(tmp_path / "out"), "-j", "2"]) == 0
    assert len(mcz.decode(tmp_path / "out" / "walk.mcz")) == 2


@pytest.mark.skipif(os.name != "posix", reason="Sends a POSIX signal")
def test_ctrl_c_stops_a_batch(blender, shared_data, tmp_path):
    command = [*blender.command, "--command", "mcz", "batch", shared_data / "bvh", "-o", tmp_path]
    with subprocess.Popen(command, env=blender.environment, stderr=subprocess.PIPE) as batch:
        while batch.poll() is None and not list(tmp_path.glob("*.mcz")):
            time.sleep(0.02)
        batch.send_signal(signal.SIGINT)
        assert b"Interrupted" in batch.communicate(timeout=60)[1]
    assert batch.returncode == 130
    assert all(mcz.decode_all(path) for path in tmp_path.glob("*.mcz"))
