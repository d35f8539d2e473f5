"""Takes rounding noise off values that do not move, so that the codec finds them still."""

import numpy as np

from ..arrays import Flags, Floats

_STEADY_FRAMES, _LEAST_SHARE = 16, 0.25
"""Motion is steady if each of so many moves in a row goes at least this share of their mean."""


def settle(values: Floats, noise: Floats | float, rest: Floats | float) -> Floats:
    """`values` (frames, width) with each stretch that stays within `noise` made exactly constant.

    A stretch near `rest` gets that value. `noise` is one figure, or one per frame; no value moves
    by more than twice that. Steady motion is left alone, even if each move is within the noise.
    """
    limits = np.broadcast_to(noise, len(values))
    at_rest = _distances(values, rest) <= limits
    if at_rest.all():
        return np.broadcast_to(rest, values.shape)
    quiet = _distances(values[1:], values[:-1]) <= limits[1:] + limits[:-1]
    if not quiet.any():
        return values
    stretches = np.concatenate([[0], np.cumsum(~quiet)])
    starts = np.flatnonzero(np.concatenate([[True], ~quiet]))
    sizes = np.diff(starts, append=len(values))
    # The middle frame, not the mean: the ends of a hold may belong to the ease into it.
    middles = starts + sizes // 2
    anchors = np.where(at_rest[middles, None], rest, values[middles])[stretches]
    still = (_distances(values, anchors) <= 2 * limits) & (sizes > 1)[stretches]
    if (changed := still & (values != anchors).any(axis=1)).any():
        still &= ~_steady(values, limits, changed)
    return np.where(still[:, None], anchors, values)


def settle_rows(values: Floats, noise: Floats, rests: Floats) -> Floats:
    """`settle` for each row of `values` (rows, frames) alone. `noise` has that shape or a row's."""
    if (np.abs(values - rests[:, None]) <= noise).all():
        return np.broadcast_to(rests[:, None], values.shape)
    rows = zip(values, np.broadcast_to(noise, values.shape), rests, strict=True)
    return np.array([settle(row[:, None], limits, rest)[:, 0] for row, limits, rest in rows])


def _steady(values: Floats, limits: Floats, wanted: Flags) -> Flags:
    """The frames in steady motion that goes further than noise can. Only `wanted` ones are sure."""
    steady, count = np.zeros(len(values), bool), _STEADY_FRAMES
    far = _distances(values[count:], values[:-count]) > limits[count:] + limits[:-count]
    windows = np.flatnonzero(far)[:, None] + np.arange(count + 1)
    windows = windows[wanted[windows].any(axis=1)]
    moves = np.diff(values[windows], axis=1)
    mean = moves.mean(axis=1, keepdims=True)
    onward = (moves * mean).sum(axis=2) >= _LEAST_SHARE * (mean**2).sum(axis=2)
    steady[windows[onward.all(axis=1)]] = True
    return steady


def _distances(a: Floats, b: Floats | float) -> Floats:
    return np.abs(np.subtract(a, b).T, order="C").max(axis=0)
