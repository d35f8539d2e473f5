"""Finding the smooth motion in a track, and how rough an error it can hide.

An error within the bound still shows if it changes faster than the motion itself: a slow turn then
stalls and jumps. So where a part moves smoothly, the speed and the acceleration of its error are
limited by its own. Noisy or quick motion, as nearly all that is captured, needs no such limits.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Flags, Floats, Ints
from ...format.channels.holds import FREE, GAP, LOOP
from ...format.transform.temporal import Clip

_WINDOW_SECONDS = 1.5  # Also the shortest motion that counts as slow.
_FEWEST_FRAMES = 5
_MOST_CHANGE = 4.0
"""A window is smooth if its mean acceleration is at most its mean speed times this, per second.
For a wave that is its angular frequency: breathing has 1 to 3, and a walk 6 or more."""
_NOISE = 1e-6
"""What float32 adds to the acceleration per frame, within some metres of the origin. In the slowest
motion that is more than the acceleration itself, and some frames do not move at all."""
_LEAST_EXTENT = 20 * _NOISE  # A stretch that stays within this is noise, however long its path.
_PIECE_SECONDS = 2.0  # Limits are set piece by piece. Shorter ones follow an ease, and cost bits.
_SPEED_SHARE = 0.15  # The error's top speed, as a share of the motion's.
_ACCELERATION_SHARE = 1.0  # The same for RMS acceleration. Both leave room for longer levers.
_BRISK_SPEED, _NOISY_JERK = 0.25, 0.5
"""Above this many metres a second, a piece gets no limits if it is also noisy, as captured travel
is: that is, if its acceleration changes from frame to frame by this share of itself."""
_STEADY_SECONDS = 60  # A piece counts as at least accelerating by its own speed over this time.
_LINEAR_SECONDS = 0.5  # The same for a stretch at constant speed, which has no ease to keep.
_LEAST_SPEED, _LEAST_ACCELERATION = 0.01, 0.002  # In bounds and seconds. No one sees less.
_LEAST_TRAVEL, _SEEN_METRES = 1 / 16, 0.0005
"""A stretch is as good as still if it moves less than this share of the bound, or less than both
this distance and half the bound."""
_FINEST_SHARE = 2.0**-34  # Of the largest value. Finer limits would overflow the entropy coder.
_VALUES_AT_ONCE = 1 << 17


@dataclass(frozen=True)
class Smoothness:
    """Limits for the error of some parts of a track, in channel units and frames.

    Attributes:
        channels: The moving channels of those parts.
        parts: For each of them, its row in the limits.
        speeds: (parts, frames), the limit for the moves into and out of a frame, or infinity.
        accelerations: The same for the RMS over a clip.
    """

    channels: Ints
    parts: Ints
    speeds: Floats
    accelerations: Floats

    @cached_property
    def _starts(self) -> Ints:
        return np.flatnonzero(np.diff(self.parts, prepend=-1))

    def __getitem__(self, frames: slice) -> "Smoothness":
        return replace(
            self, speeds=self.speeds[:, frames], accelerations=self.accelerations[:, frames]
        )

    def erring(self, kinds: Ints, parts: Ints) -> Flags:
        """(channels, frames): the samples that show the transform's error. Pinned holds do not."""
        return np.isin(kinds[parts[self.channels]], (FREE, LOOP))

    def covers(self, clip: Clip) -> bool:
        return bool(np.isfinite(self.speeds[:, clip.span]).any())

    def roughness(self, errors: Floats, clip: Clip) -> Floats:
        """Per part, `errors` (channels, frames of the span of `clip`) as a share of its limits."""
        moves = np.diff(errors, prepend=0, append=0)
        speeds = _lengths(moves, self._starts)
        speeds = np.maximum(speeds[:, 1:], speeds[:, :-1]) / self.speeds[:, clip.span]
        limits = self.accelerations[:, clip.span]
        squares = ((_lengths(np.diff(moves), self._starts) / limits) ** 2).sum(axis=1)
        # Each frame is its own clip's to fill, so the laps add error but no room for it.
        frames = np.clip(np.isfinite(limits).sum(axis=1), 1, clip.length)
        return np.maximum(speeds.max(axis=1), np.sqrt(squares / frames))


def find_smoothness(
    values: Floats, kinds: Ints, parts: Ints, fps: float, bound: float, *, excerpt: bool = False
) -> Smoothness | None:
    """The limits for `values` (channels, frames), or None if no part needs any.

    The motion of an `excerpt` goes on beyond its first and last frame.
    """
    frames = values.shape[1]
    if not len(values) or frames < max(_FEWEST_FRAMES, 0 if excerpt else _WINDOW_SECONDS * fps):
        return None
    edges = np.flatnonzero(np.diff(parts, prepend=-1, append=-1))
    count, found = max(1, _VALUES_AT_ONCE // frames), {}
    for first in range(0, len(kinds), count):
        own = edges[first : first + count + 1]
        moves = np.diff(values[own[0] : own[-1]])
        starts = own[:-1] - own[0]
        speeds = _lengths(moves, starts)
        speeds = np.maximum(speeds[:, 1:], speeds[:, :-1])
        changes = _lengths(np.diff(moves), starts)
        inner = kinds[first : first + count, 1:-1]
        moving = ((speeds > 0) | (inner == FREE)) & (inner != GAP)
        smooth = _smooth_frames(speeds, changes, fps) & moving
        for row in np.flatnonzero(smooth.any(axis=1)):
            part = moves[starts[row] : own[row + 1] - own[0]]
            jerks = np.linalg.norm(np.diff(part, 2, append=part[:, -1:]), axis=0)
            limits = np.full((2, frames - 2), np.inf)
            for stretch in _stretches(smooth[row]):
                if excerpt or _is_seen(speeds[row, stretch], part[:, stretch], fps, bound):
                    motion = speeds[row, stretch], changes[row, stretch], jerks[stretch]
                    limits[:, stretch] = _limits(*motion, fps, bound)
            if np.isfinite(limits).any() and (kinds[first + row] == FREE).any():
                found[first + row] = limits
    if not found:
        return None
    channels = np.flatnonzero(np.isin(parts, list(found)))
    limits = np.stack(list(found.values()), axis=1)
    limits = np.maximum(limits, _FINEST_SHARE * np.abs(values).max())
    limits = np.pad(limits, ((0, 0), (0, 0), (1, 1)), "edge")
    if not excerpt:
        limits[..., [0, -1]] = np.inf
    return Smoothness(channels, np.searchsorted(list(found), parts[channels]), *limits)


def _lengths(vectors: Floats, starts: Ints) -> Floats:
    """(parts, frames) from `vectors` (channels, frames). `starts` has each part's first channel."""
    squares, sizes = vectors**2, np.diff(starts, append=len(vectors))
    sums = squares[starts]
    for extra in range(1, sizes.max()):
        sums[sizes > extra] += squares[starts[sizes > extra] + extra]
    return np.sqrt(sums)


def _smooth_frames(speeds: Floats, changes: Floats, fps: float) -> Flags:
    """(parts, frames): the frames that lie in any smooth window."""
    window = min(speeds.shape[1], max(3, round(_WINDOW_SECONDS * fps)))
    changes = np.maximum(changes - _NOISE, 0)
    smooth = window_sums(changes - speeds * (_MOST_CHANGE / fps), window) < 0
    if not smooth.any():
        return np.zeros(speeds.shape, bool)
    padded = np.pad(smooth, ((0, 0), (window - 1, window - 1)))
    return window_sums(padded, window) > 0


def window_sums(values: Floats | Ints | Flags, window: int) -> Floats:
    """The sums of each `window` neighbours along the rows of `values`."""
    sums = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values, axis=1, out=sums[:, 1:])
    return sums[:, window:] - sums[:, :-window]


def _stretches(flags: Flags) -> list[slice]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(map(slice, edges[::2], edges[1::2]))


def _is_seen(speeds: Floats, moves: Floats, fps: float, bound: float) -> bool:
    """Whether a stretch is long enough, and moves far enough, for the eye to follow it."""
    least = max(_LEAST_TRAVEL * bound, min(_SEEN_METRES, bound / 2))
    if len(speeds) < _WINDOW_SECONDS * fps or speeds.sum() < least:
        return False
    return bool(np.ptp(moves.cumsum(axis=1), axis=1).max() >= min(least, _LEAST_EXTENT))


def _limits(speeds: Floats, changes: Floats, jerks: Floats, fps: float, bound: float) -> Floats:
    """(2, frames): the limits for speed and acceleration in one smooth stretch of one part."""
    count = min(len(speeds), max(1, round(len(speeds) / (_PIECE_SECONDS * fps))))
    edges = np.arange(count + 1) * len(speeds) // count
    starts, lengths = edges[:-1], np.diff(edges)
    top = np.maximum.reduceat(speeds, starts)
    rms, jerk = (np.sqrt(np.add.reduceat(each**2, starts) / lengths) for each in (changes, jerks))
    needless = (top * fps > _BRISK_SPEED) & (jerk > _NOISY_JERK * rms)
    linear = np.quantile(changes, 0.9) < np.median(speeds) / (_STEADY_SECONDS * fps)
    rms = np.maximum(rms, top / ((_LINEAR_SECONDS if linear else _STEADY_SECONDS) * fps))
    speed = _SPEED_SHARE * np.maximum(top, _LEAST_SPEED * bound / fps)
    acceleration = _ACCELERATION_SHARE * np.maximum(rms, _LEAST_ACCELERATION * bound / fps**2)
    needless |= np.minimum(speed, acceleration) > bound  # An error within the bound stays below.
    return np.where(needless, np.inf, [speed, acceleration]).repeat(lengths, axis=1)
