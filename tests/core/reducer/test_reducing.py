"""`mcz reduce`, played by a player that shares no code with it."""

import json
import re
import shutil

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

import mcz
from mcz.cli import main
from mcz.keys import thinning
from tests.core.files.gltf import scenes
from tests.core.files.gltf.scenes import (
    ARM,
    BODY,
    HAND,
    HIP,
    SWORD,
    Scene,
    bare,
    clips_of_the_character,
    keys_of,
    node_error,
)
from tests.validator import gltf_errors

TIMES = np.arange(121) / 120
LONG = np.arange(301) / 60


@pytest.fixture
def reduce(tmp_path):
    """Gives the reduced scene and its figures. No file may grow, or gain keys in any channel."""

    def run(scene, **options):
        source = scene.save(tmp_path / "source.glb")
        file = mcz.reduce_gltf(source, **options)
        (tmp_path / "reduced.glb").write_bytes(file.data)
        result = Scene.load(tmp_path / "reduced.glb")
        assert len(file.data) <= source.stat().st_size
        for index in range(len(scene.json["animations"])):
            before, after = keys_of(scene, index), keys_of(result, index)
            assert list(after) == list(before)
            assert all(len(after[key][0]) <= len(before[key][0]) for key in before)
            assert result.key_times(index)[[0, -1]].tolist() == [*scene.key_times(index)[[0, -1]]]
        return result, file.figures

    return run


def worst(source, result):
    return max(scenes.worst_vertex(source, result, between) for between in (False, True))


def walking(times=TIMES):
    scene = scenes.character()
    scene.animate("Walk", scenes.walk(times))
    return scene


def test_every_vertex_is_within_the_bound_and_the_figure_is_true(reduce, tmp_path):
    source, bound = walking(), 0.002
    source.animate("Wave", {(ARM, "rotation"): (TIMES + 1, scenes.turning(TIMES, 9))})
    result, figures = reduce(source, max_error=bound)
    assert 0.9 * bound < worst(source, result) <= bound
    assert figures["skin_error_mm"] == pytest.approx(1000 * worst(source, result), rel=1e-3)
    counts = [len(keys[0]) for index in (0, 1) for keys in keys_of(result, index).values()]
    assert figures["keys"] == sum(counts) < 0.6 * figures["source_keys"]
    assert gltf_errors(tmp_path / "reduced.glb") == gltf_errors(tmp_path / "source.glb")


@pytest.mark.parametrize("seed", range(3))
def test_any_mix_of_times_and_interpolations_is_within_the_bound(reduce, seed):
    random, source, channels = np.random.default_rng(seed), scenes.character(), {}
    for key in [*scenes.walk(TIMES), (ARM, "scale")]:
        count = random.choice([1, 5, 40, 80])
        times = np.unique(random.uniform(0, 1.1, count).astype(np.float32)).astype(float)
        made = scenes.walk(times, seed) | {(ARM, "scale"): (0, 1 + scenes.drifting(times, 0.1))}
        values, kind = made[key][1], random.choice(["LINEAR", "LINEAR", "STEP", "CUBICSPLINE"])
        if key[1] == "rotation" and kind != "CUBICSPLINE":
            values = values * random.choice([-1, 1], (len(times), 1))
        if kind == "CUBICSPLINE" and len(times) > 1:
            slopes = np.gradient(values, times, axis=0)
            values = np.stack([slopes, values, slopes], axis=1).reshape(-1, values.shape[1])
        channels[key] = times, values, str(kind) if len(times) > 1 else "LINEAR"
    source.animate("Mix", channels | {(HIP, "rotation"): (TIMES, scenes.turning(TIMES))})
    result, figures = reduce(source, max_error=0.002)
    assert worst(source, result) <= 0.002
    assert figures["keys"] < figures["source_keys"]


@pytest.mark.parametrize("stage", ["_PIN", "_RESTORE_GIVEN", "_RESTORE_PARTS"])
def test_the_last_resorts_hold_the_bound_too(reduce, monkeypatch, stage):
    stages = ["_PIN", "_RESTORE_GIVEN", "_RESTORE_PARTS"]
    for name in stages[: stages.index(stage) + 1]:
        monkeypatch.setattr(thinning, name, 0)
    source = walking()
    source.animate("Idle", {(HIP, "scale"): (TIMES, np.ones((len(TIMES), 3)))})
    assert worst(source, reduce(source)[0]) <= 0.001


def test_a_dense_spline_becomes_lines_and_a_sparse_one_stays(reduce):
    source, channels = scenes.character(), {}
    for key, times in (((HIP, "translation"), TIMES), ((ARM, "translation"), TIMES[::30])):
        values = scenes.drifting(times)
        slopes = np.gradient(values, times, axis=0)
        channels[key] = times, np.stack([slopes, values, slopes], 1).reshape(-1, 3), "CUBICSPLINE"
    source.animate("Drift", channels)
    result, _ = reduce(source)
    dense, sparse = keys_of(result).values()
    assert (dense[2], sparse[2]) == ("LINEAR", "CUBICSPLINE")
    assert len(dense[0]) < 40
    assert worst(source, result) <= 0.001


def test_steps_holds_and_the_seam_of_a_loop_stay_exact(reduce):
    source = scenes.character()
    stairs = np.floor(TIMES * 4)[:, None] * (10, 0, 0)
    paused = np.interp(TIMES, (0, 0.25, 0.5, 1), (0, 2, 2, 2 * np.pi))
    circle = 30 * np.stack([np.cos(paused), np.sin(paused), paused * 0], axis=1).round(6)
    source.animate(
        "Loop",
        {(ARM, "translation"): (TIMES, stairs, "STEP"), (HIP, "translation"): (TIMES, circle)},
    )
    (times, values, kind), (moments, places, _) = keys_of(reduce(source)[0]).values()
    assert (times.tolist(), values[:, 0].tolist()) == ([0, 0.25, 0.5, 0.75, 1], [0, 10, 20, 30, 40])
    assert kind == "STEP"
    assert places[0].tolist() == places[-1].tolist() == [30, 0, 0]
    held = places[(moments >= 0.25) & (moments <= 0.5)]
    assert (held == circle[30].astype(np.float32)).all() and len(held) == 2


def test_a_steady_spin_needs_a_key_only_for_each_wide_arc(reduce):
    source = scenes.character()
    spin = Rotation.from_rotvec(np.outer(TIMES, (6, 8, 0))) * Rotation.from_rotvec((0, 0, 1))
    source.animate("Spin", {(HIP, "rotation"): (TIMES, spin.as_quat())})
    result, figures = reduce(source)
    assert figures["keys"] <= 35
    assert worst(source, result) < 1e-5


def test_still_channels_get_one_key_and_the_animation_keeps_its_length(reduce):
    source, noise = scenes.character(), np.random.default_rng(0).normal(0, 1e-7, (len(TIMES), 3))
    source.animate("Pose", {(node, "scale"): (TIMES, 2 + noise) for node in (HIP, ARM, HAND)})
    assert [len(keys[0]) for keys in keys_of(reduce(source)[0]).values()] == [2, 1, 1]


def test_a_long_animation_can_be_cut_into_clips(reduce):
    source, bent = scenes.character(), np.tile(scenes.turning([1]), (len(LONG), 1))
    rest = np.ones((len(LONG), 3))
    turning = scenes.turning(LONG / 9)
    channels = {(ARM, "rotation"): bent, (HIP, "rotation"): turning, (HIP, "scale"): rest}
    source.animate("All", {key: (LONG, values) for key, values in channels.items()})
    for cuts, frames in ((None, {59, 60, 119, 120, 299, 300}), ([2.5], {149, 150})):
        *away, resting = keys_of(reduce(source, cuts=cuts)[0]).values()
        assert all(frames <= set(np.rint(times * 60)) for times, _, _ in away)
        assert len(resting[0]) == 1
    assert len(keys_of(reduce(source, cuts=[])[0])[ARM, "rotation"][0]) == 1


def test_nodes_without_keys_and_end_bones_are_held(reduce):
    source = bare({}, {"translation": [0, 0.2, 0]}, {"translation": [3, 0, 0]})
    source.animate("Turn", {(1, "rotation"): (TIMES, scenes.turning(TIMES))})
    result, figures = reduce(source)
    assert 0.0008 < node_error(source, result, 2) <= figures["max_error_mm"] / 1000 <= 0.001
    source = bare({}, {"translation": [0, 0.2, 0]})
    source.animate("Nod", {(n, "rotation"): (TIMES, scenes.turning(TIMES, n)) for n in (0, 1)})
    assert node_error(source, reduce(source)[0], 1, (0, 0.2, 0)) <= 0.001


@pytest.mark.parametrize(("keyed", "angle"), [(0, 0.1), (1, 1.2)], ids=["on a pivot", "itself"])
def test_a_camera_is_within_a_pixel(reduce, keyed, angle):
    source = bare({"scale": [0.01] * 3}, {"camera": 0, "translation": [0, 0, 20]})
    source.add("cameras", {"type": "perspective", "perspective": {"yfov": angle, "znear": 0.1}})
    source.animate("Pan", {(keyed, "rotation"): (TIMES, scenes.turning(TIMES / 4))})
    result, figures = reduce(source)
    times, focal = np.arange(241) / 240, 540 / np.tan(angle / 2)
    true, other = (it.matrices(0, times)[1, :, :3, :3] for it in (source, result))
    corners = np.array([(x, y, -focal) for x in (-960, 0, 960) for y in (-540, 0, 540)]).T
    seen = np.linalg.solve(other, true @ corners)
    pixels = np.linalg.norm(seen[:, :2] * -focal / seen[:, 2:] - corners[:2], axis=1).max()
    assert 0.2 < pixels == pytest.approx(figures["camera_error_pixels"], rel=1e-3)
    assert pixels <= 1
    assert node_error(source, result, 1) <= 0.001


def test_animations_that_key_different_things_hold_when_played_together(reduce):
    source = scenes.character()
    source.json["nodes"][HIP]["scale"] = [0.001] * 3
    source.animate("Grow", {(HIP, "scale"): (TIMES[:61], np.outer(TIMES[:61] * 2, (1, 1, 1)))})
    source.animate("Wave", {(ARM, "rotation"): (TIMES, scenes.turning(TIMES))})
    result, figures = reduce(source)
    for scene in (source, result):
        grow, wave = scene.json["animations"]
        channels = [*grow["channels"], wave["channels"][0] | {"sampler": 1}]
        scene.json["animations"] = [
            {"channels": channels, "samplers": grow["samplers"] + wave["samplers"]}
        ]
    assert 0.0005 < worst(source, result) <= 1.001e-3 * figures["skin_error_mm"] <= 0.001


def test_a_named_character_has_its_skin_held(reduce, tmp_path):
    def dressed(clips):
        scene = scenes.character()
        scene.animate("Walk", {(n - 1, path): it for (n, path), it in keys_of(clips).items()})
        return scene

    clips, hero = clips_of_the_character(TIMES), scenes.character().save(tmp_path / "hero.glb")
    assert worst(dressed(clips), dressed(reduce(clips)[0])) > 0.005
    result, figures = reduce(clips, character=hero)
    error = worst(dressed(clips), dressed(result))
    assert 1000 * error == pytest.approx(figures["skin_error_mm"], rel=1e-3)
    assert error <= 0.001


def test_the_gaze_of_a_vrm_animation_is_held_as_an_aim(reduce):
    source = scenes.character()
    source.json["nodes"].append({"name": "Gaze"})
    gaze = len(source.json["nodes"]) - 1
    source.json["extensions"] = {"VRMC_vrm_animation": {"lookAt": {"node": gaze}}}
    yaws = Rotation.from_rotvec(np.outer(0.3 * np.sin(5 * TIMES), (0, 1, 0)))
    source.animate("Look", {(gaze, "rotation"): (TIMES, yaws.as_quat())})
    times, values = keys_of(reduce(source)[0])[gaze, "rotation"][:2]
    played = Slerp(times, Rotation.from_quat(values))(TIMES)
    assert len(times) < 40 and np.degrees((played * yaws.inv()).magnitude()).max() <= 0.1


def test_an_animation_that_moves_nodes_only_by_pointers_is_named(tmp_path):
    source = walking(TIMES[:9])
    pointer = {"KHR_animation_pointer": {"pointer": f"/nodes/{HIP}/rotation"}}
    target = {"path": "pointer", "extensions": pointer}
    source.json["animations"][0]["channels"] = [{"sampler": 0, "target": target}]
    with pytest.warns(mcz.MczWarning, match='"Walk" keeps its keys.*KHR_animation_pointer'):
        mcz.reduce_gltf(source.save(tmp_path / "source.glb"))


def test_a_wheel_also_turns_evenly_where_rotations_are_blended_by_component(reduce):
    source = bare({"children": [1]}, {"translation": [1, 0, 0]})
    turns = Rotation.from_rotvec(np.outer(2 * LONG, (0, 0, 1)))
    source.animate("Spin", {(0, "rotation"): (LONG, turns.as_quat())})
    times, values = keys_of(reduce(source, cuts=[])[0])[0, "rotation"][:2]
    blended = Rotation.from_quat(np.array([np.interp(LONG, times, it) for it in values.T]).T)
    assert len(times) < 45 and (blended * turns.inv()).magnitude().max() < 0.0015


def test_a_node_can_have_a_bound_of_its_own(reduce):
    source = walking()
    result, _ = reduce(source, max_error=0.01, joint_errors={"Sword": 0.0005})
    assert node_error(source, result, SWORD) <= 0.0005


def test_all_that_other_extensions_may_refer_to_keeps_its_place(reduce, tmp_path):
    source = walking()
    walk = source.json["animations"][0]
    walk["extras"], walk["samplers"][1]["extras"], walk["channels"][2]["extras"] = [{"a": 1}] * 3
    walk["channels"].append({"sampler": 0, "target": {"node": SWORD, "path": "rotation"}})
    pointer = {"KHR_animation_pointer": {"pointer": "/materials/0/emissiveFactor"}}
    walk["channels"].append({"sampler": 3, "target": {"path": "pointer", "extensions": pointer}})
    own = source.accessor([1, 2, 3])
    source.json |= {
        "materials": [{}],
        "extensionsUsed": ["VRMC_vrm_animation", "KHR_animation_pointer"],
        "extensions": {"VRMC_vrm_animation": {"humanBones": {"hips": {"node": HIP}}, "own": own}},
    }
    result, _ = reduce(source)
    for key in ("nodes", "meshes", "skins", "extensions", "extensionsUsed"):
        assert result.json[key] == source.json[key]
    assert result.array(own).ravel().tolist() == [1, 2, 3]
    after = result.json["animations"][0]
    assert after["extras"] == after["samplers"][1]["extras"] == after["channels"][2]["extras"]
    assert np.array_equal(*(keys_of(it)[None, "pointer"][1] for it in (source, result)))
    assert gltf_errors(tmp_path / "reduced.glb") == gltf_errors(tmp_path / "source.glb")
    for scene in (source, result):
        scene.json["animations"][0]["channels"].pop()
    assert worst(source, result) <= 0.001


def test_a_file_that_would_grow_gets_only_the_changes_that_pay(reduce):
    random, times = np.random.default_rng(1), TIMES[:12]
    source = bare(*[{} for _ in range(30)])
    for node in source.json["nodes"]:
        node.pop("children", None)
    noise = random.normal(0, 0.1, (30, 12, 3))
    for node, key in enumerate(np.arange(30) % 10 + 1):
        noise[node, key] = (noise[node, key - 1] + noise[node, key + 1]) / 2
    source.animate("Shake", {(node, "translation"): (times, noise[node]) for node in range(30)})
    # As a frugal exporter would write it: one view, and one accessor for the times.
    samplers, source.binary = source.json["animations"][0]["samplers"], b""
    source.json |= {"accessors": [], "bufferViews": []}
    view, shared = source.view(noise.astype("<f4").tobytes()), source.accessor(times)
    for node, sampler in enumerate(samplers):
        output = {"bufferView": view, "byteOffset": node * 144, "componentType": 5126}
        output |= {"count": 12, "type": "VEC3"}
        sampler |= {"input": shared, "output": source.add("accessors", output)}
        del sampler["interpolation"]
    with pytest.warns(mcz.MczWarning, match="would not get smaller"):
        _, figures = reduce(source)
    assert figures["keys"] == 360
    source.animate("Slow", {(0, "translation"): (TIMES[:40], np.outer(TIMES[:40], (1, 2, 3)))})
    assert [take["keys"] for take in reduce(source)[1]["takes"]] == [360, 2]


def test_an_animation_whose_effect_is_not_known_keeps_its_keys(reduce):
    source = walking()
    zoom = source.animate("Zoom", {(ARM, "rotation"): (TIMES, scenes.turning(TIMES))})
    pointer = {"KHR_animation_pointer": {"pointer": f"/nodes/{HAND}/rotation"}}
    zoom["channels"].append({"sampler": 0, "target": {"path": "pointer", "extensions": pointer}})
    with pytest.warns(mcz.MczWarning, match='"Zoom" keeps its keys: .*KHR_animation_pointer'):
        _, figures = reduce(source)
    assert [take["keys"] == take["source_keys"] for take in figures["takes"]] == [False, True]


def test_morph_weights_that_move_nothing_keep_their_own_bound(reduce):
    source = scenes.character()
    for target in source.json["meshes"][0]["primitives"][0]["targets"]:
        target["POSITION"] = source.accessor(np.zeros((30, 3)))
    source.animate("Talk", {(BODY, "weights"): scenes.walk(TIMES)[BODY, "weights"]})
    assert 0.005 < reduce(source)[1]["max_curve_error"] <= 0.01
    assert reduce(source, curve_error=0.002)[1]["max_curve_error"] <= 0.002


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("packed.glb", "packed.glb is packed"),
        ("walk.glb --joint-error Tail=1mm", 'bound for "Tail"'),
        ("walk.glb --character nobody.glb", "There is no file"),
        ("walk.glb --character stranger.glb", 'stranger.glb is not the character.*"Hip"'),
        ("walk.glb --character clips.glb", "clips.glb has no mesh"),
    ],
)
def test_what_cannot_be_done_is_refused(tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    walking(TIMES[::4]).save(tmp_path / "walk.glb")
    clips_of_the_character(TIMES).save(tmp_path / "clips.glb")
    bare({"name": "Tail."}).save(tmp_path / "stranger.glb")
    if "packed" in arguments:
        assert main(["pack", "walk.glb", "-o", "packed.glb"]) == 0
    assert main(["reduce", *arguments.split(), "-o", "out.glb"]) == 1
    assert re.search(cause, capsys.readouterr().err)
    assert not (tmp_path / "out.glb").exists()


def test_a_batch_is_redone_when_its_character_changes(tmp_path, capsys):
    shutil.copy(
        clips_of_the_character(TIMES[:4]).save(tmp_path / "in" / "a.glb"),
        tmp_path / "in" / "b.vrma",
    )
    hero = scenes.character().save(tmp_path / "hero.glb")

    def written():
        folders = [str(tmp_path / "in"), "-o", str(tmp_path / "out")]
        assert main(["reduce", *folders, "--character", str(hero), "--json"]) == 0
        return json.loads(capsys.readouterr().out)["written"]

    assert [written(), written()] == [2, 0]
    assert {path.name for path in (tmp_path / "out").glob("[ab].*")} == {"a.glb", "b.vrma"}
    walking().save(hero)
    assert written() == 2


def test_the_command_writes_one_file_and_says_what_it_measured(tmp_path, capsys):
    source, target = walking(TIMES[:21]).save(tmp_path / "walk.vrm"), tmp_path / "out" / "walk.vrm"
    assert main(["reduce", str(source), "-o", str(target), "--max-error", "2mm"]) == 0
    file = mcz.reduce_gltf(source, max_error=0.002)
    assert target.read_bytes() == file.data
    assert capsys.readouterr().out == f"{target}: {file.summary}\n"
    assert "of 105 keys" in file.summary
