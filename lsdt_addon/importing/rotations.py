"""Quaternions (frames, 4) in each of Blender's rotation modes, with no jump between frames."""

import numpy as np

from ..matrices import Floats

_LOCKED = 1e-7


def rotation_path(mode: str) -> str:
    special = {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}
    return special.get(mode, "rotation_euler")


def in_mode(quaternions: Floats, mode: str) -> Floats:
    """The values to key at `rotation_path(mode)`."""
    turns = _same_side(quaternions, np.array([1.0, 0, 0, 0]))
    if mode == "QUATERNION":
        return turns
    return _axis_angles(turns) if mode == "AXIS_ANGLE" else _eulers(turns, mode)


def _same_side(vectors: Floats, start: Floats) -> Floats:
    """`vectors` with signs such that each is within 90 degrees of the one before."""
    before = np.concatenate([start[None], vectors[:-1]])
    flips = np.einsum("fi,fi->f", vectors, before) < 0
    return np.where(np.logical_xor.accumulate(flips)[:, None], -vectors, vectors)


def _hold(values: Floats, known: np.ndarray) -> Floats:
    """`values`, where not `known`, from the last frame that was, or else from the first."""
    return values[np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))]


def _axis_angles(turns: Floats) -> Floats:
    sines = np.linalg.norm(turns[:, 1:], axis=1)
    known = sines > _LOCKED
    if not known.any():
        return np.tile([0.0, 0.0, 1.0, 0.0], (len(turns), 1))
    axes = _hold(turns[:, 1:] / np.maximum(sines, _LOCKED)[:, None], known)
    axes = _same_side(axes, axes[0])
    halves = np.arctan2(np.einsum("fi,fi->f", turns[:, 1:], axes), turns[:, 0])
    return np.column_stack([2 * _unwrap(halves), axes])


def _eulers(turns: Floats, order: str) -> Floats:
    """By the half-angle sums of Bernardes and Viollet (2022), which stay exact at gimbal lock."""
    i, j, k = ("XYZ".index(axis) for axis in order)
    sign = 1.0 if (j - i) % 3 == 1 else -1.0
    w, first, middle, last = turns[:, 0], turns[:, 1 + i], turns[:, 1 + j], sign * turns[:, 1 + k]
    a, b, c, d = w - middle, first + last, middle + w, last - first
    low, high = np.hypot(a, b), np.hypot(c, d)
    # At a lock one of these two is free; it then stays as it was.
    total = _hold(np.arctan2(b, a), low > _LOCKED) * (low > _LOCKED).any()
    difference = _hold(np.arctan2(d, c), high > _LOCKED) * (high > _LOCKED).any()
    tilt = 2 * np.arctan2(high, low) - np.pi / 2
    angles = np.column_stack([total - difference, tilt, sign * (total + difference)])
    # Every rotation has a second set of angles. Change over wherever that is the shorter way.
    twins = angles * (1, -1, 1) + np.pi
    changes = _distances(twins[1:], angles[:-1]) < _distances(angles[1:], angles[:-1])
    start = _distances(twins[:1], np.zeros(3)) < _distances(angles[:1], np.zeros(3))
    chosen = np.where(np.logical_xor.accumulate([*start, *changes])[:, None], twins, angles)
    return _unwrap(chosen)[:, np.argsort([i, j, k])]


def _distances(a: Floats, b: Floats) -> Floats:
    return np.abs((a - b + np.pi) % (2 * np.pi) - np.pi).sum(axis=1)


def _unwrap(angles: Floats) -> Floats:
    """Adds whole turns only, so that equal angles stay exactly equal."""
    steps = np.diff(angles, axis=0, prepend=np.zeros_like(angles[:1]))
    return angles - 2 * np.pi * np.cumsum(np.round(steps / (2 * np.pi)), axis=0)
