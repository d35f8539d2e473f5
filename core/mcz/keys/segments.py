"""The weighted squared error of cubic segments against samples, many segments at once.

It runs in float32, which is how Blender stores keys.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from . import chain

LONGEST = 1024
"""The most frames in a fitted segment."""
FIXED_VALUE, FIXED_SLOPE, EXACT, CLOSING = 1, 2, 4, 8
"""A key's flags. With a fixed value it also stays where it is. After an exact key, up to the next,
the curve is the source's and is not fitted. A closing key ends a smooth stretch."""

_SLOPE_PULL = 0.02
"""How hard a key's slope is drawn to the source's, beside the weight of a sample.

Samples say nothing of what a curve does between them. A slope that is off by s bends it by up to
0.15 s there, and this is the square of that.
"""
_DAMPING = 1.0005
"""Raises the diagonal, so that rounding cannot make a cost unbounded."""
_WIDTHS = (2, 4, 6, 8, 12, 16, 32, 64, 256, LONGEST)
"""Segments are padded to these lengths, and those of one width are summed together."""
_BUCKETS = np.searchsorted(_WIDTHS, np.arange(LONGEST + 1)).astype(np.uint8)
_POWERS = np.arange(LONGEST, dtype=np.float32) ** np.arange(7, dtype=np.float32)[:, None]


class Keys(NamedTuple):
    """Some keys: where they are among the samples, their values, slopes per frame, and flags."""

    places: Ints
    values: Floats
    slopes: Floats
    flags: Ints

    def at(self, which: Ints | slice) -> "Keys":
        return Keys(self.places[which], self.values[which], self.slopes[which], self.flags[which])

    @staticmethod
    def joined(parts: "list[Keys]") -> "Keys":
        return Keys(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def _from_moments() -> Floats:
    """Maps 7 moments of the weights, 4 of the weighted errors and the squared error to a cost."""
    # The cubic over 0 to 1 that each unknown adds: first value and slope, second value and slope.
    hermite = np.array([[1, 0, -3, 2], [0, 1, -2, 1], [0, 0, 3, -2], [0, 0, -1, 1]])
    table = np.zeros((chain.ROWS, 12), np.float32)
    pairs = ((0, 0), (0, 1), (1, 1), (2, 2), (2, 3), (3, 3), (0, 2), (0, 3), (1, 2), (1, 3))
    for row, (i, j) in zip((0, 1, 2, 5, 6, 7, 10, 11, 12, 13), pairs, strict=True):
        table[row, :7] = np.convolve(hermite[i], hermite[j]) * (_DAMPING if i == j else 1)
    table[[3, 4, 8, 9], 7:11] = hermite
    table[chain.CONSTANT, 11] = 1
    return table


_FROM_MOMENTS = _from_moments()
_ROWS_WITH_SLOPES = (1, 2, 2, 4, 6, 7, 7, 9, 11, 12, 13, 13)
"""Each row of a cost, once for every slope in it."""


@dataclass(frozen=True)
class Samples:
    """Curves end to end, in flat arrays.

    Attributes:
        slopes: Slopes with which keys on every frame would not overshoot.
    """

    values: Floats
    slopes: Floats
    weights: Floats

    def costs(self, first: Keys, second: Keys) -> Floats:
        """The cost of each segment, from its first key up to the frame before its second."""
        lengths = second.places - first.places
        moments = self._moments(first.places, lengths, polynomials(first, second))
        spans = np.maximum(lengths, 1).astype(np.float32)
        shrink = power = 1 / spans
        for degree in range(1, 7):
            moments[degree] *= power
            if degree < 4:
                moments[7 + degree] *= power
            power = power * shrink
        costs = _FROM_MOMENTS @ moments
        for row in _ROWS_WITH_SLOPES:
            costs[row] *= spans
        pull = _SLOPE_PULL * self.weights[first.places]
        off = (self.slopes[first.places] - first.slopes) * (first.flags == 0)
        costs[0] += np.float32(chain.FIXED) * (first.flags & FIXED_VALUE > 0)
        costs[2] += np.float32(chain.FIXED) * (first.flags & FIXED_SLOPE > 0) + pull
        costs[4] += pull * off
        costs[chain.CONSTANT] += pull * off * off
        return costs

    def _moments(self, starts: Ints, lengths: Ints, cubics: Floats) -> Floats:
        buckets = _BUCKETS[lengths]
        order = np.argsort(buckets, kind="stable")
        starts, lengths, cubics = starts[order], lengths[order], cubics.take(order, axis=1)
        moments = np.empty((12, len(order)), np.float32)
        run = slice(0, 0)
        for width, count in zip(_WIDTHS, np.bincount(buckets).tolist(), strict=False):
            if count:
                run, times = slice(run.stop, run.stop + count), np.arange(width)[:, None]
                places = times + starts[run]
                weights = self.weights.take(places, mode="clip")
                weights *= times < lengths[run]
                errors = self.values.take(places, mode="clip")
                errors -= _POWERS[:4, :width].T @ cubics[:, run]
                moments[:7, run] = _POWERS[:, :width] @ weights
                weights *= errors
                moments[7:11, run] = _POWERS[:4, :width] @ weights
                moments[11, run] = np.einsum("tk,tk->k", weights, errors)
        back = np.empty_like(order)
        back[order] = np.arange(len(order))
        return moments.take(back, axis=1)


def polynomials(first: Keys, second: Keys) -> Floats:
    """(4, segments): each cubic's coefficients, lowest first, in frames from its first key."""
    shrink = 1 / np.maximum(second.places - first.places, 1).astype(np.float32)
    chord = (second.values - first.values) * shrink
    early, late = first.slopes - chord, second.slopes - chord
    both = early + late
    return np.array([first.values, first.slopes, -(early + both) * shrink, both * shrink * shrink])


def between(first: Keys, second: Keys, places: Ints) -> Keys:
    """Free keys at `places` that would leave each segment as it is."""
    a, b, c, d = polynomials(first, second)
    t = (places - first.places).astype(np.float32)
    values, slopes = a + t * (b + t * (c + t * d)), b + t * (2 * c + 3 * t * d)
    return Keys(places, values, slopes, np.zeros(len(places), np.uint8))
