"""What the preview shows of a take: its actors, and the errors that are listed and plotted."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import mcz
from ..mcz._internals import Costs, view_label, view_limit
from ..scene.matrices import Floats
from ..wording import millimetres
from .comparison import Comparison
from .objects import ShownObjects


class Aim(NamedTuple):
    """`errors` (frames,) are a camera's pixels, or without `camera` a light's degrees."""

    camera: mcz.Camera | None
    errors: Floats


@dataclass(frozen=True, eq=False)
class ShownTake:
    """One take of a character's file, or a shot. Its *entries* are joints, or a shot's actors.

    Attributes:
        characters: By name.
        objects: All other actors. A character's own file has none.
        names: Those of the entries.
        errors: (frames, entries) in metres.
        costs: About where the bytes go.
        deforms: (entries,): False for a joint that moves no skin.
        aims: For the cameras and lights among the entries, by name.
        bound: The error that ranks as high as an aim that is at its own bound.
    """

    name: str
    first_frame: int
    characters: Mapping[str, Comparison]
    objects: ShownObjects | None
    names: list[str]
    errors: Floats
    costs: Costs
    deforms: NDArray[np.bool_]
    aims: Mapping[str, Aim] = field(default_factory=dict)
    bound: float = 0.0

    @cached_property
    def grades(self) -> Floats:
        """The `errors` by which entries are coloured and ranked, in which aims count too."""
        grades = self.errors.copy() if self.aims else self.errors
        for name, aim in self.aims.items():
            own = grades[:, self.names.index(name)]
            np.maximum(own, self.bound * aim.errors / view_limit(aim.camera), out=own)
        return grades

    @cached_property
    def worst(self) -> Floats:
        """(entries,): the largest of each one's `grades`."""
        return self.grades.max(axis=0)

    @cached_property
    def typical(self) -> Floats:
        """(entries,): the mean of each one's `grades`."""
        return self.grades.mean(axis=0)

    @cached_property
    def peaks(self) -> Floats:
        """(frames,): the largest of each frame's `grades`."""
        return self.grades.max(axis=1, initial=0)

    @cached_property
    def means(self) -> Floats:
        """(frames,): the mean of each frame's `grades`."""
        return self.grades.mean(axis=1)

    def index_of(self, frame: int) -> int:
        """The take holds its first and last pose beyond its ends, as an action does."""
        return min(max(frame - self.first_frame, 0), len(self.errors) - 1)

    def covers(self, frame: int) -> bool:
        return 0 <= frame - self.first_frame < len(self.errors)

    def worst_frame(self, entry: int) -> int:
        return self.first_frame + int(self.grades[:, entry].argmax())

    def joint_of(self, name: str, index: int) -> tuple[Comparison, int] | None:
        """The joint that stands for an entry in a frame: itself, or a character's worst."""
        if self.objects is None:
            return next(iter(self.characters.values())), self.names.index(name)
        if (character := self.characters.get(name)) is None:
            return None
        return character, int((character.errors[index] * character.deforms).argmax())

    def label(self, name: str, rows: slice) -> str:
        """An entry with its largest error in some frames, such as "Camera  0.2 mm, 0.4 pixels"."""
        error, aim = self.errors[rows, self.names.index(name)].max(), self.aims.get(name)
        turn = f", {view_label(aim.camera, aim.errors[rows].max())}" if aim else ""
        return f"{name}  {millimetres(error)}{turn}"
