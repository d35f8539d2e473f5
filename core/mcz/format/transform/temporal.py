"""The temporal transform: a DCT per clip, lapped over its borders.

Lapping is a filter across each border, before the DCT and after its inverse (Tran, Liang and Tu,
"Lapped transform via time-domain pre- and post-filtering", 2003). It leaves no jump at the seam.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ...arrays import Flags, Floats, Ints

_LAP_SCALE = 2**0.5
"""With this, and no other, a steady drift leaves no jump at the ends of a lap."""
_LONGEST_LAP = 32


def dct(length: int) -> Floats:
    """The orthonormal DCT-II, one frequency to a row."""
    frequency, time = np.ogrid[:length, :length]
    matrix = np.cos(np.pi * frequency * (time + 0.5) / length) * np.sqrt(2 / length)
    matrix[0] /= np.sqrt(2)
    return matrix


def _border_filter(lap: int, scale: float) -> Floats:
    """The filter that follows the inverse DCT, on a row of the 2 * `lap` frames round a border."""
    half = np.arange(lap) + 0.5
    fourth = np.cos(np.pi * np.outer(half, half) / lap) * np.sqrt(2 / lap)
    fourth[0] /= scale
    mirror = np.eye(lap)[::-1]
    even, odd = np.hstack([mirror, np.eye(lap)]), np.hstack([-mirror, np.eye(lap)])
    return (even.T @ even + odd.T @ mirror @ dct(lap).T @ fourth @ mirror @ odd) / 2


@lru_cache(maxsize=48)
def _waves(length: int, before: int, after: int, scale: float) -> Floats:
    waves = np.pad(dct(length), ((0, 0), (before, after)))
    if before:
        waves[:, : 2 * before] = waves[:, : 2 * before] @ _border_filter(before, scale)
    if after:
        waves[:, -2 * after :] = waves[:, -2 * after :] @ _border_filter(after, scale)
    return waves


@lru_cache(maxsize=8)
def _cycle_waves(length: int) -> Floats:
    """The real Fourier basis of a loop whose last frame is its first again. The last row is 0."""
    period = length - 1
    row, time = np.ogrid[:length, :length]
    angles = 2 * np.pi * ((row + 1) // 2) * time / period
    waves = np.where((row % 2 == 0) & (row > 0), np.sin(angles), np.cos(angles))
    waves[:-1] /= np.linalg.norm(waves[:-1, :-1], axis=1, keepdims=True)
    waves[-1] = 0
    return waves


class Clip(NamedTuple):
    """A clip's place in its block, and how many frames it laps over its neighbours."""

    start: int
    length: int
    before: int
    after: int
    cyclic: bool = False

    @property
    def span(self) -> slice:
        """The frames that its coefficients reach."""
        return slice(self.start - self.before, self.start + self.length + self.after)

    def synthesis(self) -> Floats:
        """(length, frames of the span): the wave of each coefficient."""
        if self.cyclic:
            return _cycle_waves(self.length)
        return _waves(self.length, self.before, self.after, _LAP_SCALE)

    def analysis(self) -> Floats:
        """(length, frames of the span): the weights that give each coefficient."""
        if self.cyclic:
            return _cycle_waves(self.length) * (np.arange(self.length) < self.length - 1)
        return _waves(self.length, self.before, self.after, 1 / _LAP_SCALE)


@dataclass(frozen=True)
class Clips:
    """How a block is divided: the clips' `lengths`, and which borders between them are `cuts`.

    A `cyclic` block is one clip that ends as it starts.
    """

    lengths: Ints
    cuts: Flags
    cyclic: bool = False

    @cached_property
    def all(self) -> list[Clip]:
        if self.cyclic:
            return [Clip(0, int(self.lengths[0]), 0, 0, cyclic=True)]
        shorter = np.minimum(self.lengths[:-1], self.lengths[1:])
        laps = [0, *np.where(self.cuts, 0, np.minimum(shorter // 2, _LONGEST_LAP)).tolist(), 0]
        starts = np.cumsum(self.lengths) - self.lengths
        return list(map(Clip, starts.tolist(), self.lengths.tolist(), laps, laps[1:]))

    def __iter__(self) -> Iterator[Clip]:
        return iter(self.all)

    def __len__(self) -> int:
        return len(self.lengths)

    def analyse(self, values: Floats) -> Floats:
        """The coefficients (rows, clips, channels) of `values` (channels, frames)."""
        coefficients = np.zeros((int(self.lengths.max()), len(self), len(values)))
        for index, clip in enumerate(self):
            coefficients[: clip.length, index] = clip.analysis() @ values[:, clip.span].T
        return coefficients

    def synthesise(self, coefficients: Floats) -> Floats:
        """The inverse of `analyse`. Rows missing at the top count as zeros."""
        values = np.zeros((coefficients.shape[2], int(self.lengths.sum())))
        used = coefficients.any(axis=2) * np.arange(1, len(coefficients) + 1)[:, None]
        for index, (clip, count) in enumerate(zip(self, used.max(axis=0).tolist(), strict=True)):
            rows = coefficients[: min(clip.length, count), index]
            values[:, clip.span] += rows.T @ clip.synthesis()[: len(rows)]
        return values
