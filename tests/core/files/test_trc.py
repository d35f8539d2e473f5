import re

import numpy as np
import pytest

import mcz
from tests.core.files.samples import TRC, quietly, saved, strictly

GAP = [np.nan] * 3
POSITIONS = [
    [[0.1005, 0.5, -0.20025], [0.11, 1.7, -0.19]],
    [GAP, [0.111, 1.701, -0.191]],
    [[0.1025, 0.502, -0.20225], [0.112, 1.702, -0.192]],
]
EMPTY_CELLS = "0.017\t\t\t"


def read(folder, text, **options):
    return mcz.read(saved(folder, "take.trc", text), **options)


@pytest.mark.parametrize(
    "saving",
    [
        str,
        lambda text: text.replace("\t", ","),
        lambda text: text.replace("\t", ", "),
        lambda text: text.replace("\t", ";").replace(".", ","),
        lambda text: text.replace("\t", ",").replace("\n", ",,,,\n"),
        lambda text: re.sub(r"[^\t\n]+", r'"\g<0>"', text.replace(".", ",")).replace("\t", ","),
        lambda text: text.replace("Knee\t\t\t", "Knee\t"),
        lambda text: text.replace("\t\tX1\tY1\tZ1\tX2\tY2\tZ2\n", ""),
        lambda text: text.replace("59.94\t59.94\t3\t2", "59.94  59.94 3\t2"),
        lambda text: text.replace(EMPTY_CELLS, "0.017\tNaN\t-nan(ind)\t#N/A"),
        lambda text: text.replace(EMPTY_CELLS, "0.017\t101.5\t\t-201"),
        lambda text: text.replace("59.94\t59.94\t3\t2\t", "59.94\t\t59.94\t\t3\t\t2\t\t"),
        lambda text: text.replace("Frame#\t", "Frame#\t\t").replace("13\t", "13\t\t"),
        lambda text: "Session 4\n" + text,
    ],
)
def test_names_rate_and_gaps_however_the_table_was_saved(tmp_path, saving):
    take = strictly(read, tmp_path, saving(TRC))
    assert take.names == ["Anna:Left Knee", "Schädel"]
    assert (take.fps, take.first_frame, take.skeleton.up) == (60000 / 1001, 11, "Y")
    np.testing.assert_allclose(take.positions, POSITIONS)


def test_blanks_separate_only_when_no_cell_is_empty(tmp_path):
    text = TRC.replace("Left Knee", "Knee")
    filled = text.replace(EMPTY_CELLS, "0.017\tnan\tnan\tnan")
    np.testing.assert_allclose(read(tmp_path, filled.replace("\t", "  ")).positions, POSITIONS)
    header, rows = filled.split("\n\n")
    for mixed in (header + "\n" + rows.replace("\t", " "), header.replace("\t", " ") + "\n" + rows):
        np.testing.assert_allclose(read(tmp_path, mixed).positions, POSITIONS)
    with pytest.raises(mcz.MczError, match="line 8: the row has 5 cells, but 2 markers need 8"):
        read(tmp_path, text.replace("\t", "  "))


def test_a_jump_to_zero_is_a_gap(tmp_path):
    with pytest.warns(mcz.MczWarning, match='read as a gap: "Anna:Left Knee"'):
        take = read(tmp_path, TRC.replace(EMPTY_CELLS, "0.017\t0\t0.0\t0"))
    np.testing.assert_allclose(take.positions, POSITIONS)


def test_a_marker_may_pass_through_the_origin(tmp_path):
    text = TRC.replace("100.5\t500.0\t-200.25", "-5\t0\t0").replace(
        "102.5\t502.0\t-202.25", "5\t0\t0"
    )
    take = strictly(read, tmp_path, text.replace(EMPTY_CELLS, "0.017\t0\t0\t0"))
    assert take.positions[:, 0, 0].tolist() == [-0.005, 0, 0.005]


def test_trailing_gaps_may_be_left_off_and_markers_unnamed(tmp_path):
    text = TRC.replace("\t111.0\t1701.0\t-191.0", "").replace("Schädel", "")
    take = strictly(read, tmp_path, text)
    assert take.names[1] == "marker2"
    assert np.isnan(take.positions[..., 0]).tolist() == [[0, 0], [1, 1], [0, 0]]


def test_markers_beyond_the_header_are_kept_and_numbered(tmp_path):
    with pytest.warns(mcz.MczWarning, match="2 unnamed marker"):
        take = read(tmp_path, TRC.replace("-191.0", "-191.0\t\t\t\t5\t6\t7\t"))
    assert take.names[2:] == ["marker3", "marker4"]
    np.testing.assert_allclose(take.positions[:, :2], POSITIONS)
    np.testing.assert_allclose(take.positions[:, 3], [GAP, [0.005, 0.006, 0.007], GAP])


def test_a_header_without_markers(tmp_path):
    text = re.sub(r"Anna.*\n.*", "", TRC).replace("\t2\tmm", "\t0\tmm")
    np.testing.assert_allclose(quietly(read, tmp_path, text).positions, POSITIONS)


def test_skipped_frames_keep_their_time(tmp_path):
    with pytest.warns(mcz.MczWarning, match="missing frames are gaps"):
        take = read(tmp_path, TRC.replace("13\t0.033", "15\t0.067"))
    np.testing.assert_allclose(take.positions, [*POSITIONS[:2], [GAP] * 2, [GAP] * 2, POSITIONS[2]])


def test_a_wild_frame_number_allocates_nothing(tmp_path):
    with pytest.warns(mcz.MczWarning, match="read as consecutive"):
        assert len(read(tmp_path, TRC.replace("13\t0.033", "2000000000\t0.033"))) == 3


def test_a_row_that_is_cut_off_is_left_out(tmp_path):
    np.testing.assert_allclose(quietly(read, tmp_path, TRC[:-10]).positions, POSITIONS[:2])


def test_the_unit_is_stated_guessed_or_given(tmp_path):
    assert read(tmp_path, TRC.replace("\tmm", "\tCM")).positions[0, 0, 1] == 5
    with pytest.warns(mcz.MczWarning, match="states no unit. Guessed mm"):
        assert read(tmp_path, TRC.replace("\tmm", "\t")).positions[0, 0, 1] == 0.5
    with pytest.warns(mcz.MczWarning, match="states a unit of 0.001 m, but .* 0.01 m"):
        assert read(tmp_path, TRC, unit=0.01).positions[0, 0, 1] == 5


def test_without_a_rate_the_times_tell_it(tmp_path):
    with pytest.warns(mcz.MczWarning, match="Time column gives 100 fps"):
        assert read(tmp_path, TRC.replace("\n59.94", "\n0").replace("0.033", "0.02")).fps == 100


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1701.0", "1,701.0", 'line 8: "1,701.0" is not a number'),
        ("-191.0", "-191.0\t5\t6", "line 8: the row has 10 cells"),
        ("Frame#", "Picture", "not a TRC file"),
        (TRC[TRC.index("11\t0.000") :], "", "no frames"),
    ],
)
def test_faults_are_named(tmp_path, old, new, cause):
    with pytest.raises(mcz.MczError, match=re.escape(cause)):
        read(tmp_path, TRC.replace(old, new))


def test_times_that_contradict_the_rate_are_told(tmp_path):
    text = TRC.replace("\n59.94", "\n240")
    with pytest.warns(mcz.MczWarning, match="DataRate of 240, but its Time column gives 60"):
        assert read(tmp_path, text).fps == 240
    assert strictly(read, tmp_path, text, fps=60).fps == 60


def timed(times, rate=100, decimals=3):
    """A table whose frame numbers go on evenly, whatever its times do."""
    head = f"DataRate\tUnits\n{rate}\tmm\nFrame#\tTime\tHead\n"
    return head + "".join(f"{n}\t{t:.{decimals}f}\t{n}\t1700\t20\n" for n, t in enumerate(times, 1))


@pytest.mark.parametrize("start", [0.37, -2, 0.01, 86_000.5])
def test_the_start_time_comes_back(tmp_path, start):
    take = strictly(read, tmp_path, timed(start + np.arange(20) / 100))
    mcz.write(tmp_path / "part.npz", mcz.decode(mcz.encode(take))[5:])
    mcz.write(tmp_path / "out.trc", strictly(mcz.read, tmp_path / "part.npz"))
    rows = np.loadtxt(tmp_path / "out.trc", skiprows=6)
    np.testing.assert_allclose(rows[0, :2], [6, start + 0.05], atol=1e-8, rtol=0)
    with pytest.warns(mcz.MczWarning, match="cannot hold the take's start"):
        mcz.write(tmp_path / "out.c3d", take)


@pytest.mark.parametrize(("rate", "decimals", "lost"), [(100, 3, 12), (100, 2, 1), (120, 3, 1)])
def test_a_jump_in_time_is_a_gap(tmp_path, rate, decimals, lost):
    frames = np.r_[0:150, 150 + lost : 300]
    with pytest.warns(mcz.MczWarning, match="Time that jumps .* are gaps"):
        take = read(tmp_path, timed(frames / rate, rate, decimals))
    assert np.flatnonzero(np.isfinite(take.positions[:, 0, 0])).tolist() == frames.tolist()


def test_a_time_that_runs_back_is_told(tmp_path):
    with pytest.warns(mcz.MczWarning, match="from 1.49 to 1.4 s. .* evenly spaced"):
        assert len(read(tmp_path, timed(np.r_[0:150, 140:300] / 100))) == 310


@pytest.mark.parametrize("rate", [30, 59.94, 120, 240, 1000])
@pytest.mark.parametrize("decimals", [2, 3, 6])
def test_rounded_times_are_no_jumps(tmp_path, rate, decimals):
    take = strictly(read, tmp_path, timed(np.arange(200) / rate, rate, decimals))
    assert (len(take), take.time_offset) == (200, None)


@pytest.mark.parametrize(
    ("times", "told"),
    [
        (np.arange(3000) / 29, r"gives 29 fps.* by up to 3\.45 s \(103\.41 frames\)"),
        (np.arange(3000) / 29.97, r"gives 29\.97 fps.* by up to 0\.1 s"),
        (np.cumsum(np.repeat([0, 0.8, 1.2], [1, 50, 50])) / 30, r"evenly .* 0\.333 s \(10\.00 fr"),
    ],
)
def test_times_that_would_be_rewritten_are_told_with_how_far(tmp_path, times, told):
    with pytest.warns(mcz.MczWarning, match=told):
        assert read(tmp_path, timed(times, 30, 6)).fps == 30


def test_a_given_rate_does_not_hide_uneven_times(tmp_path):
    assert strictly(read, tmp_path, timed(np.arange(300) / 29, 30), fps=25).fps == 25
    with pytest.warns(mcz.MczWarning, match="evenly spaced at 100 fps"):
        read(tmp_path, timed(np.arange(300) / 100 + 0.003 * (np.arange(300) % 2)), fps=100)


@pytest.mark.parametrize(
    ("rate", "times"),
    [
        (120, np.arange(4000) * 0.008),
        (150, np.arange(4000) * 0.007),
        (60, np.arange(4000) * 0.016666),
        (59.94, np.arange(4000) * 1001 / 60000),
        (30, [float(f"{frame / 30:.5g}") for frame in range(4000)]),
        (100, np.zeros(10)),
    ],
)
def test_the_usual_ways_of_rounding_times_are_not_told(tmp_path, rate, times):
    assert len(strictly(read, tmp_path, timed(times, rate, 6))) == len(times)


@pytest.mark.parametrize("lost", range(2, 8))
def test_a_file_that_is_cut_off_in_its_last_number_loses_that_frame(tmp_path, lost):
    text = TRC.replace("\t3\t2\t", "\t\t2\t")
    with pytest.warns(mcz.MczWarning, match="middle of a frame, at line 9"):
        np.testing.assert_allclose(read(tmp_path, text[:-lost]).positions, POSITIONS[:2])


@pytest.mark.parametrize("end", ["112.0\t1702.0\t-192.0", "112\t1702\t-192", "\t\t", "-\t-\t-"])
def test_the_last_line_break_may_be_missing(tmp_path, end):
    assert len(strictly(read, tmp_path, TRC[: TRC.index("112.0")] + end)) == 3
