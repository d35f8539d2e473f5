"""The paper's two coders, for any orthogonal `bases` (3, joints, joints) with a vector to a row.

With the DCT for a basis, frame mode is the coder of Kwak and Bajic as the paper describes it: a
spatial DCT of the residual from the frame before. `positions` are (frames, joints, 3) in metres.
"""

import numpy as np

from mcz.encoder.learning.lsdt import haar, keep_largest
from mcz.format.transform.temporal import dct

from .coding import clip_bits, mean_error, quantised, vector_bits


def dct_bases(joints):
    return np.stack([dct(joints)] * 3)


def dwt_bases(joints):
    """Three levels of the Haar wavelet."""
    return np.stack([haar(joints)] * 3)


def forward(positions, bases):
    """The coefficients (frames, 3, joints)."""
    return np.stack([positions[..., axis] @ bases[axis].T for axis in range(3)], axis=1)


def inverse(coefficients, bases):
    return np.stack([coefficients[:, axis] @ bases[axis] for axis in range(3)], axis=-1)


def over_time(values, length):
    """The temporal DCT of each clip of `values` (frames, ...)."""
    clips = np.split(values, range(length, len(values), length))
    waves = {size: dct(size) for size in {len(clip) for clip in clips}}
    return [np.tensordot(waves[len(clip)], clip, 1) for clip in clips]


def back_in_time(clips):
    waves = {size: dct(size).T for size in {len(clip) for clip in clips}}
    return np.concatenate([np.tensordot(waves[len(clip)], clip, 1) for clip in clips])


def sparse_error(positions, bases, share):
    """The mean error when only the largest `share` of all the take's coefficients is kept."""
    coefficients = forward(positions, bases)
    kept = keep_largest(coefficients.reshape(1, -1), round(share * coefficients.size))
    return mean_error(positions, inverse(kept.reshape(coefficients.shape), bases))


def frame_coder(positions, bases):
    """A function from a step to bytes and mean error."""
    coefficients = forward(positions, bases)

    def code(step):
        # Every decoded frame lies on the step's grid, so rounding the residual from it gives the
        # difference of the two rounded frames.
        rounded = quantised(coefficients, step)
        residuals = np.diff(rounded, axis=0, prepend=0).reshape(-1, rounded.shape[-1])
        return vector_bits(residuals) / 8, mean_error(positions, inverse(rounded * step, bases))

    return code


def clip_coder(positions, bases, length):
    """The same for clips of `length` frames."""
    clips = over_time(forward(positions, bases), length)

    def code(step):
        rounded = [quantised(clip, step) for clip in clips]
        decoded = inverse(back_in_time(rounded) * step, bases)
        return clip_bits(rounded) / 8, mean_error(positions, decoded)

    return code
