"""A tower of rigid bodies as a shot, beside gltfpack and Blender's glTF exporter."""

import gzip
import tempfile
from pathlib import Path

from ..blender.asking import ask
from ..page import NotInstalledError, figure, table, times
from ..peers import gltfpack

_BODIES, _RATE = 1000, 30
_PRECISION = ("-kn", "-at", "18", "-ar", "11")
"""With these, gltfpack leaves about 1 mm on the bricks' corners."""


def run(data, targets, pictures):
    with tempfile.TemporaryDirectory() as folder:
        glb = Path(folder) / "tower.glb"
        try:
            gltfpack.version()
            large, small = ask("tower", _BODIES, glb), ask("tower", _BODIES // 10)
        except NotInstalledError as missing:
            return {"shots": str(missing)}
        packed = len(gzip.compress(gltfpack.packed_bytes(glb, _RATE, *_PRECISION), 9))
    size, seconds = large["bytes"], large["export"]
    targets.at_most("Tower: size over gltfpack's", size / packed, 0.5)
    targets.at_most("Tower: time over the glTF exporter's", seconds / large["gltf export"], 1)
    growth = {name: large[name] / small[name] for name in ("export", "memory")}
    targets.at_most("Tower, ten times the bodies: time", growth["export"], 12)
    targets.at_most("Tower, ten times the bodies: memory", growth["memory"], 12)
    rows = [
        ["**mcz**", figure(size / 1e3), figure(seconds)],
        ["Blender's glTF exporter, then gltfpack and gzip", figure(packed / 1e3)],
    ]
    rows[-1].append(figure(large["gltf export"]))
    head = [f"{_BODIES:,} bodies in Blender {large['version']}", "Size (kB)", "Export (s)"]
    scaling = (
        f"The export needs {figure(large['memory'] / 1e6)} MB. That is {times(growth['memory'])} "
        f"the memory of {_BODIES // 10} bodies, and {times(growth['export'])} their time."
    )
    return {"shots": f"{table(head, rows)}\n\n{scaling}"}
