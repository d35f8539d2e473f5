"""One take in every format, with the error that each leaves."""

import lzma
import tempfile
from pathlib import Path

from ..blender.asking import ask
from ..data import TIMED_TAKE, as_points
from ..page import NotInstalledError, millimetres, table
from ..peers import gltfpack, sz3
from ..trial import Trial, trial

_FORMATS = {"blend": "Compressed .blend", "fbx": "FBX", "glb": "glTF (.glb)"}
_FINEST = ("-ar", "16", "-at", "24")


def run(data, targets, pictures):
    take, source = data.take(TIMED_TAKE), data.folder / TIMED_TAKE
    text, points = source.read_bytes(), as_points(take)
    squeezed = lzma.compress(text, preset=9 | lzma.PRESET_EXTREME)
    rows = [
        _row("BVH, the source", Trial(len(text), 0, 0)),
        _row("`xz -9e` of the BVH", Trial(len(squeezed), 0, 0)),
        *_or_missing(_from_blender(source, data.unit(TIMED_TAKE))),
    ]
    for mm in (0.1, 1):
        rows.append(_row(f"**mcz, {mm:g} mm**", trial(take, max_error=mm / 1000)))
    rows += _or_missing(_from_sz3(points))
    rows.append(_row("**Positions only: mcz, 1 mm**", trial(points, max_error=0.001)))
    return {"peers": table(["Format", "Bytes", "Mean error (mm)", "Max error (mm)"], rows)}


def _row(name, result):
    errors = (millimetres(error) if error else "0" for error in (result.mean, result.worst))
    return [name, f"{result.size:,}", *errors]


def _or_missing(rows):
    try:
        yield from rows
    except NotInstalledError as missing:
        yield [str(missing)]


def _from_blender(source, unit):
    with tempfile.TemporaryDirectory() as output:
        answer = ask("formats", source, unit, output)
        for kind, name in _FORMATS.items():
            yield _row(f"{name}, Blender {answer['version']}", Trial(*answer["formats"][kind]))
        for options in ((), _FINEST):
            result = gltfpack.pack(Path(answer["glb"]), answer["rate"], *options)
            yield _row(f"`{' '.join(['gltfpack -cc', *options])}`, keys only", result)


def _from_sz3(points):
    name = f"Positions only: SZ3 (pysz {sz3.version()}), 1 mm"
    yield _row(name, sz3.pack(points.positions, 0.001))
