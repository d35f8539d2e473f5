"""A track of a take as the encoder sees it: its values, its holds and its bounds."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..errors import MczError
from ..format.channels.holds import Holds
from ..format.channels.space import Layout
from ..format.track import Track
from ..format.transform.spatial import Mixing
from ..model.motion import Motion
from .error.check import ErrorCheck, ErrorModel
from .learning.learner import groups
from .planning import holds

STILL = 1e-6
"""A part that moves less than this, in metres or a curve's units, holds still."""
_SHORTEST_HOLD_SECONDS = 0.1
_MOST_STEPS_IN_RANGE = 2.0**36


class TooFineError(Exception):
    """The rounded rest pose and constants alone break the bound."""


@dataclass(frozen=True)
class SourceTrack:
    """One track of a take.

    Attributes:
        values: (moving channels, frames), with no gaps.
        kinds: (moving parts, frames), its holds and gaps.
        bounds: The max error of each joint or curve.
        bounded: Whether those must hold, or are only a guess at what another target will give.
        cuts: The frames that the motion jumps to.
    """

    motion: Motion
    track: Track
    error_model: ErrorModel
    values: Floats
    kinds: Ints
    bounds: Floats
    bounded: bool = True
    cuts: tuple[int, ...] = ()

    @property
    def bridged(self) -> Floats:
        return holds.bridged(self.values, self.kinds, self.track.parts)

    @property
    def weights(self) -> Floats:
        """How much each joint's squared error counts: 1 for the loosest bound."""
        return (self.bounds.max() / self.bounds) ** 2

    @cached_property
    def holds(self) -> Holds:
        return Holds.pinning(self.kinds, self.track.parts, self.values, self.track.layout.grid)

    def spaced(self, count: int) -> Floats:
        """All the channels of up to `count` evenly spaced frames."""
        frames = ((np.arange(count) + 0.5) * len(self.motion) / count).astype(int)
        return self.track.layout.complete(self.values[:, np.unique(frames)])

    @property
    def channel_weights(self) -> Floats:
        """The squared error that a unit change of each moving channel makes."""
        channels, moving = self.spaced(4), self.track.layout.channels
        emphasis = self.error_model.emphasis(channels, moving, self.weights, bounded=False)
        metrics = self.error_model.metrics(channels, moving, emphasis, groups(len(moving)))
        return np.concatenate([metric.diagonal() for metric in metrics])

    def with_layout(self, **changes: Any) -> "SourceTrack":
        return replace(
            self, track=replace(self.track, layout=replace(self.track.layout, **changes))
        )

    @cached_property
    def check(self) -> ErrorCheck:
        return self.error_model.check(self.motion, self.track.layout, self.bounds)

    def __getitem__(self, frames: slice) -> "SourceTrack":
        if frames == slice(0, len(self.motion)):
            return replace(self)
        values, kinds = self.values[:, frames], self.kinds[:, frames]
        return replace(self, motion=self.motion[frames], values=values, kinds=kinds)


def check_range(channels: Floats, grid: float) -> None:
    extent = max(
        np.fmax.reduce(channels, None, initial=0), -np.fmin.reduce(channels, None, initial=0)
    )
    if extent > _MOST_STEPS_IN_RANGE * grid:
        raise MczError(
            f"The error is too small beside a length of {extent:,.6g} m, or a curve of that value. "
            f"The least that can be reached is about {extent / _MOST_STEPS_IN_RANGE * 512:.1g} m."
        )


def check_still(source: SourceTrack) -> None:
    """Checks a signal that has only constants against its bounds."""
    frames = np.arange(len(source.motion))
    if source.check.excess(source.values, frames, 1, np.inf).worst.max() > 1:
        raise TooFineError


def shortest_hold(fps: float) -> int:
    """The fewest repeats that are worth marking, and long enough for a wobble to be seen."""
    return max(2, round(_SHORTEST_HOLD_SECONDS * fps))


def survey(channels: Floats, grid_exponent: int, moving: Flags) -> Layout:
    """A layout in which the channels that change, or are marked `moving` already, move."""
    low, high, grid = channels.min(axis=1), channels.max(axis=1), 2.0**grid_exponent
    check_range(channels if np.isnan(low.sum()) else np.stack([low, high]), grid)
    moving = moving | ~(high - low <= grid)
    constants = np.rint((low + high)[~moving] / (2 * grid)).astype(np.int64)
    return Layout(moving, grid_exponent, constants, Mixing.none(int(moving.sum())))


def source_track(
    motion: Motion,
    track: Track,
    model: ErrorModel,
    channels: Floats,
    bounds: Floats,
    *,
    causal: bool,
    holding: bool,
) -> SourceTrack:
    """With `causal`, no frame depends on a later one. Without `holding`, only gaps are marked."""
    moving = track.layout.channels
    values = channels if len(moving) == len(channels) else channels[moving]
    if not len(moving):
        return SourceTrack(motion, track, model, values, np.zeros(values.shape, np.uint8), bounds)
    shortest = 1 if causal else shortest_hold(motion.fps)
    kinds = holds.find_kinds(values, track.parts, tolerance(track) if holding else -1, shortest)
    values = holds.without_gaps(
        holds.settled(values, kinds, track.parts), moving % 3, causal=causal
    )
    return SourceTrack(motion, track, model, values, kinds, bounds)


def tolerance(track: Track) -> float:
    return min(STILL, track.layout.grid / 2)
