"""A file from each Blender version and platform opens in all the others."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
START = """
import os, sys, bpy, numpy as np
from pathlib import Path
archive, folder, label = sys.argv[1], Path(sys.argv[2]), sys.argv[3]
bpy.ops.extensions.package_install_files(
    filepath=archive, repo="user_default", enable_on_install=True
)
from tests.blender import scenes, trips
from bl_ext.user_default.lsdt_addon import mcz
from demo.character import build_character
bpy.ops.wm.read_homefile(use_empty=True)
"""
WRITE = """
rig = build_character()
bpy.data.objects.remove(bpy.data.objects["Body"])
np.save(folder / label, scenes.world_poses(rig))
trips.export(rig, folder / f"{label}.mcz", actions="ALL")
take = trips.sample(rig).takes("positions")[0][:60]
for mode in ("clip", "frame"):
    for profile in ("best", "paper"):
        path = folder / f"{label}-{mode}-{profile}.positions"
        path.write_bytes(mcz.encode(take, mode=mode, profile=profile, max_error=0.001))
        np.save(path.with_suffix(".npy"), take.positions)
"""
READ = """
for path in sorted(folder.glob("*.mcz")):
    bpy.ops.wm.read_homefile(use_empty=True)
    rig = trips.import_new(path)
    scenes.play(rig, bpy.data.actions["Walk"])
    print("ERROR", trips.worst(np.load(path.with_suffix(".npy")), rig, range(1, 241)))
for path in sorted(folder.glob("*.positions")):
    moved = mcz.decode(path).positions - np.load(path.with_suffix(".npy"))
    print("ERROR", np.linalg.norm(moved, axis=-1).max())
"""
END = "sys.stdout.flush(); os._exit(0)"


def test_files_cross_versions_and_platforms(released_zip, bpy_pythons, tmp_path):
    def run(number, script):
        profile = tmp_path / f"profile{number}"
        profile.mkdir(exist_ok=True)
        done = subprocess.run(
            [bpy_pythons[number], "-c", START + script + END, released_zip, tmp_path, str(number)],
            cwd=ROOT,
            env={**os.environ, "BLENDER_USER_RESOURCES": str(profile)},
            capture_output=True,
            text=True,
            timeout=300,
        )
        sys.stderr.write(done.stderr)
        assert done.returncode == 0
        return [float(line[6:]) for line in done.stdout.splitlines() if line.startswith("ERROR ")]

    for number in range(len(bpy_pythons)):
        run(number, WRITE)
    errors = [error for number in range(len(bpy_pythons)) for error in run(number, READ)]
    assert len(errors) == 5 * len(bpy_pythons) ** 2
    assert max(errors) <= 0.001
