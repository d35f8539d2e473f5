"""Times the extension's export, preview and import, with the compiled library and without."""

import time
from functools import partial
from pathlib import Path

import bpy
import numpy as np

from ..timing import best_times
from . import scene

PATHS = {"C": True, "Python": False}
_TURNS = 2
_VERTICES = 10_000


def exports(folder, bvh, unit):
    """Seconds of processor time for Blender's glTF exporter, and for each mode on each path."""
    scene.empty()
    scene.import_bvh(bvh, unit)
    calls = {"glTF": partial(bpy.ops.export_scene.gltf, filepath=str(folder / "take.glb"))}

    def export(mode, path):
        _choose(path)
        bpy.ops.export_anim.mcz(filepath=str(folder / "take.mcz"), mode=mode.upper())

    calls |= {f"{m} {p}": partial(export, m, p) for m in ("clip", "frame") for p in PATHS}
    return {"seconds": best_times(calls, _TURNS)}


def pauses(folder, take):
    """For each job and path on the .mcz file `take`: its longest step and all of it, in seconds."""
    options, settings = scene.addon("options"), scene.addon("mcz").Settings()
    active, found = options.SampleOptions("ACTIVE"), {}
    for path in [*PATHS] * _TURNS:
        scene.empty()
        _choose(path)
        importing = scene.addon("importing").import_steps
        laps = {"Import": laps_of(importing(bpy.context, [Path(take)], options.ImportOptions()))}
        scene.add_body(rig := bpy.context.object, _VERTICES)
        bpy.context.view_layer.update()
        exporting = scene.addon("exporting").export_steps
        laps["Export"] = laps_of(
            exporting(bpy.context, [rig], folder / "out.mcz", active, settings)
        )
        previewing = scene.addon("preview.building").preview_steps
        choice = scene.addon("preview.source").Choice.of_rig(bpy.context, rig, active)
        laps["Preview"] = laps_of(previewing(bpy.context, choice, settings, choose=False))
        for job, steps in laps.items():
            found.setdefault(f"{job} {path}", []).append([steps.max(), steps.sum()])
    return {"seconds": {name: np.min(turns, axis=0).tolist() for name, turns in found.items()}}


def laps_of(work):
    """The seconds of each step.

    The wall clock also counts other programs, and the processor's clock all of Blender's threads,
    so the lesser of the two is taken.
    """

    def clocks():
        return time.perf_counter(), time.process_time()

    moments = [clocks(), *(clocks() for _ in work), clocks()]
    return np.diff(moments, axis=0).min(axis=1)


def _choose(path):
    bpy.context.preferences.addons[scene.EXTENSION].preferences.use_library = PATHS[path]
    if scene.addon("mcz.accelerator").in_use() != PATHS[path]:
        raise RuntimeError(scene.addon("ui.preferences").status())
