import struct
import sys

import ezc3d
import numpy as np
import pytest

import mcz
from tests.core.files.samples import saved, strictly


def recorded(folder, millimetres, names=None):
    file = ezc3d.c3d()
    group = file["parameters"]["POINT"]
    group["RATE"]["value"], group["UNITS"]["value"] = [100], ["mm"]
    group["LABELS"]["value"] = names or [f"m{index}" for index in range(millimetres.shape[1])]
    file["data"]["points"] = np.concatenate([millimetres.T, np.ones_like(millimetres.T[:1])])
    file.write(str(folder / "take.c3d"))
    return folder / "take.c3d"


def drifting(frames, markers):
    return 1000 + np.arange(frames * markers * 3.0).reshape(markers, 3, frames).transpose(2, 0, 1)


def test_hidden_markers_are_gaps_and_their_neighbours_are_whole(tmp_path):
    points = drifting(50, 3)
    points[10:20, 1] = np.nan
    take = strictly(mcz.read, recorded(tmp_path, points, ["Anna:C7", "Left Knee", "Schädel"]))
    assert (take.names, take.fps) == (["Anna:C7", "Left Knee", "Schädel"], 100)
    np.testing.assert_allclose(take.positions, points / 1000)


def test_more_than_255_markers_keep_their_names(tmp_path):
    assert mcz.read(recorded(tmp_path, drifting(2, 300))).names == [f"m{i}" for i in range(300)]


def test_more_frames_than_the_header_can_count(tmp_path):
    points = drifting(66_001, 1)
    np.testing.assert_allclose(
        strictly(mcz.read, recorded(tmp_path, points)).positions, points / 1000
    )


def test_data_beyond_the_announced_frames_is_not_dropped_in_silence(tmp_path):
    data = recorded(tmp_path, drifting(5, 3)).read_bytes() + bytes(range(256)) * 20
    with pytest.warns(mcz.MczWarning, match="after the 5 frames that were read"):
        mcz.read(saved(tmp_path, "long.c3d", data))


def test_names_in_a_legacy_code_page(tmp_path):
    data = recorded(tmp_path, drifting(2, 1), ["SchXdel"]).read_bytes()
    assert mcz.read(saved(tmp_path, "ü.c3d", data.replace(b"SchX", b"Sch\xe4"))).names == [
        "Schädel"
    ]


@pytest.mark.parametrize("lost", [1000, 1010, 1020, 1030])
def test_a_recording_that_is_cut_off_gives_its_whole_frames(tmp_path, lost):
    points = drifting(100, 3)
    data = recorded(tmp_path, points).read_bytes()
    with pytest.warns(mcz.MczWarning, match="announces 100 frames"):
        take = mcz.read(saved(tmp_path, "cut.c3d", data[:-lost]))
    assert len(take) > 70
    np.testing.assert_allclose(take.positions, points[: len(take)] / 1000)


@pytest.mark.parametrize("kept", [1, 100, 520, 700])
def test_a_damaged_header_is_refused(tmp_path, kept):
    data = recorded(tmp_path, drifting(5, 3)).read_bytes()
    with pytest.raises(mcz.MczError, match=r"cut\.c3d"):
        mcz.read(saved(tmp_path, "cut.c3d", data[:kept]))


def test_damage_that_could_crash_the_library_is_refused(tmp_path):
    data = bytearray(recorded(tmp_path, drifting(5, 3)).read_bytes())
    struct.pack_into("<H", data, 16, 1)
    with pytest.raises(mcz.MczError, match=r"cut\.c3d is damaged"):
        mcz.read(saved(tmp_path, "cut.c3d", bytes(data[:520])))


def test_a_header_over_the_limits_is_refused(tmp_path):
    data = bytearray(recorded(tmp_path, drifting(5, 3)).read_bytes())
    struct.pack_into("<4H", data, 2, 16000, 0, 1, 60000)
    with pytest.raises(mcz.MczError, match="limit"):
        mcz.read(saved(tmp_path, "huge.c3d", bytes(data)))


def test_the_missing_library_is_named(tmp_path, monkeypatch):
    path = recorded(tmp_path, drifting(2, 1))
    monkeypatch.setitem(sys.modules, "ezc3d", None)
    with pytest.raises(mcz.MczError, match="pip install ezc3d"):
        mcz.read(path)
