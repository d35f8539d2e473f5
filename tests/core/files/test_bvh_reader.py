import re
from itertools import permutations

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import mcz
from tests.core.files.samples import BVH, saved, strictly


def read(folder, text, **options):
    return mcz.read(saved(folder, "take.bvh", text), **{"unit": 0.01} | options)


def one_joint(channels, *rows):
    return (
        f"HIERARCHY\nROOT a\n{{\nOFFSET 1 2 3\nCHANNELS {len(channels)} {' '.join(channels)}\n}}\n"
        f"MOTION\nFrames: {len(rows)}\nFrame Time: 0.1\n" + "\n".join(rows)
    )


def test_joints_tails_and_positions(tmp_path):
    take = strictly(read, tmp_path, BVH)
    assert take.names == ["Hüfte", "rig:Left Leg", "Spine", "Head"]
    assert (take.parents, take.fps, take.name, len(take)) == ([-1, 0, 0, 2], 30, "take", 3)
    tails = [(0.05, 0.1, 0), (0, -0.85, 0), (0, 0.6, 0), (0, 0.2, 0)]
    np.testing.assert_allclose(take.skeleton.tails, tails)
    np.testing.assert_allclose(take.positions[1, 3], (0.025 - 0.005 - 0.6, 1.16, 0), atol=1e-12)


def test_constant_channels_come_out_exactly_constant(tmp_path):
    take = read(tmp_path, BVH)
    assert not np.ptp(take.rotations[:, 3], axis=0).any()
    assert not np.ptp(take.translations[:, 1:], axis=0).any()


@pytest.mark.parametrize("order", ["".join(order) for order in permutations("XYZ")])
def test_any_channel_order_agrees_with_scipy(tmp_path, order):
    first, second, third = (f"{axis}rotation" for axis in order)
    channels = [first, "Zposition", second, "Xposition", third, "Yposition"]
    matrix = read(tmp_path, one_joint(channels, "10 300 50 100 -70 200")).matrices()[0, 0]
    expected = Rotation.from_euler(order, [10, 50, -70], degrees=True).as_matrix()
    np.testing.assert_allclose(matrix[:3], np.column_stack([expected, (1, 2, 3)]), atol=1e-12)


def test_missing_position_channels_keep_the_offset_and_scale_is_read(tmp_path):
    take = read(tmp_path, one_joint(["Yposition", "Xscale"], "50 2"))
    np.testing.assert_allclose(take.translations[0, 0], (0.01, 0.5, 0.03))
    assert take.scales[0, 0].tolist() == [2, 1, 1]


def test_several_roots_repeated_names_and_joints_without_channels(tmp_path):
    root = "ROOT a {\nOFFSET 0 0 0\nCHANNELS 1 Xposition\nJOINT a.001 {\nOFFSET 0 1 0\n}\n}\n"
    text = f"HIERARCHY\n{root}{root}MOTION\nFrames: 1\nFrame Time: 0.1\n5 7\n"
    with pytest.warns(mcz.MczWarning, match="repeats names"):
        take = read(tmp_path, text, unit=1)
    assert take.names == ["a", "a.001", "a.002", "a.001.001"]
    assert take.parents == [-1, 0, -1, 2]
    assert take.positions[0].tolist() == [[5, 0, 0], [5, 1, 0], [7, 0, 0], [7, 1, 0]]


@pytest.mark.parametrize(
    "name", ["End Site", "Root Offset", "left joint 2", "Motion", "{1}", "a#b"]
)
def test_names_may_look_like_keywords(tmp_path, name):
    assert read(tmp_path, BVH.replace("Spine", name)).names[2] == name


@pytest.mark.parametrize(
    "layout",
    [
        lambda text: re.sub(r"\n\s*\{", " {", text),
        lambda text: re.sub(r"\n\s*\{", "{", text),
        lambda text: (
            " ".join(text[: text.index("MOTION")].split()) + "\n" + text[text.index("MOT") :]
        ),
        lambda text: text.replace(" 7.5 ", "\n7.5 "),
        lambda text: text.replace("End Site", "End Site tip").replace("Frames:", "Frames :"),
        lambda text: "# exported today\n" + text + "// the end\n",
        lambda text: re.sub(r"(?m)^\d.*$", lambda row: row[0].replace(" ", ", "), text),
    ],
)
def test_other_layouts_read_alike(tmp_path, layout):
    take, clean = strictly(read, tmp_path, layout(BVH)), read(tmp_path, BVH)
    assert take.skeleton == clean.skeleton
    np.testing.assert_array_equal(take.matrices(), clean.matrices())


@pytest.mark.parametrize("declared", [0, 2, 4, 10**15])
def test_the_data_overrules_the_frame_count(tmp_path, declared):
    with pytest.warns(mcz.MczWarning, match=f"announces {declared:,} frames but holds 3"):
        assert len(read(tmp_path, BVH.replace("Frames: 3", f"Frames: {declared}"))) == 3


def test_a_frame_that_is_cut_off_is_left_out(tmp_path):
    with pytest.warns(mcz.MczWarning) as caught:
        assert len(read(tmp_path, BVH[:-20])) == 2
    assert "middle of a frame, at line 35" in str(caught[0].message)


@pytest.mark.parametrize(
    ("spelling", "fps"),
    [
        (".0083333", 120),
        ("0.008333", 120),
        ("0.0166", 60),
        ("0.0167", 60),
        ("0.033", 30),
        ("0.033000", 30),
        ("0.033367", 30000 / 1001),
        ("0.0417083", 24000 / 1001),
        ("3.33333351E-02", 30),
        ("0,04", 25),
        ("0.008", 125),
        ("0.0138889", 72),
        ("0.01875222", 1 / 0.01875222),
        ("2", 0.5),
    ],
)
def test_frame_times_give_the_rate_that_was_meant(tmp_path, spelling, fps):
    assert read(tmp_path, BVH.replace("0.033333", spelling)).fps == fps


def test_a_frame_time_of_zero_needs_a_rate(tmp_path):
    text = BVH.replace("0.033333", "0")
    with pytest.raises(mcz.MczError, match="--fps"):
        read(tmp_path, text)
    assert read(tmp_path, text, fps=50).fps == 50


@pytest.mark.parametrize(
    ("unit", "title"),
    [(1, "metres"), (0.01, "centimetres"), (0.001, "millimetres"), (0.0254, "inches")],
)
@pytest.mark.parametrize("build", [0.85, 1, 1.3])
def test_the_unit_is_guessed_and_said(tmp_path, unit, title, build):
    def rescaled(line):
        return "OFFSET " + " ".join(str(float(v) * build * 0.01 / unit) for v in line[1].split())

    with pytest.warns(mcz.MczWarning, match=f"Guessed {title} .*--unit"):
        take = read(tmp_path, re.sub("OFFSET (.*)", rescaled, BVH), unit=None)
    assert take.skeleton.unit == unit


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2.5 91.0", "2.5", "line 34: the frame has 14 values, but the hierarchy has 15"),
        ("2.5 91.0", "2.5 none", 'line 34: "none" is not a number'),
        ("2.5 91.0", "2.5 1e300", 'take.bvh: Joint "Hüfte" has a translation'),
        ("10.5 -5.0 0.0", "10.5 -5.0", "line 8: an OFFSET needs 3 numbers"),
        ("Xposition", "Wposition", 'line 5: "wposition" is not a position'),
        ("CHANNELS 6", "CHANNELS 99999999999", "line 5: CHANNELS announces"),
        ("}\nMOTION", "MOTION", '"}" is missing'),
        ("}\nMOTION", "}\n}\nMOTION", 'line 30: "}" does not belong'),
        (BVH[BVH.index("MOTION") :], "", "no MOTION"),
        (BVH[BVH.index("1.5 90") :], "", "no frames"),
        (BVH, "Dear diary\n", "not a BVH file"),
    ],
)
def test_faults_are_named(tmp_path, old, new, cause):
    with pytest.raises(mcz.MczError, match=re.escape(cause)):
        read(tmp_path, BVH.replace(old, new))


@pytest.mark.parametrize(("depth", "cause"), [(4000, None), (5000, "deep"), (17000, "more joints")])
def test_deep_hierarchies_need_no_recursion_and_meet_the_limits(tmp_path, depth, cause):
    chain = "".join(f"JOINT j{index}\n{{\nOFFSET 0 1 0\n" for index in range(depth)) + "}\n" * depth
    text = one_joint(["Xposition"], "0").replace("}", chain + "}")
    if cause:
        with pytest.raises(mcz.MczError, match=cause):
            read(tmp_path, text)
    else:
        assert read(tmp_path, text).positions[0, -1, 1] == pytest.approx(40.02)


@pytest.mark.parametrize("word", ["nan", "-nan(ind)", "1.#QNAN0", "-1.#IND00", "inf"])
def test_a_value_that_is_not_finite_holds_the_last_one(tmp_path, word):
    with pytest.warns(mcz.MczWarning, match="2 of its values, first on line 33"):
        take = read(tmp_path, BVH.replace("1.5 90.0", f"{word} 90.0").replace("92.0", word))
    np.testing.assert_allclose(
        take.positions[:, 0, :2], [[0.025, 0.9], [0.025, 0.91], [0.035, 0.91]]
    )


def test_bones_that_only_position_channels_give_tell_the_unit(tmp_path):
    joint = "JOINT {}\n{{\nOFFSET 0 0 0\nCHANNELS 3 Xposition Yposition Zposition\n"
    body = joint.format("hips") + joint.format("foot") + "}\n" + joint.format("hand") + "}\n}\n"
    rows = "".join(f"{4000 + frame} 95 0 0 -95 0 70 90 0\n" for frame in range(3))
    text = f"ROOT room\n{{\nOFFSET 0 0 0\n{body}}}\nMOTION\nFrame Time: 0.01\n{rows}"
    with pytest.warns(mcz.MczWarning, match="Guessed centimetres .* 2.09 m"):
        read(tmp_path, text, unit=None)


@pytest.mark.parametrize("scale", [0.1, 0.12, 0.13])
def test_of_units_that_nearly_tie_the_larger_is_guessed(tmp_path, scale):
    def rescaled(line):
        return "OFFSET " + " ".join(str(float(value) * scale) for value in line[1].split())

    with pytest.warns(mcz.MczWarning, match="Guessed decimetres"):
        read(tmp_path, re.sub("OFFSET (.*)", rescaled, BVH), unit=None)


def test_a_rate_in_place_of_the_frame_time_is_told(tmp_path):
    with pytest.warns(mcz.MczWarning, match="Frame Time of 30 seconds"):
        read(tmp_path, BVH.replace("0.033333", "30"))
