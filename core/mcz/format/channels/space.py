"""What the channels of a take stand for, and which of them move."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Flags, Floats, Ints
from ...model.motion import Motion
from ..transform.spatial import Mixing


@dataclass(frozen=True)
class Layout:
    """How one take uses the channels of its space.

    Attributes:
        moving: Per channel, whether it is transformed and coded over time.
        grid_exponent: Constants and pinned values are multiples of 2 to this power.
        constants: The value of each channel that does not move, on that grid.
        mixing: The take's own refinement of the file's basis, over the moving channels.
        lengths: For points, each joint's fixed distance to its parent on that grid, or 0.
    """

    moving: Flags
    grid_exponent: int
    constants: Ints
    mixing: Mixing
    lengths: Ints | None = None

    @classmethod
    def all_moving(cls, channels: int) -> "Layout":
        return cls(np.ones(channels, bool), 0, np.zeros(0, np.int64), Mixing.none(channels))

    @property
    def grid(self) -> float:
        return 2.0**self.grid_exponent

    @cached_property
    def channels(self) -> Ints:
        return np.flatnonzero(self.moving)

    @cached_property
    def _column(self) -> Floats:
        column = np.zeros((len(self.moving), 1))
        column[~self.moving, 0] = self.constants * self.grid
        return column

    def complete(self, values: Floats) -> Floats:
        """All the channels, given the `values` (moving channels, frames)."""
        if len(values) == len(self.moving):
            return values
        full = np.empty((len(self.moving), values.shape[1]))
        full[:] = self._column
        full[self.channels] = values
        return full


class Space(ABC):
    """Converts one kind of data to channels (channels, frames), and back.

    Attributes:
        parts: Per channel, the part that it belongs to: a point, a rotation, a translation, a
            scale or a curve. A part holds still, or is missing, as a whole.
    """

    parts: Ints

    @property
    def usually_moving(self) -> Flags:
        return np.ones(len(self.parts), bool)

    @abstractmethod
    def channels(self, motion: Motion, before: Floats | None = None) -> Floats:
        """The channels of `motion`. A stream passes those of the frame `before`, to go on from."""

    @abstractmethod
    def arrays(self, channels: Floats) -> dict[str, Floats]:
        """The inverse: fields of a `Motion`, with frames on the first axis."""

    def fixed_butterflies(self, channels: Ints) -> tuple[Ints, Floats]:
        """The pairs and tangents of the butterflies that every basis of `channels` starts with."""
        return np.zeros((0, 2), np.int64), np.zeros((0, 2))
