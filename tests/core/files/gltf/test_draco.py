import sys

import numpy as np
import pytest
from scipy.spatial import KDTree

from mcz.files.reading import SourceFile, SourceReader
from tests.core.files.gltf import scenes
from tests.core.files.gltf.scenes import Scene, worst_vertex

DRACO = "KHR_draco_mesh_compression"


@pytest.fixture
def draco():
    return pytest.importorskip("DracoPy")


def with_draco(stream):
    """The library, with the body's attributes in `stream`."""
    scene = scenes.library()
    body = scene.json["meshes"][0]["primitives"][0]
    numbers = {"JOINTS_0": 0, "WEIGHTS_0": 1, "POSITION": 2}
    body["extensions"] = {DRACO: {"bufferView": scene.view(stream), "attributes": numbers}}
    for index in body["attributes"].values():
        del scene.json["accessors"][index]["bufferView"]
    return scene


def body_stream(draco):
    plain = scenes.library()
    body = plain.json["meshes"][0]["primitives"][0]["attributes"]
    points, joints, weights = (plain.array(index) for index in body.values())
    others = {0: joints.astype("u1"), 1: weights.astype("f4")}
    faces = np.arange(len(points)).reshape(-1, 3)
    return draco.encode(
        points, faces, quantization_bits=24, preserve_order=True, generic_attributes=others
    )


def packed_and_played(run, tmp_path, stream):
    """What packing printed, and the true error in millimetres."""
    with_draco(stream).save(tmp_path / "in.glb")
    report = run("pack in.glb -o packed.glb --json").json
    run("unpack packed.glb -o back.glb")
    source, back = scenes.library(), Scene.load(tmp_path / "back.glb")
    body = back.json["meshes"][0]["primitives"][0]
    assert back.view_bytes(body["extensions"][DRACO]["bufferView"]) == stream
    for index in body["attributes"].values():
        stored = source.view_bytes(source.json["accessors"][index]["bufferView"])
        back.json["accessors"][index]["bufferView"] = back.view(stored)
    return report, worst_vertex(source, back) * 1000


def test_the_real_vertices_are_measured(draco, run, tmp_path):
    report, worst = packed_and_played(run, tmp_path, body_stream(draco))
    assert report["warnings"] == []
    assert worst == pytest.approx(report["skin_error_mm"], abs=0.002) and worst <= 1


def test_without_the_extra_the_box_is_held_and_a_warning_names_it(run, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "DracoPy", None)
    report, worst = packed_and_played(run, tmp_path, b"opaque")
    assert "bounding boxes" in report["warnings"][0] and "DracoPy" in report["warnings"][0]
    assert worst <= report["skin_error_mm"] <= 1


@pytest.mark.parametrize("length", [0, 4, 60, -20])
def test_a_cut_off_mesh_is_refused(draco, run, tmp_path, length):
    with_draco(body_stream(draco)[:length]).save(tmp_path / "in.glb")
    assert "in.glb is not valid glTF: the Draco mesh" in run("pack in.glb -o out.glb", 1).err


@pytest.mark.filterwarnings("ignore:.* does not carry")
def test_a_real_file_has_the_vertices_of_its_plain_twin(draco, shared_data):
    def hands(name):
        skins = SourceReader().takes_and_skins(SourceFile.load(shared_data / name))[1]
        return np.vstack([skin.vertices for skin in skins if skin.weights.shape[1] == 4])

    plain, small = hands("rigs/RobotExpressive.glb"), hands("web/robot-draco.glb")
    assert KDTree(small).query(plain)[0].max() < 1e-3 * np.ptp(plain)
