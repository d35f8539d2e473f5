"""What the encoder asks about the error, whatever the channels stand for."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ...format.channels.space import Layout
from ...model.motion import Motion


@dataclass(frozen=True)
class Excess:
    """How some frames fare against their bounds. Errors are shares of the bound.

    Attributes:
        worst: Per frame, the largest error.
        over: The frames, as places in `worst`, with an error above the limit that was given.
        loss: For each of those, the sum of squares of what exceeds the margin.
        gradient: (moving channels, those frames), of half the loss.
    """

    worst: Floats
    over: Ints
    loss: Floats
    gradient: Floats


class ErrorCheck(ABC):
    """Compares values (moving channels, n) for some `frames` of a block with the original."""

    @abstractmethod
    def errors(self, values: Floats, frames: Ints) -> Floats:
        """(joints, n), in metres; 0 in a gap."""

    @abstractmethod
    def excess(self, values: Floats, frames: Ints, margin: float, limit: float) -> Excess: ...


class ErrorModel(ABC):
    """How the channels of one space move the points at which the error is measured."""

    @abstractmethod
    def check(self, motion: Motion, layout: Layout, bounds: Floats) -> ErrorCheck:
        """A judge for the block `motion`, given a bound per joint."""

    def emphasis(self, channels: Floats, chosen: Ints, weights: Floats, *, bounded: bool) -> Floats:
        """What `metrics` needs to know of the `weights` of the joints, under a max error or not."""
        return weights

    @abstractmethod
    def metrics(
        self, channels: Floats, chosen: Ints, emphasis: Floats, groups: Sequence[slice]
    ) -> Iterator[Floats]:
        """For `groups` of the `chosen` channels, the G for which a small change d errs by d' G d.

        That is the squared error, averaged over the frames of `channels` and summed over the
        joints with their `emphasis`.
        """


def picked(array: Floats, frames: Ints) -> Floats:
    """Some `frames` from the last axis of `array`, without a copy where they are consecutive."""
    if len(frames) == 1 or (
        frames[-1] - frames[0] == len(frames) - 1 and (np.diff(frames) == 1).all()
    ):
        return array[..., frames[0] : frames[0] + len(frames)]
    return array.take(frames, axis=-1)
