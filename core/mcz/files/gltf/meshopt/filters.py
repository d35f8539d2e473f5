"""The filters that follow the mode ATTRIBUTES. Each takes elements as bytes (count, stride).

The specification lets a decoder's results differ by one in the last place.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....arrays import Floats
from .attributes import Bytes
from .streams import StreamError


def octahedral(elements: Bytes) -> NDArray[Any]:
    """Unit vectors from places on an unfolded octahedron. The fourth component stays."""
    stored = elements.view(f"<i{elements.shape[1] // 4}")
    if (stored[:, 2] <= 0).any():
        raise StreamError("has a direction without a scale")
    xy = stored[:, :2] / stored[:, 2:3]
    z = 1 - np.abs(xy).sum(axis=1, keepdims=True)
    vectors = np.hstack([xy + np.copysign(np.minimum(z, 0), -xy), z])
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.hstack([_normalised_integers(vectors, stored.dtype), stored[:, 3:]])


def quaternion(elements: Bytes) -> NDArray[Any]:
    """Rotations from their three smallest components.

    The fourth number holds their scale, and in its lowest two bits the index of the largest.
    """
    stored = elements.view("<i2")
    smallest = stored[:, :3] / (stored[:, 3:] | 3) / np.sqrt(2)
    largest = np.sqrt(np.maximum(1 - (smallest**2).sum(axis=1, keepdims=True), 0))
    order = (np.arange(4) - (stored[:, 3:] & 3)) % 4
    rotations = np.take_along_axis(np.hstack([largest, smallest]), order, axis=1)
    return _normalised_integers(rotations, stored.dtype)


def exponential(elements: Bytes) -> NDArray[Any]:
    """Floats from an exponent of 8 bits above a mantissa of 24."""
    stored = elements.view("<i4")
    with np.errstate(over="ignore"):
        return np.ldexp((stored << 8 >> 8).astype("<f4"), stored >> 24)


def color(elements: Bytes) -> NDArray[Any]:
    """RGBA from YCoCg and alpha. The highest bit that is set in the alpha gives the scale."""
    size = elements.shape[1] // 4
    luma, alpha = elements.view(f"<u{size}")[:, ::3].astype(np.int64).T
    orange, green = elements.view(f"<i{size}")[:, 1:3].astype(np.int64).T
    if not alpha.all():
        raise StreamError("has a colour without a scale")
    one = (1 << np.frexp(alpha)[1].astype(np.int64)) - 1
    alpha = (alpha << 1 & one) | (alpha & one >> 1 & 1)
    colours = np.stack([luma + orange - green, luma + green, luma - orange - green, alpha], axis=1)
    return _normalised_integers(colours / one[:, None], np.dtype(f"<u{size}"))


def _normalised_integers(fractions: Floats, kind: np.dtype[Any]) -> NDArray[Any]:
    limits = np.iinfo(kind)
    rounded = np.trunc(fractions * limits.max + np.copysign(0.5, fractions))
    return rounded.clip(limits.min, limits.max).astype(kind)
