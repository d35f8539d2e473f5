"""Some curves while they are being fitted: their keys, and how far these leave them off."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, Ints
from . import landmarks
from .bezier import BezierCurve
from .segments import EXACT, FIXED_SLOPE, FIXED_VALUE, Samples
from .spline import Changes, Spline, segments_at

_BETWEEN_FRAMES = np.vander(np.arange(1, 6) / 6, 4, increasing=True).astype(np.float32)
"""Evaluates a cubic at five times between two frames."""
_LIGHTEST, _HEAVIEST = 0.05, 1e5
"""The lightest weight keeps a curve that moves no bone near its limit."""
_SMOOTH_PEAK = 1.05
"""A miss that another curve makes up for may exceed the tolerance. Between two frames it may be
this many times what it is on them, and be no overshoot."""
_LEAST_MISS = 0.25
"""Of a curve's largest miss. Where it happens to miss less, it is narrowed from this much."""
_STORED = 1e-6
"""The share of a value that float32 may lose, and so the narrowest limit."""
_CLOSED = 0.1
"""In tolerances: a curve whose ends are this near each other may be part of a loop."""


@dataclass(frozen=True, eq=False)
class DenseCurves:
    """Curves as they play now.

    Attributes:
        values: (curves, frames) in float32, on consecutive whole frames.
        stepped: (curves, frames - 1), where the value stays until the next frame.
        cyclic: (curves,), those that repeat whether or not their ends meet.
        key_counts: (curves,), how many keys each has. One with 0 is left as it is.
        limits: (curves,), how far each may be off in its own unit, whatever it moves.
    """

    values: Floats
    stepped: Flags
    cyclic: Flags
    key_counts: Ints
    limits: Floats


class Fit:
    """The curves `rows` of `source`. Inside, each is counted in a unit near its tolerance.

    That unit is a power of two, so that values come back from it unchanged.

    Attributes:
        targets: (curves, frames), what the keys are fitted to, in units. At first, the source.
        weights: (curves, frames), what a squared error of one unit costs, in keys.
        fitted: (curves, frames), what the keys give, in units, as of the last `settle`.
        strays: (curves, frames), over 1 where a curve is further from the source than its limit, or
            overshoots by more than its tolerance on the way to the next frame.
    """

    def __init__(self, source: DenseCurves, rows: Ints, tolerances: Floats) -> None:
        self.rows = rows
        self.units = np.exp2(np.round(np.log2(tolerances[rows]))).astype(np.float32)[:, None]
        self._tolerances = (tolerances[rows, None] / self.units).astype(np.float32)
        self.values = source.values[rows] / self.units
        self._limits = np.ones_like(self.values) * (source.limits[rows, None] / self.units)
        rises = np.diff(self.values, axis=1)
        steps = landmarks.find_steps(rises, source.stepped[rows])
        exact = steps | landmarks.find_holds(rises, steps)
        loops = source.cyclic[rows] | (np.abs(self.values[:, 0] - self.values[:, -1]) < _CLOSED)
        self.targets, self.weights = self.values.copy(), np.ones_like(self.values)
        flat = (self.targets, landmarks.calm_slopes(rises), self.weights)
        samples = Samples(*(part.reshape(-1) for part in flat))
        self._spline = Spline(samples, landmarks.first_keys(self.values, exact, loops))
        self._next = np.concatenate([self.values[:, 1:], self.values[:, -1:]], axis=1)
        self.fitted = self.values.copy()
        self.strays = np.zeros_like(self.values)
        self._kept = np.zeros(len(rows), bool)

    def places(self, curves: Ints, frames: Ints) -> Ints:
        """Where some samples are when the curves lie end to end."""
        return curves.astype(np.int64) * self.values.shape[1] + frames

    def stray_places(self) -> Ints:
        """The samples on both sides of wherever a curve strays."""
        strays = np.flatnonzero(self.strays > 1)
        return np.append(strays, np.minimum(strays + 1, self.strays.size - 1))

    def misses(self, frames: Ints) -> Floats:
        """(curves, frames): how far the keys are from their targets, in each curve's own unit."""
        return np.abs(self.fitted[:, frames] - self.targets[:, frames]) * self.units

    def weigh(self, levers: Floats, prices: Floats) -> None:
        """`prices` (bones, frames) is what a squared error of one bound costs, in keys."""
        squares = np.square(levers[self.rows] * self.units).astype(np.float32)
        self.weights[:] = np.clip(squares @ prices, _LIGHTEST, _HEAVIEST)

    def boost(self, places: Ints, shares: Floats) -> None:
        """Adds `shares` to the weights at `places`, and half as much next to them."""
        weights = self.weights.reshape(-1)
        spots = np.clip(places[:, None] + np.arange(-1, 2), 0, len(weights) - 1)
        heavier = weights[spots] * (1 + shares[:, None] * np.array([0.5, 1, 0.5]))
        np.maximum.at(weights, spots, np.minimum(heavier, _HEAVIEST).astype(np.float32))

    def narrow(self, factors: Floats) -> None:
        """Limits each sample to what it misses now times its frame's factor, if below 1."""
        misses = np.abs(self.fitted - self.values)
        usual = np.maximum(misses, _LEAST_MISS * misses.max(axis=1, keepdims=True))
        wanted = np.maximum(usual * factors, _STORED * (1 + np.abs(self.values)))
        self._limits = np.where(factors < 1, np.minimum(self._limits, wanted), self._limits)
        self.strays = np.maximum(self.strays, misses / self._limits, dtype=np.float32)
        self.targets[:] = self.values

    def improve(self, changes: Changes, around: Ints | None = None) -> None:
        """One pass over all the keys, or over those around some places."""
        self._spline.improve(self._segments(around, 1), changes)

    def pin(self, places: Ints) -> Ints:
        """Makes the curves exact at `places`. Returns the frames that changed."""
        self.targets[:] = self.values
        self._spline.pin(places)
        return self._resample(self._segments(places, 1))

    def settle(self, around: Ints | None = None) -> Ints:
        """Fits the keys where they are, and updates `fitted`. Returns the frames that changed."""
        self.improve(Changes(), around)
        # The pass before may have split the segments next to a place, and moved their keys.
        return self._resample(self._segments(around, 4))

    def _resample(self, segments: Ints) -> Ints:
        places, cubics = self._spline.sampled(segments)
        frames = self.values.shape[1]
        changed = places[self.fitted.take(places) != cubics[0]] % frames
        self.fitted.reshape(-1)[places] = cubics[0]
        here, there = self.values.take(places), self._next.take(places)
        passing = _BETWEEN_FRAMES @ cubics
        beyond = np.maximum(
            passing.max(axis=0) - np.maximum(here, there),
            np.minimum(here, there) - passing.min(axis=0),
        )
        misses = np.abs(cubics[0] - here)
        on_frames = _SMOOTH_PEAK * np.maximum(misses, np.abs(cubics.sum(axis=0) - there))
        curves, frame = np.divmod(places, frames)
        beyond[frame == frames - 1] = 0
        self.strays.reshape(-1)[places] = np.maximum(
            beyond / np.maximum(self._tolerances.take(curves), on_frames),
            misses / self._limits.take(places),
        )
        return changed

    def key_counts(self) -> Ints:
        places = self._spline.keys.places
        distinct = places[:-1][places[:-1] != places[1:]]
        return np.diff(np.searchsorted(distinct, self._starts()))

    def keep(self, curves: Flags) -> bool:
        """Leaves `curves` as the source has them. Returns whether any was still being fitted."""
        curves = curves & ~self._kept
        if not curves.any():
            return False
        self._kept |= curves
        keys = self._spline.keys
        mine = np.append(curves, False)[keys.places // self.values.shape[1]]
        keys.flags[mine] = EXACT | FIXED_VALUE | FIXED_SLOPE
        self.fitted[curves], self.strays[curves] = self.values[curves], 0
        return True

    def curves(self) -> list[BezierCurve | None]:
        """The fitted curves. None stands for one that is left as it is."""
        keys = self._spline.keys
        bounds = np.searchsorted(keys.places, self._starts()).tolist()
        return [
            None if kept else BezierCurve.of(keys.at(slice(start, end)), float(unit))
            for kept, start, end, unit in zip(
                self._kept, bounds, bounds[1:], self.units[:, 0], strict=False
            )
        ]

    def _starts(self) -> Ints:
        return np.arange(len(self.rows) + 1) * self.values.shape[1]

    def _segments(self, around: Ints | None, margin: int) -> Ints:
        if around is None:
            return np.arange(len(self._spline.keys.places) - 1)
        return segments_at(self._spline.keys.places, around, margin)
