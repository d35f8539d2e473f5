"""Splits matrices (3, 3, frames) into a rotation and a signed scale along each of its axes."""

from itertools import pairwise, product

import numpy as np

from ..arrays import Flags, Floats

_ZERO = 1e-9
_SIGNS = np.array(list(product((1.0, -1.0), repeat=3)))


def determinants(matrices: Floats) -> Floats:
    (a, b, c), (d, e, f), (g, h, i) = matrices
    return a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g)


def rotation_and_scale(matrices: Floats, start: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The rotations (3, 3, frames) and scales (3, frames) whose product is nearest `matrices`.

    Where the matrices leave the rotation open, as a mirror or a scale of zero does, it stays near
    the frame before, and at first near `start` (3, 3). Under shear, the axes with the larger
    `weights` (3,) keep their direction better.
    """
    lengths = np.sqrt(np.einsum("ikf,ikf->kf", matrices, matrices))
    lost = lengths < np.maximum(_ZERO, 1e-7 * lengths.max(axis=0))
    axes = np.where(lost, 0.0, matrices / np.maximum(lengths, _ZERO))
    mirrored = determinants(axes) < 0
    if lost.any() or mirrored.any():
        rotations = _follow(axes, lost, mirrored, start, weights)
    else:
        rotations = _nearest(axes, weights)
    return rotations, np.where(lost, 0.0, np.einsum("ikf,ikf->kf", rotations, matrices))


def _follow(axes: Floats, lost: Flags, mirrored: Flags, start: Floats, weights: Floats) -> Floats:
    """Chooses the signs of the axes again wherever one vanishes or the handedness changes."""
    states = mirrored + 2 * np.packbits(lost, axis=0, bitorder="little")[0]
    borders = [0, *(np.flatnonzero(np.diff(states)) + 1), len(states)]
    rotations = np.empty_like(axes)
    before, known = start, False
    for first, end in pairwise(borders):
        choices = _SIGNS
        if not lost[:, first].any():
            choices = _SIGNS[(_SIGNS.prod(axis=1) < 0) == mirrored[first]]
        nearness = choices @ (before * axes[..., first]).sum(axis=0)
        # With no rotation to go on from, as few axes as possible count as negative.
        signs = choices[(nearness + (0 if known else 10) * choices.sum(axis=1)).argmax()]
        run = axes[..., first:end] * signs[:, None]
        if lost[:, first].any():
            run = run + 1e-8 * before[..., None]
        rotations[..., first:end] = _nearest(run, weights)
        before, known = rotations[..., end - 1], lost[:, first].sum() < 2
    return rotations


def _nearest(axes: Floats, weights: Floats) -> Floats:
    """The rotations nearest `axes`, whose columns have length one or are lost."""
    excess = np.einsum("kif,kjf->ijf", axes, axes) - np.eye(3)[..., None]
    # One Newton step of the weighted polar decomposition is exact enough for rounding noise.
    shares = weights[:, None] / (weights[:, None] + weights)
    rotations = axes - np.einsum("ikf,klf->ilf", axes, excess * shares[..., None])
    skewed = np.abs(excess).max(axis=(0, 1)) > 1e-5
    if skewed.any():
        left, _, right = np.linalg.svd(axes[..., skewed].transpose(2, 0, 1) * weights)
        left[..., 2] *= np.sign(np.linalg.det(left @ right))[:, None]
        rotations[..., skewed] = (left @ right).transpose(1, 2, 0)
    return rotations
