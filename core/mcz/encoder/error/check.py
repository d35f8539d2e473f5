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
    """How far some frames are over their bounds. Errors are given as shares of the bound.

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

    leverage = 1.0  # As in `Request.leverage`.

    @abstractmethod
    def check(self, motion: Motion, layout: Layout, bounds: Floats) -> ErrorCheck:
        """The check for the frames of `motion`, given a bound per joint."""

    def emphasis(self, channels: Floats, chosen: Ints, weights: Floats, *, bounded: bool) -> Floats:
        """How much each measured point counts in `metrics`, from the `weights` of the joints."""
        return weights

    @abstractmethod
    def metrics(
        self, channels: Floats, chosen: Ints, emphasis: Floats, groups: Sequence[slice]
    ) -> Iterator[Floats]:
        """Per group of the `chosen` channels, the matrix G that gives the error of a small change.

        For a change d, d' G d is the sum of the points' squared errors, each times its `emphasis`,
        averaged over the frames of `channels`.
        """


def frames_of(array: Floats, frames: Ints) -> Floats:
    """Some `frames` from the last axis of `array`, without a copy where they are consecutive."""
    first, count = frames[0], len(frames)
    if count == 1 or (frames[-1] - first == count - 1 and (np.diff(frames) == 1).all()):
        return array[..., first : first + count]
    return array.take(frames, axis=-1)
