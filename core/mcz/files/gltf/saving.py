"""A glTF file in memory as the bytes of a .glb or a .gltf."""

import base64
import json
import os
import re
import struct
from pathlib import Path
from urllib.parse import quote, unquote

from ...errors import MczError
from ...notes import warn
from ..text import quoted
from .document import (
    BINARY_CHUNK,
    GLB_MAGIC,
    JSON_CHUNK,
    MESHOPT,
    Gltf,
    Json,
    is_fallback_file,
    meshopt_of,
)

_WITHOUT_PATH = ("data:", "http:", "https:")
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


def embed_images(gltf: Gltf, folder: Path | None) -> None:
    """Embeds the images whose relative paths would break if the file were saved in `folder`.

    If `folder` is None, the file may be saved anywhere, so all images with paths are embedded.
    """
    for buffer in filter(is_fallback_file, gltf.all("buffers")):
        if not _path_holds(buffer["uri"], gltf.folder, folder):
            warn(
                f"{gltf.label} has its meshopt fallback in {quoted(buffer['uri'])}. Copy that file "
                "to the same path beside the output."
            )
    for image in gltf.all("images"):
        uri = image.get("uri", "data:")
        if uri.lower().startswith(_WITHOUT_PATH) or _path_holds(uri, gltf.folder, folder):
            continue
        try:
            data = gltf.fetch(uri)
        except MczError as error:
            warn(f"{error} The image keeps its path.")
            continue
        kinds = (kind for start, kind in _IMAGE_TYPES.items() if data.startswith(start))
        if data and (kind := next(kinds, None) or image.get("mimeType")):
            del image["uri"]
            image |= {"bufferView": gltf.add_view(data), "mimeType": kind}
        else:
            warn(
                f'{gltf.label} has the image "{Path(uri).name}" of no known type, so it is not '
                "embedded. Copy that file to the same path beside the output."
            )


def _path_holds(uri: str, old: Path | None, new: Path | None) -> bool:
    """Whether `uri` leads to the same place from both folders. Only the folders are looked up."""
    if old is None or new is None:
        return False
    name = unquote(uri).replace("\\", "/")
    before, after = (os.path.normpath(Path(os.path.realpath(at), name)) for at in (old, new))
    return os.path.normcase(before) == os.path.normcase(after)


def byte_ranges(gltf: Gltf) -> list[Json]:
    """The buffer views and meshopt streams: each has a "buffer", "byteOffset" and "byteLength"."""
    views = gltf.all("bufferViews")
    return views + [layout for view in views if (layout := meshopt_of(view))]


def _one_buffer(gltf: Gltf) -> bytes:
    """Joins the buffers that hold bytes into the first one, which has no URI."""
    held = {index: data for index, data in enumerate(gltf.buffers) if data is not None}
    named = {part["buffer"] for part in byte_ranges(gltf)}
    empty = [index for index in range(len(gltf.buffers)) if index in named - held.keys()]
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
        if meshopt_of(buffer):  # It was marked as a fallback, and now holds the streams too.
            buffer["extensions"] = {
                k: v for k, v in buffer["extensions"].items() if k not in MESHOPT
            }
    gltf.json["buffers"] = first + [gltf.json["buffers"][index] for index in empty]
    gltf.buffers = [*(joined for _ in first), *(None for _ in empty)]
    return bytes(joined)


def _json_bytes(gltf: Gltf) -> bytes:
    # glTF forbids empty lists, and has no use for an empty object.
    document = {key: value for key, value in gltf.json.items() if value not in ([], {})}
    if "extras" in gltf.json:
        document["extras"] = gltf.json["extras"]
    text = json.dumps(document, separators=(",", ":"), ensure_ascii=False)
    # Python writes 1e-07, with which a file that is left as it is could grow. Strings are skipped.
    text = re.sub(r'("[^"\\]*(?:\\.[^"\\]*)*")|(?<=e-)0', r"\1", text)
    return text.encode(errors="backslashreplace")


def _chunk(kind: bytes, data: bytes, filler: bytes) -> bytes:
    data += filler * (-len(data) % 4)
    return struct.pack("<I4s", len(data), kind) + data
