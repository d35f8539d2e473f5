"""The learned spatial decorrelation transform, as published.

Hou, Chau, Magnenat-Thalmann and He, "Low-Latency Compression of Mocap Data Using Learned Spatial
Decorrelation Transform", Algorithm 1. A basis has one vector to a row.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ...arrays import Floats
from ...format.transform.temporal import dct


def haar(size: int, levels: int = 3) -> Floats:
    """An orthonormal Haar basis of any size: an odd sample out joins the next level as it is."""
    means, details = np.eye(size), []
    for _ in range(levels):
        paired = len(means) // 2 * 2
        first, second = means[0:paired:2], means[1:paired:2]
        details.append((first - second) / np.sqrt(2))
        means = np.vstack([(first + second) / np.sqrt(2), means[paired:]])
    return np.vstack([means, *reversed(details)])


STARTS: dict[str, Callable[[int], Floats]] = {"dct": dct, "haar": haar}


def keep_largest(coefficients: Floats, count: int) -> Floats:
    """`coefficients` (frames, joints) with all but the `count` largest of each frame set to 0."""
    dropped = coefficients.shape[1] - count
    if dropped <= 0:
        return coefficients
    sparse = coefficients.copy()
    smallest = np.argpartition(np.abs(coefficients), dropped - 1, axis=1)[:, :dropped]
    np.put_along_axis(sparse, smallest, 0, axis=1)
    return sparse


def procrustes(samples: Floats, sparse: Floats) -> Floats:
    """The orthogonal B for which `samples` @ B' comes closest to `sparse`."""
    left, _, right = np.linalg.svd(samples.T @ sparse)
    return (left @ right).T


def iterate(samples: Floats, sparsity: int, start: str) -> Iterator[tuple[Floats, float]]:
    """Ever better bases for one axis of `samples` (frames, joints), each with its objective."""
    basis = STARTS[start](samples.shape[1])
    coefficients = samples @ basis.T
    while True:
        sparse = keep_largest(coefficients, sparsity)
        basis = procrustes(samples, sparse)
        coefficients = samples @ basis.T
        left = coefficients - sparse
        yield basis, float(np.vdot(left, left))
