"""Straight lines between keys that hold vectors, trading keys against weighted squared error.

This is `spline` for linear keys. A key costs 1. Each pass fits the values by least squares, works
out what removing, moving or adding each key would gain, and makes the best changes that are not
next to each other. The components of a vector share their keys, and are otherwise independent.

With x and y the changes to a segment's two keys, its squared error is

    first x² + 2 between x y + second y² - 2 early x - 2 late y + constant

All that lies to one side of a key comes down to a *side*, a x² - 2 b x, stored as (a, b).
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints
from .chain import FIXED
from .spline import Changes, best_apart

_DEPTH = 4
"""A key feels so many segments to each side. Its pull falls to about a quarter with each."""
_GONE = -1


class _Keys(NamedTuple):
    """Where some keys are among the samples, and their values (width, keys)."""

    places: Ints
    values: Floats

    def at(self, which: Ints) -> "_Keys":
        return _Keys(self.places[which], self.values.take(which, axis=1))


class _Chain(NamedTuple):
    """Some segments in a row: their keys, costs (6, width, segments), and the sides of each."""

    first: _Keys
    second: _Keys
    costs: Floats
    before: Floats
    after: Floats


class Lines:
    """The keys of curves that lie end to end. Keys are on samples, and at first on all of them.

    Attributes:
        times: (samples,), rising within each curve.
        samples: (width, samples), the source's values.
        targets: (width, samples), what the keys are fitted to. At first, the samples.
        weights: (width, samples), what a squared error of 1 costs, in keys.
        pinned: (samples,), where there is always a key with the sample's own value. The first and
            the last sample of each curve must be.
        furthest: (samples,), the last sample at which a segment that starts at each may end.
    """

    def __init__(self, times: Floats, samples: Floats, pinned: Flags, furthest: Ints) -> None:
        self.times, self.samples, self.pinned, self.furthest = times, samples, pinned, furthest
        self.targets, self.weights = samples.copy(), np.ones_like(samples)
        self.keys = _Keys(np.arange(len(times), dtype=np.int64), samples.copy())

    def misses(self, places: Ints) -> Floats:
        """(width, places): what the keys give, less the samples."""
        return self._keys_at(places).values - self.samples.take(places, axis=1)

    def pin(self, places: Ints) -> None:
        """Puts keys with the samples' own values at `places`, for good.

        Keys on the samples next to them keep the lines as they are on all others.
        """
        beside = np.append(places - 1, places + 1).clip(0, len(self.times) - 1)
        self._replace(places[:0], self._keys_at(np.setdiff1d(beside, self.keys.places)))
        self.pinned[places] = True
        old = np.flatnonzero(np.isin(self.keys.places, places))
        new = np.unique(places)
        self._replace(old, _Keys(new, self.samples[:, new]))

    def improve(self, changes: Changes, segments: Ints | None = None) -> None:
        """One pass over all segments, or over some that are in order. The others stay."""
        if segments is None:
            segments = np.arange(len(self.keys.places) - 1)
        first, second = self.keys.at(segments), self.keys.at(segments + 1)
        fixed = self.pinned[first.places] | (np.diff(segments, prepend=-2) > 1)
        costs = self._costs(first, second)
        costs[0][:, fixed] = FIXED
        solved = _Chain(first, second, costs, *_sides(costs))
        a, b = solved.before + _backward(solved.after, costs)
        self.keys.values[:, segments] += b / a * ~fixed
        if not any(changes):
            return
        # Column 0 is about each segment's first key, column 1 about a new key inside it.
        gains, targets = np.zeros((len(segments), 2)), np.full((len(segments), 2), _GONE, np.int64)
        if changes.remove or changes.move:
            self._weigh_keys(solved, fixed, changes, gains[:, 0], targets[:, 0])
        if changes.add:
            self._weigh_gaps(solved, fixed, gains[:, 1], targets[:, 1])
        chosen = best_apart(gains.reshape(-1)).reshape(gains.shape)
        new = targets[chosen]
        self._replace(segments[chosen[:, 0]], self._keys_at(new[new != _GONE]))

    def _weigh_keys(
        self, solved: _Chain, fixed: Flags, changes: Changes, gains: Floats, targets: Ints
    ) -> None:
        first, second, costs, before, after = solved
        free = np.flatnonzero(~fixed)
        start, key, end = first.at(free - 1), first.at(free), second.at(free)
        before, after = before.take(free - 1, axis=2), after.take(free, axis=2)
        now = _least_error(before, [costs.take(free - 1, axis=2), costs.take(free, axis=2)], after)
        before[0][:, fixed[free - 1]] = FIXED
        if changes.remove:
            gain = now + 1 - _least_error(before, [self._costs(start, end)], after)
            gains[free] = gain * (end.places <= self.furthest[start.places])
        if changes.move:
            room = (end.places - key.places) if changes.move > 0 else (key.places - start.places)
            steps = np.minimum(np.maximum(room * abs(changes.move), 1).astype(np.int64), room - 1)
            places = key.places + (steps if changes.move > 0 else -steps)
            moved = _Keys(
                places, self._between(*((key, end) if changes.move > 0 else (start, key)), places)
            )
            both = [self._costs(start, moved), self._costs(moved, end)]
            gain = now - _least_error(before, both, after)
            fits = (places <= self.furthest[start.places]) & (end.places <= self.furthest[places])
            better = (gain > gains[free]) & fits
            gains[free[better]], targets[free[better]] = gain[better], places[better]

    def _weigh_gaps(self, solved: _Chain, fixed: Flags, gains: Floats, targets: Ints) -> None:
        first, second, costs, before, after = solved
        poor = np.flatnonzero((second.places - first.places > 1) & (costs[5].sum(axis=0) > 0.5))
        start, end = first.at(poor), second.at(poor)
        before, after = before.take(poor, axis=2), after.take(poor, axis=2)
        now = _least_error(before, [costs.take(poor, axis=2)], after)
        before[0][:, fixed[poor]] = FIXED
        for places in ((start.places + end.places) // 2, self._worst_inside(start, end)):
            middle = _Keys(places, self._between(start, end, places))
            halves = [self._costs(start, middle), self._costs(middle, end)]
            gain = now - 1 - _least_error(before, halves, after)
            better = gain > gains[poor]
            gains[poor[better]], targets[poor[better]] = gain[better], places[better]

    def _errors(self, first: _Keys, second: _Keys) -> tuple[Ints, Ints, Floats, Floats]:
        """Of the samples from each first key to just before the second, in a row.

        Gives where each segment starts in that row, and each sample's place, share of the way,
        and error (width, samples).
        """
        lengths = second.places - first.places
        starts = np.cumsum(lengths) - lengths
        places = np.arange(lengths.sum()) + np.repeat(first.places - starts, lengths)
        shares = self.times[places] - np.repeat(self.times[first.places], lengths)
        shares /= np.repeat(self._spans(first, second), lengths)
        errors = self.targets.take(places, axis=1) - first.values.repeat(lengths, axis=1)
        errors -= (second.values - first.values).repeat(lengths, axis=1) * shares
        return starts, places, shares, errors

    def _costs(self, first: _Keys, second: _Keys) -> Floats:
        """(6, width, segments): first, between, second, early, late and constant."""
        starts, places, shares, errors = self._errors(first, second)
        weights = self.weights.take(places, axis=1)
        pulls, late = weights * errors, weights * shares
        terms = weights, late, late * shares, pulls, pulls * shares, pulls * errors
        total, once, twice, pull, late_pull, constant = (
            np.add.reduceat(term, starts, axis=1) for term in terms
        )
        return np.array(
            [total - 2 * once + twice, once - twice, twice, pull - late_pull, late_pull, constant]
        )

    def _worst_inside(self, first: _Keys, second: _Keys) -> Ints:
        """In each segment, the sample after its first key whose error costs most."""
        starts, places, _, errors = self._errors(first, second)
        costs = (self.weights.take(places, axis=1) * errors * errors).sum(axis=0)
        costs[starts] = -1
        most = np.maximum.reduceat(costs, starts).repeat(second.places - first.places)
        return np.maximum.reduceat(np.where(costs == most, places, 0), starts)

    def _spans(self, first: _Keys, second: _Keys) -> Floats:
        """The step from one curve to the next has no sample inside, so any span will do for it."""
        spans = self.times[second.places] - self.times[first.places]
        return np.where(spans > 0, spans, 1)

    def _between(self, first: _Keys, second: _Keys, places: Ints) -> Floats:
        shares = (self.times[places] - self.times[first.places]) / self._spans(first, second)
        return first.values + (second.values - first.values) * shares

    def _keys_at(self, places: Ints) -> _Keys:
        """Keys that would leave the lines as they are."""
        inside = np.searchsorted(self.keys.places, places, "right") - 1
        following = np.minimum(inside + 1, len(self.keys.places) - 1)
        return _Keys(places, self._between(self.keys.at(inside), self.keys.at(following), places))

    def _replace(self, old: Ints, new: _Keys) -> None:
        places = np.append(np.delete(self.keys.places, old), new.places)
        values = np.hstack([np.delete(self.keys.values, old, axis=1), new.values])
        self.keys = _Keys(places, values).at(np.argsort(places, kind="stable"))


def _sides(costs: Floats) -> tuple[Floats, Floats]:
    """What lies before each segment's first key, and after its second. The last key is fixed."""
    before, after = np.zeros((2, 2, *costs.shape[1:]))
    before[0], after[0] = FIXED, FIXED
    for _ in range(_DEPTH):
        before[..., 1:] = _forward(before[..., :-1], costs[..., :-1])
        after[..., :-1] = _backward(after[..., 1:], costs[..., 1:])
    return before, after


def _forward(before: Floats, costs: Floats) -> Floats:
    """The side before each segment's second key, with its first key at its best."""
    first, between, second, early, late, _ = costs
    lean = between / (before[0] + first)
    return np.array([second - lean * between, late - lean * (before[1] + early)])


def _backward(after: Floats, costs: Floats) -> Floats:
    first, between, second, early, late, _ = costs
    lean = between / (after[0] + second)
    return np.array([first - lean * between, early - lean * (after[1] + late)])


def _least_error(before: Floats, segments: list[Floats], after: Floats) -> Floats:
    """The least that consecutive `segments` cost between two sides, up to the sides' constants."""
    total = np.zeros_like(before[0])
    for costs in segments:
        total += costs[5] - np.square(before[1] + costs[3]) / (before[0] + costs[0])
        before = _forward(before, costs)
    a, b = before + after
    return (total - b * b / a).sum(axis=0)
