"""meshoptimizer as the oracle, and scenes that are compressed with it as gltfpack does it."""

import base64
import copy
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from building import toolchain, web
from tests.core.files.gltf.scenes import Scene

EXT, KHR = "EXT_meshopt_compression", "KHR_meshopt_compression"


def oracle(views):
    """The stream and the decompressed bytes of each view.

    A view is the extension's object, with either its "stream" or the "data" to compress.
    """
    if sys.platform == "win32":
        pytest.skip("meshoptimizer is run by the Node.js of the build, which is for Linux")
    asked = json.dumps(views, default=lambda data: base64.b64encode(bytes(data)).decode())
    command = [toolchain.node(), Path(__file__).with_suffix(".mjs")]
    done = subprocess.run(
        command, cwd=web.installed(), input=asked.encode(), capture_output=True, check=True
    )
    return [tuple(map(base64.b64decode, pair)) for pair in json.loads(done.stdout)]


def attributes(values, stride, version=0, **more):
    view = {"mode": "ATTRIBUTES", "count": len(values), "byteStride": stride}
    return view | {"data": values.tobytes(), "version": version} | more


def compressed(source, name=EXT):
    """`source` in meshopt. All rotations share one view, as do all other keys of one width."""
    scene, groups = Scene(copy.deepcopy(source.json)), {}
    samplers = [one for item in source.json.get("animations", ()) for one in item["samplers"]]
    keys = {one[side] for one in samplers for side in ("input", "output")}
    for index, accessor in enumerate(source.json["accessors"]):
        groups.setdefault(accessor["type"] if index in keys else index, []).append(index)
    views = []
    for kind, members in groups.items():
        values = np.vstack([source.array(index) for index in members]).astype("<f4")
        if kind == "VEC4":
            view = attributes(values, 8, filter="QUATERNION", bits=16)
        elif kind == "VEC3":
            view = attributes(values, 12, filter="EXPONENTIAL", bits=20)
        else:
            stored = b"".join(
                source.view_bytes(source.json["accessors"][i]["bufferView"]) for i in members
            )
            view = attributes(values, len(stored) // len(values), data=stored)
        first = 0
        for accessor in (scene.json["accessors"][index] for index in members):
            accessor |= {"bufferView": len(views), "byteOffset": first * view["byteStride"]}
            if view.get("filter"):
                del accessor["min"], accessor["max"]
            if kind == "VEC4":
                accessor |= {"componentType": 5122, "normalized": True}
            first += accessor["count"]
        views.append(view | {"version": int(name == KHR)})
    scene.json["bufferViews"], size = [], 0
    for view, (stream, plain) in zip(views, oracle(views), strict=True):
        layout = {
            key: view[key] for key in ("mode", "count", "byteStride", "filter") if key in view
        }
        scene.view(stream)
        layout |= scene.json["bufferViews"].pop()
        outer = {"buffer": 1, "byteOffset": size, "byteLength": len(plain)}
        scene.add("bufferViews", outer | {"extensions": {name: layout}})
        size += len(plain)
    fallback = {"byteLength": size, "extensions": {name: {"fallback": True}}}
    scene.json |= {
        "buffers": [{}, fallback],
        "extensionsUsed": [name],
        "extensionsRequired": [name],
    }
    return scene


def layouts(scene):
    """The extension's object of each compressed view, by the view's index."""
    views = enumerate(scene.json["bufferViews"])
    return {i: next(iter(view["extensions"].values())) for i, view in views if "extensions" in view}


def stream_of(scene, layout):
    return scene.binary[layout["byteOffset"] :][: layout["byteLength"]]


def decompressed(source):
    """`source` as meshoptimizer reads it."""
    scene, found = Scene(copy.deepcopy(source.json), source.binary), layouts(source)
    views = [layout | {"stream": stream_of(source, layout)} for layout in found.values()]
    for index, (_, plain) in zip(found, oracle(views), strict=True):
        assert len(plain) == scene.json["bufferViews"][index]["byteLength"]
        scene.view(plain)
        scene.json["bufferViews"][index] |= scene.json["bufferViews"].pop()
        del scene.json["bufferViews"][index]["extensions"]
    scene.json |= {"buffers": [{}], "extensionsUsed": [], "extensionsRequired": []}
    return scene
