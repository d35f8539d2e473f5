import numpy as np

from mcz.encoder.learning.learner import Learner
from mcz.format.transform.spatial import ButterflyTransform

NO_BUTTERFLIES = np.zeros((0, 2), int), np.zeros((0, 2))


def learned(samples, metric):
    learner = Learner(samples, metric)
    bits = [learner.bits, *(learner.bits for _ in learner.rounds(60))]
    return ButterflyTransform(*NO_BUTTERFLIES, learner.mixing), bits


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
