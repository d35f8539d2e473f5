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

from ...errors import MczError
from ...format.chunks import MAGIC
from .. import text

Json: TypeAlias = dict[str, Any]

GLTF_SUFFIXES = (".glb", ".gltf")
GLB_MAGIC = b"glTF"
JSON_CHUNK, BINARY_CHUNK = b"JSON", b"BIN\0"
MESHOPT = ("EXT_meshopt_compression", "KHR_meshopt_compression")
DRACO, INSTANCING = "KHR_draco_mesh_compression", "EXT_mesh_gpu_instancing"
_SCHEME = re.compile(r"[a-z][a-z0-9+.-]*:|[/\\]", re.IGNORECASE)


@dataclass
class Gltf:
    """One file.

    Attributes:
        buffers: The bytes of each buffer; None for one that only stands in for compressed data.
        label: What messages call the file.
        folder: Where its relative paths start, which a pipe does not have.
        other_chunks: What follows the JSON and the binary chunk in a .glb.
        read_paths: The other files that it was read from.
    """

    json: Json
    buffers: list[bytearray | None]
    label: str
    folder: Path | None = None
    other_chunks: bytes = b""
    read_paths: list[Path] = field(default_factory=list)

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

    def is_compressed(self, view: object) -> bool:
        return any(name in self.item("bufferViews", view).get("extensions", ()) for name in MESHOPT)

    def view_bytes(self, index: object) -> bytes:
        view = self.item("bufferViews", index)
        self.item("buffers", view["buffer"])
        data, start = self.buffers[view["buffer"]], view.get("byteOffset", 0)
        if data is None or not 0 <= start <= start + view["byteLength"] <= len(data):
            raise self.invalid(f"bufferViews[{index}] reaches outside its buffer")
        return bytes(memoryview(data)[start : start + view["byteLength"]])

    def add_view(self, data: bytes) -> int:
        """Appends `data` to the first buffer that holds bytes."""
        if all(buffer is None for buffer in self.buffers):
            self.buffers.append(bytearray())
            self.add("buffers", {})
        index, buffer = next(pair for pair in enumerate(self.buffers) if pair[1] is not None)
        assert buffer is not None
        buffer += bytes(-len(buffer) % 4)
        view = {"buffer": index, "byteLength": len(data), "byteOffset": len(buffer)}
        buffer += data
        return self.add("bufferViews", view)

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
            "it and mend the path, or export a .glb."
        )
        # Windows opens a connection just to resolve \\host\file, so the spelling is judged first.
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
    """Refuses JSON that lacks a property, or has one of the wrong type, wherever that shows."""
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
        content = gltf.fetch(buffer["uri"]) if "uri" in buffer else None if index else binary
        if content is not None and len(content) < buffer["byteLength"]:
            raise MczError(
                f"{label} is cut off: buffer {index} has {len(content):,} of its "
                f"{buffer['byteLength']:,} bytes."
            )
        gltf.buffers.append(None if content is None else bytearray(content[: buffer["byteLength"]]))
    return gltf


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
