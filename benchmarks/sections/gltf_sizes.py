"""Whole glTF files as a web page downloads them: gltfpack alone, and followed by `mcz pack`."""

import gzip
import statistics
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import mcz
from mcz.batch.gltf_files import GltfFiles

from ..page import NotInstalledError, figure, millimetres, table
from ..peers import gltfpack
from ..peers.gltf import Glb, Player
from ..peers.moved import bone_errors
from .first_pose import decoders

RECIPE = ("-af", "0", "-ar", "16", "-at", "24", "-as", "24")
"""What docs/gltf.md adds to `gltfpack -cc`, so that the keys keep their times and precision."""
_UNITS = {"Fox.glb": 0.01}
_DRACO = "KHR_draco_mesh_compression"  # gltfpack cannot read it.
_MEAN_LIMIT = 0.85


class Row(NamedTuple):
    """One file. `theirs` and `ours` are gzipped bytes, and the errors are in metres."""

    name: str
    source: int
    theirs: int
    ours: int
    their_error: float
    our_error: float


def run(data, targets, pictures):
    try:
        version = gltfpack.version()
    except NotInstalledError as missing:
        return {"gltf-sizes": str(missing)}
    paths = [path for name in ("web", "rigs") for path in (data.folder / name).glob("*.glb")]
    paths = [p for p in paths if _DRACO not in Glb.read(p).document.get("extensionsUsed", ())]
    rows = sorted(map(_measured, paths), key=lambda row: row.ours - row.theirs)
    sizes = {side: sum(map(_gzipped, files.values())) for side, files in decoders().items()}
    return {"gltf-sizes": summary(rows, version, sizes["gltfpack"], sizes["mcz"], targets)}


def summary(rows, version, their_decoder, our_decoder, targets):
    """The table. A packed file needs both decoders, since its meshes are still in meshopt."""
    alone = [row.ours / row.theirs for row in rows]
    on_a_page = [
        (row.ours + their_decoder + our_decoder) / (row.theirs + their_decoder) for row in rows
    ]
    lines = [
        [
            row.name,
            *(f"{size:,}" for size in (row.source, row.theirs, row.ours)),
            figure(share),
            figure(with_decoders),
            f"{millimetres(row.their_error)} / {millimetres(row.our_error)}",
        ]
        for row, share, with_decoders in zip(rows, alone, on_a_page, strict=True)
    ]
    mean, page_mean = map(statistics.geometric_mean, (alone, on_a_page))
    targets.at_most("Whole glTF files: largest share of gltfpack's size", max(alone), 1)
    targets.at_most("Whole glTF files: mean share of gltfpack's size", mean, _MEAN_LIMIT)
    means = [f"**{figure(mean)}**", f"**{figure(page_mean)}**"]
    head = ["File", "Source", f"gltfpack {version}", "Recipe", "Share", "Share with decoders"]
    text = table([*head, "Worst mm: gltfpack / recipe"], [*lines, ["**Mean**", "", "", "", *means]])
    return f"{text}\n\nmeshopt's decoder is {their_decoder:,} bytes. Ours adds {our_decoder:,}."


def _measured(source):
    unit, theirs = _UNITS.get(source.name, 1.0), gltfpack.compressed(source)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder) / source.name
        path.write_bytes(gltfpack.compressed(source, *RECIPE))
        path.write_bytes(ours := GltfFiles(True, unit)(path, mcz.Settings())[""].data)
        played = GltfFiles(False)(path, mcz.Settings())[""].data
    original = Player(Glb.read(source))
    errors = [_worst(original, gltfpack.player(Glb.of(one)), unit) for one in (theirs, played)]
    return Row(source.name, *map(_gzipped, (source.read_bytes(), theirs, ours)), *errors)


def _worst(original, result, unit):
    """The largest error of a joint at the source's keys."""
    worst = 0.0
    for name in original.animations:
        asking = name, original.key_times(name), list(original.joints)
        true, played = original.matrices(*asking), result.matrices(*asking)
        true[..., :3, 3] *= unit
        played[..., :3, 3] *= unit
        worst = max(worst, bone_errors(true, played).max())
    return worst


def _gzipped(data):
    return len(gzip.compress(data))
