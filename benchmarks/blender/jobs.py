"""What is measured in Blender. Each job takes a scratch folder and gives JSON-ready figures."""

import json
import os
import sys
import time
import traceback
from pathlib import Path

import bpy
import numpy as np

import build
from building.extension_libraries import THIS_SYSTEM

from ..peers.moved import bone_errors
from ..timing import TURNS
from . import scene
from .keys import baked_bodies, keys, large_rig
from .large_cache import large_cache
from .simulations import simulation
from .timed import exports, pauses
from .tower import tower

_SKIN_SIDE = 255


def speed(folder, bvh, unit):
    """The shortest time of each operation, in seconds of processor time."""
    path, best = str(folder / "take.mcz"), {}

    def timed(name, call, *arguments, **keywords):
        start = time.process_time()
        result = call(*arguments, **keywords)
        best[name] = min(best.get(name, np.inf), time.process_time() - start)
        return result

    for _ in range(TURNS):
        scene.empty()
        rig = timed("bvh import", scene.import_bvh, bvh, unit)
        bpy.ops.export_anim.mcz(filepath=path)
        bare = timed("bare", _sample, rig, "SCENE")
        sheet = scene.add_skin(rig, _SKIN_SIDE)
        vertices = len(sheet.data.vertices)
        skinned = timed("skinned", _sample, rig, "SCENE")
        scene.empty()
        timed("import", bpy.ops.import_anim.mcz, filepath=path)
    identical = np.array_equal(bare.matrices[0], skinned.matrices[0])
    return {"seconds": best, "vertices": vertices, "identical": identical}


def sizes(folder, take):
    """Measure Sizes on the .mcz file `take`: seconds of processor time, and the estimates' miss."""
    scene.empty()
    bpy.ops.import_anim.mcz(filepath=take)
    bpy.context.scene.mcz.actions = "ACTIVE"
    start = time.process_time()
    bpy.ops.export_anim.mcz(filepath=str(folder / "take.mcz"), actions="ACTIVE")
    export = time.process_time() - start
    bpy.ops.mcz.preview()
    preview, charts = scene.addon("preview.session").current(), []
    moments = [time.process_time()]
    work = scene.addon("preview.tradeoff").tradeoff_steps(
        preview, lambda chart: charts.append((time.process_time(), chart)), exact=False
    )
    moments += [time.process_time() for _ in work]
    moments.append(time.process_time())
    # The tightest error is the furthest off.
    tightest = [chart.points[0] for _, chart in charts]
    path = folder / "tight.mcz"
    bpy.ops.export_anim.mcz(filepath=str(path), actions="ACTIVE", error=tightest[0].target)
    return {
        "export": export,
        "first chart": charts[0][0] - moments[0],
        "last chart": charts[-1][0] - moments[0],
        "longest pause": scene.addon("ui.job").LONGEST_SLICE + np.diff(moments).max(),
        "misses": [point.size / path.stat().st_size - 1 for point in tightest],
    }


def gltf_take(folder, bvh, unit, output):
    """The take `bvh` as a .glb in the folder `output`, with keys at `rate` a second."""
    scene.empty()
    scene.import_bvh(bvh, unit)
    glb, render = Path(output) / "take.glb", bpy.context.scene.render
    bpy.ops.export_scene.gltf(filepath=str(glb), export_materials="NONE")
    return {"glb": str(glb), "rate": render.fps / render.fps_base}


def skins(folder, rigs, bvh, unit):
    """Each character in `rigs`, and a take under a large mesh: exported with `skin` and without."""
    found = []
    for source in [*sorted(Path(rigs).iterdir(), key=lambda path: path.name.lower()), None]:
        if source:
            scene.addon("commands.sources").open_scene(source)
            rig = scene.addon("scene.choosing").scene_rigs(bpy.context.scene)[0]
        else:
            scene.empty()
            scene.add_body(rig := scene.import_bvh(bvh, unit), _SKIN_SIDE**2)
        bodies = scene.addon("scene.actors").Actor(rig).meshes
        if not bodies or not scene.addon("scene.clips").rig_slots(rig):
            continue
        actions = "ACTIVE" if source and source.suffix != ".blend" else "SCENE"
        best, encoded = {False: np.inf, True: np.inf}, {}
        for skin in (False, True) * TURNS:
            start = time.process_time()
            steps = scene.addon("exporting.exporters").encode_steps(
                _sample(rig, actions, skin=skin), scene.addon("mcz").Settings()
            )
            encoded[skin] = scene.addon("progress").finish(steps)
            best[skin] = min(best[skin], time.process_time() - start)
        take = encoded[True].originals[0]
        frames = range(take.first_frame, take.first_frame + len(take), 1 + len(take) // 100)
        true, errors = scene.vertices(bodies, frames), []
        for result in encoded.values():
            (folder / "take.mcz").write_bytes(result.data)
            bpy.context.view_layer.objects.active = rig
            bpy.ops.import_anim.mcz(
                filepath=str(folder / "take.mcz"), onto="ACTIVE", mute_constraints=True
            )
            errors.append(
                float(np.linalg.norm(scene.vertices(bodies, frames) - true, axis=-1).max())
            )
        found.append(
            {
                "file": source.name if source else f"{Path(bvh).stem} under a generated mesh",
                "vertices": true.shape[1],
                "bytes": [result.size for result in encoded.values()],
                "seconds": list(best.values()),
                "errors": errors,
            }
        )
    return {"skins": found}


def formats(folder, bvh, unit, output):
    """Bytes, mean and max error of a take in Blender's own formats, each read back by Blender."""
    scene.empty()
    rig = scene.import_bvh(bvh, unit)
    render, names = bpy.context.scene.render, rig.data.bones.keys()
    fps, base = render.fps, render.fps_base
    first, last = map(round, rig.animation_data.action.frame_range)
    bpy.context.scene.frame_end = last
    lengths = [bone.length for bone in rig.data.bones]
    true = scene.played(names, last - first + 1)
    paths = {kind: str(Path(output) / f"take.{kind}") for kind in ("blend", "fbx", "glb")}
    bpy.ops.export_scene.fbx(
        filepath=paths["fbx"], bake_anim_use_all_actions=False, bake_anim_use_nla_strips=False
    )
    bpy.ops.export_scene.gltf(filepath=paths["glb"])
    bpy.ops.wm.save_as_mainfile(filepath=paths["blend"], compress=True)
    readers = {
        "blend": bpy.ops.wm.open_mainfile,
        "fbx": bpy.ops.import_scene.fbx,
        "glb": bpy.ops.import_scene.gltf,
    }
    results = {}
    for kind, read in readers.items():
        scene.empty()
        bpy.context.scene.render.fps, bpy.context.scene.render.fps_base = fps, base
        read(filepath=paths[kind])
        errors = bone_errors(true, scene.played(names, len(true)), lengths)
        results[kind] = [Path(paths[kind]).stat().st_size, errors.mean(), errors.max()]
    return {"formats": results, "glb": paths["glb"], "rate": fps / base}


def _sample(rig, actions, skin=True):
    options = scene.addon("options").SampleOptions(actions, skin=skin)
    return scene.addon("progress").finish(
        scene.addon("exporting.exporters").sample_steps(bpy.context, rig, options)
    )


def main(name, folder, *arguments):
    folder = Path(folder)
    bpy.ops.extensions.package_install_files(
        filepath=str(build.build_zip(folder, THIS_SYSTEM)),
        repo="user_default",
        enable_on_install=True,
    )
    jobs = (
        *(speed, exports, pauses, sizes, skins, gltf_take, formats),
        *(keys, large_rig, baked_bodies, tower, simulation, large_cache),
    )
    job = {job.__name__: job for job in jobs}[name]
    answer = {"version": bpy.app.version_string, **job(folder, *arguments)}
    (folder / "answer.json").write_text(json.dumps(answer), encoding="utf-8")


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except Exception:
        traceback.print_exc()
    # The bpy module can hang while Python shuts down. The answer's file tells of success.
    sys.stderr.flush()
    os._exit(0)
