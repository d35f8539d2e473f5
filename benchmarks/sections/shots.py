"""A tower of rigid bodies as a shot, beside gltfpack and Blender's glTF exporter."""

import gzip
import tempfile
from pathlib import Path

from ..blender.asking import ask
from ..page import NotInstalledError, at_most, figure, table, times
from ..peers import gltfpack

_BODIES, _RATE = 1000, 30
_PRECISION = ("-kn", "-at", "18", "-ar", "11")
"""With these, gltfpack leaves about 1 mm on the bricks' corners."""


def run(data, pictures):
    with tempfile.TemporaryDirectory() as folder:
        glb = Path(folder) / "tower.glb"
        try:
            gltfpack.version()
            large, small = ask("tower", _BODIES, glb), ask("tower", _BODIES // 10)
        except NotInstalledError as missing:
            return {"shots": str(missing)}
        packed = len(gzip.compress(gltfpack.packed_bytes(glb, _RATE, *_PRECISION), 9))
    cases = [
        ("Size (kB)", "gltfpack, gzipped", large["bytes"] / 1e3, packed / 1e3, 0.5),
        ("Export (s)", "Blender's glTF exporter", large["export"], large["gltf export"], 1),
        ("Export (s)", "A tenth of the bodies", large["export"], small["export"], 12),
        ("Memory (MB)", "A tenth of the bodies", large["memory"] / 1e6, small["memory"] / 1e6, 12),
    ]
    rows = [
        [
            name,
            other,
            figure(ours),
            figure(theirs),
            times(ours / theirs),
            at_most(ours / theirs, most),
        ]
        for name, other, ours, theirs, most in cases
    ]
    head = [
        f"{_BODIES:,} bodies in Blender {large['version']}",
        "Against",
        "mcz",
        "Other",
        "Ratio",
        "Limit",
    ]
    return {"shots": table(head, rows, 2)}
