"""Shots in the package: decoded as in Python, and played in three.js as Blender shows them."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest

import mcz
from building import web
from building.running import checked
from building.toolchain import node
from tests.core import shots
from tests.core.conformance.golden_files import content_of
from tests.player import shot_forgery
from tests.player.shot_forgery import GOLDEN
from tests.player.web.test_decoding import PLAIN

SHOT = GOLDEN["shot_every_kind"]


def decoded(run_js, file, **options):
    body = f"const result = shots.decodeShot(await bytes(file), options); return {PLAIN};"
    return json.loads(run_js(body, file=file, options=options))


def changes(flags):
    return None if flags is None else np.flatnonzero(np.diff(flags, prepend=False)).tolist()


@pytest.mark.parametrize("name", GOLDEN)
def test_a_golden_shot_decodes_as_in_python(run_js, serve, name):
    found, shot = decoded(run_js, serve(GOLDEN[name])), mcz.decode_shot(GOLDEN[name])
    about = [found[key] for key in ("name", "fps", "firstFrame", "frameCount", "up")]
    assert about == [shot.name, shot.fps, shot.first_frame, len(shot), shot.up]
    assert [(it["name"], it["frame"], it["camera"] or "") for it in found["markers"]] == [
        *shot.markers
    ]
    for ours, actor in zip(found["actors"], shot.actors, strict=True):
        texts = [ours[key] or "" for key in ("name", "kind", "parent", "parentBone")]
        assert texts == [actor.name, actor.kind, actor.parent, actor.parent_bone]
        frames = [ours[key] for key in ("hidden", "hiddenInViewport", "cuts")]
        assert frames == [changes(actor.hidden), changes(actor.hidden_in_viewport), [*actor.cuts]]
        assert (ours["box"] or []) == [*actor.points[:1].ravel(), *actor.points[-1:].ravel()]
        assert ours["cachedVertices"] == (0 if actor.vertices is None else actor.vertices.shape[1])
        assert ours["curveNames"] == list(actor.curves)
        np.testing.assert_allclose(ours["curves"], np.ravel([*actor.curves.values()], "F"), 1e-6)
        if actor.camera:
            assert [*ours["camera"].values()] == json.loads(
                json.dumps([*vars(actor.camera).values()])
            )
        if actor.motion:
            assert ours["skeleton"]["names"] == list(actor.motion.names)
            expected = actor.motion.translations.ravel()
            np.testing.assert_allclose(ours["take"]["translations"], expected, 0, 1e-6)
        elif actor.matrices is None:
            assert ours["matrices"] is None
        else:
            np.testing.assert_allclose(
                ours["matrices"], actor.matrices.swapaxes(1, 2).ravel(), 0, 5e-6
            )


@pytest.mark.parametrize("seed", range(6))
def test_the_switches_are_those_of_python(run_js, serve, seed):
    chance = random.Random(seed)
    cameras = [mcz.Actor(name, "camera", matrices=shots.placed(8)) for name in "ABC"]
    markers = [("", chance.randint(-4, 8), chance.choice(["", *"ABC"])) for _ in range(2 * seed)]
    shot = mcz.Shot(cameras, 24, first_frame=-2, camera="B", markers=markers)
    switches = decoded(run_js, serve(mcz.encode_shot(shot)))["switches"]
    names = [shot.camera_at(frame - 2) for frame in range(8)]
    expected = [(at, name) for at, name in enumerate(names) if not at or name != names[at - 1]]
    assert [(it["frame"], it["camera"]) for it in switches] == expected


def test_one_actor_decodes_without_the_others_even_if_they_are_damaged(run_js, serve):
    data = shot_forgery.with_member(SHOT, 0, lambda member: member[:-9] + bytes(9))
    (found,) = decoded(run_js, serve(data), actors=["Cart"])["actors"]
    assert found == next(
        it for it in decoded(run_js, serve(SHOT))["actors"] if it["name"] == "Cart"
    )


@pytest.mark.parametrize(
    ("call", "data", "cause"),
    [
        ("mcz.decode(data)", SHOT, 'holds a shot. Use decodeShot or shotInfo of "mcz/shots"'),
        ("mcz.info(data)", SHOT, "Use decodeShot"),
        ("new mcz.StreamDecoder().feed(data)", SHOT, "Use decodeShot"),
        (
            "shots.shotInfo(data)",
            content_of("pose_clip"),
            'not a shot. Use decode or info of "mcz"',
        ),
        ("shots.shotInfo(data)", b"", "not an .mcz"),
        ("shots.shotInfo(data)", b"MCZ\x04" + SHOT[4:], "Update"),
        ("shots.shotInfo(data)", SHOT[:-1], "cut short"),
        ("shots.decodeShot(data, { actors: ['Ghost'] })", SHOT, 'no actor "Ghost"'),
        ("shots.decodeShot(data, { memoryLimit: 1000 })", SHOT, "more memory"),
    ],
    ids=range(9),
)
def test_what_cannot_be_decoded_is_refused_with_its_cause(run_js, serve, call, data, cause):
    body = f"const data = await bytes(file); return messageOf(() => {call});"
    message = run_js(body, file=serve(data))
    assert message.startswith("MczError") and cause in message


@pytest.mark.filterwarnings("ignore::mcz.MczWarning")
def test_it_refuses_the_forged_shots_that_python_refuses(run_js, serve):
    chance, outcomes = random.Random(0), set()
    for forge in shot_forgery.FORGERS * 15:
        data = forge(SHOT, chance)
        try:
            is_valid = bool(mcz.decode_shot(data))
        except mcz.MczError:
            is_valid = False
        body = "const data = await bytes(file); return messageOf(() => shots.decodeShot(data));"
        message = run_js(body, file=serve(data))
        assert message is None if is_valid else message.startswith("MczError")
        outcomes.add(is_valid)
    assert outcomes == {False, True}


def test_a_bundle_with_only_the_plugin_has_nothing_of_shots(site, tmp_path):
    script = """import { buildSync } from "esbuild";
        const stdin = { contents: process.argv[1], resolveDir: process.argv[2] };
        const options = { bundle: true, format: "esm", external: ["three"], write: false, stdin };
        // With splitting, what is loaded on demand is in other files.
        const { outputFiles, metafile } = buildSync({
            ...options, splitting: true, outdir: "out", metafile: true,
        });
        const paths = ["out/stdin.js"];
        for (const path of paths) {
            const needed = metafile.outputs[path].imports.filter(
                ({ kind, external }) => kind === "import-statement" && !external,
            );
            paths.push(...needed.map((each) => each.path));
            console.log(outputFiles.find((file) => file.path.endsWith(path.slice(4))).text);
        }"""

    def bundle(name, module):
        entry = f'export {{ {name} }} from "mcz/{module}";'
        return checked([node(), "--input-type=module", "-e", script, entry, site], folder=web.WEB)

    loader, plugin = bundle("MczLoader", "three"), bundle("mczPlugin", "plugin")
    for word in ("actorRow", "layers[mask]"):
        assert word in loader and word not in plugin


def test_a_page_with_only_the_plugin_downloads_nothing_of_shots(browser, address):
    with browser.new_page() as page:
        page.goto(address)
        names = page.evaluate("""async () => {
            (await import("mcz/plugin")).mczPlugin({});
            return performance.getEntriesByType("resource").map(({ name }) => name);
        }""")
    ours = {name.rpartition("/")[2] for name in names if "/mcz/dist/" in name}
    assert ours == {"plugin.js", "code.js", "tables.js"}


def gap(ours, theirs):
    """The furthest that a point of either side is from the nearest of the other."""
    if not ours or not theirs:
        return 0 if ours == theirs else np.inf
    distances = np.linalg.norm(np.array(ours)[:, None] - theirs, axis=2)
    return max(distances.min(axis=0).max(), distances.min(axis=1).max())


@pytest.mark.parametrize("gltf", ["", "-plain"], ids=["with cameras", "without"])
@pytest.mark.parametrize("name", ["cast", "centimetres", "lone_character", "props", "small_props"])
def test_a_shot_plays_on_its_gltf_as_blender_shows_it(run_js, filmed, name, gltf):
    files = [f"{name}{gltf}.glb", f"{name}.mcz", f"{name}.json"]
    frames, data = run_js("return shownOf(...files);", files=files)
    recorded = json.loads((filmed / files[2]).read_bytes())
    for frame, (ours, theirs) in enumerate(zip(frames, recorded, strict=True)):
        for mesh, vertices in theirs["meshes"].items():
            assert gap(ours["meshes"][mesh], vertices) <= 0.00101, (frame, mesh)
        for light, aim in {} if gltf else theirs["lights"].items():
            assert gap([ours["lights"][light]], [aim]) <= np.radians(0.1)
        assert ours["camera"] == theirs["camera"]
        places = [np.array([seen for _, seen in it["landmarks"]]) for it in (ours, theirs)]
        # A pixel for the aim, and half of one for the millimetre by which it may stand off.
        assert np.linalg.norm((places[0] - places[1]) * (1920, 1080), axis=1).max() <= 1.5, frame
    lights = list(recorded[0]["lights"]) if gltf else []
    assert data["unmatched"] == lights
    assert len(data["notes"]) == len(lights)


def test_between_frames_cuts_stay_cuts_and_nothing_shrinks_or_flies_off(run_js, filmed):
    found = run_js("""const { find, seek } = await staged("props.glb", "props.mcz");
        const at = (frame, name) => (seek(frame), verticesOf(find(name)));
        const lenses = [11, 11.99, 12].map((frame) => seek(frame).fov);
        const jumps = ["Jumper", "Rider"].map((name) => [11, 11.99, 12].map((f) => at(f, name)));
        const late = [3.99, 4].map((frame) => at(frame, "Late").length);
        const wheel = [3, 3.5, 4].map((f) => (seek(f), find("Wheel").matrixWorld.determinant()));
        const popping = [4.5, 5.5].map((frame) => at(frame, "Popping child"));
        return { lenses, jumps, late, wheel, popping };""")
    assert found["lenses"][0] == found["lenses"][1] > 1.5 * found["lenses"][2]
    for before, held, after in found["jumps"]:
        assert gap(before, held) < 1e-6 and gap(held, after) > 3
    assert found["late"][0] == 0 < found["late"][1]
    assert found["wheel"] == pytest.approx([1, 1, 1], abs=0.02)
    assert max(gap(points, [[1, 2, 0]]) for points in found["popping"]) < 0.1


def test_stopping_a_shot_gives_the_scene_back(run_js, filmed):
    before, during, after = (
        run_js("""const { root, seek, stop } = await staged("props.glb", "props.mcz");
        const state = () => {
            const all = [];
            root.updateMatrixWorld(true);
            root.traverse(({ visible, layers, matrixAutoUpdate, matrixWorld }) =>
                all.push([visible, layers.mask, matrixAutoUpdate, ...matrixWorld.elements]));
            return all;
        };
        return [state(), (seek(2), state()), (stop(), state())];""")
    )
    assert before == after != during


@pytest.mark.parametrize("frame", [0, 12, 20])
def test_a_view_of_another_shape_shows_all_of_the_picture(run_js, filmed, frame):
    own, wider, taller = run_js(
        """const { seek } = await staged("cast.glb", "cast.mcz");
        const { Vector3 } = await import("three");
        const seen = (aspect) => new Vector3(1, 1, 1).project(seek(frame, aspect)).toArray();
        return [undefined, 32 / 9, 8 / 9].map(seen);""",
        frame=frame,
    )
    assert wider == pytest.approx(np.divide(own, (2, 1, 1)))
    assert taller == pytest.approx(np.divide(own, (1, 2, 1)))


def test_what_the_scene_lacks_is_said_and_another_scene_is_refused(run_js, filmed, serve):
    shot = mcz.decode_shot((filmed / "props.mcz").read_bytes())
    frown = replace(shot["Jumper"], curves={"Frown": np.linspace(0, 1, len(shot))}, parent="")
    data = mcz.encode_shot(mcz.Shot([frown, replace(frown, name="Ghost")], 24, up="Z"))
    notes, camera, refusal = run_js(
        """const { clip, seek } = await staged("props.glb", file);
        return [clip.userData.notes, seek(0), await messageOf(() => staged("cast.glb", file))];""",
        file=serve(data),
    )
    assert notes == [
        'The scene lacks these actors: "Ghost".',
        'The scene lacks these shape keys: "Jumper/Frown".',
    ]
    assert camera is None
    assert "none of the shot's actors" in refusal
