"""Exceptions to the transform: parts that hold still, close a loop or are missing.

Quantisation noise would make a still part wobble. So the decoder overwrites such samples, and the
encoder is free to put in their place whatever is cheapest to code.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Flags, Floats, Ints

FREE, REPEAT, PINNED, LOOP, GAP = range(5)
"""As transformed; as in the frame before; a stored value; as in the block's first frame; NaN."""
KINDS = 5


@dataclass(frozen=True)
class Holds:
    """The exceptions in one block.

    Attributes:
        kinds: (moving parts, frames), one of the constants above.
        parts: Per moving channel, its row in `kinds`.
        pins: The values of the pinned samples, channel by channel, as multiples of `grid`.
    """

    kinds: Ints
    parts: Ints
    pins: Ints
    grid: float

    @classmethod
    def pinning(cls, kinds: Ints, parts: Ints, values: Floats, grid: float) -> "Holds":
        pins = values[kinds[parts] == PINNED] if kinds.any() else values[:0, 0]
        return cls(kinds, parts, np.rint(pins / grid).astype(np.int64), grid)

    @cached_property
    def rows(self) -> Ints:
        """The channels that have any exception."""
        return np.flatnonzero(self.kinds.max(axis=1)[self.parts])

    @cached_property
    def sources(self) -> Ints:
        """(rows, frames): the frame that each sample is copied from; -1 is before the block."""
        kinds = self.kinds[self.parts[self.rows]]
        sources = run_heads(kinds == REPEAT)
        return np.where(np.take_along_axis(kinds, np.maximum(sources, 0), 1) == LOOP, 0, sources)

    @cached_property
    def _stored(self) -> tuple[Flags, Floats]:
        """(rows, frames): which samples do not come from the transform, and their values."""
        kinds = self.kinds[self.parts[self.rows]]
        values = np.where(kinds == GAP, np.nan, 0)
        values[kinds == PINNED] = self.pins * self.grid
        return (kinds == GAP) | (kinds == PINNED), values

    @cached_property
    def _overwritten(self) -> tuple[Ints, Ints, Ints, Flags, Floats]:
        """Each sample that has an exception: its channel and frame, the frame that it is copied
        from, whether that one is stored, and the stored value.
        """
        stored, pins = self._stored
        rows, frames = np.nonzero(stored | (self.sources != np.arange(self.sources.shape[1])))
        sources = self.sources[rows, frames]
        return self.rows[rows], frames, sources, stored[rows, sources], pins[rows, sources]

    def at(self, values: Floats, frames: Ints) -> Floats:
        """Some distinct `frames` of what `apply` gives, in a block that begins with a key frame."""
        result = values.take(frames, axis=1)
        if len(self.rows):
            rows, own, sources, stored, pins = self._overwritten
            places = np.full(values.shape[1], -1, np.intp)
            places[frames] = np.arange(len(frames))
            some = np.flatnonzero(places[own] >= 0)
            copies = np.where(stored[some], pins[some], values[rows[some], sources[some]])
            result[rows[some], places[own[some]]] = copies
        return result

    def free(self, frames: Ints) -> Flags:
        """(moving channels, `frames`): the samples that come straight from the transform."""
        return (self.kinds[:, frames] == FREE)[self.parts]

    def frames_showing(self, changed: Flags) -> Flags:
        """The frames that hold, or repeat, any of the `changed` samples (channels, frames)."""
        some = np.flatnonzero(changed[self.rows].sum(axis=1))
        copies = np.take_along_axis(changed[self.rows[some]], self.sources[some], axis=1)
        return np.vstack([changed, copies]).max(axis=0)

    def pinned_at(self, frames: Ints) -> Ints:
        """`kinds` with every sample of `frames` pinned, or else the sample that it repeats."""
        sources = np.tile(frames, (len(self.kinds), 1))
        sources[self.parts[self.rows]] = self.sources[:, frames]
        wanted = np.zeros(self.kinds.shape, bool)
        np.put_along_axis(wanted, sources, True, axis=1)
        return np.where(wanted & (self.kinds == FREE), PINNED, self.kinds).astype(np.uint8)

    def apply(self, values: Floats, before: Floats | None = None) -> Floats:
        """Overwrites `values` (moving channels, frames), which follow the frame `before`."""
        if len(self.rows):
            rows = np.zeros((len(self.rows), values.shape[1] + 1))
            rows[:, :-1] = np.where(*self._stored, values[self.rows])
            if before is not None:
                rows[:, -1] = before[self.rows]
            values[self.rows] = np.take_along_axis(rows, self.sources, axis=1)
        return values


def run_heads(repeats: Flags) -> Ints:
    """Per sample, the latest frame up to it that is not a repeat, or -1."""
    frames = np.arange(repeats.shape[1], dtype=np.int32)
    return np.maximum.accumulate(np.where(repeats, -1, frames), axis=1)


def compact_parts(parts: Ints) -> Ints:
    """The rising `parts` of the moving channels, numbered from 0 without holes."""
    return np.cumsum(np.diff(parts, prepend=parts[:1]) != 0)
