import os
import signal
import subprocess
import time

import bpy
import pytest
from bl_ext.user_default.lsdt_addon import mcz
from bl_ext.user_default.lsdt_addon.commands.workers import Blenders


def test_a_blender_that_dies_fails_only_its_own_call(blender, monkeypatch):
    monkeypatch.setenv("BLENDER_USER_RESOURCES", blender.environment["BLENDER_USER_RESOURCES"])
    monkeypatch.setattr(bpy.app, "binary_path", blender.command[0])
    with Blenders(1) as workers:
        futures = [workers.submit(os._exit, 3), workers.submit(abs, -7)]
        assert list(workers.as_completed(futures)) == futures
    with pytest.raises(mcz.MczError, match="ended with code 3"):
        futures[0].result()
    assert futures[1].result() == 7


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
