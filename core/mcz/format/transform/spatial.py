"""The spatial transform: how the decoder's coefficients make up the channels of a frame."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats, Ints

SLOPE_UNIT = 256
GAINS_PER_OCTAVE = 4
_LARGEST_MATRIX = 400


class Transform(ABC):
    """A square synthesis matrix S. Each method takes and gives an array (channels, n).

    They work in float64. In float32, BLAS rounds differently with each number of threads, and by
    enough to change the encoder's choices.
    """

    @property
    def matrix(self) -> Floats | None:
        """S itself, in C order, if it is kept."""
        return None

    @abstractmethod
    def synthesise(self, coefficients: Floats) -> Floats:
        """S times `coefficients`."""

    @abstractmethod
    def analyse(self, values: Floats) -> Floats:
        """The inverse of S times `values`."""

    @abstractmethod
    def adjoint(self, gradients: Floats) -> Floats:
        """The transpose of S times `gradients`."""


@dataclass(frozen=True)
class Mixing:
    """A learned transform, stored as butterflies, which each mix two channels, and gains.

    Only the butterflies that save more bits than they cost are kept, so a short take stores few.

    Attributes:
        pairs: (butterflies, 2), the channels of each butterfly.
        turns: (butterflies, 2), how far each of the two turns towards the other. See `slopes`.
        gains: (channels,), in quarter octaves.
    """

    pairs: Ints
    turns: Ints
    gains: Ints

    @classmethod
    def none(cls, channels: int) -> "Mixing":
        empty = np.zeros((0, 2), np.int64)
        return cls(empty, empty, np.zeros(channels, np.int64))

    def then(self, other: "Mixing") -> "Mixing":
        """This mixing refined by `other`."""
        pairs, turns = np.vstack([self.pairs, other.pairs]), np.vstack([self.turns, other.turns])
        return Mixing(pairs, turns, self.gains + other.gains)

    def moved(self, channels: Ints, wanted: Ints) -> "Mixing":
        """This mixing of the sorted `channels`, for `wanted` ones. Other butterflies go."""
        present = np.isin(channels, wanted)
        places = np.searchsorted(wanted, channels)
        kept = present[self.pairs].all(axis=1)
        gains = np.zeros(len(wanted), np.int64)
        gains[places[present]] = self.gains[present]
        return Mixing(places[self.pairs[kept]], self.turns[kept], gains)


def slopes(turns: Ints) -> Floats:
    """The tangents that `turns` stand for: finest near zero, for fine corrections."""
    return turns * np.abs(turns) / SLOPE_UNIT


def butterfly_matrices(tangents: Floats) -> Floats:
    """(2, 2, n) from `tangents` (n, 2). Two equal tangents make a plane rotation."""
    t, u = tangents.T
    a, b = 1 / np.sqrt(1 + t * t), 1 / np.sqrt(1 + u * u)
    return np.array([[a, -u * b], [t * a, b]])


def inverted(matrices: Floats) -> Floats:
    (a, b), (c, d) = matrices
    return np.array([[d, -b], [-c, a]]) / (a * d - b * c)


def mix(rows: Floats, pairs: Ints, matrices: Floats) -> None:
    """Multiplies disjoint `pairs` of `rows` by their `matrices` (2, 2, pairs), in place."""
    (a, b), (c, d) = matrices.reshape(2, 2, -1, *[1] * (rows.ndim - 1))
    first, second = rows[pairs[:, 0]], rows[pairs[:, 1]]
    rows[pairs[:, 0]] = a * first + b * second
    rows[pairs[:, 1]] = c * first + d * second


class ButterflyTransform(Transform):
    """S as the product of fixed butterflies, those of a `mixing`, and its gains."""

    def __init__(self, pairs: Ints, tangents: Floats, mixing: Mixing) -> None:
        pairs = np.vstack([pairs, mixing.pairs])
        matrices = butterfly_matrices(np.vstack([tangents, slopes(mixing.turns)]))
        rounds = _rounds(pairs.tolist(), len(mixing.gains))
        self._rounds = [(pairs[some], matrices[..., some]) for some in rounds]
        self._scales = 2.0 ** (mixing.gains[:, None] / GAINS_PER_OCTAVE)
        self._small = len(self._scales) <= _LARGEST_MATRIX

    @property
    def matrix(self) -> Floats | None:
        return self._matrix if self._small else None

    def synthesise(self, coefficients: Floats) -> Floats:
        if self._small:
            return self._matrix @ coefficients
        return self._forwards(coefficients)

    def analyse(self, values: Floats) -> Floats:
        return self._inverse @ values if self._small else self._backwards(values, invert=True)

    def adjoint(self, gradients: Floats) -> Floats:
        if self._small:
            return self._matrix.T @ gradients
        return self._backwards(gradients, invert=False)

    @cached_property
    def _matrix(self) -> Floats:
        return self._forwards(np.eye(len(self._scales)))

    @cached_property
    def _inverse(self) -> Floats:
        return self._backwards(np.eye(len(self._scales)), invert=True)

    def _forwards(self, rows: Floats) -> Floats:
        rows = np.multiply(rows, self._scales, order="C")
        for pairs, matrices in reversed(self._rounds):
            mix(rows, pairs, matrices)
        return rows

    def _backwards(self, rows: Floats, *, invert: bool) -> Floats:
        rows = rows.copy()
        for pairs, matrices in self._rounds:
            mix(rows, pairs, inverted(matrices) if invert else matrices.swapaxes(0, 1))
        rows *= 1 / self._scales if invert else self._scales
        return rows


def _rounds(pairs: Sequence[Sequence[int]], channels: int) -> list[list[int]]:
    """The butterflies in groups that share no channel, and so can be applied at once."""
    rounds: list[list[int]] = []
    free = [0] * channels
    for butterfly, (first, second) in enumerate(pairs):
        a, b = free[first], free[second]
        index = a if a > b else b
        if index == len(rounds):
            rounds.append([])
        rounds[index].append(butterfly)
        free[first] = free[second] = index + 1
    return rounds


class AxisTransform(Transform):
    """The paper's transform: `matrices` (3, joints, joints), one for each axis of the points."""

    def __init__(self, matrices: Floats) -> None:
        self._matrices = matrices

    def synthesise(self, coefficients: Floats) -> Floats:
        return _per_axis(self._matrices, coefficients)

    def analyse(self, values: Floats) -> Floats:
        return _per_axis(self._inverses, values)

    def adjoint(self, gradients: Floats) -> Floats:
        return _per_axis(self._matrices.swapaxes(1, 2), gradients)

    @cached_property
    def _inverses(self) -> Floats:
        return np.linalg.inv(self._matrices)


def _per_axis(matrices: Floats, rows: Floats) -> Floats:
    axes = np.ascontiguousarray(rows.reshape(len(rows) // 3, 3, -1).swapaxes(0, 1))
    return (matrices @ axes).swapaxes(0, 1).reshape(rows.shape)
