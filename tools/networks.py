"""Training of the entropy coder's integer networks, and counting of their tables."""

import numpy as np

from mcz.arrays import Floats, Ints
from mcz.format.entropy.fitted import CLASSES, HIDDEN_SHIFT, OUTPUT_SHIFT, Network
from mcz.format.entropy.tokens import FLOORS, TOKENS, TOTAL, tokens_of

Record = dict[str, list[list[int]]]
_TAIL = 8
_FINE = 8
_BATCH = 2_048
_MISS_WEIGHT = 6


def prior(classes: Floats) -> Floats:
    """(classes, tokens): Lomax distributions whose odds of a nonzero double every three classes."""
    odds = 2.0 ** ((classes[:, None] - 26) / 3)
    above = (1 + FLOORS * ((1 + 1 / odds) ** (1 / _TAIL) - 1)) ** -_TAIL
    return -np.diff(above, axis=1, append=0)


def fit(
    features: Floats, values: Ints, misses: Floats | None, *, hidden: int, steps: int
) -> Record:
    """The record of a network that predicts `values` from `features` (inputs, n), by Adam.

    With `misses`, the rounding errors in steps, it also predicts those and the signs.
    """
    random = np.random.default_rng(0)
    centre, spread = features.mean(axis=1), features.std(axis=1) + 1
    inputs = np.ascontiguousarray(((features.T - centre) / spread), np.float32)
    tokens, outputs = tokens_of(np.abs(values)), 1 if misses is None else 3
    costs = -np.log(prior(np.arange(CLASSES * _FINE + 1) / _FINE - 0.5) + 1 / TOTAL)
    gradients = np.diff(costs, axis=0) * _FINE
    weights = [
        random.normal(0, len(features) ** -0.5, (len(features), hidden)),
        np.full(hidden, 0.3),
        random.normal(0, 0.1, (hidden, outputs)),
        np.zeros(outputs),
    ]
    moments = [np.zeros((2, *weight.shape)) for weight in weights]
    for step in range(steps):
        some = random.integers(len(values), size=_BATCH)
        active = np.maximum(inputs[some] @ weights[0] + weights[1], 0)
        classes = 32 + 8 * (active @ weights[2] + weights[3])
        slope = np.zeros_like(classes)
        place = np.clip(classes[:, 0] * _FINE, 0, len(gradients) - 1).astype(int)
        slope[:, 0] = gradients[place, tokens[some]]
        if misses is not None:
            slope[:, 2] = (
                _MISS_WEIGHT * ((classes[:, 2] - 32.5) / 32 - misses[some]).clip(-1, 1) / 32
            )
            plus = np.clip(classes[:, 1] / CLASSES, 0.01, 0.99)
            slope[:, 1] = ((values[some] < 0) / (1 - plus) - (values[some] > 0) / plus) / CLASSES
        slope[((classes < 0) & (slope > 0)) | ((classes > CLASSES) & (slope < 0))] = 0
        back = slope @ weights[2].T * (active > 0)
        changes = [inputs[some].T @ back, back.sum(axis=0), active.T @ slope, slope.sum(axis=0)]
        rate = 0.01 * min((step + 1) / 100, 1 - step / steps)
        for weight, (first, second), change in zip(weights, moments, changes, strict=True):
            first += 0.1 * (change - first)
            second += max(0.005, 1 / (step + 1)) * (change**2 - second)
            weight -= rate * (first / (np.sqrt(second) + 1e-8) + 0.01 * weight)
    record = _whole_numbers(weights, centre, spread)
    classes = Network({**record, "counts": [[1]]})(features)[0]
    return {**record, "counts": counted(classes, tokens)}


def _whole_numbers(weights: list[Floats], centre: Floats, spread: Floats) -> Record:
    first = weights[0].T / spread
    gain = np.minimum(127 / np.abs(first).max(axis=1) / (1 << HIDDEN_SHIFT), 64)
    first = np.rint(first * gain[:, None] * (1 << HIDDEN_SHIFT))
    bias = np.rint((weights[1] * gain + 0.5) * (1 << HIDDEN_SHIFT) - first @ centre)
    second = np.column_stack([8 * weights[2].T / gain, 32 + 8 * weights[3]]) * (1 << OUTPUT_SHIFT)
    return {
        "hidden": np.column_stack([first, bias]).astype(int).tolist(),
        "output": np.rint(second).astype(int).tolist(),
    }


def counted(classes: Ints, tokens: Ints) -> list[list[int]]:
    """Each class's table: what was seen, leaning on the prior where that is little."""
    seen = np.bincount(classes * TOKENS + tokens, minlength=CLASSES * TOKENS).reshape(CLASSES, -1)
    shares = seen + 300 * prior(np.arange(CLASSES, dtype=float))
    shares /= shares.sum(axis=1, keepdims=True)
    counts = 1 + (shares * (TOTAL - TOKENS)).astype(int)
    return [row[: np.flatnonzero(row > 1)[-1] + 1].tolist() for row in counts]
