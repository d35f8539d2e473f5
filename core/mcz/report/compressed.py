"""A compressed file together with what its bytes were measured to give."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ..arrays import Floats
from ..decoder.decoding import BasisOrPath, FileInfo, decode_all, info
from ..model.extra_points import PointsByBone
from ..model.measure import measure
from ..model.motion import Motion
from ..model.skin import Skin
from ..settings import Settings, external_basis
from .figures import (
    Figures,
    error_summary,
    further_errors,
    overall_figures,
    skin_figures,
    take_figures,
)


@dataclass(frozen=True)
class Compressed:
    """The bytes of a .mcz, its sizes and errors ready for JSON, and the warnings of its making."""

    data: bytes = field(repr=False)
    figures: Figures
    warnings: tuple[str, ...] = ()

    @classmethod
    def measured(
        cls,
        data: bytes,
        originals: Sequence[Motion],
        *,
        decoded: Sequence[Motion] | None = None,
        basis: BasisOrPath = None,
        warnings: Iterable[str] = (),
        points: PointsByBone | None = None,
    ) -> "Compressed":
        """Measures `data` against the takes it was made of. `decoded` saves decoding it again."""
        shell, decoded = info(data).shell, decoded or decode_all(data, basis=basis)
        pairs = zip(originals, decoded, strict=True)
        errors = (measure(a, b, shell=shell, points=points) for a, b in pairs)
        return cls(data, measured_figures(data, originals, decoded, errors), tuple(warnings))

    @property
    def summary(self) -> str:
        """The size, the ratio and the errors on one line."""
        return summary(self.figures)


def measured(
    data: bytes, takes: Sequence[Motion], settings: Settings, skins: Sequence[Skin] = ()
) -> Compressed:
    """`Compressed.measured` for bytes that were just made with `settings`, and on `skins` too."""
    decoded = decode_all(data, basis=external_basis(settings))
    figures = Compressed.measured(data, takes, decoded=decoded, points=settings.points).figures
    rows = zip(figures["takes"], takes, decoded, strict=True)
    with_skin = [row | skin_figures(skins, original, result) for row, original, result in rows]
    return Compressed(data, figures | overall_figures(with_skin))


def measured_figures(
    data: bytes, originals: Sequence[Motion], decoded: Sequence[Motion], errors: Iterable[Floats]
) -> Figures:
    """The figures of a file, from the `errors` (frames, joints) of each of its takes."""
    takes = [take_figures(*take) for take in zip(originals, decoded, errors, strict=True)]
    return file_figures(info(data)) | overall_figures(takes)


def file_figures(facts: FileInfo) -> Figures:
    """What a .mcz says about itself as a whole."""
    return {
        "size": facts.size,
        "raw_size": facts.raw_size,
        "ratio": facts.ratio,
        "content": facts.content,
        "mode": facts.mode,
        "profile": facts.profile,
        "basis": facts.basis,
        "joints": len(facts.skeleton),
    }


def summary(figures: Figures) -> str:
    if "source_keys" in figures:
        return _reduced_summary(figures)
    if figures.get("takes") == []:  # A glTF file that was unpacked, or had nothing to pack.
        return f"{figures['size']:,} bytes"
    # The source of a glTF file with mesh caches lacked them, so there is no ratio to give.
    ratio = "" if figures.get("caches") else f", ratio {figures['ratio']:.1f}"
    size = f"{figures['size']:,} bytes{ratio}"
    return f"{size}, {error_summary(figures)}, {figures['frames']:,} frames"


def _reduced_summary(figures: Figures) -> str:
    line = "{size:,} bytes, {keys:,} of {source_keys:,} keys, error max {max_error_mm:.3g} mm"
    return line.format_map(figures) + further_errors(figures)
