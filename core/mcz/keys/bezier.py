"""A fitted curve as Blender stores it."""

from dataclasses import astuple, dataclass

import numpy as np

from ..arrays import Flags, Floats, Ints
from .segments import CLOSING, EXACT, Keys

_MOST_UNEVEN = 16
"""Blender turns an aligned left handle by the right one, whose rounding a longer one magnifies."""
_SAME_FRAME = 0.01


@dataclass(frozen=True, eq=False)
class BezierCurve:
    """Keys on whole frames. Each handle reaches a third of the way to the next key.

    Attributes:
        frames: (keys,), counted from the first sample.
        values: (keys,).
        slopes: (keys, 2), per frame, on the left and on the right.
        steps: (keys,), true where the value stays until the next key and then jumps.
    """

    frames: Floats
    values: Floats
    slopes: Floats
    steps: Flags

    @classmethod
    def flat(cls, frames: Ints, values: Floats) -> "BezierCurve":
        """Keys with level handles."""
        count = len(frames)
        return cls(frames.astype(np.float64), values, np.zeros((count, 2)), np.zeros(count, bool))

    @classmethod
    def of(cls, keys: Keys, unit: float) -> "BezierCurve":
        """From the keys of one curve, in which a corner is two keys, and a value of 1 is `unit`."""
        closing = keys.flags & CLOSING > 0
        rights = np.flatnonzero(np.append(~closing[:-1], True))
        lefts = rights - np.append(False, closing[:-1])[rights]
        values = keys.values[rights].astype(np.float64) * unit
        slopes = np.column_stack([keys.slopes[lefts], keys.slopes[rights]]).astype(np.float64)
        steps = (keys.flags[rights] & EXACT > 0) & (np.diff(values, append=values[-1]) != 0)
        # A step says nothing of the slope with which the next key is reached.
        slopes[1:, 0] = np.where(steps[:-1], slopes[1:, 1], slopes[1:, 0])
        frames = (keys.places[rights] - keys.places[0]).astype(np.float64)
        return cls(frames, values, slopes * unit, steps)

    def __len__(self) -> int:
        return len(self.frames)

    @property
    def smooth(self) -> Flags:
        """The keys whose two handles lie on one line, and may be tied to each other."""
        smooth, gaps = self.slopes[:, 0] == self.slopes[:, 1], np.diff(self.frames)
        smooth[1:-1] &= gaps[:-1] <= _MOST_UNEVEN * gaps[1:]
        return smooth

    def with_keys_at(self, frames: Floats) -> "BezierCurve":
        """The same curve, with a key on each of `frames` too. A lone key is taken for a hold."""
        new = frames[np.abs(frames[:, None] - self.frames).min(axis=1) > _SAME_FRAME]
        before = np.clip(self.frames.searchsorted(new) - 1, 0, len(self) - 1)
        after = np.minimum(before + 1, len(self) - 1)
        is_level = self.steps[before] | (after == before) | (new < self.frames[0])
        gaps = np.where(is_level, 1, self.frames[after] - self.frames[before])
        along = (new - self.frames[before]) / gaps * ~is_level
        # The cubic from one key to the next is value + a t + b t^2 + c t^3, with t from 0 to 1.
        rise, a = self.values[after] - self.values[before], self.slopes[before, 1] * gaps
        c = a + self.slopes[after, 0] * gaps - 2 * rise
        b = rise - a - c
        values = self.values[before] + along * (a + along * (b + along * c))
        slopes = (a + along * (2 * b + 3 * along * c)) / gaps * ~is_level
        steps = self.steps[before]
        order = np.argsort(np.append(self.frames, new))
        parts = zip(astuple(self), (new, values, np.column_stack([slopes] * 2), steps), strict=True)
        return BezierCurve(*(np.concatenate(pair)[order] for pair in parts))

    def points(self, first_frame: int) -> Floats:
        """(3, keys, 2) in float32: the left handles, keys and right handles as frame and value."""
        gaps = np.diff(self.frames) if len(self) > 1 else np.ones(1)
        reach = np.concatenate([gaps[:1], gaps, gaps[-1:]])[: len(self) + 1] / 3
        frames = self.frames + first_frame
        points = np.empty((3, len(self), 2), np.float32)
        points[..., 0] = frames - reach[:-1], frames, frames + reach[1:]
        # Late frames round coarsely. Going by the rounded handle keeps its slope.
        slopes = np.array([self.slopes[:, 0], np.zeros(len(self)), self.slopes[:, 1]])
        points[..., 1] = self.values + slopes * (points[..., 0] - frames)
        return points
