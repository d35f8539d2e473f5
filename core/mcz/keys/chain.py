"""Least squares over a chain of cubic segments, in which neighbours share a key.

The unknowns are the changes to each key's value and slope. A segment's squared error is a quadratic
in the unknowns of its two keys: its *cost*. All that lies to one side of a key comes down to a
quadratic in that key's unknowns alone: a *side*. With the sides known, the exact effect of moving,
adding or removing a key follows from the segments that it touches.

With z the unknowns, a quadratic is z'Az - 2b'z + c. Arrays have one column per segment or key:

    side   rows 0-2: A (value², value * slope, slope²); 3-4: b
    cost   rows 0-4: as a side, for the first key; 5-9: the same for the second key;
           10-13: the part of A between them, first key's unknown by second key's; 14: c
"""

import numpy as np

from ..arrays import Floats

FIRST, SECOND, BETWEEN, CONSTANT = slice(0, 5), slice(5, 10), slice(10, 14), 14
ROWS = 15
FIXED = 1e18
"""On the diagonal of A, this keeps an unknown at zero."""

_FIXED_SIDE = np.array([FIXED, 0, FIXED, 0, 0], np.float32)[:, None]
_DEPTH = 3
"""A key feels 2 ** _DEPTH segments to each side at least. Its pull about halves with each."""


def sides(costs: Floats) -> tuple[Floats, Floats]:
    """What lies before each segment's first key, and after its second. The last key is fixed."""
    return _sides(costs, _DEPTH)


def _sides(costs: Floats, depth: int) -> tuple[Floats, Floats]:
    """By cyclic reduction: joins the segments in pairs, and solves that shorter chain."""
    count = costs.shape[1]
    before, after = np.empty((2, 5, count), costs.dtype)
    if count == 1 or depth == 0:
        before[:], after[:] = _FIXED_SIDE, _FIXED_SIDE
        before[:, 0] = 0
        before[:, 1:] = _forward(before[:, :-1], costs[:, :-1])[0]
        after[:, :-1] = _backward(after[:, 1:], costs[:, 1:])[0]
        return before, after
    pairs = count // 2
    left, right = (np.ascontiguousarray(costs[:, start : 2 * pairs : 2]) for start in (0, 1))
    joined = np.concatenate([_join(left, right), costs[:, 2 * pairs :]], axis=1)
    outer_before, outer_after = _sides(joined, depth - 1)
    before[:, ::2], after[:, 1::2] = outer_before, outer_after[:, :pairs]
    before[:, 1::2] = _forward(outer_before[:, :pairs], left)[0]
    after[:, : 2 * pairs : 2] = _backward(outer_after[:, :pairs], right)[0]
    after[:, -1] = outer_after[:, -1]
    return before, after


def first_keys(costs: Floats, before: Floats, after: Floats) -> tuple[Floats, Floats]:
    """The best change to the value and the slope of each segment's first key."""
    a, b, d, u, v = before + _backward(after, costs)[0]
    lean = b / a
    slope = (v - lean * u) / (d - lean * b)
    return u / a - lean * slope, slope


def least_error(before: Floats, segments: list[Floats], after: Floats) -> Floats:
    """The least that consecutive `segments` cost between two sides, up to the sides' constants."""
    total = np.zeros_like(before[0])
    for costs in segments:
        before, saved = _forward(before, costs)
        total += costs[CONSTANT] - saved
    a, b, d, u, v = before + after
    lean = b / a
    return total - u * u / a - np.square(v - lean * u) / (d - lean * b)


def _forward(before: Floats, costs: Floats) -> tuple[Floats, Floats]:
    """The side before each segment's second key, and what the first key's freedom saves."""
    p, q, r, s = costs[BETWEEN]
    return _eliminate(before + costs[FIRST], (p, q, r, s), costs[SECOND])


def _backward(after: Floats, costs: Floats) -> tuple[Floats, Floats]:
    p, q, r, s = costs[BETWEEN]
    return _eliminate(after + costs[SECOND], (p, r, q, s), costs[FIRST])


def _eliminate(gone: Floats, between: tuple[Floats, ...], kept: Floats) -> tuple[Floats, Floats]:
    """A Schur complement. `between` has a row per unknown of `gone`, a column per one of `kept`."""
    p, r, u, v, first, second, q, s = _whitened(gone, between)
    side = np.empty_like(kept)
    side[0] = kept[0] - (p * p * first + r * r * second)
    q_first, s_second = q * first, s * second
    side[1] = kept[1] - (p * q_first + r * s_second)
    side[2] = kept[2] - (q * q_first + s * s_second)
    u_first, v_second = u * first, v * second
    side[3] = kept[3] - (p * u_first + r * v_second)
    side[4] = kept[4] - (q * u_first + s * v_second)
    return side, u * u_first + v * v_second


def _whitened(side: Floats, between: tuple[Floats, ...]) -> tuple[Floats, ...]:
    """`between` and b in unknowns that make A diagonal, and the inverses of that diagonal."""
    a, b, d, u, v = side
    p, q, r, s = between
    first = 1 / a
    lean = b * first
    return p, r - lean * p, u, v - lean * u, first, 1 / (d - lean * b), q, s - lean * q


def _join(left: Floats, right: Floats) -> Floats:
    """The cost of two segments in a row, with the key between them at its best. Leaves c out."""
    shared = left[SECOND] + right[FIRST]
    p, q, r, s = left[BETWEEN]
    back, on = (p, r, q, s), tuple(right[BETWEEN])
    joined = np.zeros_like(left)
    joined[FIRST] = _eliminate(shared, back, left[FIRST])[0]
    joined[SECOND] = _eliminate(shared, on, right[SECOND])[0]
    p, r, _, _, first, second, q, s = _whitened(shared, back)
    e, g, _, _, _, _, f, h = _whitened(shared, on)
    p, q, r, s = p * -first, q * -first, r * -second, s * -second
    joined[BETWEEN] = p * e + r * g, p * f + r * h, q * e + s * g, q * f + s * h
    return joined
