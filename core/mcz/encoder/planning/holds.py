"""Finding holds, loops and gaps, and filling them with what is cheapest to code."""

import numpy as np

from ...arrays import Floats, Ints
from ...format.channels.holds import GAP, PINNED, REPEAT, run_heads


def find_kinds(values: Floats, parts: Ints, tolerance: float, shortest: int) -> Ints:
    """Marks in (parts, frames) the gaps and holds of `values` (channels, frames).

    A hold has at least `shortest` repeats. A frame in which all parts repeat is always one.
    """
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
            # Slow motion passes that test too, so runs that drift from their start are dropped.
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
