"""Exports a row of flags that a Mesh Cache modifier plays, so that no time goes into simulating."""

import struct
import sys
import time

import bpy
import numpy as np

from . import scene
from .timed import laps_of


def _build(folder, simulation, count, frames):
    """Each flag is played to and fro, from another frame."""
    with np.load(simulation) as arrays:
        flag, triangles = arrays["vertices"], arrays["triangles"]
    cycle, places = np.concatenate([flag, flag[-2:0:-1]]), np.arange(count)[:, None, None]

    def row(frame):
        flags = cycle[(frame + 7 * np.arange(count)) % len(cycle)] + places * (0, 1, 0)
        return flags.reshape(-1, 3).astype("<f4")

    with (path := folder / "flags.pc2").open("wb") as file:
        file.write(struct.pack("<12s2i2fi", b"POINTCACHE2", 1, len(row(0)), 0, 1, frames))
        file.writelines(row(frame).tobytes() for frame in range(frames))
    scene.empty()
    mesh, faces = bpy.data.meshes.new("Flags"), triangles + places * flag.shape[1]
    mesh.from_pydata(row(0).tolist(), [], faces.reshape(-1, 3).tolist())
    body, own = bpy.data.objects.new("Flags", mesh), bpy.context.scene
    own.collection.objects.link(body)
    own.frame_end, own.render.fps = frames, 30
    player = body.modifiers.new("Mesh Cache", "MESH_CACHE")
    player.cache_format, player.filepath, player.frame_start = "PC2", str(path), 1
    return len(mesh.vertices)


def large_cache(folder, simulation, count, frames):
    """The export's seconds, its longest step, its error, and Blender's peak memory in bytes."""
    import resource

    vertices, path = _build(folder, simulation, int(count), int(frames)), folder / "flags.mcz"
    mcz, options = scene.addon("mcz"), scene.addon("options").SampleOptions()
    cast = scene.addon("scene.cast").Cast(bpy.context, "SCENE", caches=True)
    exporting, written = scene.addon("exporting").export_shot_steps, {}

    def work():
        export = exporting(bpy.context, cast, path, options, mcz.Settings(), choose=True)
        written.update((yield from export))

    start = time.process_time()
    steps = laps_of(work())
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "vertices": vertices,
        "seconds": seconds,
        "step": steps.max(),
        "error": written[path].max_error,
        "memory": peak if sys.platform == "darwin" else 1024 * peak,
    }
