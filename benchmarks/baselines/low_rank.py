"""Our reading of MDTT, from the paper's short description of it. It is not its authors' code.

Clips go through a temporal DCT. All coordinates then share one low-rank basis, fitted to the whole
take and stored with it.
"""

import numpy as np

from .coding import Curve, clip_bits, mean_error, quantised
from .per_axis import back_in_time, over_time

CLIP_LENGTH = 240
_RANK_SHARES = (0.25, 0.4, 0.6, 0.85)
_BASIS_BITS = (8, 11)


def low_rank_coder(positions, rank, bits):
    """A function from a step to bytes and mean error, with `bits` for each entry of the basis."""
    values = positions.reshape(len(positions), -1)
    vectors = np.linalg.eigh(values.T @ values)[1][:, ::-1][:, :rank].T
    scales = np.abs(vectors).max(axis=1, keepdims=True) / (2 ** (bits - 1) - 1)
    basis = quantised(vectors, scales) * scales
    stored = bits * basis.size + 32 * rank
    clips = over_time((values @ np.linalg.pinv(basis))[:, None], CLIP_LENGTH)

    def code(step):
        rounded = [quantised(clip, step) for clip in clips]
        decoded = back_in_time(rounded)[:, 0] * step @ basis
        error = mean_error(positions, decoded.reshape(positions.shape))
        return (stored + clip_bits(rounded)) / 8, error

    return code


def low_rank_curve(positions, steps, errors):
    """At each of the mean `errors`, the size with the rank and precision that suit it best."""
    sizes = [
        Curve.of(low_rank_coder(positions, round(share * positions[0].size), bits), steps).size_at(
            errors
        )
        for share in _RANK_SHARES
        for bits in _BASIS_BITS
    ]
    return Curve(errors, np.min(sizes, axis=0))
