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
from .planning.smoothness import Smoothness, find_smoothness

_STILL = 1e-6  # A part that moves less than this, in metres or a curve's units, holds still.
_SHORTEST_HOLD_SECONDS = 0.1  # A shorter hold costs more to mark, and no wobble in it is seen.
_MOST_GRID_LINES = 2.0**36  # Leaves the transforms room within the entropy coder's 48 bits.


class TooFineError(Exception):
    """The bound cannot be held on this grid: rounding the constants and rest pose breaks it."""


@dataclass(frozen=True)
class SourceTrack:
    """The body or the curves of one take, ready to be transformed.

    Attributes:
        values: (moving channels, frames), with no gaps.
        kinds: (moving parts, frames), each sample's kind of hold, as in `Holds`.
        bounds: The max error of each joint or curve.
        bounded: Whether those must hold, or are only a guess at what another target will give.
        cuts: The frames that the motion jumps to.
        smoothness: In clip mode, how rough the error of the smooth motion may be, if there is any.
        smooth_weights: For all channels, constants too, what that adds to the metric's diagonal.
    """

    motion: Motion
    track: Track
    error_model: ErrorModel
    values: Floats
    kinds: Ints
    bounds: Floats
    bounded: bool = True
    cuts: tuple[int, ...] = ()
    smoothness: Smoothness | None = None
    smooth_weights: Floats | None = None

    @property
    def bridged(self) -> Floats:
        return holds.bridged(self.values, self.kinds, self.track.parts)

    @property
    def tolerance(self) -> float:
        """Two values this close count as the same, in a hold or at the ends of a loop."""
        return min(_STILL, self.track.layout.grid / 2)

    @property
    def weights(self) -> Floats:
        """How much each joint's squared error counts: 1 for the loosest bound."""
        return (self.bounds.max() / self.bounds) ** 2

    @cached_property
    def holds(self) -> Holds:
        return self.holds_of(self.kinds)

    def holds_of(self, kinds: Ints) -> Holds:
        return Holds.pinning(kinds, self.track.parts, self.values, self.track.layout.grid)

    def sample_frames(self, count: int) -> Floats:
        """All the channels, constants too, of up to `count` evenly spaced frames."""
        frames = ((np.arange(count) + 0.5) * len(self.motion) / count).astype(int)
        return self.track.layout.complete(self.values[:, np.unique(frames)])

    @property
    def channel_weights(self) -> Floats:
        """The squared error that a unit change of each moving channel makes."""
        channels, moving = self.sample_frames(4), self.track.layout.channels
        emphasis = self.error_model.emphasis(channels, moving, self.weights, bounded=False)
        metrics = self.error_model.metrics(channels, moving, emphasis, groups(len(moving)))
        return np.concatenate([metric.diagonal() for metric in metrics])

    def with_layout(self, **changes: Any) -> "SourceTrack":
        layout = replace(self.track.layout, **changes)
        return replace(self, track=replace(self.track, layout=layout))

    @cached_property
    def check(self) -> ErrorCheck:
        return self.error_model.check(self.motion, self.track.layout, self.bounds)

    def check_constants(self) -> None:
        """A track in which nothing moves has no search, but must keep its bounds too."""
        if self.check.excess(self.values, np.arange(len(self.motion)), 1, np.inf).worst.max() > 1:
            raise TooFineError

    def with_holds(self, *, causal: bool, holding: bool) -> "SourceTrack":
        """Marks the gaps and, if `holding`, the holds. If `causal`, no frame uses a later one."""
        if not len(self.values):
            return self
        parts, axes = self.track.parts, self.track.layout.channels % 3
        shortest = 1 if causal else shortest_hold(self.motion.fps)
        tolerance = self.tolerance if holding else -1
        kinds = holds.find_kinds(self.values, parts, tolerance, shortest, causal=causal)
        values = holds.with_exact_repeats(self.values, kinds, parts)
        return replace(self, values=holds.without_gaps(values, axes, causal=causal), kinds=kinds)

    def with_smoothness(self, *, excerpt: bool = False) -> "SourceTrack":
        """Finds the smooth motion. In an `excerpt`, it is assumed to continue past both ends."""
        motion = self.values, self.kinds, self.track.parts, self.motion.fps
        return replace(
            self, smoothness=find_smoothness(*motion, self.bounds.min(), excerpt=excerpt)
        )

    def __getitem__(self, frames: slice) -> "SourceTrack":
        if frames == slice(0, len(self.motion)):
            return replace(self)
        values, kinds = self.values[:, frames], self.kinds[:, frames]
        motion, smoothness = self.motion[frames], self.smoothness and self.smoothness[frames]
        return replace(self, motion=motion, values=values, kinds=kinds, smoothness=smoothness)


def largest(values: Floats) -> float:
    """The largest magnitude that is not NaN."""
    high, low = np.fmax.reduce(values, None, initial=0), np.fmin.reduce(values, None, initial=0)
    return float(max(high, -low))


def check_range(channels: Floats, grid: float) -> None:
    if (extent := largest(channels)) > _MOST_GRID_LINES * grid:
        # The grid follows from the error, the rig and its meshes, in powers of two.
        factor = 2 ** np.ceil(np.log2(extent / (_MOST_GRID_LINES * grid)))
        raise MczError(
            "The error is too small for a take with lengths or curve values of up to "
            f"{extent:,.6g} m. If the source is not in metres, give its unit (as --unit cm). "
            f"Otherwise try an error that is {factor:.9g} times as large."
        )


def shortest_hold(fps: float) -> int:
    return max(2, round(_SHORTEST_HOLD_SECONDS * fps))


def find_layout(channels: Floats, grid_exponent: int, moving: Flags) -> Layout:
    """Keeps as constants the channels that stay within one grid line, unless marked `moving`."""
    low, high, grid = channels.min(axis=1), channels.max(axis=1), 2.0**grid_exponent
    check_range(channels if np.isnan(low.sum()) else np.stack([low, high]), grid)
    moving = moving | ~(high - low <= grid)
    constants = np.rint((low + high)[~moving] / (2 * grid)).astype(np.int64)
    return Layout(moving, grid_exponent, constants, Mixing.none(int(moving.sum())))
