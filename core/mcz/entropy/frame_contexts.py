"""What the residuals of earlier frames tell: of the next residual, and of the rounding error.

A slowly moving coefficient is a staircase once rounded. From the same history that gives the
probabilities, the network estimates where between two stairs the true value lies.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .fields import Reader, Writer
from .fitted import CLASSES, log_scale, network

PLUS_COUNTS = (2 * np.arange(CLASSES) + 1) * 512
"""The count of a plus sign in each sign class."""
NUDGES = (np.arange(CLASSES) - 32) / 32
"""The estimated rounding error in each nudge class, in steps."""
_LARGEST = 1 << 20
# Running means over about 2^shift frames, in 256ths: five of each channel's residual, four of how
# far its prediction missed, and two of that over all channels. The last row is the prediction.
_SHIFTS = np.array([[0], [1], [2], [3], [5], [0], [2], [4], [6], [0], [3], [0]])
_INPUTS = np.array([0, 0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2])
_RELATIVE = np.array([[1]] * 5 + [[0]] * 6 + [[-1]]) << 8
FEATURES = len(_SHIFTS)
_RANGE = (1 << 16) - 1
_LOGS = log_scale(np.arange(_RANGE + 1, dtype=np.float32))
_SIGNED_LOGS = np.concatenate([-_LOGS[:0:-1], _LOGS])


class History(NamedTuple):
    """The running `means` (FEATURES, channels), and the residuals that they predict."""

    means: Ints
    prediction: Ints

    @classmethod
    def start(cls, channels: int) -> "History":
        means = np.zeros((FEATURES, channels), np.int64)
        means[5:-1] = 64
        return cls(means, np.zeros(channels, np.int64))

    def after(self, residuals: Ints) -> "History":
        inputs = np.empty((3, len(residuals)), np.int64)
        signed, missed, overall = inputs
        np.maximum(np.minimum(residuals, _LARGEST, out=signed), -_LARGEST, out=signed)
        np.abs(signed - self.prediction, out=missed)
        inputs <<= 8
        overall[:] = np.add.reduce(missed) // len(missed)
        means = inputs.take(_INPUTS, axis=0)
        means -= self.means
        means >>= _SHIFTS
        means += self.means
        means[-1] = 0
        speed = means[1]
        return History(means, (speed + np.where(speed < 0, 191, 64)) >> 8)

    def features(self) -> Floats:
        return _SIGNED_LOGS.take(self.means - _RELATIVE * self.prediction + _RANGE, mode="clip")

    def classes(self) -> Ints:
        """(3, channels): for the next residual's size and sign, and for the present nudge."""
        return network("frame")(self.features())


def follow(residuals: Ints) -> tuple[Ints, Floats]:
    """The predictions and features before each frame of `residuals`, and after the last."""
    history = History.start(residuals.shape[1])
    predictions = np.zeros((len(residuals) + 1, residuals.shape[1]), np.int64)
    features = np.empty((FEATURES, *predictions.shape), np.int16)
    features[:, 0] = history.features()
    for frame, row in enumerate(residuals, 1):
        history = history.after(row)
        predictions[frame], features[:, frame] = history.prediction, history.features()
    return predictions, features


def write(writer: Writer, misses: Ints, classes: Ints) -> None:
    """Writes the residuals less their predictions, given their `classes` (3, frames, channels)."""
    sizes, signs = classes[0].ravel(), classes[1].ravel()
    writer.values(misses.ravel(), network("frame").tables, sizes, PLUS_COUNTS[signs])


def read(reader: Reader, history: History, classes: Ints) -> Ints:
    """The residuals of one frame."""
    plus = PLUS_COUNTS[classes[1]].tolist()
    return history.prediction + reader.values(network("frame").tables, classes[0].tolist(), plus)
