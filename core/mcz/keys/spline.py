"""Smooth cubic curves that trade keys against weighted squared error.

A key costs 1. Each pass fits all values and slopes by least squares, works out what removing,
moving or adding each key would gain, and makes the best changes that are not next to each other.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints
from . import chain
from .segments import (
    CLOSING,
    EXACT,
    FIXED_SLOPE,
    FIXED_VALUE,
    LONGEST,
    Keys,
    Samples,
    between,
    polynomials,
)

_FIXED = FIXED_VALUE | FIXED_SLOPE
_LEAST_GAIN = 0.02
"""A change must gain this share of a key, or keys would go back and forth."""
_GONE = -1


class Changes(NamedTuple):
    """What a pass may do to keys. `move` is 0, or a share of the way to the next key, signed."""

    remove: bool = False
    move: float = 0.0
    add: bool = False


class _Chain(NamedTuple):
    """Some segments in a row, solved. Where the row skips a stretch, the keys there are fixed."""

    first: Keys
    second: Keys
    costs: Floats
    before: Floats
    after: Floats


class Spline:
    """The keys of curves that lie end to end in `samples`.

    A corner is two keys in one place, each with the slope of its side. A last key, one place past
    the samples, closes the last segment.
    """

    def __init__(self, samples: Samples, keys: Keys) -> None:
        self.samples, self.keys = samples, keys

    def improve(self, segments: Ints, changes: Changes) -> None:
        """One pass over `segments`, which are in order. The others stay as they are."""
        segments = segments[self.keys.flags[segments] & EXACT == 0]
        if len(segments) == 0:
            return
        first, second = self.keys.at(segments), self.keys.at(segments + 1)
        first.flags[np.diff(segments, prepend=-1) > 1] |= _FIXED
        costs = self.samples.costs(first, second)
        solved = _Chain(first, second, costs, *chain.sides(costs))
        values, slopes = chain.first_keys(costs, solved.before, solved.after)
        self.keys.values[segments] += values * (first.flags & FIXED_VALUE == 0)
        self.keys.slopes[segments] += slopes * (first.flags & FIXED_SLOPE == 0)
        if not any(changes):
            return
        # Column 0 is about each segment's first key, column 1 about a new key inside it.
        gains = np.zeros((len(segments), 2), np.float32)
        targets = np.full(gains.shape, _GONE, np.int64)
        if changes.remove or changes.move:
            self._weigh_keys(solved, changes, gains[:, 0], targets[:, 0])
        if changes.add:
            self._weigh_gaps(solved, gains[:, 1], targets[:, 1])
        chosen = best_apart(gains.reshape(-1)).reshape(gains.shape)
        new = targets[chosen]
        self._replace(segments[chosen[:, 0]], self._keys_at(new[new != _GONE]))

    def pin(self, places: Ints) -> None:
        """Puts keys with the source's own values and slopes at `places`, for good.

        Keys on the frames next to them keep the curves as they are on all other frames.
        """
        beside = np.setdiff1d(np.append(places[places > 0] - 1, places + 1), places)
        inside = np.searchsorted(self.keys.places, beside, "right") - 1
        bare = (self.keys.places[inside] != beside) & (self.keys.flags[inside] & EXACT == 0)
        self._replace(inside[:0], self._keys_at(beside[bare]))
        keys = self.keys
        found = np.searchsorted(keys.places, places, "right") - 1
        there = keys.places[found] == places
        wanted = np.where(there, keys.flags[found] & FIXED_VALUE, keys.flags[found] & EXACT) == 0
        # A corner keeps its two keys. Each gets the slope of the source on its side.
        corners = np.concatenate([found[there & ~wanted], found[there & ~wanted] - 1])
        corners = corners[np.isin(keys.places[corners], places)]
        corners = corners[keys.flags[corners] & _FIXED == FIXED_VALUE]
        starts = keys.places[corners] - (keys.flags[corners] & CLOSING > 0)
        keys.slopes[corners] = self.samples.values[starts + 1] - self.samples.values[starts]
        keys.flags[corners] |= FIXED_SLOPE
        at = places[wanted]
        flags = np.full(len(at), _FIXED, np.uint8)
        new = Keys(at, self.samples.values[at], self.samples.slopes[at], flags)
        self._replace(found[there & wanted], new)

    def sampled(self, segments: Ints) -> tuple[Ints, Floats]:
        """The places in `segments`, and (4, places): the cubic from each to the next frame."""
        segments = segments[self.keys.flags[segments] & EXACT == 0]
        first, second = self.keys.at(segments), self.keys.at(segments + 1)
        lengths = second.places - first.places
        frames = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        cubics = np.repeat(polynomials(first, second), lengths, axis=1)
        times = frames.astype(np.float32)
        # Horner's scheme, repeated, moves a polynomial's origin.
        for degree in (2, 1, 0, 2, 1, 2):
            cubics[degree] += times * cubics[degree + 1]
        return frames + np.repeat(first.places, lengths), cubics

    def _weigh_keys(self, solved: _Chain, changes: Changes, gains: Floats, targets: Ints) -> None:
        first, second, costs, before, after = solved
        free = np.flatnonzero(first.flags == 0)
        free = free[second.places[free] - first.places[free - 1] <= LONGEST]
        start, key, end = first.at(free - 1), first.at(free), second.at(free)
        before, after = before.take(free - 1, axis=1), after.take(free, axis=1)
        both = [costs.take(free - 1, axis=1), costs.take(free, axis=1)]
        now = chain.least_error(before, both, after)
        if changes.remove:
            whole = [self.samples.costs(start, end)]
            gains[free] = now + 1 - chain.least_error(before, whole, after)
        if changes.move:
            room = (end.places - key.places) if changes.move > 0 else (key.places - start.places)
            frames = np.minimum(np.maximum(room * abs(changes.move), 1).astype(np.int64), room - 1)
            places = key.places + (frames if changes.move > 0 else -frames)
            moved = between(*((key, end) if changes.move > 0 else (start, key)), places)
            both = [self.samples.costs(start, moved), self.samples.costs(moved, end)]
            gain = now - chain.least_error(before, both, after)
            better = gain > gains[free]
            gains[free[better]], targets[free[better]] = gain[better], places[better]

    def _weigh_gaps(self, solved: _Chain, gains: Floats, targets: Ints) -> None:
        first, second, costs, before, after = solved
        poor = np.flatnonzero((second.places - first.places > 1) & (costs[chain.CONSTANT] > 0.5))
        start, end = first.at(poor), second.at(poor)
        before, after = before.take(poor, axis=1), after.take(poor, axis=1)
        middle = between(start, end, (start.places + end.places) // 2)
        halves = [self.samples.costs(start, middle), self.samples.costs(middle, end)]
        now = chain.least_error(before, [costs.take(poor, axis=1)], after)
        gains[poor] = now - 1 - chain.least_error(before, halves, after)
        targets[poor] = middle.places

    def _keys_at(self, places: Ints) -> Keys:
        inside = np.searchsorted(self.keys.places, places, "right") - 1
        return between(self.keys.at(inside), self.keys.at(inside + 1), places)

    def _replace(self, old: Ints, new: Keys) -> None:
        kept = np.ones(len(self.keys.places), bool)
        kept[old] = False
        keys = Keys.joined([self.keys.at(np.flatnonzero(kept)), new])
        self.keys = keys.at(np.argsort(keys.places, kind="stable"))


def segments_at(keys: Ints, places: Ints, margin: int) -> Ints:
    """The segments between `keys` that hold `places`, with `margin` more on each side, in order."""
    inside = np.searchsorted(keys, places, "right") - 1
    chosen = np.zeros(len(keys) - 1, bool)
    for step in range(-margin, margin + 1):
        chosen[np.clip(inside + step, 0, len(chosen) - 1)] = True
    return np.flatnonzero(chosen)


def best_apart(gains: Floats) -> Flags:
    """The largest gains, such that no two are within two items: they would share a segment."""
    left = np.where(gains > _LEAST_GAIN, gains, 0)
    # Equal gains, as on a straight line, would let only the first of a run through.
    left *= 1 + 0.01 * (np.arange(len(left)) % 4 == 0)
    chosen = np.zeros(len(gains), bool)
    for _ in range(2):
        best = left > 0
        for step in (1, 2):
            best[step:] &= left[step:] > left[:-step]
            best[:-step] &= left[:-step] >= left[step:]
        chosen |= best
        free = ~best
        for step in (1, 2):
            free[step:] &= ~best[:-step]
            free[:-step] &= ~best[step:]
        left *= free
    return chosen
