"""Quaternions as arrays (..., 4) in the order w, x, y, z."""

import numpy as np

from ..arrays import Floats

IDENTITY = np.array([1.0, 0.0, 0.0, 0.0])


def multiply(a: Floats, b: Floats) -> Floats:
    """The rotation `b` followed by `a`."""
    aw, ax, ay, az = np.moveaxis(a, -1, 0)
    bw, bx, by, bz = np.moveaxis(b, -1, 0)
    return np.stack(
        [
            aw * bw - ax * bx - ay * by - az * bz,
            aw * bx + ax * bw + ay * bz - az * by,
            aw * by - ax * bz + ay * bw + az * bx,
            aw * bz + ax * by - ay * bx + az * bw,
        ],
        axis=-1,
    )


def conjugate(q: Floats) -> Floats:
    return q * np.array([1.0, -1.0, -1.0, -1.0])


def dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...i,...i->...", a, b)


def normalise(q: Floats) -> Floats:
    return q / np.sqrt(dot(q, q))[..., None]


def continuous(q: Floats) -> Floats:
    """`q` (frames, ..., 4) with signs chosen so that no frame flips against the one before."""
    signs = np.ones(q.shape[:-1])
    signs[1:] = np.cumprod(np.where(dot(q[1:], q[:-1]) < 0, -1.0, 1.0), axis=0)
    return q * signs[..., None]


def from_vectors(vectors: Floats) -> Floats:
    """The rotations about `vectors` (..., 3), by their lengths in radians."""
    halves = np.sqrt(dot(vectors, vectors))[..., None] / 2
    return np.concatenate([np.cos(halves), vectors * (np.sinc(halves / np.pi) / 2)], axis=-1)


def to_vectors(q: Floats) -> Floats:
    """The inverse of `from_vectors` for unit quaternions, along the shorter arc."""
    halves = np.arctan2(np.sqrt(dot(q[..., 1:], q[..., 1:])), np.abs(q[..., 0]))
    return q[..., 1:] * (np.copysign(2, q[..., 0]) / np.sinc(halves / np.pi))[..., None]


def fill_matrices(q: Floats, out: Floats) -> None:
    """Writes the matrices of `q` (4, ...), of any non-zero length, to `out` (3, 3, ...)."""
    w, x, y, z = q
    two = 2 / (w * w + x * x + y * y + z * z)
    x2, y2, z2 = x * two, y * two, z * two
    xx, yy, zz = x * x2, y * y2, z * z2
    out[0, 0], out[1, 1], out[2, 2] = 1 - yy - zz, 1 - xx - zz, 1 - xx - yy
    for row, column, even, odd in (
        (1, 0, x * y2, w * z2),
        (2, 1, y * z2, w * x2),
        (0, 2, z * x2, w * y2),
    ):
        out[row, column] = even + odd
        out[column, row] = even - odd


def to_matrices(q: Floats) -> Floats:
    """Rotation matrices (..., 3, 3) that act on column vectors."""
    out = np.empty((3, 3, *q.shape[:-1]))
    fill_matrices(np.moveaxis(q, -1, 0), out)
    return np.moveaxis(out, (0, 1), (-2, -1))


def from_matrices(m: Floats) -> Floats:
    """Unit quaternions of rotation matrices (..., 3, 3), by Shepperd's choice of pivot."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = np.moveaxis(m, (-2, -1), (0, 1))
    diagonal = np.stack([1 + xx + yy + zz, 1 + xx - yy - zz, 1 - xx + yy - zz, 1 - xx - yy + zz])
    wx, wy, wz, pxy, pxz, pyz = zy - yz, xz - zx, yx - xy, xy + yx, xz + zx, yz + zy
    pivot = diagonal.argmax(axis=0)
    products = (
        (diagonal[0], wx, wy, wz),
        (wx, diagonal[1], pxy, pxz),
        (wy, pxy, diagonal[2], pyz),
        (wz, pxz, pyz, diagonal[3]),
    )
    if pivot.size and pivot.min() == pivot.max():
        return normalise(np.stack(products[pivot.min()], axis=-1))
    return normalise(np.stack([np.choose(pivot, row) for row in products], axis=-1))
