"""Context coding of quantised residuals, a frame at a time and from earlier frames only."""

import numpy as np

from ..arrays import Floats, Ints
from .fields import Reader, Writer
from .fitted import CLASSES, log_scale, network

PLUS_COUNTS = (2 * np.arange(CLASSES) + 1) * 512
"""The count of a plus sign in each sign class."""
_LARGEST = 255
# Running means of each channel's residual, of its size, and of the frame's mean size, each over
# about 2^shift frames.
_SHIFTS = np.array([[0], [1], [2], [4], [0], [1], [3], [5], [0], [3]])
_INPUTS = np.array([0, 0, 0, 0, 1, 1, 1, 1, 2, 2])
FEATURES = len(_SHIFTS)
_RANGE = _LARGEST << 8
_LOGS = log_scale(np.arange(_RANGE + 1, dtype=np.float32))
_SIGNED_LOGS = np.concatenate([_LOGS, -_LOGS[:0:-1]])
_VALUES_AT_ONCE = 1 << 13


class History:
    """What the residuals since the last key frame tell of the next ones."""

    def __init__(self, channels: int) -> None:
        self._means = np.zeros((FEATURES, channels), np.int64)
        self._means[4:] = 64
        self._inputs = np.zeros((3, channels), np.int64)

    def features(self) -> Floats:
        return _SIGNED_LOGS[self._means]

    def learn(self, residuals: Ints) -> None:
        signed, size, mean = self._inputs
        np.maximum(np.minimum(residuals, _LARGEST, out=signed), -_LARGEST, out=signed)
        signed <<= 8
        np.abs(signed, out=size)
        mean[:] = np.add.reduce(size) // len(size)
        change = self._inputs[_INPUTS]
        change -= self._means
        change >>= _SHIFTS
        self._means += change

    def run(self, residuals: Ints) -> Floats:
        """Learns `residuals` (frames, channels) and gives the features that preceded each."""
        features = np.empty((FEATURES, *residuals.shape), np.float32)
        for frame, row in enumerate(residuals):
            features[:, frame] = self.features()
            self.learn(row)
        return features.reshape(FEATURES, -1)

    def write(self, writer: Writer, residuals: Ints) -> None:
        model = network("frame")
        count = max(1, _VALUES_AT_ONCE // residuals.shape[1])
        for start in range(0, len(residuals), count):
            some = residuals[start : start + count]
            sizes, signs = model(self.run(some))
            writer.values(some.ravel(), model.tables, sizes, PLUS_COUNTS[signs])

    def read(self, reader: Reader, frames: int) -> Ints:
        model = network("frame")
        residuals = np.empty((frames, self._means.shape[1]), np.int64)
        for row in residuals:
            classes = model(self.features())
            row[:] = reader.values(
                model.tables, classes[0].tolist(), PLUS_COUNTS[classes[1]].tolist()
            )
            self.learn(row)
        return residuals
