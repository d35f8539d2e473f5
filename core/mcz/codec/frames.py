"""Frame mode: each frame predicted from those already decoded, so that errors never add up."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..entropy import huffman
from ..entropy.fields import Reader, Writer, within
from ..entropy.frame_contexts import History
from .clips import by_axis, from_axes
from .track import LARGEST_CODE, step_sizes

CODES_PER_CHANGE = 16
_SHARES = 32


class Predictor:
    """An alpha-beta filter on the coefficients, which encoder and decoder run in step.

    The speed keeps `inertia` / 32 of itself each frame and takes on `pickup` / 32 of the residual.
    With both at zero, this is the paper's prediction from the previous frame.
    """

    def __init__(self, channels: int, inertia: int, pickup: int) -> None:
        self.inertia, self.pickup = inertia, pickup
        self.expected, self._speed = np.zeros((2, channels))
        self._started = False

    def advance(self, residuals: Floats) -> Floats:
        """The frame that is `residuals` off what was expected."""
        frame = self.expected + residuals
        if self._started:
            self._speed *= self.inertia / _SHARES
            self._speed += residuals * (self.pickup / _SHARES)
        self._started = True
        self.expected = frame + self._speed
        return frame


@dataclass(frozen=True)
class FrameBlock:
    """The residuals `integers` (frames, channels), in steps that `codes` give per frame."""

    codes: Ints
    integers: Ints

    def coefficients(self, predictor: Predictor) -> Floats:
        """(channels, frames)."""
        residuals = self.integers * step_sizes(self.codes)[:, None]
        return np.array([predictor.advance(row) for row in residuals]).T


class FrameRun:
    """The state from a key frame on, which carries over from block to block."""

    def __init__(self, channels: int, inertia: int, pickup: int, code: int) -> None:
        self.predictor = Predictor(channels, inertia, pickup)
        self._history = History(channels)
        self._channels, self._code = channels, code
        self._key = True

    def write(self, writer: Writer, block: FrameBlock, paper_width: int | None) -> None:
        integers = block.integers
        if self._key:
            writer.bits(self.predictor.inertia, 5)
            writer.bits(self.predictor.pickup, 5)
            writer.integer(self._code)
            writer.integers(integers[0])
            integers = integers[1:]
        changes = np.diff(block.codes, prepend=self._code) // CODES_PER_CHANGE
        if len(changes) > 1:
            writer.integers(changes)
        else:
            writer.integer(int(changes[0]))
        if paper_width is None:
            self._history.write(writer, integers)
        else:
            huffman.write(writer, by_axis(integers, paper_width))
        self._code, self._key = int(block.codes[-1]), False

    @classmethod
    def start(cls, reader: Reader, channels: int) -> "FrameRun":
        return cls(channels, reader.bits(5), reader.bits(5), reader.integer(LARGEST_CODE, "a step"))

    def read(self, reader: Reader, frames: int, paper_width: int | None) -> FrameBlock:
        rows = [reader.integers(self._channels)[None]] if self._key else []
        changes = reader.integers(frames) if frames > 1 else np.array([reader.integer()])
        within(changes, -LARGEST_CODE, LARGEST_CODE, "a step")
        codes = self._code + CODES_PER_CHANGE * changes.cumsum()
        within(codes, -LARGEST_CODE, LARGEST_CODE, "a step")
        if paper_width is None:
            rows.append(self._history.read(reader, frames - self._key))
        else:
            count = (frames - self._key) * self._channels // paper_width
            rows.append(from_axes(huffman.read(reader, count, paper_width), self._channels))
        self._code, self._key = int(codes[-1]), False
        return FrameBlock(codes, np.concatenate(rows))
