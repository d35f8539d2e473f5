from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import mcz
from tests.core.files.samples import quaternions, quietly, strictly, swaying

TURNED_BONES = quaternions(Rotation.from_rotvec(np.random.default_rng(1).normal(size=(5, 3))))


def rewritten(folder, take):
    mcz.write(folder / "out.bvh", take)
    return mcz.read(folder / "out.bvh", unit=take.skeleton.unit)


def values(folder):
    return np.loadtxt((folder / "out.bvh").read_text().split("Time:")[1].splitlines()[1:], ndmin=2)


def placed(*scale):
    placement = np.eye(4)
    placement[:3] = np.column_stack(
        [Rotation.from_rotvec((1, 2, 3)).as_matrix() * scale, (5, 6, 7)]
    )
    return placement


@pytest.mark.parametrize("unit", [1, 0.01, 0.0254 / 0.45, 0.001])
def test_a_take_comes_back_in_its_unit_far_inside_any_bound(tmp_path, unit):
    take = replace(swaying(unit=unit), fps=30000 / 1001)
    back = strictly(rewritten, tmp_path, take)
    assert (back.names, back.parents, back.fps) == (take.names, take.parents, take.fps)
    assert mcz.measure(take, back).max() < 1e-7
    assert values(tmp_path).shape == (40, 18)
    assert values(tmp_path)[0, 1] == pytest.approx(1 / unit)


@pytest.mark.parametrize(
    "rig",
    [
        {"orientations": TURNED_BONES},
        {"orientations": TURNED_BONES, "up": "Z", "placement": placed(0.01, 0.01, 0.01)},
        {"orientations": TURNED_BONES, "placement": placed(-2, 2, 2)},
        {"parents": [3, 4, 3, -1, 0]},
        {"parents": [-1, 0, -1, 2, -1]},
    ],
)
def test_heads_and_end_sites_of_any_rig_keep_their_place_with_y_up(tmp_path, rig):
    take = swaying(**rig)
    back = strictly(rewritten, tmp_path, take)
    upright = Rotation.from_euler("x", -90 * (take.skeleton.up == "Z"), degrees=True).as_matrix()
    for joint, name in enumerate(take.names):
        other = back.names.index(name)
        for reach in (0,) if joint in take.parents else (0, 1):
            ours = take.matrices()[:, joint, :3] @ (*take.skeleton.tails[joint] * reach, 1)
            theirs = back.matrices()[:, other, :3] @ (*back.skeleton.tails[other] * reach, 1)
            np.testing.assert_allclose(theirs, ours @ upright.T, atol=1e-6)


def test_the_rest_pose_has_no_rotation(tmp_path):
    rig = swaying(orientations=TURNED_BONES, up="Z").skeleton
    rewritten(tmp_path, mcz.Motion.from_pose(rig, rig.orientations[None]))
    assert not values(tmp_path)[:, 3:].any()


@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (0.6, 0, 0.8), "all"])
def test_many_full_turns_have_no_jump(tmp_path, axis):
    angles = np.radians(np.arange(0, 1080, 5.0))[:, None]
    if axis == "all":  # Passes exactly through the gimbal lock of every order.
        turns = np.concatenate([angles[:72] * unit for unit in np.eye(3)])
    else:
        turns = angles * axis
    rotations = quaternions(Rotation.from_rotvec(turns))[:, None]
    rotations[::3] *= -1
    take = mcz.Motion.from_pose(mcz.Skeleton(["a"], tails=[(1, 1, 1)]), rotations)
    assert mcz.measure(take, rewritten(tmp_path, take)).max() < 1e-7
    assert np.abs(np.diff(values(tmp_path), axis=0)).max() < 12


def test_scale_keeps_the_heads_and_is_warned_of_with_the_curves(tmp_path):
    scales = np.ones((40, 5, 3))
    scales[:, 1, 1] = np.linspace(0, 2, 40)
    take = replace(swaying(), scales=scales, curves={"smile": np.zeros(40)})
    with pytest.warns(mcz.MczWarning) as caught:
        back = rewritten(tmp_path, take)
    np.testing.assert_allclose(back.positions, take.positions, atol=1e-6)
    assert 'curves "smile"' in str(caught[0].message)
    assert 'scale of "leg"' in str(caught[1].message)


def test_a_steady_even_scale_is_no_loss(tmp_path):
    take = replace(swaying(), scales=np.full((40, 5, 3), 1.5))
    back = strictly(rewritten, tmp_path, take)
    np.testing.assert_allclose(back.positions, take.positions, atol=1e-6)
    assert values(tmp_path).shape == (40, 18)


def test_positions_become_joints_that_hold_still_in_gaps(tmp_path):
    points = swaying().positions.copy()
    points[5:9, 1] = np.nan
    with pytest.warns(mcz.MczWarning) as caught:
        back = rewritten(tmp_path, mcz.Motion.from_positions(points, parents=[-1, 0, 1, 0, 3]))
    points[5:9, 1] = points[4, 1]
    np.testing.assert_allclose(back.positions, points, atol=1e-7)
    assert "cannot hold gaps" in str(caught[1].message)


def test_names_cannot_break_the_file(tmp_path):
    take = swaying(names=["a\n}\nMOTION", "", "x { y", "Left Leg", "骨"])
    assert quietly(rewritten, tmp_path, take).names == [
        "a___MOTION",
        "_",
        "x _ y",
        "Left Leg",
        "骨",
    ]


def test_an_unknown_extension_is_refused(tmp_path):
    with pytest.raises(mcz.MczError, match=r"\.bvh or \.npz"):
        mcz.write(tmp_path / "out.fbx", swaying())
    assert not any(tmp_path.iterdir())


def test_a_file_that_is_cut_off_in_its_last_number_loses_that_frame(tmp_path):
    path = tmp_path / "out.bvh"
    mcz.write(path, swaying())
    whole = path.read_bytes()
    path.write_bytes(whole[:-1])
    assert len(mcz.read(path, unit=1)) == 40
    path.write_bytes(whole[:-8])
    with pytest.warns(mcz.MczWarning, match="middle of a frame|announces 40"):
        assert len(mcz.read(path, unit=1)) == 39


@pytest.mark.parametrize(("slide", "below_root"), [(0, "3"), (0.1, "6")])
def test_all_joints_below_the_root_have_one_channel_count(tmp_path, slide, below_root):
    translations = swaying().translations.copy()
    translations[20:, 2, 0] += slide
    take = replace(swaying(), translations=translations)
    assert mcz.measure(take, rewritten(tmp_path, take)).max() < 1e-7
    lines = map(str.split, (tmp_path / "out.bvh").read_text().splitlines())
    assert [words[1] for words in lines if words[0] == "CHANNELS"] == ["6", *[below_root] * 4]
