"""The bytes that animation adds to a gzipped glTF file: `mcz pack` against gltfpack."""

import gzip
import json
import statistics
import tempfile
from pathlib import Path

import mcz
from mcz.batch.gltf_files import GltfFiles

from ..blender.asking import ask
from ..data import TIMED_TAKE
from ..page import NotInstalledError, at_least, figure, millimetres, table, times
from ..peers import gltfpack
from ..peers.gltf import Glb

_OURS, _MESHOPT = "MCZ_animation", "EXT_meshopt_compression"
_LIBRARIES_FLOOR, _TAKE_FLOOR = 2, 4


def run(data, pictures):
    try:
        version = gltfpack.version()
        with tempfile.TemporaryDirectory() as output:
            take = data.folder / TIMED_TAKE, data.unit(TIMED_TAKE)
            files = ask("gltf_files", data.folder / "rigs", *take, output)
            ratios, rows = zip(*map(_compared, [*files["libraries"], files["take"]]), strict=True)
    except NotInstalledError as missing:
        return {"gltf-sizes": str(missing)}
    mean = statistics.geometric_mean(ratios[:-1])
    summary = ["**Libraries, mean**", "", "", "", f"**{times(mean)}**"]
    rows[-1][5] = at_least(ratios[-1], _TAKE_FLOOR)
    head = ["File", "Plain glTF", f"gltfpack {version}", "mcz pack", "Fewer by", "Floor"]
    head.append("Worst mm: mcz / gltfpack")
    rows = [*rows[:-1], [*summary, at_least(mean, _LIBRARIES_FLOOR)], rows[-1]]
    return {"gltf-sizes": table(head, rows)}


def _compared(file):
    """How many times fewer bytes `mcz pack` adds, and the file's row."""
    source = Path(file["glb"])
    ours = GltfFiles(packs=True)(source, mcz.Settings())[""]
    theirs = gltfpack.packed_file(source, file["rate"])
    sizes = [added_bytes(glb) for glb in (Glb.read(source), theirs, Glb.of(ours.data))]
    worst = max(ours.figures["max_error_mm"], ours.figures.get("skin_error_mm", 0))
    their_worst = gltfpack.keys_trial(source, theirs, file["rate"]).worst
    ratio = sizes[1] / sizes[2]
    errors = f"{figure(worst)} / {millimetres(their_worst)}"
    return ratio, [file["file"], *(f"{size:,}" for size in sizes), times(ratio), "", errors]


def added_bytes(glb):
    """The gzipped size of the file, less that of the same file without its animations."""
    return _gzipped(glb) - _gzipped(_without_animations(glb))


def _gzipped(glb):
    text = json.dumps(glb.document, separators=(",", ":")).encode()
    return len(gzip.compress(text + glb.binary))


def _without_animations(glb):
    """Only fit to be weighed: the indices and offsets of what is left are not mended."""
    document = dict(glb.document)
    samplers = [one for item in document.pop("animations", ()) for one in item["samplers"]]
    views = set()
    if packed := document.get("extensions", {}).get(_OURS):
        samplers += packed["animations"]
        views.add(packed["bufferView"])
        document["extensions"] = {k: v for k, v in document["extensions"].items() if k != _OURS}
        document["extensionsUsed"] = [name for name in document["extensionsUsed"] if name != _OURS]
    keys = {one[side] for one in samplers for side in ("input", "output") if side in one}
    accessors = list(enumerate(document.get("accessors", ())))
    document["accessors"] = [item for index, item in accessors if index not in keys]
    views |= {item["bufferView"] for index, item in accessors if index in keys}
    views -= {item.get("bufferView") for item in document["accessors"]}
    binary = bytearray(glb.binary)
    places = [glb.document["bufferViews"][index] for index in views]
    places = [place.get("extensions", {}).get(_MESHOPT, place) for place in places]
    for start, length in sorted((p.get("byteOffset", 0), p["byteLength"]) for p in places)[::-1]:
        del binary[start : start + length]
    document["bufferViews"] = [
        view for index, view in enumerate(document["bufferViews"]) if index not in views
    ]
    return Glb({key: value for key, value in document.items() if value not in ([], {})}, binary)
