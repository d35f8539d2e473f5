"""Times the extension against Blender's own exporter and importer, in one run.

    .venvs/bpy-4.5/bin/python -m benchmarks.blender_speed TAKE.bvh

Prints one line of JSON last: seconds, each the best of some turns taken alternately.
"""

import importlib
import json
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import build

CMU_UNIT = 0.0254 / 0.45
TURNS = 3


def seconds(call, **arguments):
    start = time.perf_counter()
    call(**arguments)
    return time.perf_counter() - start


def measure(bvh, folder):
    # Blender reads the variable as it starts.
    os.environ["BLENDER_USER_RESOURCES"] = str(folder)
    import bpy

    from tests.blender.scenes import skin

    bpy.ops.extensions.package_install_files(
        filepath=str(build.build_zip(folder)), repo="user_default", enable_on_install=True
    )
    trips = importlib.import_module("tests.blender.trips")
    path, turns = str(folder / "take.mcz"), []
    for _ in range(TURNS):
        bpy.ops.wm.read_homefile(use_empty=True)
        times = {}
        times["bvh_import"] = seconds(
            bpy.ops.import_anim.bvh,
            filepath=str(bvh),
            global_scale=CMU_UNIT,
            update_scene_fps=True,
            update_scene_duration=True,
        )
        rig = bpy.context.object
        times["gltf_export"] = seconds(bpy.ops.export_scene.gltf, filepath=str(folder / "take.glb"))
        times["mcz_export"] = seconds(bpy.ops.export_anim.mcz, filepath=path)
        bare = trips.sample(rig)
        times["sample_bare"] = seconds(trips.sample, rig=rig)
        skin(rig, side=255)
        assert np.array_equal(trips.sample(rig).matrices[0], bare.matrices[0])
        times["sample_skinned"] = seconds(trips.sample, rig=rig)
        bpy.ops.wm.read_homefile(use_empty=True)
        times["mcz_import"] = seconds(bpy.ops.import_anim.mcz, filepath=path)
        turns.append(times)
    best = {name: round(min(turn[name] for turn in turns), 3) for name in turns[0]}
    return {"blender": bpy.app.version_string, "frames": len(bare.poses[0]), **best}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(json.dumps(measure(Path(sys.argv[1]).resolve(), Path(scratch))), flush=True)
