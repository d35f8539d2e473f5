import numpy as np

import mcz
from benchmarks.peers.morphs import morph_file
from benchmarks.shading import normal_errors
from mcz.files.gltf.accessors import read_accessor
from mcz.files.gltf.animations import read_animations
from mcz.files.gltf.document import load_gltf
from tests.core import shots


def triangles(columns, rows):
    places = np.arange(columns * rows).reshape(columns, rows)
    a, b, c, d = places[:-1, :-1], places[1:, :-1], places[1:, 1:], places[:-1, 1:]
    return np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)


def test_normals_are_little_worse_at_the_borders_of_patches_than_inside():
    flag = shots.flag(60, 32, 20)
    inside, border = normal_errors(flag, triangles(32, 20), mcz.encode_cache(flag, 24))
    assert 0 < border < 1.3 * inside < 1


def test_the_morph_targets_play_the_frames():
    flag = shots.flag(5, 3, 4)
    gltf = load_gltf(morph_file(flag, triangles(3, 4), 30), "cache.glb", None)
    (part,) = gltf.all("meshes")[0]["primitives"]
    mesh, *moves = (
        read_accessor(gltf, it["POSITION"]) for it in (part["attributes"], *part["targets"])
    )
    weights = read_animations(gltf)[0].channels[0, "weights"].at(np.arange(5) / 30)
    np.testing.assert_allclose(mesh + np.einsum("ft,tvi->fvi", weights, moves), flag, atol=1e-6)
