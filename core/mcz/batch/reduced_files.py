"""Reducing the keys of one glTF file, alone or as the work of a batch."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

from ..errors import MczError
from ..files.gltf.document import Gltf
from ..files.reading import SourceFile
from ..notes import collected_notes, warn
from ..progress import Progress, finish
from ..reducer.reducing import CURVE_ERROR, Request, reduce_steps
from ..report.compressed import Compressed
from ..report.figures import Figures
from ..settings import Settings, checked_positive
from .gltf_files import GltfFiles, saved_in_place

_FIELDS = ("max_error", "shell", "joint_errors", "curve_error")


def reduce_gltf(
    path: str | os.PathLike[str],
    *,
    character: str | os.PathLike[str] | None = None,
    unit: float | None = None,
    cuts: Iterable[float] | None = None,
    **fields: Any,
) -> Compressed:
    """A .glb or .gltf file as an ordinary .glb with fewer keys, and its measured errors.

    Args:
        character: Another glTF file whose skin must also stay within the bound. Nodes are matched
            by name.
        unit: The length of the file's unit in metres, if that is not 1.
        cuts: The times in seconds at which a program will cut clips out of the animations. By
            default, the whole seconds of a file that has one long animation.
        fields: `max_error`, `shell`, `joint_errors` and `curve_error`, as in `Settings`.
    """
    if unknown := [name for name in fields if name not in _FIELDS]:
        raise MczError(f'Reducing has no setting "{unknown[0]}". It has: {", ".join(_FIELDS)}.')
    settings = Settings(**{"curve_error": CURVE_ERROR, **fields})
    with collected_notes() as warnings:
        file = ReducedFiles.of(unit, character, cuts)(Path(path), settings)[""]
    for message in warnings:
        warn(message)
    return replace(file, warnings=tuple(warnings))


def reduce_in_place(path: Path, max_error: float) -> Compressed:
    """Reduces a file that has just been exported, keeping its form and the name of its .bin."""
    source, settings = SourceFile.load(path), Settings(max_error=max_error, curve_error=CURVE_ERROR)
    with collected_notes() as warnings:
        gltf, figures = finish(ReducedFiles(True, folder=path.parent).converted(source, settings))
    is_new = figures["keys"] < figures["source_keys"]
    return replace(saved_in_place(path, source, gltf, figures, is_new), warnings=tuple(warnings))


@dataclass(frozen=True)
class ReducedFiles(GltfFiles):
    """The converter that shrinks a file by reducing its keys. `Request` explains its fields."""

    title: ClassVar[str] = "Reducing"
    cuts: tuple[float, ...] | None = None

    @classmethod
    def of(
        cls,
        unit: float | None,
        character: str | os.PathLike[str] | None,
        cuts: Iterable[float] | None,
    ) -> "ReducedFiles":
        if cuts is not None:
            cuts = tuple(checked_positive("time of a cut", cut) for cut in cuts if cut != 0)
        return cls(
            packs=True,
            unit=1.0 if unit is None else checked_positive("unit", unit),
            character=Path(character).absolute() if character else None,
            cuts=cuts,
        )

    def shrunk(self, gltf: Gltf, settings: Settings) -> Progress[tuple[Gltf, Figures]]:
        return reduce_steps(gltf, settings, Request(self.unit, self.loaded_character(), self.cuts))
