"""Writing C3D, TRC and NPY. ezc3d and the c3d package are the oracles."""

from dataclasses import replace

import ezc3d
import numpy as np
import pytest

import mcz
from tests.core.files.c3d_files import walking
from tests.core.files.samples import quietly, strictly, swaying

NAMES = ["Anna:C7", "Left Knee", "Schädel", "nan", "a,b"]
EVENTS = (("Left Foot Strike", 710, False), ("Jump", 7300, False))


def capture(frames=40, markers=5, **keywords):
    points = walking(frames, markers) / 1000
    points[5:9, 0] = points[-1, -1] = points[20:21] = np.nan
    usual = {"names": NAMES if markers == 5 else None, "unit": 0.001, "up": "Z", "first_frame": 705}
    return mcz.Motion.from_positions(points, 60000 / 1001, **usual | keywords)


def written(folder, take, suffix="c3d"):
    mcz.write(folder / f"out.{suffix}", take)
    return folder / f"out.{suffix}"


def by_c3d_package(path):
    """Its reader, the frames' numbers, and the points with NaN in gaps."""
    with path.open("rb") as file:
        reader = pytest.importorskip("c3d").Reader(file)
        numbers, points, _ = map(np.array, zip(*reader.read_frames(), strict=True))
    return reader, numbers, np.where(points[..., 3:4] < 0, np.nan, points[..., :3])


@pytest.mark.parametrize("suffix", ["c3d", "trc"])
@pytest.mark.parametrize(
    ("unit", "first"), [(0.001, 705), (1, 1), (0.0254, 60_000), (0.01, 65_535)]
)
def test_labels_unit_gaps_rate_and_first_frame_come_back(tmp_path, suffix, unit, first):
    take = capture(unit=unit, first_frame=first)
    back = strictly(mcz.read, strictly(written, tmp_path, take, suffix))
    assert (back.skeleton, back.fps, back.first_frame) == (take.skeleton, take.fps, first)
    assert back.time_offset is None
    np.testing.assert_allclose(back.positions, take.positions, atol=2e-7)


@pytest.mark.parametrize(("frames", "markers"), [(40, 5), (22, 300)])
def test_ezc3d_reads_it(tmp_path, frames, markers):
    take = replace(capture(frames, markers), markers=EVENTS)
    path = strictly(written, tmp_path, take)
    file = ezc3d.c3d(str(path))
    point, event = file["parameters"]["POINT"], file["parameters"]["EVENT"]
    assert point["LABELS"]["value"] + point.get("LABELS2", {"value": []})["value"] == take.names
    assert (point["UNITS"]["value"], file["header"]["points"]["first_frame"]) == (["mm"], 704)
    assert point["RATE"]["value"] == pytest.approx([59.94006])
    np.testing.assert_allclose(file["data"]["points"][:3].T, take.positions * 1000, atol=1e-4)
    assert event["CONTEXTS"]["value"] == ["Left", ""]
    assert event["LABELS"]["value"] == ["Foot Strike", "Jump"]
    np.testing.assert_allclose((60, 1) @ event["TIMES"]["value"] * take.fps, [709, 7299], 1e-6)
    assert strictly(mcz.read, path).markers == EVENTS


@pytest.mark.filterwarnings("ignore:No analog data")
def test_the_c3d_package_reads_it(tmp_path):
    take = replace(capture(), markers=EVENTS)
    reader, numbers, points = by_c3d_package(written(tmp_path, take))
    assert [label.strip() for label in reader.point_labels] == NAMES
    assert (reader.point_rate, numbers[0]) == (pytest.approx(take.fps), 705)
    np.testing.assert_allclose(points, take.positions * 1000, atol=1e-4)


@pytest.mark.filterwarnings("ignore:No analog data", "ignore:reached end of file")
@pytest.mark.parametrize("first", [65_536, 70_000, 200_000])
def test_a_first_frame_beyond_the_header_is_32_bits_and_adds_no_frame(tmp_path, first):
    take = capture(first_frame=first)
    with pytest.warns(mcz.MczWarning, match="Programs disagree") as caught:
        path = written(tmp_path, take)
    reader, numbers, points = by_c3d_package(path)
    assert reader.get("TRIAL:ACTUAL_START_FIELD").uint16_array @ (1, 65_536) == first
    assert f"the c3d package {numbers[0]:,}" in str(caught[0].message)
    for read in (points, ezc3d.c3d(str(path))["data"]["points"][:3].T):
        np.testing.assert_allclose(read, take.positions * 1000, atol=1e-4)
    back = strictly(mcz.read, path)
    assert (back.first_frame, len(back)) == (first, 40)


def test_more_frames_than_the_header_can_count(tmp_path):
    take = capture(66_016, 1, first_frame=1)
    path = written(tmp_path, take)
    np.testing.assert_allclose(strictly(mcz.read, path).positions, take.positions, atol=2e-7)
    assert ezc3d.c3d(str(path))["data"]["points"].shape == (4, 1, 66_016)


def test_events_stay_on_their_frames_when_c3d_must_count_from_1(tmp_path):
    take = replace(capture(first_frame=-9), markers=[("Step", -2)])
    with pytest.warns(mcz.MczWarning, match="starts at frame 1 and not -9"):
        back = mcz.read(written(tmp_path, take))
    assert (back.first_frame, back.markers[0].frame) == (1, 8)


def test_a_trc_has_the_rows_that_opensim_expects(tmp_path):
    take = capture(22, 2, names=["a", "b"], first_frame=1)
    rows = [line.split("\t") for line in written(tmp_path, take, "trc").read_text().split("\n")]
    assert dict(zip(rows[1], rows[2], strict=True))["NumMarkers"] == "2"
    assert rows[3:6] == [
        ["Frame#", "Time", "a", "", "", "b", "", ""],
        ["", "", "X1", "Y1", "Z1", "X2", "Y2", "Z2"],
        [""],
    ]
    assert rows[11][:5] == ["6", "0.08341667", "NaN", "NaN", "NaN"]
    assert rows[-2][5:] == ["NaN"] * 3


@pytest.mark.parametrize(("suffix", "name"), [("trc", 'a\t"b\n'), ("c3d", "ü" * 100)])
def test_a_name_that_the_format_cannot_hold_is_changed(tmp_path, suffix, name):
    with pytest.warns(mcz.MczWarning, match="cannot hold these names"):
        back = mcz.read(written(tmp_path, capture(22, 2, names=[name, "c"]), suffix))
    assert back.names == ["a__b_" if suffix == "trc" else "ü" * 63, "c"]


@pytest.mark.parametrize("suffix", ["c3d", "trc", "npy"])
def test_a_pose_gives_its_positions_and_a_warning(tmp_path, suffix):
    take = replace(swaying(unit=0.0254 / 0.45), curves={"smile": np.zeros(40)})
    with pytest.warns(mcz.MczWarning) as caught:
        path = written(tmp_path, take, suffix)
    assert ['"smile"' in str(caught[0].message), "rotations" in str(caught[1].message)] == [1, 1]
    np.testing.assert_allclose(quietly(mcz.read, path).positions, take.positions, atol=2e-7)


def test_npy_is_the_positions_in_metres(tmp_path):
    take = capture()
    np.testing.assert_equal(np.load(strictly(written, tmp_path, take, "npy")), take.positions)


@pytest.mark.parametrize("name", ["Qualisys.c3d", "markers.trc"])
def test_a_real_file_comes_back_within_the_bound(tmp_path, shared_data, name):
    take = quietly(mcz.read, shared_data / "markers" / name)[:60]
    decoded = mcz.decode(mcz.encode(take, basis="hierarchy"))
    back = strictly(mcz.read, strictly(written, tmp_path, decoded, name[-3:]))
    for attribute in ("skeleton", "fps", "first_frame", "markers"):
        assert getattr(back, attribute) == getattr(take, attribute)
    assert np.nanmax(mcz.measure(take, back)) <= 0.001
