import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import mcz
from tests.core.files.samples import strictly, swaying

FILES = ["poses.png", "timeline.png", "joints.csv", "report.json"]


def nudged(take, frame, joint, metres):
    translations = take.translations.copy()
    translations[frame, joint, 0] += metres
    return replace(take, translations=translations)


def table(folder):
    with (folder / "joints.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def columns_in_colour(path, share, rows):
    """Where, from 0 to 1 across the picture, `rows` have that share of the scale's colour."""
    pixels = np.asarray(Image.open(path))[rows] / 255
    near = np.abs(pixels - mcz.error_colours(share, 1)).max(axis=-1) < 0.02
    return np.nonzero(near)[1] / pixels.shape[1]


def test_tables_and_pictures_point_at_the_worst_joint_and_frame(tmp_path):
    take = replace(swaying(), first_frame=100)
    paths = strictly(mcz.write_report, tmp_path / "new", take, nudged(take, 39, 4, 0.002))
    assert paths == [tmp_path / "new" / name for name in FILES]
    worst, *others = table(tmp_path / "new")
    assert list(worst.values()) == ["arm", "0.05", "2.0", "139"]
    assert [float(row["max_error_mm"]) for row in others] == [0] * 4
    report = json.loads(paths[3].read_text())
    assert (report["worst_joint"], report["worst_frame"]) == ("arm", 139)
    assert report["max_error_mm_by_frame"] == pytest.approx([0] * 39 + [2])
    above_legend = slice(-150)
    assert columns_in_colour(paths[0], 1, above_legend).min() > 7 / 8 - 0.03
    assert columns_in_colour(paths[0], 0, above_legend).min() < 1 / 8
    assert columns_in_colour(paths[1], 0.8, slice(80, 380)).min() > 0.93


def test_names_stay_plain_text(tmp_path):
    names = ["=SUM(A1)", " @cmd", "-2+3", 'a,"b";\nc', "<b>骨</b> $x$"]
    take = swaying(names=names)
    mcz.write_report(tmp_path, take, take)
    assert [row["joint"] for row in table(tmp_path)] == [f"'{n}" for n in names[:3]] + names[3:]
    joints = json.loads((tmp_path / "report.json").read_text())["joints"]
    assert [row["joint"] for row in joints] == names


def test_take_names_stay_inside_the_folder(tmp_path):
    takes = [
        swaying(2, name=name) for name in ("../up", str(tmp_path / "root"), "..", "NUL", "nul")
    ]
    paths = mcz.write_report(tmp_path / "report", takes, takes)
    assert [path.name for path in tmp_path.iterdir()] == ["report"]
    assert {path.resolve().parents[1] for path in paths} == {tmp_path / "report"}
    assert len({str(path).lower() for path in paths}) == 20


@pytest.mark.parametrize("frames", [1, 2, 3000])
@pytest.mark.parametrize("value", [0, np.nan, 1e8])
def test_one_point_that_is_still_hidden_or_far_off(tmp_path, frames, value):
    take = mcz.Motion.from_positions(np.full((frames, 1, 3), value), first_frame=-7)
    other = mcz.Motion.from_positions(take.positions * 1.5)
    poses, timeline, _, report = strictly(mcz.write_report, tmp_path, take, other)
    assert Image.open(poses).width == Image.open(timeline).width == 1600
    expected = None if np.isnan(value) else pytest.approx(value * 500 * 3**0.5)
    assert json.loads(report.read_text())["max_error_mm"] == expected
