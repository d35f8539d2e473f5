import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import mcz
from tests.core.files.samples import AMC, ASF, saved, strictly

UNIT = 0.0254 / 0.5


def read(folder, amc=AMC, asf=ASF, **options):
    saved(folder, "take.asf", asf)
    return mcz.read(saved(folder, "take.amc", amc), **options)


def turn(*degrees):
    return Rotation.from_euler("xyz", degrees, degrees=True)


def test_positions_are_the_far_ends_by_acclaims_formula(tmp_path):
    take = strictly(read, tmp_path)
    thigh = turn(10, 20, 30) * turn(10, 0, 20) * turn(-20.5, 13, 21) * turn(10, 0, 20).inv()
    shin = thigh * turn(0, 30, 20) * turn(26.5, 0, 0) * turn(0, 30, 20).inv()
    steps = [(2.5, 17, 0.25), thigh.apply((3, -4, 0)), shin.apply((0, -7.5, 0))]
    np.testing.assert_allclose(take.positions[1], np.cumsum(steps, axis=0) * UNIT, atol=1e-12)
    assert take.names == ["root", "Oberschenkel ä", "shin"]
    assert (take.parents, take.fps, take.first_frame) == ([-1, 0, 1], 120, 1)


def test_the_rate_comes_from_the_user_then_from_the_file(tmp_path):
    stated = AMC.replace("SECOND 120", "SECOND 60")
    assert read(tmp_path, stated).fps == 60
    assert read(tmp_path, stated, fps=30).fps == 30


def test_radians(tmp_path):
    radians = AMC.replace("DEGREES", "RADIANS").replace("26.5", "0.5")
    np.testing.assert_allclose(
        read(tmp_path, radians).rotations[1, 2],
        read(tmp_path, AMC.replace("26.5", str(np.degrees(0.5)))).rotations[1, 2],
    )


def test_a_bone_that_a_frame_leaves_out_holds_still(tmp_path):
    more = "3\nroot 0 0 0 0 0 0\n4\nroot 1 0 0 0 0 0\n"
    rotations = strictly(read, tmp_path, AMC + more).rotations
    np.testing.assert_array_equal(rotations[3, 1:], rotations[1, 1:])


@pytest.mark.parametrize("lost", [len("26.5\n"), len("in 26.5\n"), len("21.0\nshin 26.5\n")])
def test_a_frame_that_is_cut_off_is_left_out(tmp_path, lost):
    with pytest.warns(mcz.MczWarning, match="middle of frame 2"):
        assert len(read(tmp_path, AMC[:-lost])) == 1


@pytest.mark.parametrize(
    ("amc", "right", "wrong"),
    [
        ("49_02.amc", "49.asf", "13.asf"),
        ("49_02.AMC", "49_02.ASF", "49.asf"),
        ("anna-walk-1.amc", "Anna.asf", "ann.asf"),
        ("walk.amc", "rory.asf", "other.asf"),
        ("walk.amc", "alone.asf", "._alone.asf"),
    ],
)
def test_the_skeleton_is_found(tmp_path, amc, right, wrong):
    saved(tmp_path, right, ASF)
    saved(tmp_path, wrong, "not this one")
    assert len(mcz.read(saved(tmp_path, amc, "#!OML:ASF F:\\VICON\\rory.ASF\n" + AMC))) == 2


def test_a_missing_skeleton_is_named_and_another_subjects_is_not_taken(tmp_path):
    path, other = saved(tmp_path, "49_02.amc", AMC), saved(tmp_path, "13.asf", ASF)
    with pytest.raises(mcz.MczError, match=r"49_02.amc needs its skeleton, 49.asf.*--skeleton"):
        mcz.read(path)
    assert len(mcz.read(path, skeleton=other)) == 2


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("shin 0\n", "tail 0\n", 'take.amc, line 7: the skeleton has no bone "tail"'),
        ("shin 0\n", "shin 0 1\n", 'take.amc, line 7: "shin" has 2 values, but 1'),
        ("shin 0\n", "shin x\n", 'take.amc, line 7: "x" is not a number'),
        ("    Oberschenkel ä shin\n", "", 'take.asf gives no parent in :hierarchy to "shin"'),
        ("root Oberschenkel", "shin Oberschenkel", "take.asf: Joint"),
        ("    length 7.5\n", "", "take.asf, line 23: the bone has no length"),
        ("    dof rx\n", "", 'take.amc, line 7: "shin" has 1 values, but 0'),
        ("dof rx\n", "dof rw\n", 'take.asf, line 29: "rw" is not an ASF channel'),
    ],
)
def test_faults_are_named(tmp_path, old, new, cause):
    with pytest.raises(mcz.MczError, match=re.escape(cause)):
        read(tmp_path, AMC.replace(old, new), ASF.replace(old, new))


def test_the_papers_joints(shared_data):
    take = strictly(mcz.read, shared_data / "positions" / "49_02.amc", fps=120)
    assert take.positions.shape == (2085, 31, 3)
    np.testing.assert_allclose(take.positions[0, 0], (-0.04, 0.99, 0.05), atol=0.005)
    assert not np.ptp(take.rotations[:, take.names.index("lfingers")], axis=0).any()


def test_a_take_agrees_with_its_independent_bvh_conversion(shared_data):
    amc = mcz.read(shared_data / "train" / "05_03.amc", fps=120)
    bvh = mcz.read(shared_data / "bvh" / "05_03.bvh", unit=amc.skeleton.unit)[1:]
    # The conversion leaves out the thorax's length, so the arm is compared from its shoulder.
    for bones, joints in [
        (("root", "ltibia"), ("Hips", "LeftFoot")),
        (("rclavicle", "rradius"), ("RightArm", "RightHand")),
    ]:
        ours = np.diff(amc.positions[:, list(map(amc.names.index, bones))], axis=1)
        theirs = np.diff(bvh.positions[:, list(map(bvh.names.index, joints))], axis=1)
        np.testing.assert_allclose(ours, theirs, atol=1e-4)


def test_an_assumed_rate_and_a_held_value_are_said(tmp_path):
    saved(tmp_path, "take.asf", ASF)
    text = AMC.replace(":SAMPLES-PER-SECOND 120\n", "").replace("root 2.5", "root 1.#QNAN")
    with pytest.warns(mcz.MczWarning) as told:
        take = mcz.read(saved(tmp_path, "take.amc", text))
    assert "last value was held" in str(told[0].message)
    assert "120 was assumed" in str(told[1].message)
    assert take.positions[0, 0, 0] == take.positions[1, 0, 0]
