from itertools import islice

import numpy as np
import pytest
from scipy.linalg import orthogonal_procrustes

from mcz.encoder.learning import lsdt
from tests.core import takes


def test_the_procrustes_step_agrees_with_scipy():
    samples, sparse = np.random.default_rng(0).normal(size=(2, 200, 9))
    assert np.allclose(
        lsdt.procrustes(samples, sparse).T, orthogonal_procrustes(samples, sparse)[0]
    )


@pytest.mark.parametrize("size", [1, 2, 3, 8, 31])
def test_haar_is_orthogonal_for_any_joint_count(size):
    assert np.allclose(lsdt.haar(size) @ lsdt.haar(size).T, np.eye(size))


def test_only_the_largest_are_kept():
    assert lsdt.keep_largest(np.array([[1.0, -5, 2, 3]]), 2).tolist() == [[0, -5, 0, 3]]


@pytest.mark.parametrize("start", ["dct", "haar"])
def test_the_objective_never_rises_and_the_basis_stays_orthogonal(start):
    bases, objective = zip(
        *islice(lsdt.iterate(takes.dancer().positions[..., 0], 4, start), 40), strict=True
    )
    assert (np.diff(objective) <= 1e-9).all()
    assert objective[-1] < objective[0] / 2
    assert np.allclose(bases[-1] @ bases[-1].T, np.eye(17))
