"""One encoding, with the error of what its bytes decode to."""

from typing import NamedTuple

import numpy as np

import mcz

from .page import BenchmarkError


class Trial(NamedTuple):
    """Bytes, and errors in metres."""

    size: int
    mean: float
    worst: float


def trial(take, **fields):
    """A size counts only if its target was met."""
    data = mcz.encode(take, **fields)
    errors = mcz.measure(take, mcz.decode(data))
    result = Trial(len(data), errors.mean(), errors.max())
    if result.mean > fields.get("mean_error", np.inf) or result.worst > fields.get(
        "max_error", np.inf
    ):
        raise BenchmarkError(f'"{take.name}" with {fields} misses its error: {result}.')
    return result
