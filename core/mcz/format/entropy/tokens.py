"""Magnitudes as tokens with extra bits, and tables of the tokens' probabilities."""

from functools import cache, cached_property

import numpy as np

from ...arrays import Floats, Ints
from ...errors import MczError

PRECISION = 16
TOTAL = 1 << PRECISION
MAGNITUDE_BITS = 48

# 0 to 7 are their own tokens; above that, two tokens share each octave.
# The dtype is given because NumPy 1.x would pick int32 on Windows, where the floors overflow.
EXTRA_BITS = np.array(
    [0] * 8 + [bits for bits in range(2, MAGNITUDE_BITS - 1) for _ in (2, 3)], np.int64
)
FLOORS = np.concatenate([[0], np.cumsum(1 << EXTRA_BITS)[:-1]])
TOKENS = len(FLOORS)
_SMALL = np.searchsorted(FLOORS, np.arange(4096), side="right") - 1


def tokens_of(magnitudes: Ints) -> Ints:
    largest = magnitudes.max(initial=0)
    if largest < len(_SMALL):
        return _SMALL.take(magnitudes)
    if largest >> MAGNITUDE_BITS:
        raise MczError("The target is too fine for values this large. Choose a larger error.")
    return np.searchsorted(FLOORS, magnitudes, side="right") - 1


class Tables:
    """One distribution of the tokens per class, from `counts` (classes, up to `TOKENS`).

    Tokens past the end of a row count 1, and token 0 takes what is left of `TOTAL`.
    """

    def __init__(self, counts: list[list[int]]) -> None:
        self.counts = np.array([row + [1] * (TOKENS - len(row)) for row in counts])
        self.counts[:, 0] = TOTAL - self.counts[:, 1:].sum(axis=1)
        self.starts = np.cumsum(self.counts, axis=1) - self.counts
        self.edges = np.pad(self.counts.cumsum(axis=1, dtype=np.int64), ((0, 0), (1, 0)))
        self.rows = [(row[1], row) for row in self.edges.tolist()]
        """Per class, the count of token 0 and where each token starts."""

    @cached_property
    def costs(self) -> Floats:
        """(classes, tokens): the bits of a value, with its sign and extra bits."""
        return PRECISION - np.log2(self.counts) + EXTRA_BITS + (FLOORS > 0)


@cache
def general_tables() -> Tables:
    """64 ever wider distributions for side information, with P(|v| >= m) = (a / (a + m))^4."""
    edges = [8 * floor for floor in FLOORS.tolist()]
    counts = []
    for index in range(64):
        a = (2 + index % 2) << index // 2
        above = [(TOTAL - TOKENS) * a**4 // (a + edge) ** 4 for edge in edges] + [0]
        counts.append([1 + above[token] - above[token + 1] for token in range(TOKENS)])
    return Tables(counts)
