"""Matrices with shear, which one rotation and one scale cannot give, but two joints can."""

import numpy as np

from ..arrays import Floats

_SWEEPS, _ROUNDING = 12, 1e-6


def shear_of(matrices: Floats, points: Floats) -> float:
    """About how far `points` would move if the axes were set at right angles."""
    axes = matrices[:, :3, :3]
    products = np.abs(axes.swapaxes(1, 2) @ axes)
    lengths = np.sqrt(np.maximum(np.einsum("fii->fi", products), 1e-30))
    leans = products * (1 - np.eye(3)) / lengths[:, :, None]
    return float((leans @ np.abs(points).max(axis=0)).max())


def unsheared(matrices: Floats) -> Floats:
    """Matrices with axes at right angles, from which a rotation alone leads to `matrices`.

    This is Jacobi's method for the singular value decomposition. It starts each frame from the one
    before, so that the rotation changes smoothly, even where two axes are equally long.
    """
    result, turn = matrices.copy(), np.eye(3)
    for frame, linear in enumerate(matrices[:, :3, :3]):
        for _ in range(_SWEEPS):
            before = turn
            for i, j in ((0, 1), (0, 2), (1, 2)):
                a, b = linear @ turn[:, i], linear @ turn[:, j]
                if abs(a @ b) > _ROUNDING * np.sqrt((a @ a) * (b @ b)):
                    gap = a @ a - b @ b
                    angle = np.arctan2(np.copysign(2, gap) * (a @ b), abs(gap)) / 2
                    step = np.eye(3)
                    step[[i, j], [i, j]] = np.cos(angle)
                    step[[j, i], [i, j]] = np.sin(angle), -np.sin(angle)
                    turn = turn @ step
            if turn is before:
                break
        result[frame, :3, :3] = linear @ turn
    return result
