"""Mesh caches: their size against other formats, how they look, and how they scale."""

import hashlib
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from statistics import geometric_mean

import numpy as np

import mcz
from mcz.encoder.shots.encoding import encode_shot_steps

from ..blender.asking import ROOT, ask
from ..page import BenchmarkError, NotInstalledError, at_least, figure, rate, table, times
from ..peers import morphs, sz3
from ..shading import normal_errors

NAMES = ("flag", "curtain", "drape", "cape", "jelly", "ocean")
_BOUND, _FPS = 0.001, 30
_FLOORS = (20, 1.7, 5)
_GROWTH = ((2, 250), (2, 1000), (20, 250))
"""So many flags over so many frames."""


def simulated(name):
    """The vertices, the triangles and Alembic's size. They are kept until the scenes change."""
    digest = hashlib.sha256((ROOT / "benchmarks/blender/simulations.py").read_bytes()).hexdigest()
    target = ROOT / "build" / "simulations" / f"{name}-{digest[:12]}"
    if not target.with_suffix(".npz").exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        ask("simulation", name, target)
    with np.load(target.with_suffix(".npz")) as arrays:
        return arrays["vertices"], arrays["triangles"], target.with_suffix(".abc").stat().st_size


def run(data, pictures):
    try:
        sizes, looks = zip(*map(_measured, NAMES), strict=True)
    except NotInstalledError as missing:
        return dict.fromkeys(("cache-sizes", "cache-look", "cache-growth"), str(missing))
    head = ["Simulation", "Normals in a patch, degrees", "At its border", "Error of speed"]
    return {
        "cache-sizes": _size_table(sizes),
        "cache-look": table([*head, "Vertex-frames a second"], looks),
        "cache-growth": _growth_table(),
    }


def _measured(name):
    vertices, triangles, alembic = simulated(name)
    start = time.process_time()
    packed = mcz.encode_cache(vertices, _FPS, max_error=_BOUND)
    speed = vertices.size / 3 / (time.process_time() - start)
    decoded = mcz.decode_cache(packed)
    errors = decoded.astype(float) - vertices
    if np.linalg.norm(errors, axis=-1).max() > _BOUND:
        raise BenchmarkError(f'The cache "{name}" misses its error.')
    usual = morphs.pack(vertices, triangles, _FPS)
    # Each bit less doubles the error.
    bits = min(16, 14 - round(np.log2(_BOUND / usual.worst)))
    near = morphs.pack(vertices, triangles, _FPS, "-vp", str(bits))
    peers = alembic, sz3.pack(vertices, _BOUND).size, usual.size, near.size
    size = name, vertices.shape[1], len(packed), peers, (usual.worst, near.worst)
    share = np.linalg.norm(np.diff(errors, axis=0)) / np.linalg.norm(np.diff(vertices, axis=0))
    normals = map("{:.2f}".format, normal_errors(vertices, triangles, packed))
    return size, [name.title(), *normals, f"{share:.1%}", rate(speed)]


def _size_table(sizes):
    rows, ratios = [], []
    for name, vertices, own, peers, errors in sizes:
        ratios.append([size / own for size in peers])
        cells = [f"{size / 1000:,.0f} ({times(size / own)})" for size in peers]
        cells[2:] = (
            f"{it}, {1000 * off:.2f} mm" for it, off in zip(cells[2:], errors, strict=True)
        )
        rows.append([name.title(), f"{vertices:,}", f"**{own / 1000:,.0f}**", *cells])
    means = list(map(geometric_mean, zip(*ratios, strict=True)))
    rows.append(["Mean", "", "", *(f"**{times(mean)}**" for mean in means)])
    rows.append(["Target", "", "", *map(at_least, means, _FLOORS)])
    head = ["Simulation", "Vertices", "mcz, kB", "Alembic", "SZ3", "gltfpack", "gltfpack near 1 mm"]
    return table(head, rows)


def _growth_table():
    rows = []
    for size in _GROWTH:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            rows.append(process.submit(_grown, *size).result())
    head = ["Vertices", "Frames", "Encoding, s", "Vertex-frames a second", "Longest step, ms"]
    return table([*head, "Decoding, s", "Peak memory, MB"], rows, labels=0)


def _grown(flags, frames):
    """A row of flags, each played to and fro from another frame. The memory is the process's."""
    import resource

    flag = simulated("flag")[0]
    cycle = np.concatenate([flag, flag[-2:0:-1]])
    vertices = np.empty((frames, flags, *flag.shape[1:]), np.float32)
    for index in range(flags):
        vertices[:, index] = cycle[(np.arange(frames) + 7 * index) % len(cycle)]
        vertices[:, index, :, 1] += index
    vertices = vertices.reshape(frames, -1, 3)
    shot = mcz.Shot([mcz.Actor("Flags", vertices=vertices)], _FPS)
    work, clock = encode_shot_steps(shot, mcz.Settings(), {}, choose=True), [time.process_time()]
    try:
        while True:
            next(work)
            clock.append(time.process_time())
    except StopIteration as done:
        clock.append(time.process_time())
        mcz.decode_cache(done.value)
    encoding, decoding = clock[-1] - clock[0], time.process_time() - clock[-1]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    longest = 1000 * max(b - a for a, b in pairwise(clock))
    speed = rate(vertices.size / 3 / encoding)
    counts = f"{vertices.shape[1]:,}", f"{frames:,}"
    return [*counts, figure(encoding), speed, figure(longest), figure(decoding), figure(peak / 1e6)]
