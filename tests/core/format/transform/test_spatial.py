import numpy as np
import pytest

from mcz.format.transform.hierarchy import hierarchy_butterflies
from mcz.format.transform.spatial import ButterflyTransform, Mixing
from tests.core import takes

NO_BUTTERFLIES = np.zeros((0, 2), int), np.zeros((0, 2))


@pytest.mark.parametrize("channels", [12, 450])
def test_analysis_and_adjoint_match_the_synthesis(channels):
    random = np.random.default_rng(0)
    pairs = np.sort([random.choice(channels, 2, replace=False) for _ in range(3 * channels)])
    mixing = Mixing(pairs, random.integers(-9, 9, pairs.shape), random.integers(-8, 8, channels))
    transform, unit = ButterflyTransform(*NO_BUTTERFLIES, mixing), np.eye(channels)
    matrix = transform.synthesise(unit)
    assert np.allclose(transform.analyse(matrix), unit)
    assert np.allclose(transform.adjoint(unit), matrix.T)


def test_the_hierarchy_basis_is_orthogonal_and_gathers_a_shift():
    channels = np.delete(np.arange(51), [0, 7, 20])
    transform = ButterflyTransform(*hierarchy_butterflies(takes.body(), channels), Mixing.none(48))
    matrix = transform.synthesise(np.eye(48))
    assert np.allclose(matrix @ matrix.T, np.eye(48))
    assert (np.abs(transform.analyse(1.0 + channels[:, None] % 3)) > 1e-9).sum() == 3
