from dataclasses import replace

import numpy as np
import pytest

import mcz
from tests.core.files.gltf.scenes import Scene
from tests.core.files.samples import saved, strictly, swaying
from tests.validator import gltf_errors

Z_TO_Y = np.array([[1, 0, 0, 0], [0, 0, 1, 0], [0, -1, 0, 0], [0, 0, 0, 1]])


def played(path, index=0):
    scene = Scene.load(path)
    return scene.matrices(index, scene.key_times(index))[:5].swapaxes(0, 1)


def test_a_library_becomes_one_upright_file(run, tmp_path):
    placement = np.array([[0, -2, 0, 1], [2, 0, 0, 0], [0, 0, 2, 3], [0, 0, 0, 1]])
    takes = [swaying(20, seed, name, up="Z", placement=placement) for seed, name in enumerate("ab")]
    takes[1] = replace(takes[1], first_frame=-4, curves={"Face/Smile": np.linspace(0, 1, 20)})
    saved(tmp_path, "all.mcz", mcz.encode(takes))
    run("decompress all.mcz -o all.glb")
    for index, take in enumerate(mcz.decode_all(tmp_path / "all.mcz")):
        matrices = played(tmp_path / "all.glb", index)
        np.testing.assert_allclose(matrices, Z_TO_Y @ take.matrices(), atol=2e-6)
    back = mcz.read("all.glb", take="b")
    assert (back.names[:5], back.fps) == (takes[1].names, 30)
    np.testing.assert_allclose(back.curves["Face/Smile"], takes[1].curves["Face/Smile"], atol=1e-3)
    assert gltf_errors(tmp_path / "all.glb") == [set()]


def test_compare_turns_the_file_back(run, tmp_path):
    saved(tmp_path, "take.mcz", mcz.encode(swaying(up="Z")))
    run("decompress take.mcz -o take.glb")
    assert run("compare take.mcz take.glb --json").json["max_error_mm"] < 0.01


def test_a_bone_that_does_not_inherit_scale_keeps_its_size(tmp_path):
    take = swaying(inherits_scale=[True, False, True, True, True])
    scales = np.ones((40, 5, 3))
    scales[:, 0] = np.linspace(1, 2, 40)[:, None]
    take = replace(take, scales=scales)
    strictly(mcz.write, tmp_path / "take.glb", take)
    np.testing.assert_allclose(played(tmp_path / "take.glb"), take.matrices(), atol=5e-6)
    with pytest.warns(mcz.MczWarning, match=r'shear of "leg".* mm off'):
        mcz.write(tmp_path / "take.glb", replace(take, scales=scales * (1, 2, 1)))


def test_markers_become_nodes_that_move(tmp_path):
    points = swaying().positions.copy()
    points[3, 1] = np.nan
    with pytest.warns(mcz.MczWarning, match="cannot hold gaps"):
        mcz.write(tmp_path / "take.glb", mcz.Motion.from_positions(points))
    points[3, 1] = points[2, 1]
    np.testing.assert_allclose(played(tmp_path / "take.glb")[..., :3, 3], points, atol=1e-6)
    assert gltf_errors(tmp_path / "take.glb") == [set()]
