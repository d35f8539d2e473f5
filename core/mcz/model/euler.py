"""Euler angles, in radians. `axes` lists a product of turns from left to right, 0 being X."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from . import quaternions

_ORDERS = ((2, 0, 1), (2, 1, 0), (0, 1, 2), (0, 2, 1), (1, 0, 2), (1, 2, 0))
_SAFE_SINE = np.sin(np.radians(75))
_LOCKED = 1e-7
"""Nearer than this to gimbal lock, float32 rounding would decide an angle."""
_PASSING = 100
"""A frame passes through gimbal lock if it is this many times as near as both of its neighbours."""


def to_quaternions(angles: Floats, axes: Sequence[int]) -> Floats:
    """The rotations (frames, 4) of `angles` (frames, len(axes)). Equal rows give equal bits."""
    w, vector = np.ones(len(angles)), [np.zeros(len(angles))] * 3
    for half, i in zip(angles.T / 2, axes, strict=True):
        j, k = (i + 1) % 3, (i + 2) % 3
        cos, sin = np.cos(half), np.sin(half)
        w, vector[i], vector[j], vector[k] = (
            w * cos - vector[i] * sin,
            vector[i] * cos + w * sin,
            vector[j] * cos + vector[k] * sin,
            vector[k] * cos - vector[j] * sin,
        )
    return np.stack([w, *vector], axis=-1)


def from_quaternions(
    rotations: Floats, axes: Sequence[int], *, from_zero: bool = False, leeway: float = 0.0
) -> Floats:
    """Angles (frames, axes) of `rotations` (frames, 4), each frame's as near the last as can be.

    The first frame has its middle angle within 90 degrees, or `from_zero` the smallest angles.
    A frame that passes through gimbal lock may be turned by `leeway` to follow the one before it.
    After Bernardes and Viollet, "Quaternion to Euler angles conversion: a direct, general and
    computationally efficient method" (2022), which stays exact in gimbal lock.
    """
    if len(axes) < 3:
        return _of_fewer_axes(rotations, axes)
    w, i, j, k, sign = _components(quaternions.continuous(rotations), axes)
    plus, minus = (w + j) + 1j * (i + sign * k), (w - j) + 1j * (i - sign * k)
    half_sum, half_difference = _phase(plus, leeway), _phase(minus, leeway)
    middle = 2 * np.arctan2(np.abs(plus), np.abs(minus)) - np.pi / 2
    angles = np.stack([half_sum + half_difference, middle, sign * (half_sum - half_difference)], 1)
    # Every rotation has a second set of angles. Change to it wherever that is the shorter step.
    twins = angles * (1, -1, 1) + np.pi
    before = np.concatenate([angles[:1] * (not from_zero), angles[:-1]])
    stay, change = (np.abs(_wrapped(to - before)).sum(axis=1) for to in (angles, twins))
    changed = np.cumsum(change < stay) % 2 == 1
    return np.unwrap(_wrapped(np.where(changed[:, None], twins, angles)), axis=0)


def _of_fewer_axes(q: Floats, axes: Sequence[int]) -> Floats:
    """The angles about one or two axes that come nearest to `q`. These have no gimbal lock."""
    if len(axes) < 2:
        turns = 2 * np.arctan2(q[:, [1 + axis for axis in axes]], q[:, :1])
        return np.unwrap(_wrapped(turns), axis=0)
    w, i, j, k, sign = _components(q, (*axes, 3 - sum(axes)))
    half_sum, half_difference = np.arctan2(i + j, w - sign * k), np.arctan2(i - j, w + sign * k)
    angles = np.stack([half_sum + half_difference, half_sum - half_difference], axis=1)
    return np.unwrap(_wrapped(angles), axis=0)


def steady_order(rotations: Floats) -> tuple[int, int, int]:
    """The order in which the fewest of `rotations` (frames, joints, 4) are near gimbal lock.

    Of orders that do equally well it is Z, X, Y, which is the most usual in BVH files.
    """

    def near_lock(axes: Sequence[int]) -> int:
        w, i, j, k, sign = _components(rotations.reshape(-1, 4), axes)
        return int((2 * np.abs(w * j + sign * i * k) > _SAFE_SINE).sum())

    return min(_ORDERS, key=near_lock)


def _components(q: Floats, axes: Sequence[int]) -> tuple[Floats, Floats, Floats, Floats, int]:
    """The parts of `q` in the order of `axes`, and whether that order is cyclic (1) or not (-1)."""
    i, j, k = axes
    return q[:, 0], q[:, 1 + i], q[:, 1 + j], q[:, 1 + k], 1 if (i + 1) % 3 == j else -1


def _phase(values: NDArray[np.complex128], leeway: float) -> Floats:
    """The angle of each value. In gimbal lock it is free, and stays what it last was."""
    sizes = np.abs(values)
    known = sizes > _LOCKED
    passing = _PASSING * sizes[1:-1] < np.minimum(sizes[:-2], sizes[2:])
    # Giving a value the angle of the one before it turns the rotation by this much.
    turns = 8**0.5 * sizes[1:-1] * np.abs(np.sin(np.diff(np.angle(values[:-1])) / 2))
    known[1:-1] &= ~(passing & (turns < leeway))
    latest = np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))
    return np.angle(values[latest]) * known.any()


def _wrapped(angles: Floats) -> Floats:
    return (angles + np.pi) % (2 * np.pi) - np.pi
