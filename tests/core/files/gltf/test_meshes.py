"""The bound on vertices, for each way in which glTF lets an animation move them."""

import copy

import numpy as np
import pytest

import mcz
from tests.core.files.gltf import scenes
from tests.core.files.gltf.scenes import ARM, BODY, HAND, HIP, SWORD, TOP, Scene, worst_vertex

TIMES = np.arange(40) / 30


def bones_only(seed=0):
    return {key: keys for key, keys in scenes.walk(TIMES, seed).items() if key[1] != "weights"}


def two_skins():
    """A second character, three times as large, whose skin lists its joints backwards."""
    scene = scenes.character()
    nodes, shift = scene.json["nodes"], SWORD + 1
    for node in copy.deepcopy(nodes):
        children = [child + shift for child in node.get("children", ())]
        nodes.append(node | ({"children": children} if children else {}))
    nodes[TOP + shift]["scale"], nodes[BODY + shift]["skin"] = [0.03] * 3, 1
    binds = scene.array(scene.json["skins"][0]["inverseBindMatrices"])[::-1]
    joints = [joint + shift for joint in (HAND, ARM, HIP)]
    scene.add("skins", {"joints": joints, "inverseBindMatrices": scene.accessor(binds)})
    scene.json["scenes"][0]["nodes"] += [TOP + shift, BODY + shift]
    second = {(node + shift, path): keys for (node, path), keys in bones_only(5).items()}
    scene.animate("Both", bones_only() | second)
    return scene


def plain_hierarchy():
    """No skin. The sword hangs below a still node that has a matrix."""
    scene = scenes.character()
    del scene.json["skins"]
    scene.json["nodes"][BODY] = {"matrix": np.diag([1, 3, 2, 1]).ravel().tolist()}
    scene.json["nodes"][BODY]["children"], scene.json["nodes"][HAND]["children"] = [SWORD], [BODY]
    scene.json["scenes"][0]["nodes"] = [TOP]
    scene.animate("Swing", bones_only())
    return scene


def quantised_mesh():
    scene = scenes.character()
    blade = scene.accessor([(0, 0, 0), (32767, 0, 0), (0, 3000, 0)], "i2", normalized=True)
    scene.json["meshes"][1]["primitives"][0]["attributes"]["POSITION"] = blade
    scene.json["nodes"][SWORD]["scale"] = [400] * 3
    scene.animate("Swing", bones_only())
    return scene


def growing_blade():
    """A morph target lengthens the sword: by its default weight in one take, by keys in another."""
    scene = scenes.character()
    target = {"POSITION": scene.accessor([(0, 0, 0), (0, 0, 6), (0, 0, 0)])}
    scene.json["meshes"][1]["primitives"][0]["targets"] = [target]
    scene.json["meshes"][1]["weights"] = [1]
    scene.animate("Swing", bones_only())
    scene.animate("Grow", bones_only(2) | {(SWORD, "weights"): (TIMES, TIMES / 10)})
    return scene


@pytest.mark.parametrize("make", [two_skins, plain_hierarchy, quantised_mesh, growing_blade])
def test_packing_holds_every_vertex_and_reports_the_worst(run, tmp_path, make):
    source = make()
    source.save(tmp_path / "in.glb")
    report = run("pack in.glb -o packed.glb --json").json
    run("unpack packed.glb -o back.glb")
    worst = worst_vertex(source, Scene.load(tmp_path / "back.glb")) * 1000
    assert 0.2 < worst <= report["skin_error_mm"] + 0.002 <= 1.002


@pytest.mark.parametrize("make", [two_skins, plain_hierarchy, quantised_mesh, growing_blade])
def test_compressing_holds_every_vertex(run, tmp_path, make):
    source = make()
    for index, node in enumerate(source.json["nodes"]):
        node["name"] = str(index)
    path = source.save(tmp_path / "in.glb")
    report = run("compress in.glb --json").json
    original, decoded = mcz.read(path), mcz.decode(tmp_path / "in.mcz")
    changes = (decoded.matrices() @ np.linalg.inv(original.matrices())).swapaxes(0, 1)
    by_node = dict(zip(map(int, original.names), changes, strict=True))
    waiting = list(by_node)
    for node in waiting:
        below = set(source.json["nodes"][node].get("children", ())) - by_node.keys()
        by_node |= dict.fromkeys(below, by_node[node])
        waiting += below
    world = source.matrices(0, TIMES)
    for node, change in by_node.items():
        world[node] = change @ world[node]
    moved = source.vertices(0, TIMES, world) - source.vertices(0, TIMES)
    assert 0.2 < np.linalg.norm(moved, axis=-1).max() * 1000 <= report["skin_error_mm"] + 0.002
    assert report["skin_error_mm"] <= 1


def test_instances_of_a_mesh_are_held_too(run, tmp_path):
    source = scenes.character()
    source.animate("Swing", bones_only())
    attributes = {"TRANSLATION": source.accessor([(0, 0, 0), (0, 0, 9)])}
    extensions = {"EXT_mesh_gpu_instancing": {"attributes": attributes}}
    source.json["nodes"][SWORD]["extensions"] = extensions
    source.save(tmp_path / "in.glb")
    run("pack in.glb -o packed.glb")
    run("unpack packed.glb -o back.glb")
    back = Scene.load(tmp_path / "back.glb")
    for scene in (source, back):
        scene.json["nodes"][SWORD]["translation"] = [0, 0, 900]
    assert 0.0002 < worst_vertex(source, back) <= 0.001


def test_a_weight_for_a_missing_joint_is_refused(run, tmp_path):
    source = scenes.library()
    attributes = source.json["meshes"][0]["primitives"][0]["attributes"]
    attributes["JOINTS_0"] = source.accessor([(0, 7, 0, 0)] * 30, "u1")
    source.save(tmp_path / "in.glb")
    for line in ("pack in.glb -o out.glb", "compress in.glb -o out.mcz"):
        assert "in.glb is not valid glTF: a vertex has a weight" in run(line, 1).err
    assert not list(tmp_path.glob("out.*"))
