import copy
import json
import re
from contextlib import suppress

import numpy as np
import pytest

import mcz
from mcz.cli import main
from tests.core.files.gltf import scenes
from tests.core.files.gltf.scenes import ARM, HAND, HIP
from tests.core.files.samples import quietly, saved, strictly

TIMES = np.arange(40) / 24


def heads(scene, index, times):
    return scene.matrices(index, times)[HIP : HAND + 1, :, :3, 3].swapaxes(0, 1)


@pytest.mark.parametrize("name", ["take.glb", "take.gltf"])
def test_each_animation_is_a_take_in_metres(tmp_path, name):
    scene = scenes.library()
    path = scene.save(tmp_path / name)
    walk, wave = strictly(mcz.read, path), mcz.read(path, take="Wave")
    assert (walk.name, walk.names, walk.fps) == ("Walk", ["Hip", "Arm", "Hand"], 30)
    assert (walk.first_frame, wave.first_frame) == (1, 31)
    assert (list(walk.curves), wave.curves) == (["Body/Smile", "Body/Swell"], {})
    for index, take in enumerate((walk, wave)):
        np.testing.assert_allclose(
            take.positions, heads(scene, index, scene.key_times(index)), atol=1e-7
        )
    with pytest.raises(mcz.MczError, match='Its takes are "Walk", "Wave"'):
        mcz.read(path, take=2)
    assert len(mcz.read(saved(tmp_path, "no extension", path.read_bytes()))) == 60


def test_compressing_keeps_every_vertex_within_the_bound(run, tmp_path):
    scene = scenes.character()
    scene.animate("Walk", {k: v for k, v in scenes.walk(TIMES).items() if k[1] != "weights"})
    take = mcz.read(scene.save(tmp_path / "take.glb"))
    report = run("compress take.glb --json").json
    world = scene.matrices(0, TIMES)

    def worst_mm(data):
        change = (mcz.decode(data).matrices() @ np.linalg.inv(take.matrices())).swapaxes(0, 1)
        decoded = world.copy()
        decoded[[HIP, ARM, HAND, scenes.SWORD]] = change[[0, 1, 2, 2]] @ world[[1, 2, 3, 5]]
        moved = scene.vertices(0, TIMES, decoded) - scene.vertices(0, TIMES)
        return np.linalg.norm(moved, axis=-1).max() * 1000

    assert worst_mm(tmp_path / "take.mcz") == pytest.approx(report["skin_error_mm"], abs=1e-3)
    assert report["skin_error_mm"] <= 1 < 10 < worst_mm(mcz.encode(take))
    run("compress . -o batch --max-error 0.2mm")
    assert worst_mm(tmp_path / "batch/take.mcz") <= 0.2
    assert "skin" not in run("compress take.glb -o points.mcz --content positions").out


@pytest.mark.parametrize("kind", ["LINEAR", "STEP", "CUBICSPLINE"])
def test_sparse_keys_are_played_at_a_usual_rate(tmp_path, kind):
    scene, times = scenes.character(), np.array([0, 0.5, 1.5, 2])
    values = scenes.turning(times)
    if kind == "CUBICSPLINE":
        values = np.stack([values[::-1], values, values[::-1]], axis=1).reshape(-1, 4)
    scene.animate("Swing", {(ARM, "rotation"): (times, values, kind)})
    take = strictly(mcz.read, scene.save(tmp_path / "take.glb"))
    assert (len(take), take.fps) == (61, 30)
    np.testing.assert_allclose(take.positions, heads(scene, 0, np.arange(61) / 30), atol=1e-6)


def test_keys_on_no_grid_are_said_to_be_resampled(tmp_path):
    scene = scenes.character()
    scene.animate("Walk", scenes.walk(np.cumsum(np.random.default_rng(0).uniform(0.02, 0.1, 30))))
    with pytest.warns(mcz.MczWarning, match=r"keys between those frames.* up to [\d.]+ mm"):
        mcz.read(scene.save(tmp_path / "take.glb"))


def test_the_error_of_resampling_counts_the_skin(tmp_path, capsys):
    scene, times = scenes.character(), np.cumsum(np.random.default_rng(0).uniform(0.02, 0.1, 12))
    scene.animate("Slash", {(HAND, "rotation"): (times, scenes.turning(5 * times))})
    source, target = scene.save(tmp_path / "take.glb"), tmp_path / "take.mcz"
    assert main(["compress", str(source), "-o", str(target)]) == 0
    said = float(re.search(r"up to ([\d.]+) mm", capsys.readouterr().err)[1])
    take, keys = mcz.decode(target), scene.key_times(0)
    frames = keys[0] + np.arange(len(take)) / take.fps
    scene.animate("Sampled", {(HAND, "rotation"): (frames, np.roll(take.rotations[:, 2], -1, 1))})
    off = np.linalg.norm(scene.vertices(0, keys) - scene.vertices(1, keys), axis=-1).max()
    assert said > 5 and said == pytest.approx(1000 * off, abs=1.5)


def test_a_node_whose_scale_a_take_cannot_tell_is_named(tmp_path):
    scene = scenes.character()
    scene.json["nodes"][HAND]["scale"] = [0.001] * 3
    scene.animate("Grow", {(HAND, "scale"): (TIMES, np.outer(TIMES, [1, 1, 1]))})
    with pytest.warns(mcz.MczWarning, match='"Hand" .* far smaller at rest'):
        mcz.read(scene.save(tmp_path / "take.glb"))


def test_quantised_and_sparse_accessors(tmp_path):
    scene, turns = scenes.character(), scenes.turning(TIMES)
    channels = {(ARM, "rotation"): (TIMES, turns), (HIP, "translation"): (TIMES, 0 * turns[:, :3])}
    turn, shift = scene.animate("Twitch", channels)["samplers"]
    turn["output"] = scene.accessor(np.rint(turns * 32767), "i2", normalized=True)
    accessor = scene.json["accessors"][shift["output"]]
    del accessor["bufferView"]
    accessor["sparse"] = {
        "count": 1,
        "indices": {"bufferView": scene.view(b"\7"), "componentType": 5121},
        "values": {"bufferView": scene.view(np.array([50, 0, 0], "<f4").tobytes())},
    }
    take = mcz.read(scene.save(tmp_path / "take.glb"))
    np.testing.assert_allclose(take.positions[:, 0, 0], 0.5 * (np.arange(40) == 7), atol=1e-9)
    np.testing.assert_allclose(take.rotations[:, 1], np.roll(turns, 1, axis=1), atol=1e-4)


@pytest.mark.parametrize(
    "uri",
    [
        *(
            "../secret.bin",
            "%2e%2e/secret.bin",
            "..\\secret.bin",
            "a/../../secret.bin",
            "{outside}",
        ),
        *("file://{outside}", "C:secret.bin", "http://example.invalid/a.bin", "link.bin"),
    ],
)
def test_a_buffer_outside_the_folder_is_not_read(tmp_path, uri):
    scene = scenes.library()
    outside = saved(tmp_path, "secret.bin", scene.binary)
    path = scene.save(tmp_path / "in" / "take.gltf", uri.format(outside=outside))
    if uri == "link.bin":
        with suppress(OSError):
            (path.parent / uri).symlink_to(outside)
        if not (path.parent / uri).is_symlink():
            pytest.skip("This account may not make links")
    with pytest.raises(mcz.MczError, match="outside its folder"):
        mcz.read(path)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda scene: scene.json.pop("animations"), "has no animation"),
        (lambda scene: scene.json["asset"].update(version="1.0"), "is glTF 1.0"),
        (lambda scene: scene.json["nodes"][HAND].update(children=[0]), "form a loop"),
        (lambda scene: scene.json["accessors"][-1].update(count=10**12), "reaches outside"),
        (lambda scene: scene.json["accessors"][-1].update(count=59), "a value for each key"),
        (lambda scene: scene.json["accessors"][-1].update(bufferView=-1), "bufferViews[-1]"),
        (lambda scene: scene.json["accessors"][-1].update(type="vec4"), "has the type 'vec4'"),
        (lambda scene: scene.json["accessors"][-1].pop("type"), "'type' is missing"),
    ],
)
def test_faults_are_named(tmp_path, spoil, cause):
    scene = scenes.library()
    spoil(scene)
    with pytest.raises(mcz.MczError, match=f"take.glb .*{re.escape(cause)}"):
        mcz.read(scene.save(tmp_path / "take.glb"))


def test_a_file_in_centimetres_is_refused_with_ways_out_that_work(run, tmp_path):
    scene = scenes.character()
    scene.animate("Walk", scenes.walk(np.arange(10) / 30))
    scene.json["nodes"][scenes.TOP]["scale"] = [3] * 3
    scene.save(tmp_path / "take.glb")
    refusal = run("compress take.glb -o take.mcz", 1).err.splitlines()[-1]
    assert "--unit cm" in refusal
    factor = re.search(r"an error that is (\d+) times as large", refusal)[1]
    run(f"compress take.glb -o take.mcz --max-error {factor}mm")
    assert run("compress take.glb -o take.mcz --unit cm --json").json["skin_error_mm"] <= 1


def test_whole_numbers_may_have_a_decimal_point(run, tmp_path):
    path = scenes.library().save(tmp_path / "take.gltf")
    clean = mcz.read(path)
    path.write_text(json.dumps(json.loads(path.read_text(), parse_int=float)), "utf-8-sig")
    np.testing.assert_array_equal(mcz.read(path).positions, clean.positions)
    run("pack take.gltf -o packed.glb")
    assert repr(scenes.Scene.load(tmp_path / "packed.glb").json["nodes"][HAND]["extras"]) == (
        "{'grip': 1.0}"
    )


def test_a_missing_buffer_and_a_cut_file_are_named(tmp_path):
    with pytest.raises(mcz.MczError, match=r'"gone.bin", which is missing'):
        mcz.read(scenes.library().save(tmp_path / "take.gltf", "gone.bin"))
    whole = scenes.library().save(tmp_path / "take.glb").read_bytes()
    for kept in (6, 100, -100):
        with pytest.raises(mcz.MczError, match="cut off"):
            mcz.read(saved(tmp_path, "cut.glb", whole[:kept]))


def test_mangled_json_is_read_or_refused_and_nothing_else(tmp_path):
    def places(value):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            if isinstance(value[key], dict | list):
                yield from places(value[key])

    whole, random, outcomes = scenes.library(), np.random.default_rng(1), set()
    for _ in range(200):
        scene = copy.deepcopy(whole)
        found = list(places(scene.json))
        owner, key = found[random.integers(len(found))]
        owner[key] = [None, -1, 0, 2, 1e30, "x", [], {}, [0], True][random.integers(10)]
        try:
            strictly(quietly, mcz.read, scene.save(tmp_path / "take.glb"))
            outcomes.add("read")
        except mcz.MczError as error:
            assert "take.glb" in str(error)
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
