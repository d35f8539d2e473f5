"""What Reduce Keys tells of its results. Errors are in metres."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..playing.comparison import SkinErrors, ViewError, views_summary
from ..wording import counted, millimetres, quoted


@dataclass(frozen=True)
class Errors:
    """How far off all that a clip moves is at worst, with all the new keys.

    Attributes:
        bones: Of bones, and of the objects whose geometry is not compared.
        skin: Of geometry, if there is any.
        basis: What that figure rests on.
        views: Of the aim of cameras and lights.
    """

    bones: float = 0.0
    skin: float | None = None
    basis: SkinErrors | None = None
    views: Sequence[ViewError] = ()

    @property
    def worst(self) -> float:
        return max(self.bones, self.skin or 0.0)


@dataclass(frozen=True)
class Reduced:
    """What became of one clip. `error_before` is what earlier reductions had left in it."""

    object: str
    original: str
    action: str
    keys_before: int
    keys_after: int
    error_before: float
    errors: Errors
    notes: tuple[str, ...]

    @property
    def error_after(self) -> float:
        return self.error_before + self.errors.worst

    @property
    def figures(self) -> dict[str, Any]:
        """For JSON."""
        own = {name: value for name, value in vars(self).items() if name != "errors"}
        errors = self.errors
        return own | {
            "bone_error": errors.bones,
            "skin_error": errors.skin,
            "skin": errors.basis and errors.basis.figures,
            "camera_pixels": max((it.error for it in errors.views if it.camera), default=None),
            "light_degrees": max((it.error for it in errors.views if not it.camera), default=None),
            "error_after": self.error_after,
        }


@dataclass(frozen=True)
class Report:
    """All clips of one run. `left_out` has a note on each that could not be reduced."""

    clips: tuple[Reduced, ...]
    left_out: tuple[str, ...]

    @property
    def keys_before(self) -> int:
        return sum(clip.keys_before for clip in self.clips)

    @property
    def keys_after(self) -> int:
        return sum(clip.keys_after for clip in self.clips)

    @property
    def error_before(self) -> float:
        return max(clip.error_before for clip in self.clips)

    @property
    def error_after(self) -> float:
        return max(clip.error_after for clip in self.clips)

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys((*self.left_out, *(it for c in self.clips for it in c.notes))))

    @property
    def summary(self) -> str:
        names = {it.original: it.action for it in self.clips if it.action != it.original}
        if not names:
            items = list(dict.fromkeys(clip.object for clip in self.clips))
            return (
                f"No key of {quoted(items, 3)} can be removed within this error, so nothing was "
                "changed"
            )
        after = f"{'at most ' if self.error_before else ''}{millimetres(self.error_after)}"
        views = [view for clip in self.clips for view in clip.errors.views]
        bases = list(dict.fromkeys(filter(None, (clip.errors.basis for clip in self.clips))))
        return (
            f"Reduced {quoted(list(names), 3)} from {self.keys_before:,} to "
            f"{counted(self.keys_after, 'key')}, as {quoted(list(names.values()), 3)}. "
            f"Error: {millimetres(self.error_before)} before, {after} after{views_summary(views)}"
            + (f". On the vertices: {'; '.join(bases[0].basis)}" if len(bases) == 1 else "")
        )
