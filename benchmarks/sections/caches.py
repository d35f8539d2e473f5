"""Mesh caches: their size against other formats, how they look, and how they scale."""

import hashlib
import time
from statistics import geometric_mean

import numpy as np

import mcz

from ..blender.asking import ROOT, ask
from ..page import BenchmarkError, NotInstalledError, figure, rate, table, times
from ..peers import morphs, sz3
from ..shading import normal_errors

NAMES = ("flag", "curtain", "drape", "cape", "jelly", "ocean")
_BOUND, _FPS = 0.001, 30
_FLOORS = {"Alembic": 20, "SZ3": 1.7, "gltfpack": 5}
_GROWTH = ((2, 250), (2, 1000), (20, 250))
"""So many flags over so many frames."""


def _simulation(name):
    """The path of its .npz and .abc, without a suffix. They are kept until the scenes change."""
    digest = hashlib.sha256((ROOT / "benchmarks/blender/simulations.py").read_bytes()).hexdigest()
    target = ROOT / "build" / "simulations" / f"{name}-{digest[:12]}"
    if not target.with_suffix(".npz").exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        ask("simulation", name, target)
    return target


def run(data, targets, pictures):
    try:
        sizes, looks = zip(*map(_measured, NAMES), strict=True)
    except NotInstalledError as missing:
        return dict.fromkeys(("cache-sizes", "cache-look", "cache-growth"), str(missing))
    head = ["Simulation", "Normals in a patch, degrees", "At its border", "Error of speed"]
    return {
        "cache-sizes": _size_table(sizes, targets),
        "cache-look": table([*head, "Vertex-frames a second"], looks),
        "cache-growth": _growth_table(),
    }


def _measured(name):
    with np.load(_simulation(name).with_suffix(".npz")) as arrays:
        vertices, triangles = arrays["vertices"], arrays["triangles"]
    alembic = _simulation(name).with_suffix(".abc").stat().st_size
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


def _size_table(sizes, targets):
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
    for (peer, floor), mean in zip(_FLOORS.items(), means, strict=False):
        targets.at_least(f"Mesh caches: times smaller than {peer}", mean, floor)
    head = ["Simulation", "Vertices", "mcz, kB", *_FLOORS, "gltfpack near 1 mm"]
    return table(head, rows)


def _growth_table():
    rows = []
    for flags, frames in _GROWTH:
        found = ask("large_cache", _simulation("flag").with_suffix(".npz"), flags, frames)
        if found["error"] > _BOUND:
            raise BenchmarkError(f"The cache of {flags} flags misses its error.")
        vertices, seconds = found["vertices"], found["seconds"]
        costs = seconds, 1000 * found["step"], found["memory"] / 1e6
        speed = rate(vertices * frames / seconds)
        rows.append([f"{vertices:,}", f"{frames:,}", speed, *map(figure, costs)])
    head = ["Vertices", "Frames", "Vertex-frames a second", "Export, s", "Longest step, ms"]
    return table([*head, "Peak memory, MB"], rows, labels=0)
