"""A BVH file that is compressed and written again has the hierarchy of its source."""

import re
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

import mcz
from tests.core.files.samples import quietly, saved, strictly, swaying

MOVES = "Xposition Yposition Zposition"
ZYX, YXZ = "Zrotation Yrotation Xrotation", "Yrotation Xrotation Zrotation"
HIERARCHY = """HIERARCHY
ROOT Hips {{ OFFSET 1.50 92.25 -0.0198488 CHANNELS {0}
  JOINT Spine {{ OFFSET 0 45.000000 0.000000119209 CHANNELS {1}
    JOINT Hand {{ OFFSET 55.12345678 0 0 CHANNELS {2}
      JOINT Prop {{ OFFSET 9 0 2 CHANNELS {2} }}
      End Site {{ OFFSET 15 0 0 }}
      JOINT Prop {{ OFFSET -9 0 2.0 CHANNELS {2}
        End Site {{ OFFSET 0 0 30 }} }}
      End Site {{ OFFSET 0 4 0 }}
    }}
  }}
}}
MOTION
Frames: 30
Frame Time: 0.033333
"""
STYLES = {
    "one order": (f"{MOVES} {ZYX}", ZYX, ZYX),
    "mixed orders": (f"{ZYX} {MOVES}", YXZ, ZYX),
    "six channels": (f"{MOVES} {YXZ}",) * 3,
    "hinges": (f"Yposition {ZYX}", "Xrotation", ""),
    "two axes": (f"{MOVES} {ZYX}", "Zrotation Xrotation", "Xrotation Zrotation"),
    "scales": (f"{MOVES} {ZYX}", f"{ZYX} Xscale Yscale Zscale", ZYX),
}


def source(folder, style="one order", name="in.bvh"):
    """Position channels below the root are constant, and differ from the offsets."""
    lists = STYLES[style]
    titles = " ".join([*lists, lists[2], lists[2]]).split()
    waves = np.sin(np.arange(30)[:, None] / 9 + np.arange(len(titles)))
    values = 70 * waves
    for column, title in enumerate(titles):
        if "scale" in title:
            values[:, column] = 1 + waves[:, column] / 9
        elif "position" in title and column > 5:
            values[:, column] = column
    text = HIERARCHY.format(*(f"{len(it.split())} {it}" for it in lists))
    rows = "".join(" ".join(f"{value:.4f}" for value in row) + "\n" for row in values)
    return saved(folder, name, text + rows)


def hierarchy(path):
    """Its words up to the frames, with each number as its digits and their count."""
    words = re.match(r"(?s).*Frame Time:\s*\S+", path.read_text())[0].lower().split()
    return [Decimal(w).copy_abs().as_tuple() if re.fullmatch(r"-?[0.]+", w) else w for w in words]


def written(folder, take):
    mcz.write(folder / "out.bvh", take)
    return folder / "out.bvh"


@pytest.mark.parametrize("style", STYLES)
def test_the_hierarchy_and_the_motion_come_back(tmp_path, style):
    path = source(tmp_path, style)
    take = quietly(mcz.read, path, unit=0.01)
    decoded = mcz.decode(mcz.encode(take, basis="hierarchy"))
    out = (quietly if style == "two axes" else strictly)(written, tmp_path, decoded)
    assert hierarchy(out) == hierarchy(path)
    assert mcz.measure(take, quietly(mcz.read, out, unit=0.01)).max() <= 0.001
    # The angles are the source's own, and not another set that gives the same rotations.
    ours, theirs = (np.loadtxt(it.read_text().splitlines()[-30:]) for it in (out, path))
    assert np.abs(ours - theirs).max() < 10


def test_it_survives_a_second_compression_at_another_bound(tmp_path):
    take = quietly(mcz.read, path := source(tmp_path), unit=0.01)
    for bound in (0.01, 0.0001):
        take = mcz.decode(mcz.encode(take, basis="hierarchy", max_error=bound))
    assert hierarchy(strictly(written, tmp_path, take)) == hierarchy(path)


def test_what_missing_channels_cost_is_told(tmp_path):
    decoded = mcz.decode(mcz.encode(quietly(mcz.read, source(tmp_path, "two axes"), unit=0.01)))
    with pytest.warns(mcz.MczWarning, match="channels for only some axes") as caught:
        out = written(tmp_path, decoded)
    moved = mcz.measure(decoded, quietly(mcz.read, out, unit=0.01)).max() * 1000
    assert float(re.search(r"up to (\S+) mm", str(caught[0].message))[1]) == pytest.approx(
        moved, 0.1
    )


def test_each_take_of_a_library_keeps_its_own(tmp_path):
    paths = [source(tmp_path, style, f"{style}.bvh") for style in ("one order", "six channels")]
    paths[1].write_text(paths[1].read_text().replace("1.50 92.25", "-300.1 80"))
    first, second = (quietly(mcz.read, path, unit=0.01) for path in paths)
    library = mcz.encode([first, replace(second, skeleton=first.skeleton)], max_error=0.01)
    for path, take in zip(paths, mcz.decode_all(library), strict=True):
        assert hierarchy(strictly(written, tmp_path, take)) == hierarchy(path)


@pytest.mark.parametrize("part", ["rotations", "translations", "scales"])
def test_an_edit_that_the_channels_cannot_hold_is_not_lost(tmp_path, part):
    take = quietly(mcz.read, source(tmp_path, "hinges"), unit=0.01)
    values = getattr(take, part).copy()
    values[5:, 1] += 0.4
    edited = replace(take, **{part: values})
    with pytest.warns(mcz.MczWarning) as caught:
        back = mcz.read(written(tmp_path, edited), unit=0.01)
    assert "no longer fits" in str(caught[0].message)
    np.testing.assert_allclose(back.positions, edited.positions, atol=1e-6)


def test_another_rate_replaces_the_frame_time(tmp_path):
    take = replace(quietly(mcz.read, source(tmp_path), unit=0.01), fps=50)
    assert quietly(mcz.read, strictly(written, tmp_path, take)).fps == 50


def test_only_a_file_of_poses_from_bvh_needs_the_annotation(tmp_path):
    take = quietly(mcz.read, source(tmp_path), unit=0.01)
    other_rig = replace(swaying(), bvh_layout=take.bvh_layout)
    files = mcz.encode(take), mcz.encode(take, content="positions"), mcz.encode(other_rig)
    assert [mcz.info(data).version for data in files] == [2, 1, 1]


def test_a_damaged_record_never_moves_the_take(tmp_path):
    take, random = quietly(mcz.read, source(tmp_path), unit=0.01), np.random.default_rng(0)
    for _ in range(40):
        data = bytearray(take.bvh_layout.data)
        data[random.integers(len(data))] ^= 1 << int(random.integers(8))
        damaged = replace(take, bvh_layout=take.bvh_layout._replace(data=bytes(data)))
        back = quietly(mcz.read, quietly(written, tmp_path, damaged), unit=0.01)
        np.testing.assert_allclose(back.positions, take.positions, atol=1e-3)


def test_a_take_from_elsewhere_gets_one_rotation_order(tmp_path):
    take = swaying()
    rotations = take.rotations.copy()
    rotations[:, 1] = (0.5**0.5, 0.5**0.5, 0, 0)  # The gimbal lock of Z, X, Y.
    text = written(tmp_path, replace(take, rotations=rotations)).read_text()
    (order,) = set(re.findall(r"(.)rotation (.)rotation (.)rotation", text))
    assert order[1] != "X"


def test_a_real_take_keeps_its_hierarchy_for_under_2_percent(tmp_path, shared_data):
    path = shared_data / "bvh" / "Female1_D6_CartWheel.bvh"
    take = quietly(mcz.read, path)
    data = mcz.encode(take)
    out = strictly(written, tmp_path, mcz.decode(data))
    assert hierarchy(out) == hierarchy(path)
    assert mcz.measure(take, mcz.read(out, unit=take.skeleton.unit)).max() <= 0.001
    assert len(take.bvh_layout.data) < 0.018 * len(data)


def with_rows(folder, change):
    head, _, rows = source(folder).read_text().partition("0.033333\n")
    lines = [" ".join(change(frame, row.split())) for frame, row in enumerate(rows.splitlines())]
    return saved(folder, "changed.bvh", f"{head}0.033333\n" + "\n".join(lines))


def test_the_spare_zeros_of_a_lost_limb_are_left_out(tmp_path):
    def lost(zeros):
        return with_rows(tmp_path, lambda frame, row: row[:9] + ["0"] * zeros if frame % 2 else row)

    with pytest.warns(mcz.MczWarning) as caught:
        take = mcz.read(lost(11), unit=0.01)
    assert any("18 channels in 15 frames, from line 17" in str(it.message) for it in caught)
    assert (take.rotations == quietly(mcz.read, lost(9), unit=0.01).rotations).all()


@pytest.mark.parametrize(
    "change",
    [
        lambda frame, row: [str(frame + 1), *row[:6], *["0"] * 12],
        lambda frame, row: [*row[:6], *["0"] * 12, "7"],
        lambda frame, row: [*row[:15], *["0"] * 5],
    ],
    ids=["a column before", "a column after", "no whole limb"],
)
def test_other_spare_values_are_refused(tmp_path, change):
    with pytest.raises(mcz.MczError, match="no telling which is which"):
        quietly(mcz.read, with_rows(tmp_path, change))


def test_a_real_take_with_a_lost_hand_moves_the_other_hand(shared_data):
    take = quietly(mcz.read, shared_data / "bvh" / "brekel_pro_hands.bvh", unit=0.01)
    left, right = (take.positions[-1, take.names.index(f"{it}Hand")] for it in ("Left", "Right"))
    assert not left.any() and right == pytest.approx([0.0258351, 0.0879236, 0.3184146], abs=1e-7)


@pytest.mark.parametrize(("miss", "follows"), [(1e-6, True), (1e-4, False)])
def test_a_frame_in_gimbal_lock_follows_the_last_if_that_moves_next_to_nothing(
    tmp_path, miss, follows
):
    angles = np.zeros((5, 3))
    angles[:, 1] = np.pi / 2 + np.array([-0.1, -0.05, miss, 0.05, 0.1])
    angles[2, ::2] = 1.3, -1.3
    rows = "".join("{:.9f} {:.9f} {:.9f}\n".format(*row) for row in np.degrees(angles))
    (tmp_path / "in.bvh").write_text(
        "HIERARCHY\nROOT a\n{\nOFFSET 0 0 0\nCHANNELS 3 Zrotation Xrotation Yrotation\n"
        f"End Site\n{{\nOFFSET 0 1 0\n}}\n}}\nMOTION\nFrames: 5\nFrame Time: 0.01\n{rows}"
    )
    take = mcz.read(tmp_path / "in.bvh", unit=1)
    mcz.write(tmp_path / "out.bvh", take)
    written = np.loadtxt((tmp_path / "out.bvh").read_text().splitlines()[-5:])
    assert (np.abs(np.diff(written, axis=0)).max() < 3) == follows
    assert mcz.measure(take, mcz.read(tmp_path / "out.bvh", unit=1)).max() < 5e-6
