"""A glTF file in memory: its JSON and its buffers."""

import base64
import binascii
import json
import os
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import unquote

import numpy as np

from ... import limits
from ...errors import MczError
from ...format.chunks import MAGIC
from .. import text
from .meshopt.streams import StreamError
from .meshopt.views import decode_view

Json: TypeAlias = dict[str, Any]

GLTF_SUFFIXES = (".glb", ".gltf")
VRM_SUFFIXES = (".vrm", ".vrma")
"""Avatars and their animations, which are .glb files under other names."""
GLB_MAGIC = b"glTF"
JSON_CHUNK, BINARY_CHUNK = b"JSON", b"BIN\0"
MESHOPT = ("EXT_meshopt_compression", "KHR_meshopt_compression")
DRACO, INSTANCING = "KHR_draco_mesh_compression", "EXT_mesh_gpu_instancing"
_SCHEME = re.compile(r"[a-z][a-z0-9+.-]*:|[/\\]", re.IGNORECASE)


def meshopt_of(item: Json) -> Json | None:
    """What either of the meshopt extensions says about a buffer view or a buffer."""
    extensions = item.get("extensions", {})
    return next((extensions[name] for name in MESHOPT if name in extensions), None)


@dataclass
class Gltf:
    """One file.

    Attributes:
        buffers: The bytes of each buffer; None for one that only stands in for compressed data.
        label: What messages call the file.
        folder: Where its relative paths start. None if it was read from a pipe.
        other_chunks: What follows the JSON and the binary chunk in a .glb.
        read_paths: The other files that it was read from.
        decompressed: The bytes of the compressed views that were read, by the views' indices.
    """

    json: Json
    buffers: list[bytearray | None]
    label: str
    folder: Path | None = None
    other_chunks: bytes = b""
    read_paths: list[Path] = field(default_factory=list)
    decompressed: dict[object, bytes] = field(default_factory=dict)

    def all(self, kind: str) -> list[Json]:
        """The "nodes", "accessors" or the like."""
        return self.json.get(kind, [])

    def item(self, kind: str, index: object) -> Json:
        if type(index) is not int or not 0 <= index < len(self.all(kind)):
            raise self.invalid(f"it refers to {kind}[{str(index)[:20]}], which is not there")
        return self.json[kind][index]

    def add(self, kind: str, item: Json) -> int:
        self.json.setdefault(kind, []).append(item)
        return len(self.json[kind]) - 1

    def invalid(self, cause: str) -> MczError:
        return MczError(f"{self.label} is not valid glTF: {cause}. Export it again.")

    def view_bytes(self, index: object) -> bytes:
        """The content of a buffer view, decompressed if it is compressed with meshopt."""
        view = self.item("bufferViews", index)
        if (layout := meshopt_of(view)) is None:
            return self.bytes_at(view, index)
        if index not in self.decompressed:
            self.decompressed[index] = self._decompress(index, layout, view["byteLength"])
        return self.decompressed[index]

    def bytes_at(self, place: Json, view: object) -> bytes:
        """The bytes at `place`, a range of a buffer. Errors name the index `view`."""
        self.item("buffers", place["buffer"])
        data, start = self.buffers[place["buffer"]], place.get("byteOffset", 0)
        if data is None or not 0 <= start <= start + place["byteLength"] <= len(data):
            raise self.invalid(f"bufferViews[{view}] reaches outside its buffer")
        return bytes(memoryview(data)[start : start + place["byteLength"]])

    def _decompress(self, index: object, layout: Json, size: int) -> bytes:
        if size + sum(map(len, self.decompressed.values())) > limits.MAX_MESHOPT_BYTES:
            raise MczError(
                f"{self.label} has more vertices and keys in meshopt than the limit of "
                f"{limits.MAX_MESHOPT_BYTES:,} bytes, once decompressed. Split it into several "
                "files."
            )
        try:
            if layout["count"] != size / layout["byteStride"]:
                raise StreamError("does not have the byteLength of its elements")
            return decode_view(self.bytes_at(layout, index), layout)
        except StreamError as error:
            raise self.invalid(f"the meshopt data of bufferViews[{index}] {error}") from None

    def add_view(self, data: bytes) -> int:
        return self.add("bufferViews", self.add_bytes(data))

    def add_bytes(self, data: bytes) -> Json:
        """Appends `data` to the first buffer that holds bytes, and gives its place."""
        if all(buffer is None for buffer in self.buffers):
            self.buffers.append(bytearray())
            self.add("buffers", {})
        index, buffer = next(pair for pair in enumerate(self.buffers) if pair[1] is not None)
        assert buffer is not None
        buffer += bytes(-len(buffer) % 4)
        place = {"buffer": index, "byteLength": len(data), "byteOffset": len(buffer)}
        buffer += data
        return place

    def fetch(self, uri: str) -> bytes:
        """The bytes of a data URI, or of a file in this one's folder or below."""
        if uri.startswith("data:"):
            try:
                return base64.b64decode(unquote(uri.partition(",")[2]) + "==")
            except (binascii.Error, ValueError):
                raise self.invalid("a data URI is not base64") from None
        name = unquote(uri).replace("\\", "/")
        subject = f"{self.label} refers to {text.quoted(uri)}"
        if self.folder is None:
            raise MczError(f"{subject}, which cannot be found from a pipe. Name the file instead.")
        outside = MczError(
            f"{subject}, which is outside its folder and so is not read. Put that file beside "
            "it and correct the path, or export a .glb."
        )
        # Windows connects to the host just to resolve \\host\file, so check the text of the path
        # before touching the file system.
        if _SCHEME.match(name) or ":" in name or "\0" in name:
            raise outside
        top = Path(os.path.realpath(self.folder))
        path = Path(os.path.normpath(top / name))
        if not (path.is_relative_to(top) and Path(os.path.realpath(path)).is_relative_to(top)):
            raise outside
        try:
            if not path.is_file():
                raise MczError(f"{subject}, which is missing. Put that file beside it.")
            self.read_paths.append(path)
            return path.read_bytes()
        except OSError as error:
            raise MczError(f"{subject}, which cannot be read: {error.strerror}.") from None


@contextmanager
def expecting_gltf(label: str) -> Iterator[None]:
    """Turns the exceptions caused by missing or mistyped JSON properties into an `MczError`."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:100]
        raise MczError(f"{label} is not valid glTF ({cause}). Export it again.") from None
    except RecursionError:
        raise MczError(f"{label} is not valid glTF: its JSON is nested too deeply.") from None


def load_gltf(data: bytes, label: str, folder: Path | None) -> Gltf:
    """Parses a .glb or a .gltf, and reads its buffers."""
    text.refuse_lfs_pointer(data, label)
    if data.startswith(MAGIC):
        raise MczError(
            f"{label} is not glTF, but an .mcz file. To make glTF of it, run: mcz decompress "
            f"{label} -o OUT.glb"
        )
    source, binary, rest = _chunks(data, label) if data.startswith(GLB_MAGIC) else (data, None, b"")
    gltf = Gltf(_parsed(source, label), [], label, folder, rest)
    for index, buffer in enumerate(gltf.all("buffers")):
        if is_fallback_file(buffer):
            content = None
        else:
            content = gltf.fetch(buffer["uri"]) if "uri" in buffer else None if index else binary
        if content is not None and len(content) < buffer["byteLength"]:
            raise MczError(
                f"{label} is cut off: buffer {index} has {len(content):,} of its "
                f"{buffer['byteLength']:,} bytes. Export or download it again."
            )
        gltf.buffers.append(None if content is None else bytearray(content[: buffer["byteLength"]]))
    for layout in filter(None, map(meshopt_of, gltf.all("bufferViews"))):
        layout |= _with_integers(layout)
    return gltf


def is_fallback_file(buffer: Json) -> bool:
    """Whether it names a file that only repeats compressed views, for readers without meshopt."""
    is_file = not buffer.get("uri", "data:").startswith("data:")
    return is_file and bool((meshopt_of(buffer) or {}).get("fallback"))


def _chunks(data: bytes, label: str) -> tuple[bytes, bytes | None, bytes]:
    """The JSON, the binary chunk and the other chunks of a .glb."""
    version, length, size, kind = struct.unpack_from("<3I4s", data.ljust(20, b"\xff"), 4)
    if version == 1:
        raise MczError(f"{label} is glTF 1. Convert it to glTF 2.0.")
    if length > len(data) or kind != JSON_CHUNK or (end := 20 + size) > length:
        raise MczError(f"{label} is damaged or cut off. Export or download it again.")
    if data[end + 4 : end + 8] != BINARY_CHUNK:
        return data[20:end], None, data[end:length]
    stop = end + 8 + int.from_bytes(data[end : end + 4], "little")
    return data[20:end], data[end + 8 : stop], data[stop:length]


def _parsed(source: bytes, label: str) -> Json:
    try:
        document = json.loads(text.decode(source, label).rstrip("\0").lstrip("\ufeff"))
    except ValueError as error:
        raise MczError(f"{label} is not glTF, or its JSON is damaged: {error}.") from None
    if not isinstance(document, dict) or "asset" not in document:
        raise MczError(f'{label} is JSON but not glTF: it has no "asset".')
    if not (version := str(document["asset"].get("version", 1))).startswith("2"):
        raise MczError(f"{label} is glTF {version[:10]}. Convert it to glTF 2.0.")
    return _with_integers(document)


def _with_integers(value: Any) -> Any:
    """glTF lets an index or a count be written as 3.0. Other programs' data is left as it is."""
    if isinstance(value, dict):
        foreign = ("extras", "extensions")
        return {k: inner if k in foreign else _with_integers(inner) for k, inner in value.items()}
    if isinstance(value, list):
        return [_with_integers(inner) for inner in value]
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**32
    return int(value) if is_whole else value
