"""A mesh cache as glTF has it, a morph target per frame, and what gltfpack makes of that."""

import base64
import gzip
import tempfile
from pathlib import Path

import numpy as np

from mcz.files.gltf.accessors import AccessorWriter
from mcz.files.gltf.animations import Animation, Channel, animation_json
from mcz.files.gltf.saving import glb_bytes
from mcz.files.gltf.writer import empty_gltf

from ..trial import Trial
from . import gltfpack
from .gltf import Glb

_TYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5126: "<f4"}
_INDICES = 5125


def morph_file(vertices, triangles, fps):
    """A .glb without normals. The first frame is the mesh, and each later one a target."""
    gltf = empty_gltf("cache.glb")
    accessors = AccessorWriter(gltf)
    view = gltf.add_view(triangles.astype("<u4").tobytes())
    corners = {"bufferView": view, "componentType": _INDICES, "count": triangles.size}
    mesh, *targets = (
        {"POSITION": accessors.add(it, with_range=True)}
        for it in (vertices[0], *(vertices[1:] - vertices[0]))
    )
    part = {"attributes": mesh, "indices": gltf.add("accessors", corners | {"type": "SCALAR"})}
    gltf.add("meshes", {"primitives": [part | ({"targets": targets} if targets else {})]})
    gltf.add("scenes", {"nodes": [gltf.add("nodes", {"mesh": 0})]})
    if targets:
        keys = Channel(np.arange(len(vertices)) / fps, np.eye(len(vertices))[:, 1:])
        gltf.add("animations", animation_json(Animation({(0, "weights"): keys}), accessors))
    return glb_bytes(gltf)


def pack(vertices, triangles, fps, *options):
    """What the frames add to `gltfpack -cc` of the mesh alone, both gzipped, and their error."""
    files = []
    with tempfile.TemporaryDirectory() as folder:
        for frames in (vertices, vertices[:1]):
            source = Path(folder, "cache.glb")
            source.write_bytes(morph_file(frames, triangles, fps))
            files.append(gltfpack.packed_bytes(source, fps, *options))
    whole, still = (len(gzip.compress(it)) for it in files)
    played = _frames(Glb.of(files[0]))
    errors = np.linalg.norm(played - vertices[:, _sources(played, vertices)], axis=-1)
    return Trial(whole - still, errors.mean(), errors.max())


def _frames(packed):
    """(frames, vertices, 3) in the world, in gltfpack's own order."""
    document = packed.document
    (part,) = document["meshes"][0]["primitives"]
    accessors = [
        document["accessors"][it["POSITION"]] for it in (part["attributes"], *part["targets"])
    ]
    views = gltfpack.compressed_views(packed, {it["bufferView"] for it in accessors})
    plain = dict(zip(views, map(base64.b64decode, gltfpack.unpacked(packed, views)), strict=True))

    def values(accessor):
        kind, view = np.dtype(_TYPES[accessor["componentType"]]), accessor["bufferView"]
        strides = views[view]["byteStride"], kind.itemsize
        start = accessor.get("byteOffset", 0)
        return np.ndarray((accessor["count"], 3), kind, plain[view], start, strides)

    frames = np.array(list(map(values, accessors)), float)
    frames[1:] += frames[0]
    node = next(it for it in document["nodes"] if "mesh" in it)
    return frames * node["scale"] + node["translation"]


def _sources(played, vertices):
    """gltfpack reorders the vertices, so each is matched with the nearest over some frames."""
    own, given = (
        np.hstack(list(it[:: len(it) // 8 + 1].astype(float))) for it in (played, vertices)
    )
    return ((given**2).sum(axis=1) - 2 * own @ given.T).argmin(axis=1)
