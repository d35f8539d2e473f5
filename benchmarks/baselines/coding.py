"""The paper's quantiser and entropy coder, counted as the reference table counts them.

A vector costs a fixed-length count, and a Huffman code for the place and for the value of each
coefficient that is not zero. A place is the gap from the one before. Headers and code tables are
free for every method.
"""

from dataclasses import dataclass

import numpy as np

from mcz.format.entropy.huffman import code_lengths


def huffman_bits(symbols):
    counts = np.unique(symbols, return_counts=True)[1]
    return int(counts @ code_lengths(counts))


def vector_bits(vectors):
    """The cost of integer `vectors` (count, width)."""
    rows, places = np.nonzero(vectors)
    first = np.diff(rows, prepend=-1) > 0
    gaps = np.where(first, places + 1, np.diff(places, prepend=-1))
    counts = len(vectors) * vectors.shape[1].bit_length()
    return counts + huffman_bits(gaps) + huffman_bits(vectors[rows, places])


def clip_bits(clips):
    """The cost of integer `clips`, each (frequencies, axes, width): a vector per clip and axis."""
    length, axes, width = clips[0].shape
    vectors = np.zeros((len(clips), axes, length, width), np.int64)
    for vector, clip in zip(vectors, clips, strict=True):
        vector[:, : len(clip)] = clip.swapaxes(0, 1)
    return vector_bits(vectors.reshape(-1, length * width))


def quantised(coefficients, step):
    return np.rint(coefficients / step).astype(np.int64)


def mean_error(positions, decoded):
    """The paper's distortion D."""
    moved = positions - decoded
    return float(np.sqrt(np.einsum("fji,fji->fj", moved, moved)).mean())


@dataclass(frozen=True)
class Curve:
    """Sizes in bytes at rising mean errors in metres."""

    errors: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, coder, steps):
        """`coder(step)` gives bytes and a mean error."""
        sizes, errors = np.array([coder(step) for step in steps]).T
        order = np.argsort(errors)
        return cls(errors[order], sizes[order])

    def size_at(self, errors):
        """Interpolated on log scales. Infinite below the smallest error that was reached."""
        known = np.log(self.errors), np.log(self.sizes)
        return np.exp(np.interp(np.log(errors), *known, left=np.inf))

    def error_at(self, sizes):
        order = np.argsort(self.sizes)
        known = np.log(self.sizes[order]), np.log(self.errors[order])
        return np.exp(np.interp(np.log(sizes), *known, left=np.nan, right=np.nan))
