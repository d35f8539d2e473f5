"""The fixed data of the format: context networks with their tables, and common bone names."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Floats, Ints
from .tokens import Tables

DATA = Path(__file__).parent.parent / "data"
CLASSES = 64
HIDDEN_SHIFT = 5
OUTPUT_SHIFT = 10
_CLASSES = np.arange(CLASSES)
_SHORT_ROW = 512


class Network:
    """A small integer network that tells from a value's context how large it is likely to be.

    It runs in float32, which is exact here: every partial sum is a whole number below 2^24 over a
    power of two, so neither the order of the sums nor fused multiplication can change it.
    """

    def __init__(self, record: Mapping[str, Any]) -> None:
        hidden = np.array(record["hidden"], np.float32) / (1 << HIDDEN_SHIFT)
        output = np.array(record["output"], np.float32) / (1 << OUTPUT_SHIFT)
        self._hidden, self._hidden_bias = hidden[:, :-1].copy(), hidden[:, -1:].copy()
        self._output, self._output_bias = output[:, :-1].copy(), output[:, -1:].copy()
        self._latest: tuple[Floats, Floats, Floats] | None = None
        self.tables = Tables(record["counts"])

    def __call__(self, features: Floats) -> Ints:
        """Classes (outputs, n) from whole-numbered `features` (inputs, n), each within ±192."""
        first, zeros, second = self._spread(features.shape[1])
        hidden = self._hidden.dot(features)
        hidden += first
        output = self._output.dot(np.floor(np.maximum(hidden, zeros, out=hidden), out=hidden))
        output += second
        return _CLASSES.take(output.astype(np.intp), mode="clip")

    def _spread(self, count: int) -> tuple[Floats, Floats, Floats]:
        """The biases, and the zero between them. On short rows, broadcasting them would be slow."""
        if count > _SHORT_ROW:
            return self._hidden_bias, np.zeros((), np.float32), self._output_bias
        spread = self._latest
        if spread is None or spread[0].shape[1] != count:
            first = self._hidden_bias.repeat(count, axis=1)
            spread = self._latest = first, 0 * first, self._output_bias.repeat(count, axis=1)
        return spread


def log_scale(counts: Floats) -> Floats:
    """8 log2(1 + n), in straight pieces and rounded down, for float32 whole numbers below 2^24."""
    return (((counts + np.float32(1)).view(np.int32) >> 20) - 127 * 8).astype(np.float32)


@cache
def network(name: str) -> Network:
    return Network(json.loads((DATA / f"{name}_network.json").read_bytes()))


@cache
def name_dictionary() -> bytes:
    """Deflate's preset dictionary: the words of names.txt, each ended by a zero byte."""
    return b"".join(word + b"\0" for word in (DATA / "names.txt").read_bytes().split())
