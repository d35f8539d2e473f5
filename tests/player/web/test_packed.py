"""Cameras, subclips, several scenes and clips at once, packed and played beside their source."""

import gzip

import numpy as np
import pytest

import mcz
from mcz.batch.gltf_files import GltfFiles
from mcz.format.basis import built_in
from tests.core.files.gltf import scenes

TIMES = np.arange(121) / 30

PIXELS = """const { AnimationMixer, Vector3 } = await import("three");
    const views = (await Promise.all(urls.map(load))).map(({ scene, cameras, animations }) => {
        const mixer = new AnimationMixer(scene);
        mixer.clipAction(animations[0]).play();
        return (time) => (mixer.setTime(time), scene.updateMatrixWorld(), cameras[0]);
    });
    let worst = 0;
    for (const time of times) {
        const [first, second] = views.map((view) => view(time));
        for (const [x, y] of [[0, 0], [1, 1], [1, -1], [-1, 1], [-1, -1]]) {
            const far = new Vector3(x, y, 0.999).unproject(first).project(second);
            worst = Math.max(worst, 540 * Math.hypot((far.x - x) * first.aspect, far.y - y));
        }
    }
    return worst;"""

TRACKS = """return (await Promise.all(urls.map(load))).map(({ animations }) => {
        const tracks = animations.flatMap((clip) => clip.tracks);
        const buffers = new Set(tracks.flatMap((it) => [it.times.buffer, it.values.buffer]));
        return {
            names: tracks.map(({ name }) => name),
            durations: animations.map(({ duration }) => duration),
            bytes: [...buffers].reduce((sum, { byteLength }) => sum + byteLength, 0),
        };
    });"""


@pytest.fixture
def both(serve, tmp_path):
    """The addresses of a scene and of its packed file."""

    def pack(scene):
        source = scene.save(tmp_path / "source.glb")
        file = GltfFiles(packs=True)(source, mcz.Settings())[""]
        assert file.figures["not_packed"] == []
        return [serve(source.read_bytes()), serve(file.data)]

    return pack


@pytest.mark.parametrize("keyed", [0, 1], ids=["on a pivot", "itself"])
def test_a_camera_is_within_the_bound_and_a_pixel(both, compare, run_js, keyed):
    scene = scenes.bare({"name": "Pivot"}, {"name": "Eye", "camera": 0, "translation": [0, 0, 8]})
    lens = {"yfov": 0.3, "aspectRatio": 16 / 9, "znear": 0.1}
    scene.add("cameras", {"type": "perspective", "perspective": lens})
    drift = {(0, "translation"): (TIMES, scenes.drifting(TIMES, 1))}
    scene.animate("Pan", drift | {(keyed, "rotation"): (TIMES, scenes.turning(TIMES))})
    urls = both(scene)
    assert 0 < run_js(PIXELS, urls=urls, times=TIMES[:-1].tolist()) <= 1
    assert compare("plugin", urls, [([0], TIMES.tolist())]) <= 0.001


def test_a_subclip_has_a_held_pose_and_tracks_keep_their_order(both, compare, run_js):
    scene, bent = scenes.character(), np.tile(scenes.turning([1]), (len(TIMES), 1))
    scene.animate("All", scenes.walk(TIMES) | {(scenes.ARM, "rotation"): (TIMES, bent)})
    urls = both(scene)
    assert compare("plugin", urls, [([0], TIMES[:30].tolist())], (30, 60)) <= 0.001
    before, after = run_js(TRACKS, urls=urls)
    assert after["names"] == before["names"]


@pytest.mark.parametrize("targets", [1, 3])
def test_weights_go_to_their_own_mesh_in_a_file_of_two_scenes(both, compare, run_js, targets):
    scene = scenes.bare(*({"name": f"Group{n}"} for n in range(6)))
    points = scene.accessor(np.eye(3))
    for name, count in (("Brow", targets), ("Face", 2)):
        shapes = [{"POSITION": points}] * count
        part = {"attributes": {"POSITION": points}, "targets": shapes}
        scene.add("nodes", {"name": name, "mesh": scene.add("meshes", {"primitives": [part]})})
    scene.json["nodes"][7]["children"] = [6]
    scene.json["scenes"].insert(0, {"nodes": [7]})
    scene.animate("Talk", {(7, "weights"): scenes.walk(TIMES)[scenes.BODY, "weights"]})
    urls = both(scene)
    assert run_js(TRACKS, urls=urls)[1]["names"] == ["Face.morphTargetInfluences"]
    assert compare("plugin", urls, [([0], TIMES.tolist())]) <= 0.001


@pytest.mark.parametrize("case", ["grown", "reaching"])
def test_clips_that_play_at_once_are_within_twice_the_bound(both, compare, case):
    scene, short = scenes.boxes(1), TIMES[:70]
    scene.json["scenes"][0]["nodes"] = [scene.add("nodes", {"name": "Holder", "children": [0]})]
    if case == "grown":
        scene.json["nodes"][1]["scale"] = [0.002] * 3
        scene.animate("Grow", {(1, "scale"): (short, np.outer(short + 0.002, (1, 1, 1)))})
        scene.animate("Turn", {(0, "rotation"): (TIMES, scenes.turning(TIMES))})
    else:
        scene.animate("Reach", {(0, "translation"): (short, scenes.drifting(short, 3))})
        scene.animate("Turn", {(1, "rotation"): (TIMES, scenes.turning(TIMES))})
    urls = both(scene)
    assert compare("plugin", urls, [([0, 1], TIMES.tolist())]) <= 0.002
    assert compare("plugin", urls, [([0], short.tolist()), ([1], TIMES.tolist())]) <= 0.001


@pytest.mark.parametrize("apart", [False, True])
def test_sparse_keys_take_no_more_memory_than_in_the_source(both, compare, run_js, apart):
    scene = scenes.one_after_another(16, apart)
    urls, every = both(scene), list(range(len(scene.json["animations"])))
    before, after = run_js(TRACKS, urls=urls)
    assert after["bytes"] <= before["bytes"]
    assert after["durations"] == before["durations"]
    assert compare("plugin", urls, [(every, (np.arange(200) / 30).tolist())]) <= 0.001


def test_a_file_with_a_built_in_basis_plays_too(both, compare, monkeypatch):
    parents = built_in(2)._skeleton.parents
    scene = scenes.bare({})
    scene.json["nodes"] = [{"translation": [0, 0.1, 0]} for _ in parents]
    for node, parent in list(enumerate(parents))[1:]:
        scene.json["nodes"][parent].setdefault("children", []).append(node)
    times = TIMES[:20]
    scene.animate("Sway", {(n, "rotation"): (times, scenes.turning(times, n)) for n in range(31)})
    monkeypatch.setattr("mcz.encoder.planning.plan.find_built_in", lambda *_: 2)
    assert compare("plugin", both(scene), [([0], times.tolist())]) <= 0.001


def test_the_plugin_is_small(site):
    modules = site / "node_modules" / "mcz" / "dist"
    files = [(modules / name).read_bytes() for name in ("plugin.js", "code.js", "tables.js")]
    assert sum(len(gzip.compress(data)) for data in files) <= 35_000
