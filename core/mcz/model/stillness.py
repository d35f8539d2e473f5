"""Takes rounding noise off values that do not move, so that the codec finds them still."""

import numpy as np

from ..arrays import Floats


def settle(values: Floats, noise: Floats | float, rest: Floats | float) -> Floats:
    """`values` (frames, width) with each stretch that stays within `noise` made exactly constant.

    A stretch near `rest` gets that value. `noise` is one figure, or one per frame; no value moves
    by more than twice that.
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
    return np.where(still[:, None], anchors, values)


def _distances(a: Floats, b: Floats | float) -> Floats:
    return np.abs(np.subtract(a, b).T, order="C").max(axis=0)
