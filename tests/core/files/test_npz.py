import io
import tracemalloc
import zipfile
from dataclasses import replace

import numpy as np
import pytest

import mcz
from tests.core.files.samples import quietly, saved, strictly, swaying

POINTS = np.arange(24.0).reshape(4, 2, 3) / 10


def read(folder, options=None, **arrays):
    np.savez(folder / "take.npz", **arrays)
    return mcz.read(folder / "take.npz", **options or {})


def test_a_pose_comes_back_whole_and_plain_numpy_reads_it(tmp_path):
    take = swaying(up="Z", placement=np.diag([2, 2, 2, 1]), joints_at_tails=True)
    take = replace(take, first_frame=-5, curves={"smile": np.linspace(0, 1, 40)}, travels=True)
    mcz.write(tmp_path / "take.npz", take)
    with np.load(tmp_path / "take.npz") as arrays:
        np.testing.assert_array_equal(arrays["positions"], take.positions)
        assert (arrays["fps"], list(arrays["names"])) == (30, take.names)
        assert list(arrays["parents"]) == take.parents
    back = strictly(mcz.read, tmp_path / "take.npz")
    assert (back.skeleton, back.first_frame, back.travels) == (take.skeleton, -5, True)
    np.testing.assert_array_equal(back.matrices(), take.matrices())
    np.testing.assert_array_equal(back.curves["smile"], take.curves["smile"])


def test_edited_positions_overrule_the_stored_pose(tmp_path):
    mcz.write(tmp_path / "pose.npz", swaying())
    with np.load(tmp_path / "pose.npz") as file:
        arrays = dict(file, positions=file["positions"] + 1)
    with pytest.warns(mcz.MczWarning, match="Only the positions"):
        np.testing.assert_array_equal(read(tmp_path, **arrays).positions, arrays["positions"])


def test_arrays_as_others_save_them(tmp_path):
    points = np.asfortranarray(POINTS * 100).astype(">f4")
    points[1, 0, 2] = np.nan
    arrays = {"joints3d": points, "FPS": [60], "names": [b"a", b"b"], "parents": [0.0, 0.0]}
    strictly(read, tmp_path, {"unit": 0.01, "fps": 60}, **arrays)
    with pytest.warns(mcz.MczWarning, match='left out: "notes"'):
        take = read(tmp_path, {"unit": 0.01}, notes=np.array({}), **arrays)
    assert (take.fps, take.names, take.parents) == (60, ["a", "b"], [-1, 0])
    assert np.isnan(take.positions[1, 0]).all()
    np.testing.assert_allclose(take.positions[2:], POINTS[2:], rtol=1e-6)


def test_a_missing_rate_is_said(tmp_path):
    with pytest.warns(mcz.MczWarning, match="120 was assumed"):
        assert read(tmp_path, positions=POINTS).fps == 120


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"positions": POINTS[0]}, r"shape \(2, 3\)"),
        ({"positions": POINTS[:0]}, "no frames"),
        ({"positions": POINTS + np.inf}, "infinite"),
        ({"positions": POINTS.astype(complex)}, "complex128"),
        ({"names": np.array(["a", "b"], dtype=object)}, "unsafe to load"),
        ({"names": ["a"]}, "1 names for 2 joints"),
        ({"parents": [1, 0]}, "loop"),
        ({"parents": [-1, 0.5]}, "whole numbers"),
        ({"fps": [1, 2]}, "one finite number"),
        ({"fps": 0}, "frame rate"),
    ],
)
def test_faults_are_named(tmp_path, arrays, cause):
    with pytest.raises(mcz.MczError, match=f"take.npz.*{cause}"):
        read(tmp_path, **{"positions": POINTS, "fps": 30} | arrays)


def test_an_archive_of_other_things_says_what_it_has(tmp_path):
    with pytest.raises(mcz.MczError, match=r'needs an array "positions".*"betas"'):
        read(tmp_path, betas=[1])


@pytest.mark.parametrize("shape", [(10**9, 65, 3), (10**6, 65, 3), (-5, 2, 3)])
def test_an_announced_size_is_not_allocated(tmp_path, shape):
    header = io.BytesIO()
    layout = {"shape": shape, "fortran_order": False, "descr": "<f8"}
    np.lib.format.write_array_header_1_0(header, layout)
    with zipfile.ZipFile(tmp_path / "take.npz", "w") as archive:
        archive.writestr("positions.npy", header.getvalue())
    tracemalloc.start()
    try:
        with pytest.raises(mcz.MczError, match=r"limit|cut off|damaged"):
            mcz.read(tmp_path / "take.npz")
        assert tracemalloc.get_traced_memory()[1] < 1e7
    finally:
        tracemalloc.stop()


def test_damage_never_gives_other_positions(tmp_path):
    np.savez_compressed(tmp_path / "take.npz", positions=POINTS, fps=30)
    whole = (tmp_path / "take.npz").read_bytes()
    refused = 0
    for place in range(len(whole)):
        data = bytearray(whole)
        data[place] ^= 1 << place % 8
        try:
            take = quietly(mcz.read, saved(tmp_path, "take.npz", bytes(data)))
        except mcz.MczError:
            refused += 1
        else:
            np.testing.assert_array_equal(take.positions, POINTS)
    assert refused > len(whole) / 2


ANGLES = np.random.default_rng(0).normal(0, 0.3, (30, 24, 3))
MODEL = {"trans": np.zeros((30, 3)), "betas": np.zeros(10), "mocap_framerate": 60}


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"poses": ANGLES, **MODEL}, "body model such as SMPL"),
        ({"poses": ANGLES.reshape(30, -1), **MODEL}, "body model such as SMPL"),
        ({"body_pose": ANGLES}, "joint angles, not positions"),
        ({"joint_rotations": ANGLES}, "named as angles"),
    ],
)
def test_joint_angles_are_not_taken_for_positions(tmp_path, arrays, cause):
    with pytest.raises(mcz.MczError, match=cause):
        read(tmp_path, **arrays)


def test_positions_may_be_called_poses(tmp_path):
    points = np.tile(swaying().positions, (1, 3, 1))
    points -= points.mean(axis=1, keepdims=True)
    np.testing.assert_array_equal(strictly(read, tmp_path, poses=points, fps=30).positions, points)


def test_what_is_left_out_is_named(tmp_path):
    markers = swaying(30).positions
    with pytest.warns(mcz.MczWarning, match='AMASS.* left out are "poses", "trans", "betas"'):
        take = read(tmp_path, poses=ANGLES, marker_data=markers, labels=list("abcde"), **MODEL)
    assert (take.fps, take.names) == (60, list("abcde"))
    np.testing.assert_array_equal(take.positions, markers)
    with pytest.warns(mcz.MczWarning, match='left out: "contacts"'):
        read(tmp_path, positions=POINTS, contacts=np.zeros((4, 2)), fps=30)


def test_millimetres_are_noticed(tmp_path):
    with pytest.warns(mcz.MczWarning, match="300 m across.*--unit"):
        read(tmp_path, positions=POINTS * 1000, fps=30)


def test_a_single_array(tmp_path):
    path = tmp_path / "take.npy"
    for array in (POINTS, POINTS[None]):
        np.save(path, array)
        np.testing.assert_array_equal(strictly(mcz.read, path, fps=20).positions, POINTS)
    np.save(path, ANGLES)
    with pytest.warns(mcz.MczWarning, match="looks like joint angles"):
        mcz.read(path, fps=20)
    for array, cause in [(np.zeros((9, 263)), r"shape \(9, 263\)"), (np.array({}), "unsafe")]:
        np.save(path, array)
        with pytest.raises(mcz.MczError, match=cause):
            mcz.read(path)
