"""Mesh caches: decoded as in Python, and played in three.js as Blender shows them."""

import json
import random

import numpy as np
import pytest

import mcz
from building import web
from tests.core.conformance.golden_files import FOLDER
from tests.player import shot_forgery
from tests.player.shot_forgery import GOLDEN
from tests.player.web.test_viewer import drawn, scrub, visit, wait_for  # noqa: F401
from tests.validator import gltf_errors

STAGE = """const { AnimationMixer } = await import("three");
    const gltf = await load(file), mixer = new AnimationMixer(gltf.scene);
    const actionOf = (name) => mixer.clipAction(gltf.animations.find((it) => it.name === name));
    const look = (root = gltf.scene) => {
        root.updateMatrixWorld(true);
        return playing.surfaceOf(root.getObjectByName(mesh));
    };
"""


@pytest.fixture
def staged(run_js):
    """Runs `body` after `STAGE`. Large results leave the browser fastest as text."""
    script = STAGE + "return JSON.stringify(await (async () => { BODY })());"
    return lambda body, **values: json.loads(run_js(script.replace("BODY", body), **values))


def misses(seen, recorded, rows):
    """The largest distance in metres, and all angles in degrees. Each vertex keeps one corner."""
    places, normals = (np.array([it[key] for it in seen]) for key in ("places", "normals"))
    true = recorded["places"][rows]
    corners = [np.linalg.norm(true[-1] - it, axis=1).argmin() for it in places[-1]]
    assert len(np.unique(true[0, corners], axis=0)) == len(np.unique(true[0], axis=0))
    cosines = (normals * recorded["normals"][rows][:, corners]).sum(axis=2)
    distances = np.linalg.norm(places - true[:, corners], axis=2)
    return distances.max(), np.degrees(np.arccos(cosines.clip(-1, 1)))


@pytest.mark.parametrize("name", ["shot_caches", "shot_cache_blocks"])
def test_a_golden_cache_decodes_as_in_python_in_any_order(run_js, serve, name):
    shot = mcz.decode_shot(GOLDEN[name])
    frames = [
        len(shot) - 1,
        0,
        *range(len(shot) // 2 - 4, len(shot) // 2 + 2),
        len(shot) / 2 - 0.75,
    ]
    body = """const cache = new shots.CacheDecoder(await bytes(file), { actor });
        return frames.map((frame) => [...cache.vertices(frame)]);"""
    for actor in (it for it in shot.actors if it.vertices is not None):
        found = run_js(body, file=serve(GOLDEN[name]), actor=actor.name, frames=frames)
        values = actor.vertices.reshape(len(shot), -1).T
        expected = [np.interp(frames, range(len(shot)), it) for it in values]
        np.testing.assert_allclose(found, np.transpose(expected), 0, 1e-6)


@pytest.mark.parametrize(
    ("name", "call", "cause"),
    [
        ("shot_bricks", "(data)", "has no mesh cache"),
        ("shot_caches", "(data)", "Name one of"),
        ("shot_cache_blocks", "(data, { memoryLimit: 20000 })", "more memory"),
        ("shot_cache_blocks", "(data).vertices(170)", "frames 0 to 169"),
        ("shot_cache_blocks", "(data).vertices(0, new Float32Array(3))", "must hold"),
    ],
    ids=range(5),
)
def test_a_wrong_call_is_refused_with_its_cause(run_js, serve, name, call, cause):
    body = f"const data = await bytes(file); return messageOf(() => new shots.CacheDecoder{call});"
    assert cause in run_js(body, file=serve(GOLDEN[name]))


@pytest.mark.filterwarnings("ignore::mcz.MczWarning")
def test_it_refuses_the_forged_caches_that_python_refuses(run_js, serve):
    body = """const data = await bytes(file);
        return messageOf(() => {
            const cache = new shots.CacheDecoder(data);
            for (let frame = 0; frame < cache.shot.frameCount; frame++) cache.vertices(frame);
        });"""
    chance, outcomes = random.Random(0), set()
    for forge in shot_forgery.FORGERS * 4:
        data = forge(GOLDEN["shot_cache_blocks"], chance)
        try:
            is_valid = mcz.decode_cache(data) is not None
        except mcz.MczError:
            is_valid = False
        message = run_js(body, file=serve(data))
        assert message is None if is_valid else message.startswith("MczError")
        outcomes.add(is_valid)
    assert outcomes == {False, True}


def test_a_cape_plays_with_its_character_as_in_blender(staged, dressed):
    rows = [*range(39), 7, 38, 0, 31]
    body = """actionOf("Walk").play();
        return rows.map((row, i) => (mixer.setTime((row + 1 + 40 * (i % 3)) / 60), look()));"""
    seen = staged(body, file="caped.glb", mesh="Cape", rows=rows)
    recorded = np.load(dressed / "caped.npz")
    distance, angles = misses(seen, recorded, rows)
    print(f"{1000 * distance:.3f} mm, normals {angles.mean():.2f} and {angles.max():.1f} degrees")
    assert len(seen[0]["places"]) > 1000 and np.ptp(recorded["places"], axis=0).max() > 0.5
    assert distance <= 0.001 and angles.mean() < 2 and np.percentile(angles, 99) < 8
    for frame in seen:  # No seam shows.
        both = np.hstack([frame["places"], frame["normals"]])
        assert len(np.unique(both, axis=0)) == len(np.unique(both[:, :3], axis=0)) == 15 * 22
    assert gltf_errors(dressed / "caped.glb", dressed / "banner.glb") == [set(), set()]


def test_another_clip_or_no_plugin_leaves_the_cape_to_its_bones(staged, dressed):
    body = """const { GLTFLoader } = await import("three/addons/loaders/GLTFLoader.js");
        const plain = look((await new GLTFLoader().loadAsync(file)).scene), rest = look();
        const other = gltf.animations.find(({ name }) => name !== "Walk").name;
        const at = (name) => {
            mixer.stopAllAction();
            actionOf(name).play();
            mixer.setTime(0.5);
            return look();
        };
        const [before, walking, after] = [other, "Walk", other].map(at);
        mixer.stopAllAction();
        return [plain, rest, look(), before, after, walking];"""
    plain, rest, stopped, before, after, walking = staged(body, file="caped.glb", mesh="Cape")
    assert plain == rest == stopped != before == after != walking


def test_a_clone_plays_at_its_own_time(staged, dressed):
    body = """const { clone } = await import("three/addons/utils/SkeletonUtils.js");
        const twin = clone(gltf.scene), other = new AnimationMixer(twin);
        other.clipAction(actionOf("Walk").play().getClip()).play();
        mixer.setTime(11 / 60);
        other.setTime(31 / 60);
        return [look(), look(twin)];"""
    seen = staged(body, file="caped.glb", mesh="Cape")
    assert misses(seen, np.load(dressed / "caped.npz"), [10, 30])[0] <= 0.001


def test_a_long_cache_is_a_clip_of_its_own_and_plays_in_two_blocks(staged, dressed):
    body = """const [Floats, sizes, seen] = [Float32Array, [], []];
        actionOf("Sheet").play();
        window.Float32Array = new Proxy(Floats, {
            construct: (_, values) => (sizes.push(values[0] | 0), new Floats(...values)),
        });
        for (let row = 0; row < 1200; row++) {
            mixer.setTime((row + 1) / 24);
            if (rows.includes(row)) seen.push(look());
        }
        window.Float32Array = Floats;
        return [seen, sizes.filter((size) => size > 3 * 100 * seen[0].places.length)];"""
    rows = [*range(0, 599, 50), 199, 598]
    rows = sorted({*rows, *(600 + row for row in rows)})
    seen, blocks = staged(body, file="banner.glb", mesh="Sheet", rows=rows)
    distance, angles = misses(seen, np.load(dressed / "banner.npz"), np.array(rows) % 600)
    assert distance <= 0.001 and angles.mean() < 2
    assert len(blocks) == 2 and max(blocks) <= 3 * 256 * len(seen[0]["places"])


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"node": 999}, "node is missing"),
        ({"node": 0}, "another number of vertices"),
        ({"animation": 9}, "animation is missing"),
        ({"bufferView": 999}, "view is missing"),
        ({"bufferView": 0}, "not an .mcz"),
    ],
)
def test_an_invalid_extension_is_refused(run_js, dressed, fields, cause):
    body = """const { GLTFLoader } = await import("three/addons/loaders/GLTFLoader.js");
        const { mczPlugin } = await import("mcz/plugin");
        const loader = new GLTFLoader().register(mczPlugin).register(({ json }) => {
            Object.assign(json.extensions.MCZ_mesh_cache.caches[0], fields);
            return { name: "spoiler" };
        });
        return messageOf(() => loader.loadAsync("caped.glb"));"""
    assert cause in run_js(body, fields=fields)


def test_the_viewer_starts_with_the_cape_unless_a_shot_comes_with_it(visit, dressed, tmp_path):  # noqa: F811
    page = visit(web.write_viewer(tmp_path / "viewer.html", [dressed / "caped.glb"]).as_uri())
    wait_for(page, "#facts", "Mesh caches")
    scrub(page, 0.6)
    assert page.locator("#takes option:checked").inner_text() == "Walk" and drawn(page).sum() > 500
    shot = FOLDER / "shots" / "shot_bricks.mcz"
    page.set_input_files("#files", [dressed / "caped.glb", shot])
    wait_for(page, "#takes", shot.name)
    assert shot.name in page.inner_text("#facts")
