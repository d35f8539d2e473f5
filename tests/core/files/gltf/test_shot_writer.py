"""A shot as glTF, played by the rules of the specification."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import mcz
from mcz.files.gltf.accessors import read_accessor
from mcz.files.gltf.animations import read_animations
from mcz.files.gltf.saving import glb_bytes
from mcz.files.gltf.shot_writer import gltf_of_shot
from mcz.model import quaternions
from mcz.notes import collected_notes
from tests.core import shots
from tests.validator import gltf_errors

Y_UP = np.array([[1.0, 0, 0, 0], [0, 0, 1, 0], [0, -1, 0, 0], [0, 0, 0, 1]])
TIMES = (10 + np.arange(40)) / 24


def written(shot):
    with collected_notes() as notes:
        return gltf_of_shot(shot, "shot.glb"), notes


@cache
def every_kind():
    shot = mcz.decode_shot(mcz.encode_shot(shots.every_kind()))
    return shot, *written(shot)


def worlds(gltf, name, times):
    """The world matrices of the top node of that name and of all below it, by name."""
    (animation,), nodes, found = read_animations(gltf), gltf.all("nodes"), {}

    def play(index, above):
        node, local = nodes[index], np.tile(np.eye(4), (len(times), 1, 1))
        rest = {"scale": (1, 1, 1)} | node | {"rotation": np.roll(node["rotation"], 1)}
        turn, shift, scale = (
            it.at(times)
            if (it := animation.channels.get((index, path)))
            else np.array([rest[path]])
            for path in ("rotation", "translation", "scale")
        )
        local[:, :3, :3], local[:, :3, 3] = quaternions.to_matrices(turn) * scale[:, None], shift
        found[node["name"]] = above @ local
        for child in node.get("children", ()):
            play(child, above @ local)

    roots = gltf.all("scenes")[0]["nodes"]
    play(next(it for it in roots if nodes[it]["name"] in (name, f"{name} Shear")), np.eye(4))
    return found


def test_every_actor_is_where_the_shot_has_it_and_has_no_size_while_hidden():
    shot, gltf, _ = every_kind()
    for actor in shot.actors:
        found = worlds(gltf, actor.name, TIMES)
        hidden = np.zeros(40, bool) if actor.hidden is None else actor.hidden
        if actor.motion:
            played = np.stack([found[name] for name in actor.motion.names], axis=1)
            wanted = Y_UP @ actor.motion.matrices()
        else:
            played = found[actor.name]
            wanted = Y_UP @ (shots.placed(40) if actor.matrices is None else actor.matrices)
            wanted = wanted @ Y_UP.T if actor.kind == "object" else wanted
        np.testing.assert_allclose(played[~hidden], wanted[~hidden], atol=2e-5, err_msg=actor.name)
        assert not played[hidden][..., :3, :3].any()


def test_a_cut_and_a_change_of_hiding_are_steps():
    _, gltf, _ = every_kind()
    around = TIMES[19] + np.array([0, 0.5, 0.97, 0.995, 1]) / 24
    places = worlds(gltf, "Wide", around)["Wide"][:, 0, 3]
    assert places[:3] == pytest.approx([places[0]] * 3, abs=1e-4)
    assert places[3:] == pytest.approx([places[0] + 5] * 2, abs=0.1)
    assert worlds(gltf, "Cloak", around)["Cloak"][:, 0, 0].tolist() == [0, 0, 0, 1, 1]


def test_cameras_have_their_lens_and_shape_keys_their_weights():
    shot, gltf, _ = every_kind()
    top, wide = gltf.all("cameras")[::-1]
    assert (top["orthographic"]["ymag"], top["orthographic"]["xmag"]) == pytest.approx((3, 1.6875))
    assert wide["perspective"]["aspectRatio"] == 1920 / 1080
    animation = gltf.all("animations")[0]
    zoom = animation["channels"][-1]
    assert zoom["target"]["extensions"]["KHR_animation_pointer"] == {
        "pointer": "/cameras/0/perspective/yfov"
    }
    sampler = animation["samplers"][zoom["sampler"]]
    keys = [read_accessor(gltf, sampler[it]).ravel() for it in ("input", "output")]
    wanted = 2 * np.arctan(36 * 1080 / 1920 / 2 / shot["Wide"].curves["lens"])
    assert np.interp(TIMES, *keys) == pytest.approx(wanted, 1e-5)
    face = [it["name"] for it in gltf.all("nodes")].index("Face")
    weights = read_animations(gltf)[0].channels[face, "weights"].at(TIMES)
    assert weights[:, 0] == pytest.approx(shot["Face"].curves["Smile"], abs=1e-5)
    assert animation["extras"]["markers"][2]["time"] == pytest.approx(35 / 24)


def test_what_gltf_cannot_carry_is_said_and_nothing_else():
    shot, _, notes = every_kind()
    assert len(notes) == 2
    assert 'the lens shift of "Wide"' in notes[0]
    assert "cannot switch cameras" in notes[1]
    assert written(replace(shot, actors=[shot["Top"], shot["Hero"]], markers=()))[1] == []


def test_the_files_are_valid(tmp_path):
    shot = every_kind()[0]
    still = mcz.Shot([mcz.Actor("Rock", matrices=shots.placed(1))], 24, first_frame=-5)
    late = replace(shot, first_frame=2_000_000)
    alone = [replace(shot, actors=[it]) for it in shot.actors]
    paths = []
    for index, each in enumerate([shot, still, late, shots.with_caches(), *alone]):
        paths.append(tmp_path / f"{index}.glb")
        paths[-1].write_bytes(glb_bytes(written(each)[0]))
    assert gltf_errors(*paths) == [set()] * len(paths)
