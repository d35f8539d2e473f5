"""The settings that hold a skin, judged by plain linear blending."""

from dataclasses import replace

import numpy as np
import pytest

import mcz
from mcz.encoder.skin_bounds import skin_settings
from mcz.model.skin import Posed, Skin, skin_errors, vertex_errors
from mcz.progress import finish
from tests.core import takes


def wide_skin(take, seed, vertices=300, reach=0.6):
    """Vertices far from the bones, each blended from three, with two shapes that overlap."""
    random, bones = np.random.default_rng(seed), len(take.skeleton)
    joints = random.integers(bones, size=(vertices, 3))
    weights = random.dirichlet([2, 0.5, 0.05], vertices)
    rest = take[:1].matrices()[0]
    places = rest[joints[:, 0], :3, 3] + random.normal(0, reach, (vertices, 3))
    shapes = {
        name: random.normal(0, size, places.shape) * (random.random((vertices, 1)) < 0.5)
        for name, size in (("jaw", 2.0), ("brow", 0.01))
    }
    return Skin("Body", places, joints, weights, np.linalg.inv(rest), shapes)


def talking(frames, seed):
    values = takes.waves(np.random.default_rng(seed), frames, 2)
    return takes.dancer(frames, seed, curves={"jaw": values[:, 0], "brow": values[:, 1]})


def blended(skin, take):
    """(frames, vertices, 3)"""
    shaped = sum(take.curves[name][:, None, None] * moves for name, moves in skin.shapes.items())
    places = np.broadcast_to(skin.vertices + shaped, (len(take), *skin.vertices.shape))
    matrices = np.einsum(
        "vk,fvkij->fvij", skin.weights, (take.matrices() @ skin.binds)[:, skin.joints]
    )
    return np.einsum("fvij,fvj->fvi", matrices[..., :3, :3], places) + matrices[..., :3, 3]


def errors(skin, take, settings):
    decoded = mcz.decode(mcz.encode(take, settings))
    return np.linalg.norm(blended(skin, decoded) - blended(skin, take), axis=-1), decoded


@pytest.mark.parametrize("mode", ["clip", "frame"])
@pytest.mark.parametrize("seed", range(3))
def test_every_vertex_keeps_the_bound(mode, seed):
    take, plain = talking(60, seed), mcz.Settings(mode=mode)
    skin = wide_skin(take, seed)
    assert errors(skin, take, plain)[0].max() > 0.002
    found, decoded = errors(skin, take, skin_settings(plain, [skin], [take]))
    assert 0.0003 < found.max() <= 0.001
    assert mcz.measure(take, decoded).max() <= 0.001


def test_a_bone_with_a_tighter_bound_keeps_it_on_its_skin():
    take = takes.dancer(60)
    skin = replace(wide_skin(take, 0), shapes={}, weights=np.tile([1.0, 0, 0], (300, 1)))
    settings = skin_settings(mcz.Settings(joint_errors={"Head": 1e-4}), [skin], [take])
    on_head = skin.joints[:, 0] == take.names.index("Head")
    assert errors(skin, take, settings)[0][:, on_head].max() <= 1e-4


def test_only_a_max_error_promises_the_skin():
    take, settings = talking(5, 0), mcz.Settings(mean_error=0.001)
    assert skin_settings(settings, [wide_skin(take, 0)], [take]) is settings


def test_vertex_errors_are_those_of_linear_blending():
    take = talking(30, 0)
    skin = wide_skin(take, 0)
    expected, decoded = errors(skin, take, mcz.Settings())
    found = vertex_errors(skin, *(Posed.of(it, slice(None)) for it in (take, decoded)))
    np.testing.assert_allclose(found, expected, atol=1e-7)
    worst = finish(skin_errors([skin], take, decoded))
    np.testing.assert_allclose(worst[:, 0], expected.max(axis=1), atol=1e-7)
