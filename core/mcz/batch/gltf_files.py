"""Packing or unpacking one glTF file, alone or as the work of a batch."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..errors import MczError, warn
from ..files.gltf.document import GLTF_SUFFIXES, Gltf, expecting_gltf, load_gltf
from ..files.gltf.extension import unpack
from ..files.gltf.packing import pack_steps
from ..files.gltf.saving import embed_images, glb_bytes
from ..files.reading import SourceFile, naming
from ..progress import Progress, finish
from ..report.compressed import Compressed
from ..report.figures import Figures, overall_figures
from ..settings import Settings


@dataclass(frozen=True)
class GltfFiles:
    """The converter that packs, or else unpacks. `unit` is the metres in one unit of a file."""

    packs: bool
    unit: float = 1.0
    suffixes: tuple[str, ...] = GLTF_SUFFIXES
    output_suffix: str = ".glb"

    def __call__(self, source: Path, settings: Settings) -> dict[str, Compressed]:
        gltf, figures = finish(self.converted(SourceFile.load(source), settings, embed=True))
        return {"": with_sizes(glb_bytes(gltf), figures)}

    def converted(
        self, source: SourceFile, settings: Settings, *, embed: bool
    ) -> Progress[tuple[Gltf, Figures]]:
        """The new file and its figures. With `embed` it holds its images too."""
        with naming(source.label), expecting_gltf(source.label):
            gltf = load_gltf(source.data, source.label, source.folder)
            if self.packs:
                gltf, figures = yield from pack_steps(gltf, settings, self.unit)
            else:
                figures = overall_figures([]) | {"unpacked": unpack(gltf)}
                if not figures["unpacked"]:
                    warn(f"{source.label} has no packed animation, and was left as it is.")
            if embed:
                embed_images(gltf)
        parts = sum(path.stat().st_size for path in set(gltf.read_paths))
        return gltf, figures | {"raw_size": len(source.data) + parts}

    def companions(self, source: Path) -> list[Path]:
        return gltf_companions(source)


def with_sizes(data: bytes, figures: Figures, beside: int = 0) -> Compressed:
    """The file `data`, which has `beside` more bytes in a .bin."""
    size = len(data) + beside
    return Compressed(data, {"size": size, "ratio": figures["raw_size"] / size} | figures)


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
