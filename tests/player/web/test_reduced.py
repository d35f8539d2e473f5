"""What `mcz reduce` writes, beside its source in three.js and Babylon.js, with no plugin."""

import numpy as np
import pytest

import mcz
from tests.core.files.gltf import scenes
from tests.validator import gltf_errors

ENGINES = ("three", "babylon")


def moments(scene, index):
    keys = scene.key_times(index)
    return np.union1d(keys, (keys[1:] + keys[:-1]) / 2).tolist()


def assert_plays_alike(compare, serve, source, folder, *, together=False):
    scene, file = scenes.Scene.load(source), mcz.reduce_gltf(source)
    assert file.figures["keys"] < file.figures["source_keys"]
    indices = list(range(len(scene.json["animations"])))
    plays = [(indices if together else [index], moments(scene, index)) for index in indices]
    reported = max(file.figures["max_error_mm"], file.figures.get("skin_error_mm", 0))
    for engine in ENGINES:
        apart = 1000 * compare(engine, [serve(source.read_bytes()), serve(file.data)], plays)
        print(f"{source.name} in {engine}: {apart:.4f} mm, reported {reported:.4f} mm")
        assert 0 < apart <= min(1, reported + 0.01)
    (folder / "reduced.glb").write_bytes(file.data)
    before, after = gltf_errors(source, folder / "reduced.glb")
    assert after <= before


def test_skin_morphs_steps_and_splines_play_within_the_bound(compare, serve, tmp_path):
    scene, times = scenes.character(), np.arange(121) / 120
    drift = scenes.drifting(times)
    slopes = np.gradient(drift, times, axis=0)
    spline = np.stack([slopes, drift, slopes], axis=1).reshape(-1, 3)
    others = {
        (scenes.ARM, "translation"): (times, spline, "CUBICSPLINE"),
        (scenes.HAND, "scale"): (times, np.outer(1 + (times > 0.5) / 4, (1, 1, 1)), "STEP"),
        (scenes.ARM, "scale"): (times, np.full((len(times), 3), 1.5)),
    }
    scene.animate("Walk", scenes.walk(times) | others)
    assert_plays_alike(compare, serve, scene.save(tmp_path / "walk.glb"), tmp_path)


def test_a_shipped_character_plays_within_the_bound(compare, serve, shared_data, tmp_path):
    assert_plays_alike(compare, serve, shared_data / "web" / "enemy.glb", tmp_path)


def test_animations_that_play_at_once_are_within_the_bound(compare, serve, tmp_path):
    scene, times = scenes.character(), np.arange(121) / 60
    scene.animate("Reach", {(scenes.HAND, "translation"): (times, scenes.drifting(times, 300))})
    scene.animate("Turn", {(scenes.HIP, "rotation"): (times, scenes.turning(times / 4))})
    assert_plays_alike(compare, serve, scene.save(tmp_path / "two.glb"), tmp_path, together=True)


@pytest.mark.parametrize(("frames", "cuts"), [((30, 60), None), ((45, 70), [45 / 30, 70 / 30])])
def test_a_subclip_has_the_pose_of_the_source(compare, serve, tmp_path, frames, cuts):
    scene, times = scenes.character(), np.arange(151) / 30
    bent, turning = np.tile(scenes.turning([1]), (151, 1)), scenes.turning(times / 9)
    keys = {(scenes.ARM, "rotation"): (times, bent), (scenes.HIP, "rotation"): (times, turning)}
    scene.animate("All", keys)
    source = scene.save(tmp_path / "all.glb")
    urls = [serve(source.read_bytes()), serve(mcz.reduce_gltf(source, cuts=cuts).data)]
    assert compare("three", urls, [([0], (np.arange(60) / 60).tolist())], frames) <= 0.001
