import tracemalloc

import numpy as np
import pytest

import mcz
from tests.core.files.samples import AMC, ASF, BVH, TRC, quietly, saved, saved_take

CMU = 0.0254 / 0.45


@pytest.mark.parametrize(
    ("name", "frames", "joints", "fps", "unit", "up", "has_gaps"),
    [
        ("bvh/01_03.bvh", 4511, 31, 120, CMU, "Y", False),
        ("bvh/05_04.bvh", 1200, 31, 120, CMU, "Y", False),
        ("bvh/Female1_D6_CartWheel.bvh", 144, 22, 30, 0.01, "Y", False),
        ("bvh/leap_right_hand.bvh", 904, 27, 30, 0.001, "Y", False),
        ("bvh/pirouette.bvh", 592, 43, 120, 0.01, "Y", False),
        ("poses/14_08.bvh", 2626, 31, 120, CMU, "Y", False),
        ("markers/85_12.c3d", 4499, 41, 120, 0.001, "Z", False),
        ("markers/Optotrak.c3d", 29, 54, 30, 0.001, "Y", True),
        ("markers/Qualisys.c3d", 340, 55, 200, 0.001, "Z", False),
        ("markers/SeanR06_Take_001.c3d", 412, 63, 60, 0.001, "Z", False),
        ("markers/Vicon.c3d", 580, 51, 100, 0.001, "Z", True),
        ("markers/markers.trc", 93, 51, 100, 0.001, "Z", False),
    ],
)
def test_real_files(shared_data, name, frames, joints, fps, unit, up, has_gaps):
    take = quietly(mcz.read, shared_data / name)
    assert (len(take), len(take.names), take.fps) == (frames, joints, fps)
    assert (take.skeleton.unit, take.skeleton.up) == (unit, up)
    assert np.isnan(take.positions).any() == has_gaps


@pytest.mark.parametrize(
    ("name", "counts"), [("Optotrak.c3d", "1,149 .* 29"), ("markers.trc", "652 .* 93")]
)
def test_real_files_that_are_shorter_than_they_say(shared_data, name, counts):
    with pytest.warns(mcz.MczWarning, match=f"announces {counts}"):
        mcz.read(shared_data / "markers" / name)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("positions/49.asf", "skeleton without motion"),
        ("rigs/walk.fbx", "needs Blender"),
        ("sources.tsv", "no format that mcz reads"),
        ("rigs", "it is a folder"),
        ("nothing.bvh", "There is no file"),
    ],
)
def test_real_files_that_are_refused_with_their_cause(shared_data, name, cause):
    with pytest.raises(mcz.MczError, match=cause):
        mcz.read(shared_data / name)


def test_under_another_extension_the_content_tells_the_format(tmp_path):
    npz = saved_take(tmp_path, "take.npz").read_bytes()
    asf = saved(tmp_path, "leg.asf", ASF)
    for content, joints in [(BVH.encode("utf-16"), 4), (TRC, 2), (AMC, 3), (npz, 5)]:
        take = quietly(mcz.read, saved(tmp_path, "take.txt", content), skeleton=asf)
        assert len(take.names) == joints


@pytest.mark.parametrize("option", ["unit", "fps"])
@pytest.mark.parametrize("value", [0, -1, float("nan"), float("inf"), "cm"])
def test_unusable_options_are_refused(tmp_path, option, value):
    with pytest.raises(mcz.MczError, match="must be a number above zero"):
        mcz.read(saved(tmp_path, "take.bvh", BVH), **{option: value})


def many_joints(count):
    return "".join(f"JOINT j{index}\n{{\nOFFSET 0 1 0\n}}\n" for index in range(count))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("long.bvh", lambda: BVH + "0\n" * 17_000_000),
        (
            "wide.bvh",
            lambda: (
                f"ROOT a\n{{\nCHANNELS 1 Xposition\n{many_joints(2000)}}}\n"
                + "MOTION\nFrame Time: 1\n"
                + "0\n" * 70_000
            ),
        ),
        ("wide.trc", lambda: "Frame#\tTime" + "\tm" * 16_000 + "\n" + "1\t0\n" * 9000),
    ],
)
def test_a_take_over_the_limits_is_refused_before_it_is_allocated(tmp_path, name, content):
    path = saved(tmp_path, name, content())
    tracemalloc.start()
    try:
        with pytest.raises(mcz.MczError, match=f"{name} has .* limit"):
            mcz.read(path)
        assert tracemalloc.get_traced_memory()[1] < 5e7
    finally:
        tracemalloc.stop()


def test_writing_a_list_of_takes_is_refused(tmp_path):
    with pytest.raises(mcz.MczError, match="One Motion or Shot is needed to write, not a list"):
        mcz.write(tmp_path / "takes.glb", [])
