"""Finds what a fit must keep as it is: holds, steps, corners, and the seam of a loop.

Values here are in tolerances: a change of 1 moves some bone by its bound.
"""

import numpy as np

from ..arrays import Flags, Floats
from .segments import CLOSING, EXACT, FIXED_SLOPE, FIXED_VALUE, Keys

_SHORTEST_HOLD = 4
"""In frame intervals. Capture data repeats a rounded value for a frame or two by chance."""
_LEAST_JUMP = 1.0
"""A smaller jump between two holds is the rounding of a slow motion, and no step."""
_STEP_CONTRAST = 8.0
"""A step is this many times as large as the noise in the holds beside it."""
_LEAST_CORNER = 1.0
_CORNER_CONTRAST = 6.0
"""At a corner the slope changes this many times as much as in the frames around it."""
_EASE = 2.0
"""A motion eases out of a hold if its second frame moves at least this many times as far as its
first. From rest at a constant acceleration it is 3 times."""


def find_steps(rises: Floats, stepped: Flags | bool = False, noise: float = 0.0) -> Flags:
    """(curves, frames - 1): where a curve jumps at the end of the interval.

    That is where the source's keys say so, in `stepped`, and where they were baked from such keys:
    a large jump with no motion just before or after it. Beside a jump that is far larger, a rise
    of up to `noise` counts as no motion.
    """
    sizes = np.abs(rises)
    # An action often ends on the key that it jumps to, and holds from there on.
    beside = np.pad(sizes, ((0, 0), (1, 1)), constant_values=((0, 0), (np.inf, 0)))
    around = np.maximum(beside[:, :-2], beside[:, 2:])
    lone = around <= noise
    large = lone & (sizes > _LEAST_JUMP + noise * (around > 0) + _STEP_CONTRAST * around)
    # When the whole pose steps, so do the curves that change only a little.
    pose_steps = large.any(axis=0) & lone.all(axis=0) & (sizes > around)
    return (stepped | large | pose_steps) & (rises != 0)


def find_holds(rises: Floats, steps: Flags) -> Flags:
    """(curves, frames - 1): the intervals over which a curve must stay exactly still."""
    still = rises == 0
    edges = np.diff(np.pad(still, ((0, 0), (1, 1))).astype(np.int8), axis=1)
    (curves, starts), (_, ends) = np.nonzero(edges > 0), np.nonzero(edges < 0)
    beside_step = np.pad(steps, ((0, 0), (1, 1)))
    held = ends - starts >= _SHORTEST_HOLD
    # The treads of a fine staircase: each is one small rise from the next.
    sizes = np.pad(np.abs(rises), ((0, 0), (1, 1)))
    joined = (curves[1:] == curves[:-1]) & (starts[1:] == ends[:-1] + 1)
    joined &= sizes[curves[1:], starts[1:]] <= _LEAST_JUMP
    held[1:-1] &= ~(joined[1:] & joined[:-1])
    held |= beside_step[curves, starts] | beside_step[curves, ends + 1]
    marks = np.zeros(edges.shape, np.int8)
    marks[curves[held], starts[held]], marks[curves[held], ends[held]] = 1, -1
    return np.cumsum(marks, axis=1, dtype=np.int8)[:, :-1] > 0


def calm_slopes(rises: Floats) -> Floats:
    """(curves, frames): slopes with which keys on every frame would not overshoot.

    After Fritsch and Carlson, "Monotone piecewise cubic interpolation" (1980).
    """
    return _calm(*_sides(rises, "edge"))


def first_keys(values: Floats, exact: Flags, loops: Flags) -> Keys:
    """Keys on every second frame and on the landmarks, from which the fit takes away.

    `exact` (curves, frames - 1) marks the holds and steps. A curve in `loops` comes round again.
    """
    rises = np.diff(values, axis=1)
    rise_in, rise_out = _sides(rises, "edge")
    exact_in, exact_out = _sides(exact, "constant")
    inside = exact_in & exact_out & (rise_in == 0)
    broken = ((exact_in | exact_out) & ~inside) | (_corners(rise_out - rise_in) & ~inside)
    broken[:, [0, -1]] = True
    keyed = broken.copy()
    keyed[:, ::2] |= ~inside[:, ::2]

    # Each frame has room for two keys: one that ends a stretch, and one that starts the next.
    present = np.stack([broken, keyed], axis=-1)
    present[:, 0, 0] = present[:, -1, 1] = False
    slopes = np.stack([rise_in, np.where(broken, rise_out, _calm(rise_in, rise_out))], axis=-1)
    flags = np.repeat(broken[..., None], 2, axis=-1).astype(np.uint8) * np.uint8(FIXED_VALUE)
    earlier, later = _sides(rise_in[:, :-1], "edge")[0], _sides(rise_out[:, 1:], "edge")[1]
    level = np.stack(
        [
            exact_in | (exact_out & (rise_out == 0) & _eases(rise_in, earlier)),
            exact_out | (exact_in & (rise_in == 0) & _eases(rise_out, later)),
        ],
        axis=-1,
    )
    slopes[level] = 0
    flags[level] |= FIXED_SLOPE
    flags[exact_out, 1] |= EXACT
    flags[..., 0] |= CLOSING
    _close_loops(rises, loops, slopes, flags)

    found = np.flatnonzero(present)
    places = np.append(found // 2, values.size)
    return Keys(
        places,
        values.take(places, mode="clip"),
        np.append(slopes.take(found), np.float32(0)),
        np.append(flags.take(found), np.uint8(FIXED_VALUE | FIXED_SLOPE)),
    )


def _close_loops(rises: Floats, loops: Flags, slopes: Floats, flags: np.ndarray) -> None:
    """Gives both ends of a loop one slope, if the source passes the seam smoothly."""
    if rises.shape[1] < 2:
        return
    first, last = rises[:, 0], rises[:, -1]
    bend = np.maximum(np.abs(rises[:, 1] - first), np.abs(last - rises[:, -2]))
    smooth = loops & (np.abs(first - last) <= np.maximum(_CORNER_CONTRAST * bend, _LEAST_CORNER))
    for frame, side in ((0, 1), (-1, 0)):
        slopes[smooth, frame, side] = _calm(last, first)[smooth]
        flags[smooth, frame, side] |= FIXED_SLOPE


def _corners(bends: Floats) -> Flags:
    """Where the slope changes at once. Two in a row are a jump, as after a T-pose."""
    sizes = np.abs(bends)
    around = np.pad(sizes, ((0, 0), (3, 3)))
    width = sizes.shape[1]
    left, right = (around[:, shift : shift + width] for shift in (2, 4))
    further = np.maximum.reduce([around[:, shift : shift + width] for shift in (0, 1, 5, 6)])
    calm = np.maximum(np.minimum(left, right), further)
    return sizes > np.maximum(_CORNER_CONTRAST * calm, _LEAST_CORNER)


def _eases(near: Floats, far: Floats) -> Flags:
    return np.abs(near) <= np.maximum(np.abs(far) / _EASE, 0.05)


def _calm(before: Floats, after: Floats) -> Floats:
    steepest = 3 * np.minimum(np.abs(before), np.abs(after))
    return np.clip((before + after) / 2, -steepest, steepest) * (before * after > 0)


def _sides(intervals: np.ndarray, ends: str) -> tuple[np.ndarray, np.ndarray]:
    """For each frame, the interval before it and the one after. `ends` is how to pad."""
    padded = np.pad(intervals, ((0, 0), (1, 1)), ends)  # type: ignore[call-overload]
    return padded[:, :-1], padded[:, 1:]
