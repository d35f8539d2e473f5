"""Euler angles, in radians. `axes` lists a product of turns from left to right, 0 being X."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats


def to_quaternions(angles: Floats, axes: Sequence[int]) -> Floats:
    """The rotations (frames, 4) of `angles` (frames, len(axes)). Equal rows give equal bits."""
    w, vector = np.ones(len(angles)), [np.zeros(len(angles))] * 3
    for half, i in zip(angles.T / 2, axes, strict=True):
        j, k = (i + 1) % 3, (i + 2) % 3
        cos, sin = np.cos(half), np.sin(half)
        w, vector[i], vector[j], vector[k] = (
            w * cos - vector[i] * sin,
            vector[i] * cos + w * sin,
            vector[j] * cos + vector[k] * sin,
            vector[k] * cos - vector[j] * sin,
        )
    return np.stack([w, *vector], axis=-1)
