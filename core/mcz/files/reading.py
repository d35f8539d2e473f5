"""Reading any source file."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path

import numpy as np

from ..decoder.decoding import BasisOrPath, decode, decode_all
from ..decoder.shots import decode_shot
from ..errors import MczError
from ..format.chunks import MAGIC, is_shot
from ..model.motion import Motion
from ..model.shot import Shot
from ..model.skin import Skin
from ..notes import warn
from .amc import find_asf, read_amc
from .asf import AcclaimSkeleton, read_asf
from .bvh_reader import read_bvh
from .c3d import is_c3d, read_c3d
from .conventions import listed
from .gltf.document import GLB_MAGIC, GLTF_SUFFIXES, load_gltf
from .gltf.reader import read_gltf
from .npz import read_npz
from .numpy_arrays import NPY_MAGIC
from .point_caches import CACHE_SUFFIXES, PC2_MAGIC, is_mdd, read_cache
from .trc import read_trc

TAKE_SUFFIXES = (".bvh", ".amc", ".c3d", ".trc", ".npz", ".npy", *GLTF_SUFFIXES)
SOURCE_SUFFIXES = (*TAKE_SUFFIXES, *CACHE_SUFFIXES)
_READERS = {
    ".bvh": read_bvh,
    ".c3d": read_c3d,
    ".trc": read_trc,
    ".npz": read_npz,
    ".npy": read_npz,
}
_SCENE_SUFFIXES = (".blend", ".fbx")
_SCENE_PARTS = ("meshes", "materials", "images", "cameras")
_OPENINGS = {
    ".gltf": rb'\A[^\w{]*\{\s*"(asset|accessors|extensions\w*|scenes?|nodes|buffers)"',
    ".bvh": rb"^\W*(hierarchy\s+root|root\s[^{]*\{)",
    ".trc": rb"^\W*(pathfiletype|frame#)",
    ".amc": rb"^\W*(:fully-specified|:degrees|:radians|1\s+root\s)",
}


def read(
    path: str | os.PathLike[str],
    *,
    unit: float | None = None,
    fps: float | None = None,
    skeleton: str | os.PathLike[str] | None = None,
    take: int | str = 0,
    basis: BasisOrPath = None,
) -> Motion:
    """The take in a BVH, AMC, C3D, TRC, NPZ, NPY, glTF or .mcz file. Guesses come as `MczWarning`.

    Args:
        path: The file. Under any other extension its content tells the format.
        unit: Metres per length unit of the file, in place of the stated or guessed one.
        fps: The frame rate, in place of the file's. glTF is sampled at it.
        skeleton: The ASF of an AMC file, if it is not found beside it.
        take: The index or name of the take in a .mcz or a glTF file.
        basis: The external basis of a .mcz that needs one.
    """
    source = SourceFile.load(Path(path))
    return SourceReader(unit, fps, Path(skeleton) if skeleton else None).takes(source, take, basis)[
        0
    ]


@dataclass(frozen=True)
class SourceFile:
    """A file's bytes and its path, which a pipe does not have."""

    data: bytes
    path: Path | None = None

    @classmethod
    def load(cls, path: Path) -> "SourceFile":
        try:
            return cls(path.read_bytes(), path)
        except FileNotFoundError:
            raise MczError(f"There is no file {path}.") from None
        except OSError as error:
            # Windows says "Permission denied" of a folder.
            cause = "it is a folder" if os.path.isdir(path) else error.strerror  # noqa: PTH112
            raise MczError(f"Cannot read {path}: {cause}.") from None

    @property
    def label(self) -> str:
        """What messages call it."""
        return self.path.name if self.path else "The input"

    @property
    def folder(self) -> Path | None:
        return self.path.parent if self.path else None

    @property
    def suffix(self) -> str:
        """The usual extension of its format."""
        suffix = self.path.suffix.lower() if self.path else ""
        if not self.data:
            raise MczError(f"{self.label} is empty.")
        if suffix == ".mcz" or self.data.startswith(MAGIC):
            return ".mcz"
        if suffix in SOURCE_SUFFIXES:
            return suffix
        if suffix in _SCENE_SUFFIXES:
            raise MczError(
                f"{self.label} is a scene, which needs Blender. With the extension installed, run: "
                "blender --background --command mcz batch"
            )
        if suffix == ".asf":
            raise MczError(f"{self.label} is a skeleton without motion. Give one of its AMC files.")
        return self._suffix_by_content()

    @property
    def name(self) -> str:
        """What a take or a cache from it is called."""
        return self.path.stem.encode(errors="replace").decode() if self.path else ""

    @property
    def is_shot(self) -> bool:
        """A .pc2 or an .mdd is read as a shot of one actor."""
        return is_shot(self.data) or self.suffix in CACHE_SUFFIXES

    def _suffix_by_content(self) -> str:
        if self.data.startswith(PC2_MAGIC):
            return ".pc2"
        if is_mdd(self.data):
            return ".mdd"
        if self.data.startswith(b"PK\3\4"):
            return ".npz"
        if self.data.startswith(GLB_MAGIC):
            return ".glb"
        if self.data.startswith(NPY_MAGIC):
            return ".npy"
        if is_c3d(self.data):
            return ".c3d"
        opening = self.data[:4096].replace(b"\0", b"").replace(b"\r", b"\n").lower()
        for suffix, pattern in _OPENINGS.items():
            if re.search(pattern, opening, re.MULTILINE):
                return suffix
        raise MczError(
            f"{self.label} is in no format that mcz reads: {', '.join(SOURCE_SUFFIXES)} or .mcz."
        )


@dataclass(frozen=True)
class SourceReader:
    """Reads sources with what the user says about them; see `read`."""

    unit: float | None = None
    fps: float | None = None
    skeleton: Path | None = None

    def __post_init__(self) -> None:
        for name, value in (("unit", self.unit), ("frame rate", self.fps)):
            if value is not None and not (isinstance(value, Real) and 0 < value < math.inf):
                raise MczError(f"The {name} must be a number above zero, not {value!r}.")

    def takes(
        self, source: SourceFile, take: int | str | None = None, basis: BasisOrPath = None
    ) -> list[Motion]:
        """The chosen take, or all of them. Only .mcz and glTF files have several."""
        suffix = source.suffix
        if suffix in CACHE_SUFFIXES:
            raise MczError(
                f"{source.label} is a mesh cache, not a take. Compress it with mcz.compress_batch, "
                "and read the result with mcz.decode_cache."
            )
        asf = self._acclaim_skeleton(source) if suffix == ".amc" else None
        # Absurd numbers overflow on their way to the take, which then refuses them by name.
        with naming(source.label), np.errstate(all="ignore"):
            if suffix == ".mcz":
                return self._decoded(source, take, basis)
            if suffix in GLTF_SUFFIXES:
                takes, _ = self._gltf(source, with_skins=False)
                return takes if take is None else [_chosen(takes, take, source.label)]
            if asf:
                motion = read_amc(source.data, source.label, asf, self.fps)
            else:
                motion = _READERS[suffix](source.data, source.label, self.unit, self.fps)
        if take not in (None, 0, source.name):
            raise MczError(f"{source.label} holds a single take, so there is no take {take!r}.")
        return [replace(motion, name=source.name)]

    def shot(self, source: SourceFile, actor: str | None = None) -> Shot:
        """The shot in a source that `is_shot`. Of an .mcz, one `actor` may be chosen."""
        with naming(source.label):
            if source.suffix in CACHE_SUFFIXES:
                file = source.data, source.suffix, source.label, source.name or "Mesh"
                return read_cache(*file, self.unit, self.fps)
            shot = decode_shot(source.data, actors=None if actor is None else [actor])
        return replace(shot, fps=self.fps) if self.fps else shot

    def takes_and_skins(self, source: SourceFile) -> tuple[list[Motion], list[Skin]]:
        """All the takes to compress, and the meshes that they move. Only glTF has meshes."""
        if source.suffix not in GLTF_SUFFIXES:
            return self.takes(source), []
        with naming(source.label):
            found = self._gltf(source, with_skins=True)
            scene = load_gltf(source.data, source.label, source.folder).json
        if parts := [part for part in _SCENE_PARTS if scene.get(part)]:
            warn(
                f"{source.label} has data that an .mcz does not carry: {', '.join(parts)}. To keep "
                "them with the animation, use mcz pack."
            )
        return found

    def _gltf(self, source: SourceFile, *, with_skins: bool) -> tuple[list[Motion], list[Skin]]:
        file = source.data, source.label, source.folder
        return read_gltf(*file, self.unit, self.fps, with_skins=with_skins)

    def asf_of(self, amc: Path | None) -> Path:
        if self.skeleton:
            return self.skeleton
        if amc is None:
            raise MczError("The input is an AMC motion. Name its ASF skeleton (--skeleton).")
        return find_asf(amc)

    def _acclaim_skeleton(self, amc: SourceFile) -> AcclaimSkeleton:
        asf = SourceFile.load(self.asf_of(amc.path))
        with naming(asf.label), np.errstate(all="ignore"):
            return read_asf(asf.data, asf.label, self.unit)

    def _decoded(
        self, source: SourceFile, take: int | str | None, basis: BasisOrPath
    ) -> list[Motion]:
        if take is None:
            motions = decode_all(source.data, basis=basis)
        else:
            motions = [decode(source.data, take=take, basis=basis)]
        return [replace(motion, fps=self.fps) if self.fps else motion for motion in motions]


def _chosen(takes: list[Motion], take: int | str, label: str) -> Motion:
    names = [motion.name for motion in takes]
    if take not in (*names, *range(-len(takes), len(takes))):
        raise MczError(f"{label} has no take {take!r}. Its takes are {listed(names)}.")
    return takes[names.index(take) if isinstance(take, str) else take]


@contextmanager
def naming(label: str) -> Iterator[None]:
    """Puts the file's name before any refusal that lacks it."""
    try:
        yield
    except MczError as error:
        # The decoder is given bytes, which it calls "The data".
        message = re.sub("^The data(?= )", lambda _: label, str(error))
        raise error.reworded(message if label in message else f"{label}: {message}") from None
    except MemoryError:
        raise MczError(f"{label} does not fit in memory. Split it into shorter takes.") from None
