"""A glTF file in memory as the bytes of a .glb or a .gltf."""

import base64
import json
import struct
from pathlib import Path
from urllib.parse import quote

from ...errors import MczError
from ...notes import warn
from .document import BINARY_CHUNK, GLB_MAGIC, JSON_CHUNK, MESHOPT, Gltf, Json

_IMAGE_TYPES = {
    b"\x89PNG": "image/png",
    b"\xff\xd8": "image/jpeg",
    b"RIFF": "image/webp",
    b"\xabKTX": "image/ktx2",
}


def glb_bytes(gltf: Gltf) -> bytes:
    binary = _one_buffer(gltf)
    chunks = _chunk(JSON_CHUNK, _json_bytes(gltf), b" ")
    chunks += (_chunk(BINARY_CHUNK, binary, b"\0") if binary else b"") + gltf.other_chunks
    return struct.pack("<4s2I", GLB_MAGIC, 2, 12 + len(chunks)) + chunks


def gltf_bytes(gltf: Gltf, buffer_name: str | None) -> tuple[bytes, bytes]:
    """The .gltf, and the bytes of its file `buffer_name`. Without a name they are in the .gltf."""
    if binary := _one_buffer(gltf):
        embedded = "data:application/octet-stream;base64,"
        uri = quote(buffer_name) if buffer_name else embedded + base64.b64encode(binary).decode()
        gltf.json["buffers"][0]["uri"] = uri
    return _json_bytes(gltf), binary if buffer_name else b""


def embed_images(gltf: Gltf) -> None:
    """Takes in the images that lie beside the file, so that it can be saved anywhere."""
    for image in gltf.all("images"):
        uri = image.get("uri", "data:")
        if uri.lower().startswith(("data:", "http:", "https:")):
            continue
        try:
            data = gltf.fetch(uri)
        except MczError as error:
            warn(f"{error} The image keeps its path.")
            continue
        kinds = (kind for start, kind in _IMAGE_TYPES.items() if data.startswith(start))
        if kind := next(kinds, None) or image.get("mimeType"):
            del image["uri"]
            image |= {"bufferView": gltf.add_view(data), "mimeType": kind}
        else:
            warn(f'{gltf.label} has the image "{Path(uri).name}" of no known type. Copy it along.')


def byte_ranges(gltf: Gltf) -> list[Json]:
    """All that has a "buffer", a "byteOffset" and a "byteLength"."""
    views = gltf.all("bufferViews")
    extensions = [view.get("extensions", {}) for view in views]
    return views + [found[name] for found in extensions for name in MESHOPT if name in found]


def _one_buffer(gltf: Gltf) -> bytes:
    """Joins the buffers that hold bytes into the first one, which has no URI."""
    held = {index: data for index, data in enumerate(gltf.buffers) if data is not None}
    empty = [index for index in range(len(gltf.buffers)) if index not in held]
    joined, starts = bytearray(), {}
    for index, data in held.items():
        joined += bytes(-len(joined) % 4)
        starts[index] = len(joined)
        joined += data
    first = [gltf.json["buffers"][min(held)] | {"byteLength": len(joined)}] if joined else []
    for part in byte_ranges(gltf):
        if start := starts.get(part["buffer"]):
            part["byteOffset"] = part.get("byteOffset", 0) + start
        part["buffer"] = 0 if part["buffer"] in held else len(first) + empty.index(part["buffer"])
    for buffer in first:
        buffer.pop("uri", None)
    gltf.json["buffers"] = first + [gltf.json["buffers"][index] for index in empty]
    gltf.buffers = [*(joined for _ in first), *(None for _ in empty)]
    return bytes(joined)


def _json_bytes(gltf: Gltf) -> bytes:
    # glTF forbids empty lists, and has no use for an empty object.
    document = {key: value for key, value in gltf.json.items() if value not in ([], {})}
    if "extras" in gltf.json:
        document["extras"] = gltf.json["extras"]
    text = json.dumps(document, separators=(",", ":"), ensure_ascii=False)
    return text.encode(errors="backslashreplace")


def _chunk(kind: bytes, data: bytes, filler: bytes) -> bytes:
    data += filler * (-len(data) % 4)
    return struct.pack("<I4s", len(data), kind) + data
