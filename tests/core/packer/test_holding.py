"""What `mcz pack` holds besides the skin, and how it codes many nodes."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import mcz
from tests.core.files.gltf import scenes
from tests.core.files.gltf.scenes import ARM, HIP, bare, keys_of, node_error, worst_vertex

TIMES = np.arange(61) / 30


def extension(packed):
    return packed.json["extensions"]["MCZ_animation"]


def inner(packed):
    return mcz.info(packed.view_bytes(extension(packed)["bufferView"]))


def test_nodes_without_keys_and_end_bones_are_held(trip):
    source = bare({}, {"translation": [0, 0.2, 0]}, {"translation": [3, 0, 0]})
    source.animate("Turn", {(1, "rotation"): (TIMES, scenes.turning(TIMES))})
    _, back, report = trip(source)
    assert 0.0002 < node_error(source, back, 2) <= report["max_error_mm"] / 1000 <= 0.001
    source = bare({}, {"translation": [0, 0.2, 0]})
    source.animate("Nod", {(n, "rotation"): (TIMES, scenes.turning(TIMES, n)) for n in (0, 1)})
    assert node_error(source, trip(source)[1], 1, (0, 0.2, 0)) <= 0.001


def test_a_named_character_has_its_skin_held(trip, run, tmp_path):
    def dressed(clips):
        scene = scenes.character()
        scene.animate("Walk", {(n - 1, path): it for (n, path), it in keys_of(clips).items()})
        return scene

    clips = scenes.clips_of_the_character(TIMES)
    scenes.character().save(tmp_path / "hero.glb")
    assert worst_vertex(dressed(clips), dressed(trip(clips)[1])) > 0.005
    _, back, report = trip(clips, "--character hero.glb")
    error = worst_vertex(dressed(clips), dressed(back))
    assert 1000 * error == pytest.approx(report["skin_error_mm"], rel=1e-3)
    assert error <= 0.001
    assert "has no mesh" in run("pack in.glb -o other.glb --character in.glb", 1).err


def test_channels_come_back_in_their_order_and_a_held_pose_with_its_keys(trip):
    source, bent = scenes.character(), np.tile(scenes.turning([1]), (len(TIMES), 1))
    still = {(ARM, "rotation"): (TIMES, bent), (ARM, "scale"): (TIMES, np.ones((len(TIMES), 3)))}
    source.animate("Walk", dict(reversed((scenes.walk(TIMES) | still).items())))
    source.animate("Run", scenes.walk(TIMES, 3))
    back = trip(source)[1]
    assert [list(keys_of(back, n)) for n in (0, 1)] == [list(keys_of(source, n)) for n in (0, 1)]
    assert [len(keys_of(back)[key][0]) for key in still] == [len(TIMES), 2]


@pytest.mark.parametrize("apart", [False, True])
def test_nodes_that_move_one_after_another_keep_their_own_keys(trip, apart):
    source = scenes.one_after_another(12, apart)
    packed, back, _ = trip(source)
    assert len(inner(packed).takes) == 1
    for index in range(len(source.json["animations"])):
        for key, (times, *_) in keys_of(source, index).items():
            np.testing.assert_array_equal(keys_of(back, index)[key][0], times)
    assert worst_vertex(source, back) <= 0.001


def test_many_nodes_that_bounce_are_coded_frame_by_frame(trip, monkeypatch):
    monkeypatch.setattr("mcz.files.gltf.extension._LONG_SKIP", 10)
    source, random = scenes.boxes(16), np.random.default_rng(0)
    for node in range(16):
        kicks = random.normal(0, 0.1, (len(TIMES), 3)) * (random.random((len(TIMES), 1)) < 0.1)
        source.animate(f"Fall{node}", {(node, "translation"): (TIMES, kicks.cumsum(0).cumsum(0))})
    packed, back, _ = trip(source)
    assert inner(packed).mode == "frame"
    letters = [entry["translation"] for entry in extension(packed)["animations"]]
    assert (letters[2], letters[12]) == ("--L", "12L")
    assert worst_vertex(source, back) <= 0.001


def test_many_animations_below_one_that_moves_are_held(trip):
    source, times = scenes.boxes(32), TIMES[:20]
    source.json["scenes"][0]["nodes"] = [source.add("nodes", {"children": [*range(32)]})]
    for node in range(33):
        source.animate(f"Turn{node}", {(node, "rotation"): (times, scenes.turning(times, node))})
    _, back, report = trip(source)
    assert 1000 * worst_vertex(source, back) == pytest.approx(report["skin_error_mm"], rel=1e-3)
    assert report["skin_error_mm"] <= 1 and not report["warnings"]


def test_a_half_turn_goes_the_same_way(trip):
    source = scenes.boxes(10)
    for node in range(10):
        turns = Rotation.from_quat(scenes.turning(TIMES, node))
        flip = Rotation.from_rotvec(np.outer(TIMES > 1, (0, 0, 3.1415 * (node < 6))))
        steady = turns[np.r_[:31, 30:60]]
        source.animate(f"Flip{node}", {(node, "rotation"): (TIMES, (steady * flip).as_quat())})
    _, back, report = trip(source)
    assert report["not_packed"] == []
    assert max(worst_vertex(source, back), worst_vertex(source, back, between=True)) < 0.0012


@pytest.mark.parametrize(
    ("name", "content", "kept"),
    [
        ("VRMC_vrm_animation", {"humanoid": {"humanBones": {"hips": {"node": HIP}}}}, 3),
        ("KHR_interactivity", {"graphs": []}, 3),
        ("ACME_expressions", {"expressions": [{"animation": 1}]}, 2),
        ("ACME_triggers", {"start": "/animations/0"}, 1),
        ("ACME_player", {"animationSpeed": 1, "animation": True}, 0),
    ],
)
def test_animations_that_an_extension_refers_to_keep_their_indices(trip, name, content, kept):
    source = scenes.library()
    source.animate("Run", scenes.walk(TIMES, 3))
    source.json |= {"extensionsUsed": [name], "extensions": {name: content}}
    packed, _, report = trip(source)
    names = ["Walk", "Wave", "Run"][:kept]
    assert [one["name"] for one in packed.json.get("animations", ())] == names
    assert [one["name"] for one in report["not_packed"]] == names
    assert [name in warning for warning in report["warnings"]] == [True] * bool(kept)


@pytest.mark.parametrize(
    "fields",
    [
        {"order": 9},
        {"rotation": "99L"},
        {"keys": [{"channels": [0], "frames": [0, 10**9, 1]}]},
        {"keys": [{"channels": [0], "frames": [0, 10**9, 0]}]},
        {"keys": [{"channels": [-1], "frames": [0, 2, 1]}]},
    ],
)
def test_an_invalid_extension_is_refused(trip, run, tmp_path, fields):
    source = scenes.boxes(1)
    source.animate("Turn", {(0, "rotation"): (TIMES, scenes.turning(TIMES))})
    packed = trip(source)[0]
    extension(packed)["animations"][0] |= fields
    packed.save(tmp_path / "bad.glb")
    assert "bad.glb is not valid glTF" in run("unpack bad.glb -o x.glb", 1).err
