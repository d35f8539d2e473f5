import numpy as np
import pytest

from mcz.transform.hierarchy import hierarchy_steps
from mcz.transform.learning import Learner
from mcz.transform.spatial import Mixing, StepTransform
from tests.core import takes

NO_STEPS = np.zeros((0, 2), int), np.zeros((0, 2))


@pytest.mark.parametrize("channels", [12, 450])
def test_analysis_and_adjoint_match_the_synthesis(channels):
    random = np.random.default_rng(0)
    pairs = np.sort([random.choice(channels, 2, replace=False) for _ in range(3 * channels)])
    mixing = Mixing(pairs, random.integers(-9, 9, pairs.shape), random.integers(-8, 8, channels))
    transform, unit = StepTransform(*NO_STEPS, mixing), np.eye(channels)
    matrix = transform.synthesise(unit)
    assert np.allclose(transform.analyse(matrix), unit)
    assert np.allclose(transform.adjoint(unit), matrix.T)


def test_the_hierarchy_basis_is_orthogonal_and_gathers_a_shift():
    channels = np.delete(np.arange(51), [0, 7, 20])
    transform = StepTransform(*hierarchy_steps(takes.body(), channels), Mixing.none(48))
    matrix = transform.synthesise(np.eye(48))
    assert np.allclose(matrix @ matrix.T, np.eye(48))
    assert (np.abs(transform.analyse(1.0 + channels[:, None] % 3)) > 1e-9).sum() == 3


def learned(samples, metric):
    learner = Learner(samples, metric)
    bits = [learner.bits, *(learner.bits for _ in learner.rounds(60))]
    return StepTransform(*NO_STEPS, learner.mixing), bits


def test_learning_finds_the_few_sources_behind_many_channels():
    random = np.random.default_rng(0)
    samples = random.normal(size=(12, 3)) @ random.normal(0, 20, (3, 2_000))
    transform, bits = learned(samples, np.eye(12))
    assert (np.diff(bits) < 0).all()
    assert (transform.analyse(samples).std(axis=1) > 0.5).sum() == 3


def test_learning_makes_the_basis_orthonormal_in_the_metric():
    random = np.random.default_rng(0)
    levers = np.tril(random.uniform(0.5, 1, (6, 6)))
    transform, _ = learned(random.normal(0, 50, (6, 5_000)), levers.T @ levers)
    effects = levers @ transform.synthesise(np.eye(6))
    assert np.allclose(effects.T @ effects, np.eye(6), atol=0.2)


def test_nothing_is_learned_from_noise():
    assert len(learned(np.random.default_rng(0).normal(0, 9, (20, 300)), np.eye(20))[1]) == 1
