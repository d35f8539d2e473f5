"""glTF-Transform. `npm install --prefix benchmarks` brings it."""

import json
import shutil
import tempfile
from pathlib import Path

from ..page import NotInstalledError
from .gltfpack import run_node

_HERE = Path(__file__).resolve().parent
_PACKAGE = _HERE.parent / "node_modules" / "@gltf-transform" / "functions"
DEFAULT_TOLERANCE = 1e-4


def version():
    if not (shutil.which("node") and _PACKAGE.is_dir()):
        raise NotInstalledError("glTF-Transform")
    return json.loads((_PACKAGE / "package.json").read_text(encoding="utf-8"))["version"]


def resampled(data, tolerance):
    return _transformed(data, "resample", str(tolerance))


def with_meshopt(data):
    return _transformed(data, "meshopt")


def _transformed(data, *step):
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "source.glb"), Path(folder, "target.glb")
        source.write_bytes(data)
        run_node(_HERE / "transform.mjs", source, target, *step)
        return target.read_bytes()
