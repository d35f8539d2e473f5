"""gltfpack, from meshoptimizer. `npm install --prefix benchmarks` brings it and its decoder."""

import base64
import json
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from ..page import BenchmarkError, NotInstalledError
from ..trial import Trial
from .gltf import Glb, Player
from .moved import bone_errors

_HERE = Path(__file__).resolve().parent
_PACKAGE = _HERE.parent / "node_modules" / "gltfpack"
_EXTENSION = "EXT_meshopt_compression"
FASTEST_RATE = 100
"""It resamples no faster than this. Above, it is told to leave the keys where they are."""


def version():
    if not (shutil.which("node") and _PACKAGE.is_dir()):
        raise NotInstalledError("gltfpack")
    return json.loads((_PACKAGE / "package.json").read_text(encoding="utf-8"))["version"]


def packed_file(source, rate, *options):
    return Glb.of(packed_bytes(source, rate, *options))


def packed_bytes(source, rate, *options):
    """What `gltfpack -cc` makes of `source`, with keys at `rate` a second."""
    asked_rate = round(rate) if rate <= FASTEST_RATE else 0
    return compressed(source, "-af", str(asked_rate), *options)


def compressed(source, *options):
    """What `gltfpack -cc` makes of `source`."""
    version()
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder) / "packed.glb"
        run_node(_PACKAGE / "cli.js", "-i", source, "-o", target, "-cc", *options)
        return target.read_bytes()


def pack(source, rate, *options):
    """The `keys_trial` of `packed_file`."""
    return keys_trial(source, packed_file(source, rate, *options), rate)


def keys_trial(source, packed, rate):
    """The bytes of the keys in gltfpack's file `packed`, and their error at `rate` a second.

    The JSON that describes the tracks and the skeleton is not counted.
    """
    views, original, result = _views(packed), Player(Glb.read(source)), player(packed)
    errors = []
    for name in original.animations:
        asking = name, original.moments(name, rate), list(original.joints)
        errors.append(bone_errors(original.matrices(*asking), result.matrices(*asking)))
    errors = np.concatenate(errors)
    return Trial(sum(view["byteLength"] for view in views.values()), errors.mean(), errors.max())


def player(packed):
    """The `Player` of a file whose keys meshoptimizer decodes."""
    views = _views(packed)
    plain = map(base64.b64decode, unpacked(packed, views))
    return Player(packed, dict(zip(views, plain, strict=True)))


def decoding_time(source, rate):
    """The bytes of the keys in `packed_file`, and meshoptimizer's seconds to decode them."""
    packed = packed_file(source, rate)
    views = _views(packed)
    return sum(view["byteLength"] for view in views.values()), unpacked(packed, views, "time")


def _views(packed):
    views = packed.animation_views()
    return compressed_views(packed, [index for index in views if "extensions" in views[index]])


def compressed_views(packed, indices):
    return {i: packed.document["bufferViews"][i]["extensions"][_EXTENSION] for i in indices}


def unpacked(packed, views, *arguments):
    asked = [
        {**view, "data": base64.b64encode(packed.bytes_at(view)).decode()}
        for view in views.values()
    ]
    return json.loads(run_node(_HERE / "unpack.mjs", *arguments, text=json.dumps(asked)))


def run_node(*arguments, text=""):
    done = subprocess.run(["node", *arguments], input=text, capture_output=True, text=True)
    if done.returncode:
        raise BenchmarkError(f"{arguments[0]} failed:\n{done.stderr[-2000:]}")
    return done.stdout
