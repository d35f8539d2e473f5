"""Finding holds, loops and gaps, and filling them with what is cheapest to code."""

import numpy as np

from ...arrays import Flags, Floats, Ints
from ...format.channels.holds import GAP, PINNED, REPEAT, run_heads
from .smoothness import window_sums

CREEP_FRAMES = 8
"""So many moves in one direction are motion, however small. Noise does that once in 180,000."""
_ROUNDING = 1e-13  # Smaller moves than this come from float64.


def find_kinds(
    values: Floats, parts: Ints, tolerance: float, shortest: int, *, causal: bool
) -> Ints:
    """Marks in (parts, frames) the gaps and holds of `values` (channels, frames).

    A hold has at least `shortest` repeats. A frame in which all parts repeat is always one.
    If `causal`, a slow start counts as a hold until it has shown itself to be motion.
    """
    kinds = np.zeros((parts[-1] + 1, values.shape[1]), np.uint8)
    edges = np.flatnonzero(np.diff(parts, prepend=-1, append=-1)).tolist()
    count = max(1, (1 << 17) // values.shape[1])
    frozen = np.ones(values.shape[1], bool)
    for first in range(0, len(kinds), count):
        some = kinds[first : first + count]
        rows = values[edges[first] : edges[first + len(some)]]
        starts = np.array(edges[first : first + len(some)]) - edges[first]
        own = parts[edges[first] : edges[first + len(some)]] - first
        repeats = np.zeros(some.shape, bool)
        moves = rows[:, 1:] - rows[:, :-1]
        same = np.abs(moves) <= tolerance
        if same.any():
            repeats[:, 1:] = np.logical_and.reduceat(same, starts)
        if len(unsure := np.flatnonzero((repeats[own, 1:] & (moves != 0)).any(axis=1))):
            same[unsure] &= ~creeping(moves[unsure], causal=causal)
            repeats[:, 1:] = np.logical_and.reduceat(same, starts)
        if repeats.any():
            # Slow and noisy motion passes those tests too, so runs that drift away are dropped.
            drift = np.abs(rows - np.take_along_axis(rows, run_heads(repeats)[own], axis=1))
            drifted = np.logical_or.reduceat(drift > 2 * tolerance, starts)
            repeats &= run_heads(~drifted) <= run_heads(repeats)
            last = values.shape[1] - 1
            ends = last - run_heads(repeats[:, ::-1])[:, ::-1]
            some[repeats & (ends - run_heads(repeats) > shortest)] = REPEAT
        some[np.isnan(rows[starts])] = GAP
        frozen &= repeats.min(axis=0)
    kinds[:, frozen] = REPEAT
    return kinds


def creeping(moves: Floats, *, causal: bool) -> Flags:
    """Which `moves` (channels, n) are among `CREEP_FRAMES` in one direction, or end so many."""
    signs = (moves > _ROUNDING).astype(np.int8) - (moves < -_ROUNDING)
    margin = CREEP_FRAMES - 1
    ends = np.abs(window_sums(np.pad(signs, ((0, 0), (margin, 0))), CREEP_FRAMES)) == CREEP_FRAMES
    return ends if causal else window_sums(np.pad(ends, ((0, 0), (0, margin))), CREEP_FRAMES) > 0


def close_loops(kinds: Ints, ends: Floats, parts: Ints, tolerance: float, kind: int) -> None:
    """Gives `kind`, LOOP or PINNED, to the last new value of each part whose two `ends` agree."""
    starts = np.flatnonzero(np.diff(parts, prepend=-1))
    looped = np.logical_and.reduceat(np.abs(ends[:, 1] - ends[:, 0]) <= tolerance, starts)
    for part in np.flatnonzero(looped):
        if head := np.flatnonzero(kinds[part] != REPEAT)[-1]:
            kinds[part, head] = kind
            if kind == PINNED:
                kinds[part, 0] = PINNED


def pin_crossing_holds(kinds: Ints, frames: Ints) -> None:
    """Pins each hold that reaches one of `frames`, where a block starts and cannot look back."""
    for part in np.flatnonzero((kinds[:, frames] == REPEAT).any(axis=1)):
        crossed = frames[kinds[part, frames] == REPEAT]
        heads = run_heads(kinds[part : part + 1] == REPEAT)[0, crossed]
        kinds[part, heads] = kinds[part, crossed] = PINNED


def with_exact_repeats(values: Floats, kinds: Ints, parts: Ints) -> Floats:
    """`values` with every repeat made exact, so that all pins of one hold round alike."""
    repeats, exact = kinds == REPEAT, values
    for part in np.flatnonzero(repeats.any(axis=1)):
        rows = np.flatnonzero(parts == part)
        held = values[rows][:, run_heads(repeats[part : part + 1])[0]]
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


def bends(values: Floats, kinds: Ints, grid: float) -> Floats:
    """What to add to `values` so that they meet their pins, which are on the grid, with no jump.

    That is at most half a grid line, spread evenly between two pins. `kinds` is per channel here.
    """
    added, frames = np.zeros(values.shape), np.arange(values.shape[1])
    for row in np.flatnonzero((kinds == PINNED).any(axis=1)):
        pinned = np.flatnonzero(kinds[row, run_heads(kinds[row : row + 1] == REPEAT)[0]] == PINNED)
        exact = values[row, pinned]
        added[row] = np.interp(frames, pinned, np.rint(exact / grid) * grid - exact)
    return added


def without_gaps(values: Floats, axes: Ints, *, causal: bool) -> Floats:
    """`values` with each gap filled by moving with the other points. `axes` is per channel."""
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
                own = np.append(own, 0)[run_heads(missing[row : row + 1])[0]]
            else:
                own = np.interp(frames, frames[known], own[known])
            values[row, ~known] = (own + drift)[~known]
    return values
