import json

import numpy as np
import pytest

import mcz
from tests.core.files.gltf import scenes
from tests.core.files.gltf.scenes import ARM, BODY, HAND, HIP, Scene, worst_vertex
from tests.validator import gltf_errors

TIMES = np.arange(60) / 30
PNG = b"\x89PNG\r\n\x1a\n" + bytes(range(40))


def entries(packed):
    return packed.json["extensions"]["MCZ_animation"]["animations"]


@pytest.mark.parametrize("millimetres", [0.1, 1, 10])
def test_every_vertex_keeps_the_bound_and_the_figure_is_true(trip, millimetres):
    source = scenes.library()
    packed, back, report = trip(source, f"--max-error {millimetres}mm")
    assert "animations" not in packed.json
    assert 0.2 * millimetres < worst_vertex(source, back) * 1000 <= report["skin_error_mm"] + 1e-3
    assert max(report["max_error_mm"], report["skin_error_mm"]) <= millimetres
    assert worst_vertex(source, back, between=True) * 1000 < 1.2 * millimetres


def test_names_extras_times_and_unkeyed_nodes_come_back(trip, tmp_path):
    source = scenes.library()
    packed, back, _ = trip(source)
    for index, animation in enumerate(source.json["animations"]):
        for key in ("name", "extras"):
            assert back.json["animations"][index].get(key) == animation.get(key)
        assert back.keyed(index) == source.keyed(index)
        np.testing.assert_allclose(back.key_times(index), source.key_times(index), rtol=1e-6)
    assert packed.json["nodes"] == back.json["nodes"] == source.json["nodes"]
    assert (packed.json["extensionsUsed"], len(packed.json["accessors"])) == (["MCZ_animation"], 7)
    assert not {"extensions", "extensionsUsed"} & back.json.keys()
    assert "extensionsRequired" not in packed.json
    assert gltf_errors(tmp_path / "packed.glb", tmp_path / "back.glb") == [set(), set()]


def test_the_mcz_inside_has_neither_names_nor_a_rest_pose(trip):
    packed = trip(scenes.library())[0]
    inner = packed.view_bytes(packed.json["extensions"]["MCZ_animation"]["bufferView"])
    skeleton = mcz.info(inner).skeleton
    assert skeleton.names == ("0", "1", "2", "3", "4")
    assert not skeleton.offsets.any()


@pytest.mark.parametrize(
    "times",
    [np.cumsum(np.random.default_rng(0).uniform(0.01, 0.06, 90)), np.round(TIMES, 3), TIMES + 0.01],
    ids=["irregular", "milliseconds", "offset"],
)
def test_times_on_no_grid_are_kept(trip, tmp_path, times):
    source = scenes.character()
    source.animate("Walk", scenes.walk(times))
    packed, back, _ = trip(source)
    assert "input" in entries(packed)[0]
    np.testing.assert_array_equal(back.key_times(0), source.key_times(0))
    assert worst_vertex(source, back) <= 0.001
    assert gltf_errors(tmp_path / "packed.glb", tmp_path / "back.glb") == [set(), set()]


def test_an_odd_frame_rate_needs_no_list_of_times(trip):
    source, times = scenes.character(), np.arange(1, 400) / 119.999520754
    jumps = {(HIP, "translation"): (times[::50], scenes.drifting(times[::50]), "STEP")}
    source.animate("Walk", scenes.walk(times) | jumps)
    packed, back, _ = trip(source)
    assert "input" not in entries(packed)[0]
    np.testing.assert_array_equal(back.key_times(0), source.key_times(0))
    assert worst_vertex(source, back) <= 0.001


def test_steps_stay_steps_and_channels_may_have_their_own_times(trip):
    source, jumps = scenes.character(), TIMES[5::11]
    channels = {
        (HIP, "translation"): (jumps, scenes.drifting(jumps), "STEP"),
        (HAND, "scale"): (TIMES[::20], [(1, 1, 1), (0, 0, 0), (1, -2, 1)], "STEP"),
        (ARM, "rotation"): (TIMES[10:40:3], scenes.turning(TIMES[10:40:3])),
    }
    source.animate("Pop", scenes.walk(TIMES) | channels)
    packed, back, _ = trip(source)
    assert "S" in entries(packed)[0]["translation"]
    assert max(worst_vertex(source, back), worst_vertex(source, back, between=True)) < 0.0012


def test_splines_are_followed_between_their_keys(trip):
    source, times = scenes.character(), np.arange(120) / 30
    slopes = (scenes.drifting(times + 1e-6) - scenes.drifting(times)) * 2e6
    keys = np.stack([slopes, scenes.drifting(times), slopes], axis=1).reshape(-1, 3)
    source.animate(
        "Slide", scenes.walk(times) | {(HIP, "translation"): (times, keys, "CUBICSPLINE")}
    )
    packed, back, _ = trip(source, "--max-error 0.3mm")
    assert len(entries(packed)) == 1
    assert worst_vertex(source, back) <= 0.0003
    dense = np.linspace(0, 3.9, 1000)
    moved = source.vertices(0, dense) - back.vertices(0, dense)
    assert np.linalg.norm(moved, axis=-1).max() < 0.0006


def test_an_animation_per_node_keeps_the_bound_alone_and_together(trip):
    source = scenes.character()
    for key, channel in scenes.walk(TIMES).items():
        source.animate(str(key), {key: channel})
    _, back, _ = trip(source)
    assert worst_vertex(source, back) <= 0.001
    for scene in (source, back):
        parts = scene.json["animations"]
        channels = [one["channels"][0] | {"sampler": index} for index, one in enumerate(parts)]
        parts[:] = [{"channels": channels, "samplers": [one["samplers"][0] for one in parts]}]
    assert worst_vertex(source, back) <= 0.001


def test_what_cannot_be_carried_stays_in_its_place_and_is_named(trip):
    source = scenes.character()
    glow = source.animate("Glow", {(HIP, "translation"): (TIMES, scenes.drifting(TIMES))})
    pointer = {"KHR_animation_pointer": {"pointer": "/materials/0/emissiveFactor"}}
    glow["channels"][0]["target"] = {"path": "pointer", "extensions": pointer}
    source.animate("Walk", scenes.walk(TIMES))
    source.animate("Noted", scenes.walk(TIMES, 4))["samplers"][0]["extras"] = {"by": "hand"}
    packed, back, report = trip(source)
    assert [one["name"] for one in packed.json["animations"]] == ["Glow", "Noted"]
    assert [one["name"] for one in report["not_packed"]] == ["Glow", "Noted"]
    assert "emissiveFactor" in report["warnings"][0]
    assert [one["name"] for one in back.json["animations"]] == ["Glow", "Walk", "Noted"]
    np.testing.assert_array_equal(back.vertices(2, TIMES), source.vertices(2, TIMES))


def test_what_would_not_get_smaller_stays(trip):
    source = scenes.character()
    times, noise = np.arange(900) / 30, np.random.default_rng(0).integers(0, 256, 1800)
    channels = {(BODY, "weights"): (times, noise)}
    sampler = source.animate("Fizz", channels)["samplers"][0]
    sampler["output"] = source.accessor(noise, "u1", normalized=True)
    packed, _, report = trip(source, "--max-error 0.01mm --curve-error 1e-9")
    (left,) = report["not_packed"]
    assert left["name"] == "Fizz" and "would not get smaller" in left["cause"]
    assert packed.binary == source.binary


def test_an_unknown_extension_finds_all_at_its_old_index(trip, tmp_path):
    source = scenes.library()
    secret = {"table": source.accessor([1, 2, 3]), "blob": source.view(b"0123456789")}
    source.json |= {"extensions": {"ACME_x": secret}, "extensionsUsed": ["ACME_x"], "extras": {}}
    packed, back, _ = trip(source)
    for scene in (packed, back):
        assert (scene.json["extensions"]["ACME_x"], scene.json["extras"]) == (secret, {})
        assert scene.array(secret["table"]).ravel().tolist() == [1, 2, 3]
        assert scene.view_bytes(secret["blob"]) == b"0123456789"
    assert len(packed.binary) < len(source.binary) * 0.6
    assert gltf_errors(tmp_path / "packed.glb", tmp_path / "back.glb") == [set(), set()]


def test_keys_are_cut_from_a_view_that_they_share(trip):
    source = scenes.library()
    for accessor in source.json["accessors"]:
        start = source.json["bufferViews"][accessor["bufferView"]]["byteOffset"]
        accessor |= {"bufferView": 0, "byteOffset": start}
    source.json["bufferViews"] = [{"buffer": 0, "byteLength": len(source.binary)}]
    source.json["accessors"].reverse()
    last = len(source.json["accessors"]) - 1
    primitives = [mesh["primitives"][0] for mesh in source.json["meshes"]]
    for table in (*(p["attributes"] for p in primitives), *primitives[0]["targets"]):
        table |= {key: last - index for key, index in table.items()}
    for owner in (
        *source.json["skins"],
        *(s for a in source.json["animations"] for s in a["samplers"]),
    ):
        keys = owner.keys() & {"input", "output", "inverseBindMatrices"}
        owner |= {key: last - owner[key] for key in keys}
    packed, back, _ = trip(source)
    assert packed.json["bufferViews"][0]["byteLength"] == len(scenes.character().binary)
    assert worst_vertex(source, back) <= 0.001


def test_morph_weights_alone(trip):
    source = scenes.character()
    times = np.arange(300) / 30
    source.animate("Talk", {(BODY, "weights"): scenes.walk(times)[BODY, "weights"]})
    packed, back, _ = trip(source)
    assert entries(packed)[0].keys() == {"name", "weights"}
    assert worst_vertex(source, back) <= 0.001


def test_separate_files_keep_their_images_and_lose_no_input(run, tmp_path):
    source = scenes.library()
    source.json["images"] = [{"uri": "skin%20map.png"}]
    source.save(tmp_path / "in" / "a.gltf", "b.bin")
    (tmp_path / "in/b.bin").write_bytes(source.binary)
    (tmp_path / "in/skin map.png").write_bytes(PNG)
    assert "is an input" in run("pack in/a.gltf -o in/b.gltf", 1).err
    run("pack in/a.gltf -o in/c.gltf")
    assert Scene.load(tmp_path / "in/c.gltf").json["images"] == source.json["images"]
    run("unpack in/c.gltf -o far/d.glb")
    back = Scene.load(tmp_path / "far/d.glb")
    assert back.view_bytes(back.json["images"][0]["bufferView"]) == PNG
    assert worst_vertex(source, back) <= 0.001
    before, packed, moved = gltf_errors("in/a.gltf", "in/c.gltf", "far/d.glb")
    assert before == packed == moved


@pytest.mark.parametrize(
    ("uri", "output", "made", "holds"),
    [
        ("skin.png", "in/b.glb", "in/b.glb", True),
        ("skin.png", "in", "in/a.glb", True),
        ("../maps/skin.png", "out/b.glb", "out/b.glb", True),
        ("skin.png", "in/deep/b.glb", "in/deep/b.glb", False),
        ("skin.png", "out/", "out/a.glb", False),
    ],
)
def test_an_image_stays_outside_where_its_path_holds(run, tmp_path, uri, output, made, holds):
    source = scenes.library()
    source.json["images"] = [{"uri": uri}]
    source.save(tmp_path / "in/a.gltf")
    (tmp_path / "in/skin.png").write_bytes(PNG)
    assert "warning" not in run(f"pack in/a.gltf -o {output}").err
    assert (Scene.load(tmp_path / made).json["images"] == source.json["images"]) == holds
    assert (PNG in (tmp_path / made).read_bytes()) != holds


def test_folders_are_batches(run, tmp_path):
    scenes.library().save(tmp_path / "in/deep/hero.gltf")
    scenes.character().save(tmp_path / "in/statue.glb")
    (tmp_path / "in/bad.glb").write_text(json.dumps({"name": "no glTF"}))
    ran = run("pack in -o out", 1)
    assert "2 written, 0 up to date, 1 failed" in ran.out
    assert "statue.glb has no animation" in ran.err
    assert "2 up to date" in run("pack in -o out", 1).out
    assert "packed already" in run("pack out/deep/hero.glb -o twice.glb").err
    run("unpack out -o back")
    assert worst_vertex(scenes.library(), Scene.load(tmp_path / "back/deep/hero.glb")) <= 0.001


def test_damage_inside_is_refused(trip, run, tmp_path):
    packed = trip(scenes.library())[0]
    packed.binary = packed.binary[:-40] + bytes(40)
    packed.save(tmp_path / "bad.glb")
    assert "packed animations of bad.glb cannot be read" in run("unpack bad.glb -o x.glb", 1).err
    assert not (tmp_path / "x.glb").exists()


@pytest.mark.parametrize("name", ["CesiumMan", "Fox", "RobotExpressive"])
def test_real_characters(run, shared_data, tmp_path, name):
    path = shared_data / "rigs" / f"{name}.glb"
    assert run(f"pack '{path}' -o packed.glb --json").json["not_packed"] == []
    run("unpack packed.glb -o back.glb")
    assert worst_vertex(Scene.load(path), Scene.load(tmp_path / "back.glb")) <= 0.001
    before, packed, back = gltf_errors(path, tmp_path / "packed.glb", tmp_path / "back.glb")
    assert before == packed == back


@pytest.mark.parametrize(
    ("name", "extension"), [("a.vrma", "VRMC_vrm_animation"), ("a.vrm", "VRMC_vrm")]
)
def test_a_vrm_file_is_copied_unpacked_with_advice_to_reduce(run, tmp_path, name, extension):
    source = scenes.library()
    source.json |= {"extensionsUsed": [extension], "extensions": {extension: {}}}
    source.save(tmp_path / "in/a.glb").rename(tmp_path / "in" / name)
    scenes.character().save(tmp_path / "in/a.glb")
    assert "mcz reduce" in run(f"pack in/{name} -o {name}").err
    assert "mcz reduce" in run("pack in -o out").err
    run("unpack out -o back")
    for folder in ("out", "back"):
        assert {path.name for path in (tmp_path / folder).glob("a.*")} == {"a.glb", name}
    assert (tmp_path / "out" / name).read_bytes() == (tmp_path / name).read_bytes()
    assert b"MCZ_animation" not in (tmp_path / name).read_bytes()
