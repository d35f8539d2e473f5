"""`MczLoader` against three.js playing the animation that Blender's glTF exporter wrote."""

from dataclasses import replace

import numpy as np
import pytest

import mcz
from mcz.cli import main
from tests.core.conformance.golden_files import content_of
from tests.core.files.gltf import scenes
from tests.core.files.gltf.scenes import ARM, BODY, HAND, HIP, SWORD, TOP

REAL_FILES = ("CesiumMan.glb", "Fox.glb", "RobotExpressive.glb", "walk.fbx")


def played(run_js, character, file, prepare=""):
    """The skin's error, and the clip's `userData`."""
    return run_js(
        f"""const [original, other] = [await load(character), await load(character)];
        {prepare}
        const [clip] = await new MczLoader().setCharacter(other.scene).loadAsync(file);
        const sides = [[original.scene, original.animations], [other.scene, [clip]]];
        return [skinError(...sides, true), clip.userData];""",
        character=character,
        file=file,
    )


@pytest.fixture(scope="module")
def real(export_from_blender, shared_data):
    export_from_blender(*(shared_data / "rigs" / name for name in REAL_FILES))


@pytest.mark.parametrize("name", ["plain", "placed", "travelling", "scaled", "named", "shaped"])
def test_the_two_exports_of_a_scene_fit_together(run_js, generated, name):
    error, data = played(run_js, f"{name}.glb", f"{name}.mcz")
    assert 0 < error <= 0.001
    assert data["notes"] == []


@pytest.mark.parametrize("name", [name.partition(".")[0] for name in REAL_FILES])
def test_the_two_exports_of_a_real_character_fit_together(run_js, real, name):
    error, data = played(run_js, f"{name}.glb", f"{name}.mcz")
    assert 0 < error <= 0.001
    assert data["notes"] == []


@pytest.mark.parametrize(
    "prepare",
    [
        "for (const { scene } of [original, other]) scene.rotateY(1).translateX(3);",
        "other.scene.traverse((node) => node.isBone && node.rotateX(0.5));",
        "other.scene.traverse((node) => node.userData.name &&= 'other:' + node.userData.name);",
    ],
    ids=["moved", "posed", "in a namespace"],
)
def test_a_character_that_was_changed_since_loading_still_fits(run_js, generated, prepare):
    error, data = played(run_js, "placed.glb", "placed.mcz", prepare)
    assert error <= 0.001 and data["notes"] == []


TIMES = np.arange(20) / 30


def with_a_prop(scene):
    return {(SWORD, "rotation"): (TIMES, scenes.turning(TIMES))}


def with_a_prop_that_appears(scene):
    scene.json["nodes"][SWORD]["scale"] = [0, 0, 0]
    return {(SWORD, "scale"): (TIMES, np.outer(TIMES * 3, [1, 1, 1]))}


def with_a_bone_that_vanishes(scene):
    return {(HAND, "scale"): (TIMES, np.full((len(TIMES), 3), 0.001))}


def with_a_mirrored_bone(scene):
    scene.json["nodes"][ARM]["scale"] = [1, -1.0625, 0.5]
    return {}


def without_names(scene):
    del scene.json["meshes"][0]["extras"]
    for node in scene.json["nodes"]:
        del node["name"]
    return {}


def with_a_twin(scene):
    """It has all the same names, and only its face and its own hip move."""
    nodes, count = scene.json["nodes"], len(scene.json["nodes"])
    nodes += [n | {"children": [count + c for c in n.get("children", ())]} for n in nodes]
    nodes[count + TOP]["translation"] = [2, 0, 0]
    joints = [count + joint for joint in (HIP, ARM, HAND)]
    nodes[count + BODY]["skin"] = scene.add("skins", scene.json["skins"][0] | {"joints": joints})
    scene.json["scenes"][0]["nodes"] += [count + TOP, count + BODY]
    moves = scenes.walk(TIMES[::-1], seed=7)
    keys = (HIP, "rotation"), (BODY, "weights")
    return {(count + node, path): (TIMES, moves[node, path][1]) for node, path in keys}


@pytest.mark.parametrize(
    ("change", "millimetres"),
    [
        (with_a_prop, 1),
        (with_a_prop, 50),
        (with_a_prop_that_appears, 1),
        (with_a_bone_that_vanishes, 1),
        (with_a_mirrored_bone, 1),
        (without_names, 1),
        (with_a_twin, 1),
    ],
)
def test_a_file_plays_on_the_gltf_that_it_was_made_of(run_js, serve, tmp_path, change, millimetres):
    scene, target = scenes.character(), tmp_path / "moves.mcz"
    scene.animate("Walk", scenes.walk(TIMES) | change(scene))
    source = scene.save(tmp_path / "hero.glb")
    assert main(["compress", str(source), "-o", str(target), f"--max-error={millimetres}mm"]) == 0
    error, data = played(run_js, serve(source.read_bytes()), serve(target.read_bytes()))
    assert data["notes"] == []
    assert 0 < 1000 * error <= millimetres


def test_other_bone_axes_are_recognised_from_the_rest_pose(run_js, generated, serve):
    """As in BVH, the file's bones all have the world's axes at rest."""
    take = mcz.decode((generated / "plain.mcz").read_bytes())
    mcz.write(generated / "plain.bvh", take)
    data = mcz.encode(mcz.read(generated / "plain.bvh", unit=1), max_error=1e-5)
    assert played(run_js, "plain.glb", serve(data))[0] <= 0.0011


def test_bones_that_one_side_lacks_are_named_or_keyed_at_rest(run_js, generated):
    data, keys = run_js("""const { scene } = await load("partial.glb");
        const [clip] = await new MczLoader().setCharacter(scene).loadAsync("plain.mcz");
        const track = clip.tracks.find(({ name }) => name === "Tail.quaternion");
        const atRest = scene.getObjectByName("Tail").quaternion.toArray();
        return [clip.userData, [[...track.values], atRest]];
    """)
    assert data["unmatched"] == ["Hand"]
    assert data["notes"] == ['The character lacks these bones: "Hand".']
    assert keys[0] == pytest.approx(keys[1], abs=1e-5)


@pytest.mark.parametrize(
    ("character", "file", "note"),
    [
        ("sheared", "sheared", "cannot shear these bones, which are up to"),
        ("plain", "shaped", 'lacks these shape keys: "Body/Smile"'),
    ],
)
def test_what_cannot_be_played_is_said(run_js, generated, character, file, note):
    assert note in played(run_js, f"{character}.glb", f"{file}.mcz")[1]["notes"][0]


def test_a_take_of_a_library_comes_alone_with_its_loop_and_markers(run_js, generated, serve):
    take = mcz.decode((generated / "plain.mcz").read_bytes())
    loop = replace(take, name="Loop", cyclic=True, markers=[("Step", 13, False)])
    clips = run_js(
        """const loader = new MczLoader().setCharacter((await load("plain.glb")).scene);
        const loads = [["Loop"], null].map((takes) => loader.setTakes(takes).loadAsync(file));
        return (await Promise.all(loads)).flat().map((c) => [c.name, c.duration, c.userData]);""",
        file=serve(mcz.encode([replace(take, name="First"), loop])),
    )
    assert [name for name, _, _ in clips] == ["Loop", "First", "Loop"]
    _, duration, data = clips[0]
    assert duration == 23 / 24 and data["cyclic"]
    assert data["markers"] == [{"name": "Step", "time": 0.5}]


def test_posing_a_frame_is_playing_its_clip(run_js, generated):
    error = run_js("""const [a, b] = [await load("shaped.glb"), await load("shaped.glb")];
        const data = await bytes("shaped.mcz");
        const [clip] = new MczLoader().setCharacter(a.scene).parse(data);
        for (const track of clip.tracks) track.trim(track.times.at(-1), Infinity);
        new MczLoader().setCharacter(b.scene).pose(mcz.decode(data));
        return skinError([a.scene, [clip]], [b.scene, []]);
    """)
    assert error < 1e-6


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (content_of("pose_controls"), "controls of a Blender rig"),
        (content_of("positions_clip"), "joint positions"),
        (
            mcz.encode(mcz.Motion.from_pose(mcz.Skeleton(["Lid"]), [[[1, 0, 0, 0]]])),
            "none of the file's bones",
        ),
    ],
    ids=["controls", "positions", "strangers"],
)
def test_a_file_that_is_no_pose_for_the_character_is_refused(run_js, generated, serve, data, cause):
    body = """const loader = new MczLoader().setCharacter((await load("plain.glb")).scene);
        return messageOf(() => loader.loadAsync(file));"""
    assert cause in run_js(body, file=serve(data))
