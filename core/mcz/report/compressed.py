"""A compressed file together with what its bytes were measured to give."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ..decoder.decoding import BasisOrPath, FileInfo, decode_all, info
from ..model.measure import measure
from ..model.motion import Motion
from ..settings import Settings
from .figures import Figures, error_summary, overall_figures, take_figures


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
    ) -> "Compressed":
        """Measures `data` against the takes it was made of. `decoded` saves decoding it again."""
        facts = info(data)
        pairs = zip(originals, decoded or decode_all(data, basis=basis), strict=True)
        takes = [take_figures(a, b, measure(a, b, shell=facts.shell)) for a, b in pairs]
        return cls(data, file_figures(facts) | overall_figures(takes), tuple(warnings))

    @property
    def summary(self) -> str:
        """The size, the ratio and the errors on one line."""
        return summary(self.figures)


def measured(data: bytes, takes: Sequence[Motion], settings: Settings) -> Compressed:
    """`Compressed.measured` for bytes that were just made with `settings`."""
    return Compressed.measured(
        data, takes, basis=settings.basis if settings.external_basis else None
    )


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
    return f"{figures['size']:,} bytes, ratio {figures['ratio']:.1f}, {error_summary(figures)}"
