"""Packing or unpacking one glTF file, alone or as the work of a batch."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

from ..atomic import write_bytes
from ..errors import MczError
from ..files.gltf.document import (
    GLB_MAGIC,
    GLTF_SUFFIXES,
    VRM_SUFFIXES,
    Gltf,
    expecting_gltf,
    load_gltf,
)
from ..files.gltf.extension import caches_note, unpack
from ..files.gltf.saving import embed_images, glb_bytes, gltf_bytes
from ..files.reading import SourceFile, naming
from ..notes import collected_notes, warn
from ..packer.caches import PlayedScene, add_caches_steps
from ..packer.packing import no_animation_note, pack_steps
from ..progress import Progress, finish
from ..report.compressed import Compressed
from ..report.figures import Figures, overall_figures
from ..settings import Settings


@dataclass(frozen=True)
class GltfFiles:
    """The converter that packs glTF files, or unpacks them if `packs` is false.

    `unit` is the length of a file's unit in metres. `folder` is where the new file will be saved:
    images whose relative paths would break there are embedded. `character` is another file whose
    skin must also stay within the bound.
    """

    title: ClassVar[str] = "Packing"
    packs: bool
    unit: float = 1.0
    suffixes: tuple[str, ...] = (*GLTF_SUFFIXES, *VRM_SUFFIXES)
    output_suffix: str = ".glb"
    folder: Path | None = None
    character: Path | None = None

    def __call__(self, source: Path, settings: Settings) -> dict[str, Compressed]:
        gltf, figures = finish(self.converted(SourceFile.load(source), settings))
        return {"": with_sizes(glb_bytes(gltf), figures)}

    def converted(self, source: SourceFile, settings: Settings) -> Progress[tuple[Gltf, Figures]]:
        """The new file and its figures."""
        with naming(source.label), expecting_gltf(source.label):
            gltf = load_gltf(source.data, source.label, source.folder)
            if self.packs:
                gltf, figures = yield from self.shrunk(gltf, settings)
            else:
                figures = overall_figures([]) | {"unpacked": unpack(gltf)}
                if not figures["unpacked"]:
                    warn(f"{source.label} has no packed animation, and was left as it is.")
                if note := caches_note(gltf.json):
                    warn(note)
            embed_images(gltf, self.folder)
        parts = sum(path.stat().st_size for path in set(gltf.read_paths))
        return gltf, figures | {"raw_size": len(source.data) + parts}

    def shrunk(self, gltf: Gltf, settings: Settings) -> Progress[tuple[Gltf, Figures]]:
        return pack_steps(gltf, settings, self.unit, self.loaded_character())

    def loaded_character(self) -> Gltf | None:
        if not self.character:
            return None
        file = SourceFile.load(self.character)
        with expecting_gltf(file.label):
            return load_gltf(file.data, file.label, file.folder)

    def companions(self, source: Path) -> list[Path]:
        character = [self.character, *gltf_companions(self.character)] if self.character else []
        return gltf_companions(source) + character


def with_sizes(data: bytes, figures: Figures, beside: int = 0) -> Compressed:
    """The result for the file `data`, with its size and ratio. `beside` is the size of its .bin."""
    size = len(data) + beside
    return Compressed(data, {"size": size, "ratio": figures["raw_size"] / size} | figures)


def pack_in_place(path: Path, settings: Settings, scene: PlayedScene | None = None) -> Compressed:
    """Packs a file that has just been exported, keeping its form and the name of its .bin.

    The meshes of `scene` are added as caches, whose figures are under "caches".
    """
    source = SourceFile.load(path)
    with collected_notes() as warnings:
        gltf, figures = finish(GltfFiles(True, folder=path.parent).converted(source, settings))
        figures["caches"] = finish(add_caches_steps(gltf, scene, settings)) if scene else []
    if figures["caches"] and not figures["takes"] and not figures["not_packed"]:
        warnings.remove(no_animation_note(gltf))
    is_new = bool(figures["takes"] or figures["caches"])
    return replace(saved_in_place(path, source, gltf, figures, is_new), warnings=tuple(warnings))


def saved_in_place(
    path: Path, source: SourceFile, gltf: Gltf, figures: Figures, is_new: bool
) -> Compressed:
    """Serialises `gltf` as .glb or .gltf, like `source`, and overwrites `path` if `is_new`."""
    buffer = next(iter(gltf.read_paths), None)
    if source.data.startswith(GLB_MAGIC):
        data, binary = glb_bytes(gltf), b""
    else:
        data, binary = gltf_bytes(gltf, buffer.name if buffer else None)
    if is_new:
        if buffer:
            write_bytes(path.with_name(buffer.name), binary)
        write_bytes(path, data)
    return with_sizes(data, figures, len(binary))


def unpacked_glb(path: Path) -> bytes:
    """The file as a .glb with ordinary animations. Its images keep their paths."""
    work = GltfFiles(False, folder=path.parent).converted(SourceFile.load(path), Settings())
    with collected_notes():
        return glb_bytes(finish(work)[0])


def gltf_companions(source: Path) -> list[Path]:
    """The buffers and images of a .gltf."""
    if source.suffix.lower() == ".gltf":
        with suppress(MczError), expecting_gltf(source.name):
            gltf = load_gltf(SourceFile.load(source).data, source.name, source.parent)
            for image in gltf.all("images"):
                with suppress(MczError):
                    gltf.fetch(image.get("uri", "data:"))
            return gltf.read_paths
    return []
