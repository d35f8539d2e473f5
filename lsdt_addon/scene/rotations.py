"""Quaternions (frames, 4) in each of Blender's rotation modes, with no jump between frames."""

import numpy as np

from ..mcz._internals import from_quaternions, to_quaternions
from .matrices import Floats

_NO_AXIS = 1e-7
"""The sine of a half angle so small that its axis is only rounding."""


def in_mode(quaternions: Floats, mode: str) -> Floats:
    """The values to key at `rotation_path(mode)`."""
    turns = _same_side(quaternions, np.array([1.0, 0, 0, 0]))
    if mode == "QUATERNION":
        return turns
    if mode == "AXIS_ANGLE":
        return _axis_angles(turns)
    axes = _product_order(mode)
    return from_quaternions(turns, axes, from_zero=True)[:, np.argsort(axes)]


def from_mode(values: Floats, mode: str) -> Floats:
    """The quaternions of `values`, of any length but zero. Blender takes a zero for no rotation."""
    if mode == "QUATERNION":
        return np.where(np.abs(values).max(axis=1, keepdims=True) > 1e-5, values, (1, 0, 0, 0))
    if mode == "AXIS_ANGLE":
        lengths = np.linalg.norm(values[:, 1:], axis=1, keepdims=True)
        halves = values[:, :1] / 2 * (lengths > 0)
        axes = values[:, 1:] / np.where(lengths > 0, lengths, 1)
        return np.hstack([np.cos(halves), np.sin(halves) * axes])
    return to_quaternions(values[:, _product_order(mode)], _product_order(mode))


def _product_order(mode: str) -> list[int]:
    """Blender names Euler turns in the order in which they act, which is the product's reverse."""
    return ["XYZ".index(axis) for axis in reversed(mode)]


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
    known = sines > _NO_AXIS
    if not known.any():
        return np.tile([0.0, 0.0, 1.0, 0.0], (len(turns), 1))
    axes = _hold(turns[:, 1:] / np.maximum(sines, _NO_AXIS)[:, None], known)
    axes = _same_side(axes, axes[0])
    halves = np.arctan2(np.einsum("fi,fi->f", turns[:, 1:], axes), turns[:, 0])
    return np.column_stack([2 * np.unwrap(halves), axes])
