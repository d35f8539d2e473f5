"""What an export makes of a rig: the bytes, and the errors that they were measured to leave."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from .. import mcz
from ..playing.comparison import SkinErrors
from ..scene.matrices import Floats
from ..wording import file_size, frames_label, millimetres


@dataclass(frozen=True, eq=False)
class Encoded:
    """A file's bytes, with figures measured on what they decode to, in metres.

    Attributes:
        errors: For each take, (frames, joints).
        skin: The same for the geometry that follows the rig, if there is any.
        notes: For the user.
        controls: How many controls the file holds, if it holds those. The takes and errors here
            are then of the deforming bones, as the rig plays the controls.
    """

    data: bytes = field(repr=False)
    originals: list[mcz.Motion]
    decoded: list[mcz.Motion]
    errors: list[Floats] = field(repr=False)
    skin: SkinErrors | None
    ratio: float
    notes: tuple[str, ...]
    controls: int = 0

    @property
    def size(self) -> int:
        return len(self.data)

    @property
    def mean_error(self) -> float:
        return float(sum(take.sum() for take in self.errors) / sum(t.size for t in self.errors))

    @property
    def max_error(self) -> float:
        return float(max(take.max() for take in self.errors))

    @property
    def skin_error(self) -> float | None:
        return self.skin.worst if self.skin else None

    def with_notes(self, notes: Iterable[str]) -> "Encoded":
        return replace(self, notes=(*self.notes, *notes))

    @property
    def brief(self) -> str:
        error = millimetres(max(self.max_error, self.skin_error or 0))
        return f"{file_size(self.size)}, max error {error}, {self._frames}"

    @property
    def _frames(self) -> str:
        takes = [range(it.first_frame, it.first_frame + len(it)) for it in self.originals]
        if len(takes) == 1:
            return f"frames {frames_label(takes)}"
        return f"{sum(map(len, takes)):,} frames in {len(takes)} takes"

    @property
    def summary(self) -> str:
        skin = f", on the skin {self.skin.summary}" if self.skin else ""
        played = f"{self.controls} controls, which played back leave " if self.controls else ""
        return (
            f"{self.size:,} bytes, {self.ratio:.1f}:1, {played}"
            f"mean error {self.mean_error * 1000:.3g} mm, "
            f"max error {self.max_error * 1000:.3g} mm{skin}, {self._frames}"
        )
