"""Exceptions to the transform: parts that hold still, close a loop or are missing.

Quantisation noise would make a still part wobble. So the decoder overwrites such samples, and the
encoder is free to put in their place whatever is cheapest to code.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Flags, Floats, Ints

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
        sources = _run_heads(kinds == REPEAT)
        return np.where(np.take_along_axis(kinds, np.maximum(sources, 0), 1) == LOOP, 0, sources)

    @cached_property
    def _stored(self) -> tuple[Flags, Floats]:
        """(rows, frames): which samples do not come from the transform, and their values."""
        kinds = self.kinds[self.parts[self.rows]]
        values = np.where(kinds == GAP, np.nan, 0)
        values[kinds == PINNED] = self.pins * self.grid
        return (kinds == GAP) | (kinds == PINNED), values

    def at(self, values: Floats, frames: Ints) -> Floats:
        """Some `frames` of what `apply` would make of `values` in a key block."""
        result = values.take(frames, axis=1)
        if len(self.rows):
            stored, pins = self._stored
            rows, sources = np.arange(len(self.rows))[:, None], self.sources[:, frames]
            free = values[self.rows[:, None], sources]
            result[self.rows] = np.where(stored[rows, sources], pins[rows, sources], free)
        return result

    def free(self, frames: Ints) -> Flags:
        """(moving channels, `frames`): the samples that come straight from the transform."""
        return (self.kinds[:, frames] == FREE)[self.parts]

    def showing(self, changed: Flags) -> Flags:
        """The frames that show any of the `changed` samples (moving channels, frames)."""
        some = np.flatnonzero(changed[self.rows].sum(axis=1))
        copies = np.take_along_axis(changed[self.rows[some]], self.sources[some], axis=1)
        return np.vstack([changed, copies]).max(axis=0)

    def pinned_at(self, frames: Ints) -> Ints:
        """The kinds with a pin at each sample that `frames` take a value from."""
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


def _run_heads(repeats: Flags) -> Ints:
    """Per sample, the latest frame up to it that is not a repeat, or -1."""
    frames = np.arange(repeats.shape[1], dtype=np.int32)
    return np.maximum.accumulate(np.where(repeats, -1, frames), axis=1)


def compact_parts(parts: Ints) -> Ints:
    """The rising `parts` of the moving channels, numbered from 0 without holes."""
    return np.cumsum(np.diff(parts, prepend=parts[:1]) != 0)


def find_kinds(values: Floats, parts: Ints, tolerance: float, shortest: int) -> Ints:
    """The gaps in `values`, the runs of `shortest` repeats or more, and repeats of everything."""
    kinds = np.zeros((parts[-1] + 1, values.shape[1]), np.uint8)
    if values.shape[1] == 2 and np.abs(values[:, 1] - values[:, 0]).min() > tolerance:
        return kinds  # The usual frame of a stream, in which everything moves.
    edges = np.flatnonzero(np.diff(parts, prepend=-1, append=-1)).tolist()
    count = max(1, (1 << 17) // values.shape[1])
    frozen = np.ones(values.shape[1], bool)
    for first in range(0, len(kinds), count):
        some = kinds[first : first + count]
        rows = values[edges[first] : edges[first + len(some)]]
        starts = np.array(edges[first : first + len(some)]) - edges[first]
        own = parts[edges[first] : edges[first + len(some)]] - first
        repeats = np.zeros(some.shape, bool)
        same = np.abs(rows[:, 1:] - rows[:, :-1]) <= tolerance
        if same.any():
            repeats[:, 1:] = np.logical_and.reduceat(same, starts)
        if repeats.any():
            # Slow motion also passes the test from frame to frame.
            drift = np.abs(rows - np.take_along_axis(rows, _run_heads(repeats)[own], axis=1))
            drifted = np.logical_or.reduceat(drift > 2 * tolerance, starts)
            repeats &= _run_heads(~drifted) <= _run_heads(repeats)
            last = values.shape[1] - 1
            ends = last - _run_heads(repeats[:, ::-1])[:, ::-1]
            some[repeats & (ends - _run_heads(repeats) > shortest)] = REPEAT
        some[np.isnan(rows[starts])] = GAP
        frozen &= repeats.min(axis=0)
    kinds[:, frozen] = REPEAT
    return kinds


def close_loops(kinds: Ints, ends: Floats, parts: Ints, tolerance: float, kind: int) -> None:
    """Marks the parts whose two `ends` (moving channels, 2) agree, with `kind` LOOP or PINNED."""
    starts = np.flatnonzero(np.diff(parts, prepend=-1))
    looped = np.logical_and.reduceat(np.abs(ends[:, 1] - ends[:, 0]) <= tolerance, starts)
    for part in np.flatnonzero(looped):
        if head := np.flatnonzero(kinds[part] != REPEAT)[-1]:
            kinds[part, head] = kind
            if kind == PINNED:
                kinds[part, 0] = PINNED


def pin_runs(kinds: Ints, frames: Ints) -> None:
    """Gives a stored value to each run of repeats that reaches one of `frames` from before.

    A block starting there cannot look back, and with one stored value the hold stays seamless.
    """
    for part in np.flatnonzero((kinds[:, frames] == REPEAT).any(axis=1)):
        crossed = frames[kinds[part, frames] == REPEAT]
        heads = _run_heads(kinds[part : part + 1] == REPEAT)[0, crossed]
        kinds[part, heads] = kinds[part, crossed] = PINNED


def settled(values: Floats, kinds: Ints, parts: Ints) -> Floats:
    """`values` with every repeat made exact, so that all pins of one hold round alike."""
    repeats, exact = kinds == REPEAT, values
    for part in np.flatnonzero(repeats.any(axis=1)):
        rows = np.flatnonzero(parts == part)
        held = values[rows][:, _run_heads(repeats[part : part + 1])[0]]
        if not np.array_equal(held, values[rows], equal_nan=True):
            exact = values.copy() if exact is values else exact
            exact[rows] = held
    return exact


def bridged(values: Floats, kinds: Ints, parts: Ints) -> Floats:
    """`values` with straight lines in place of the repeats, which makes stepped keys cheap."""
    repeats = kinds == REPEAT
    repeats[:, :1] = False
    values = np.array(values, order="C") if repeats.any() else np.ascontiguousarray(values)
    frames = np.arange(values.shape[1])
    for row in np.flatnonzero(repeats.any(axis=1)[parts]):
        known = ~repeats[parts[row]]
        values[row] = np.interp(frames, frames[known], values[row, known])
    return values


def without_gaps(values: Floats, axes: Ints, *, causal: bool) -> Floats:
    """`values` with each missing point carried along by the others. `axes` is per channel."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    values = values.copy()
    frames = np.arange(values.shape[1])
    for axis in np.unique(axes):
        rows = np.flatnonzero(axes == axis)
        moves = np.diff(values[rows], axis=1, prepend=0)
        drift = np.cumsum(np.nansum(moves, axis=0) / np.maximum(np.isfinite(moves).sum(axis=0), 1))
        for row in rows[missing[rows].any(axis=1)]:
            known, own = ~missing[row], values[row] - drift
            if causal or not known.any():
                own = np.append(own, 0)[_run_heads(missing[row : row + 1])[0]]
            else:
                own = np.interp(frames, frames[known], own[known])
            values[row, ~known] = (own + drift)[~known]
    return values
