"""What the residuals of earlier frames tell: of the next residual, and of the rounding error.

A slowly moving coefficient is a staircase once rounded. From the same history that gives the
probabilities, the network estimates where between two stairs the true value lies.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ... import accelerator
from ...arrays import Floats, Ints
from .fields import FieldReader, FieldWriter
from .fitted import CLASSES, log_scale, network

PLUS_COUNTS = (2 * np.arange(CLASSES) + 1) * 512
"""The count of a plus sign in each sign class."""
NUDGES = (np.arange(CLASSES) - 32) / 32
"""The estimated rounding error in each nudge class, in steps."""
# Running means over about 2^shift frames, in 256ths: five of each channel's residual, four of how
# far its prediction missed, and two of that over all channels.
_SHIFTS = np.array([[0], [1], [2], [3], [5], [0], [2], [4], [6], [0], [3]])
_ROUNDING = np.array([64, 191])
"""A mean counts as the next whole number from three quarters of the way there."""
_RANGE = (1 << 16) - 1
_LOGS = log_scale(np.arange(_RANGE + 1, dtype=np.float32))
_SIGNED_LOGS = np.concatenate([-_LOGS[:0:-1], _LOGS])
_VALUES_AT_ONCE = 1 << 12


class History(NamedTuple):
    """The running `means` (11, channels), and the residuals that they predict.

    Each frame costs a few NumPy calls on short rows, so their number is what counts here.
    """

    means: Ints
    prediction: Ints
    shifts: Ints
    known_classes: Ints | None = None

    @classmethod
    def start(cls, channels: int) -> "History":
        means = np.zeros((len(_SHIFTS), channels), np.int64)
        means[5:] = 64
        return cls(means, np.zeros(channels, np.int64), _SHIFTS.repeat(channels, axis=1))

    def after(self, residuals: Ints) -> "History":
        before, prediction, shifts, _ = self
        if accelerator.in_use():
            from ...compiled.entropy import follow_frames

            means, predictions, classes = follow_frames(before, prediction, residuals[None])
            return History(means, predictions[0], shifts, classes[:, 0])
        means = np.empty(before.shape, np.int64)
        means[:5] = residuals
        means[5:] = abs(residuals - prediction)
        means <<= 8
        means[9:] = np.add.reduce(means[5]) // len(residuals)
        means -= before
        means >>= shifts
        means += before
        return History(means, _predicted(means[1]), shifts)

    def classes(self) -> Ints:
        """(3, channels): for the next residual's size and sign, and for the present nudge."""
        if self.known_classes is not None:
            return self.known_classes
        return network("frame")(_features(self.means, self.prediction))


def _predicted(speeds: Ints) -> Ints:
    return (speeds + _ROUNDING.take(speeds >> 63)) >> 8


def _features(means: Ints, prediction: Ints) -> Floats:
    places = means + _RANGE
    places[:5] -= prediction << 8
    return _SIGNED_LOGS.take(places, mode="clip")


def classified(residuals: Ints) -> tuple[Ints, Ints]:
    """Predictions and classes (3, frames + 1, channels) before each frame and after the last."""
    channels = residuals.shape[1]
    if accelerator.in_use():
        from ...compiled.entropy import follow_frames

        start = History.start(channels)
        _, predictions, classes = follow_frames(start.means, start.prediction, residuals)
        first = start.classes().astype(np.uint8)[:, None]
        return np.vstack([start.prediction, predictions]), np.hstack([first, classes])
    model = network("frame")
    batches = [(some, model(features).astype(np.uint8)) for some, features in follow(residuals)]
    predictions, classes = (np.concatenate(part, -1) for part in zip(*batches, strict=True))
    return predictions.reshape(-1, channels), classes.reshape(3, -1, channels)


def follow(residuals: Ints) -> Iterator[tuple[Ints, Floats]]:
    """Predictions and features before each frame of `residuals` and after the last, in batches.

    This is `History.after` for an encoder that knows all the frames, and so needs fewer calls.
    """
    last, prediction, shifts, _ = History.start(residuals.shape[1])
    yield prediction, _features(last, prediction)
    count = max(1, _VALUES_AT_ONCE // len(prediction))
    for start in range(0, len(residuals), count):
        some = residuals[start : start + count]
        means = np.empty((len(some), *last.shape), np.int64)
        means[:, :5] = some[:, None] << 8
        _smooth(means[:, :5], last[:5], shifts[:5])
        predictions = _predicted(means[:, 1])
        missed = abs(some - np.vstack([prediction, predictions[:-1]])) << 8
        means[:, 5:9] = missed[:, None]
        means[:, 9:] = (missed.sum(axis=1) // len(prediction))[:, None, None]
        _smooth(means[:, 5:], last[5:], shifts[5:])
        last, prediction = means[-1], predictions[-1]
        flat = means.swapaxes(0, 1).reshape(len(last), -1)
        yield predictions.ravel(), _features(flat, predictions.ravel())


def _smooth(frames: Ints, before: Ints, shifts: Ints) -> None:
    """Turns the inputs in `frames` into running means, in place."""
    for means in frames:
        means -= before
        means >>= shifts
        means += before
        before = means


def write(writer: FieldWriter, misses: Ints, classes: Ints) -> None:
    """Writes the residuals less their predictions, given their `classes` (3, frames, channels)."""
    count = max(1, 4 * _VALUES_AT_ONCE // misses.shape[1])
    for start in range(0, len(misses), count):
        sizes, signs = classes[:2, start : start + count].reshape(2, -1)
        some = misses[start : start + count].ravel()
        writer.values(some, network("frame").tables, sizes, PLUS_COUNTS[signs])


def read(reader: FieldReader, history: History, classes: Ints) -> Ints:
    """The residuals of one frame."""
    residuals = history.prediction.copy()
    tables, sizes = network("frame").tables, classes[0].tolist()
    reader.add_values(residuals.data, tables, sizes, lambda at: 1024 * classes.item(1, at) + 512)
    return residuals
