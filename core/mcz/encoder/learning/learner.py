"""Learning a spatial transform by adding butterflies, while they save more than they cost.

This is the paper's aim, a basis in which the motion is sparse, with two changes. The objective is
an estimate of the coded bits. And the basis is orthogonal in the metric of the error, not of the
channels, which is what lets a child's rotation make up for its parent's.
"""

from collections.abc import Generator

import numpy as np

from ...arrays import Floats, Ints
from ...format.transform import spatial
from ...format.transform.spatial import GAINS_PER_OCTAVE, SLOPE_UNIT, Mixing, inverted, mix, slopes

_GROUP_SIZE = 160  # Channels are learned in groups, to keep the time linear in their number.
_LEAST_SAVING = 26.0  # Bits that a butterfly must save. It costs about 18, and estimates run high.
_BANDS = 8  # More bands estimate the bits better, and take longer.
_NOISE = 0.3  # The variance, in squared steps, below which a coefficient costs next to nothing.
_CANDIDATES = 4  # Per channel, how many of the best butterflies a round looks at.
_LEAST_SHARE = 0.1  # One that saves less than this share of the round's best waits for a later one.
_LARGEST_TURN = 48  # A tangent of 9. Steeper butterflies would be close to singular.


def groups(channels: int) -> list[slice]:
    edges = np.linspace(0, channels, -(-channels // _GROUP_SIZE) + 1).astype(int).tolist()
    return list(map(slice, edges, edges[1:]))


def gains_for(weights: Floats) -> Ints:
    """The gains that give coefficients with these squared error `weights` an error of 1."""
    return np.rint(-GAINS_PER_OCTAVE / 2 * np.log2(weights)).astype(np.int64)


class Learner:
    """Learns from `samples` (channels, n), in quantiser steps, each standing for `weight` others.

    A change d of the samples has the squared error d' `metric` d.
    """

    def __init__(self, samples: Floats, metric: Floats, weight: float = 1.0) -> None:
        self._metric = metric.copy()
        self._orthogonal = np.allclose(metric, metric[0, 0] * np.eye(len(metric)), rtol=1e-6)
        # Samples of like size form a band with a covariance of its own, or the few large samples
        # at low frequencies would decide everything.
        bits = np.log1p(samples**2 * (metric.diagonal()[:, None] / _NOISE)).sum(axis=0)
        order = np.argsort(bits, kind="stable")
        shares = np.cumsum(np.sqrt(bits[order]) + 1e-9)
        edges = np.searchsorted(shares, shares[-1] * np.arange(1, _BANDS) / _BANDS)
        bands = [samples[:, band] for band in np.split(order, edges) if len(band)]
        self._counts = np.array([band.shape[1] * weight for band in bands])
        self._covariances = np.dstack([band @ band.T / (band.shape[1] * _NOISE) for band in bands])
        self._pairs: list[Ints] = [np.zeros((0, 2), np.int64)]
        self._turns = self._pairs.copy()

    @property
    def bits(self) -> float:
        """An estimate of the coded size of the samples."""
        variances = self._covariances.diagonal().T * self._metric.diagonal()[:, None]
        return float(np.log2(1 + np.maximum(variances, 0)).sum(axis=0) @ self._counts / 2)

    @property
    def mixing(self) -> Mixing:
        gains = gains_for(self._metric.diagonal())
        return Mixing(np.vstack(self._pairs), np.vstack(self._turns), gains)

    def rounds(self, most: int) -> Generator[int, None, None]:
        """Adds rounds of butterflies that share no channel, and yields the number of each."""
        first, second = np.triu_indices(len(self._metric), 1)
        turns, saved = self._best_butterflies(first, second)
        for index in range(most):
            worthy = np.flatnonzero(saved > _LEAST_SAVING)
            if not len(worthy):
                return
            order = np.argsort(-saved[worthy], kind="stable")
            worthy = worthy[order[: _CANDIDATES * len(self._metric)]]
            worthy = worthy[saved[worthy] > _LEAST_SHARE * saved[worthy[0]]]
            busy = [False] * len(self._metric)
            chosen = []
            for pair, i, j in np.stack([worthy, first[worthy], second[worthy]], axis=1).tolist():
                if not (busy[i] or busy[j]):
                    busy[i] = busy[j] = True
                    chosen.append(pair)
            chosen.sort()
            self._apply(np.stack([first[chosen], second[chosen]], axis=1), turns[chosen])
            changed = np.array(busy)
            stale = np.flatnonzero(changed[first] | changed[second])
            turns[stale], saved[stale] = self._best_butterflies(first[stale], second[stale])
            yield index

    def _apply(self, pairs: Ints, turns: Ints) -> None:
        self._pairs.append(pairs)
        self._turns.append(turns)
        matrices = spatial.butterfly_matrices(slopes(turns))
        changes = (self._covariances, inverted(matrices)), (self._metric, matrices.swapaxes(0, 1))
        for target, change in changes:
            mix(target, pairs, change)
            mix(target.swapaxes(0, 1), pairs, change)

    def _best_butterflies(self, i: Ints, j: Ints) -> tuple[Ints, Floats]:
        """For each pair of channels, the butterfly that decorrelates them, and the bits saved."""
        kind = np.float32
        norms = np.sqrt(self._metric.diagonal())
        variances = np.maximum(self._covariances.diagonal() * norms**2, 0).astype(kind)
        # With each channel scaled to an error of 1, a pair has the covariance [[a, b], [b, d]] in
        # each band, and the metric [[1, g], [g, 1]].
        scale = norms[i] * norms[j]
        a, d = variances.take(i, axis=1), variances.take(j, axis=1)
        flat = i * len(norms) + j
        b = self._covariances.reshape(-1, len(a)).take(flat, axis=0).T
        b = (b * scale).astype(kind, order="C")
        g = (self._metric.take(flat) / scale).astype(kind)
        counts = self._counts.astype(kind)
        pooling = 1 / (2 + a + d)
        pa, pb, pd = (np.einsum("b,bn,bn->n", counts, part, pooling) for part in (a, b, d))
        # The eigenvectors of the pooled covariance times the metric diagonalise both.
        half, upper, lower = (pa - pd) / 2, pa * g + pb, pb + pd * g
        gap = half + np.copysign(np.sqrt(np.maximum(half**2 + upper * lower, 0)) + 1e-12, half)
        ratio = (norms[i] / norms[j]).astype(kind)
        wanted = np.stack([lower / gap * ratio, upper / gap / ratio])
        turns = np.rint(np.sign(wanted) * np.sqrt(np.abs(wanted) * SLOPE_UNIT))
        turns = np.clip(turns, -_LARGEST_TURN, _LARGEST_TURN)
        if self._orthogonal:
            turns[1] = turns[0]
        t, u = slopes(turns) * np.stack([1 / ratio, ratio])
        determinant = np.maximum((1 + t * u) ** 2, 1e-2)
        new_a = np.abs(a + 2 * u * b + u * u * d) * ((1 + 2 * t * g + t * t) / determinant)
        new_d = np.abs(d - 2 * t * b + t * t * a) * ((1 - 2 * u * g + u * u) / determinant)
        change = (1 + a) / (1 + np.abs(new_a)) * ((1 + d) / (1 + np.abs(new_d)))
        saved = np.einsum("b,bn->n", counts, np.log2(change)) / 2
        return turns.T.astype(np.int64), np.where(determinant > 1e-2, saved, 0)
