from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mcz
from tests.core.files.samples import TRC, quietly, saved, saved_take, swaying


def test_it_repeats_the_figures_of_compress_in_the_unit_that_was_used(run, tmp_path):
    saved_take(tmp_path, "walk.bvh")
    made = run("compress walk.bvh -o walk.mcz --unit 0.02 --shell 5cm --json").json
    ran = run("compare walk.bvh walk.mcz --json --report review")
    assert ran.json["unit"] == 0.02
    for key in ("size", "ratio", "mean_error_mm", "max_error_mm", "takes"):
        assert ran.json[key] == made[key]
    assert (tmp_path / "review" / "poses.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("content", ["pose", "positions"])
@pytest.mark.parametrize(
    "rig",
    [
        {},
        {"tails": np.full((5, 3), 0.1)},
        {"up": "Z", "parents": [3, 4, 3, -1, 0], "placement": np.diag([-2, 2, 2, 1])},
        {"orientations": np.random.default_rng(2).normal(size=(5, 4))},
    ],
)
def test_a_decompressed_bvh_measures_like_its_mcz(run, tmp_path, rig, content):
    saved_take(tmp_path, "walk.npz", **rig)
    made = run(f"compress walk.npz -o walk.mcz --content {content} --json").json
    run("decompress walk.mcz -o walk.bvh")
    assert run("compare walk.mcz walk.bvh --json").json["max_error_mm"] < 1e-3
    if content == "pose":
        again = run("compare walk.npz walk.bvh --json").json
        # BVH has no bone axes, so where the rig's differ, the shell points are other points.
        other_axes = {"orientations", "placement"} & rig.keys()
        near = pytest.approx(made["max_error_mm"], abs=0.25 if other_axes else 0.02)
        assert again["max_error_mm"] == near


def test_the_exit_code_checks_a_bound(run, tmp_path):
    take = mcz.read(saved_take(tmp_path, "a.npz"))
    translations = take.translations.copy()
    translations[7, 2, 0] += 0.002
    mcz.write("b.npz", replace(take, translations=translations))
    assert 'worst at "foot" in frame 7' in run("compare a.npz b.npz --max-error 2.1mm").out
    assert "2 mm is over 1.9 mm" in run("compare a.npz b.npz --max-error 1.9mm", 1).err


def test_a_gap_in_one_file_only_is_never_within_a_bound(run, tmp_path):
    saved(tmp_path, "a.trc", TRC)
    saved(tmp_path, "b.trc", TRC.replace("0.017\t\t\t", "0.017\t1\t2\t3"))
    figures = run("compare a.trc b.trc --json --max-error 1m --report review", 1).json
    assert figures["takes"][0]["unmatched_gaps"] == 1


def test_takes_are_matched_by_name(run, tmp_path):
    saved(tmp_path, "all.mcz", mcz.encode([swaying(seed=1, name="run"), swaying(name="walk")]))
    for name in ("walk.npz", "other.npz"):
        saved_take(tmp_path, name)
    saved_take(tmp_path, "short.npz", frames=5)
    run("compare walk.npz all.mcz --max-error 1mm")
    assert "--take" in run("compare other.npz all.mcz", 1).err
    run("compare other.npz all.mcz --take walk --max-error 1mm")
    assert "5 frames" in run("compare walk.npz short.npz", 1).err


def archive(run, folder):
    saved_take(folder, "takes/walk.bvh", frames=4)
    saved(folder, "takes/walk.trc", TRC)
    saved_take(folder, "takes/day 2/run.v2.npz", frames=4)
    run("compress takes -o archive --basis hierarchy")


def test_two_folders_are_compared_file_by_file(run, tmp_path):
    archive(run, tmp_path)
    result = run("compare takes archive --max-error 1mm --json").json
    others = [Path(row["other"]).name for row in result["files"]]
    assert others == ["walk.bvh.mcz", "walk.trc.mcz", "run.v2.mcz"]
    assert (result["passed"], result["failed"], 0 < result["max_error_mm"] <= 1) == (3, 0, True)
    run("decompress archive -o back --format c3d")
    for folders in ("takes back", "archive back"):
        assert "3 passed, 0 failed" in run(f"compare {folders} --max-error 1mm").out
    assert "3 failed" in run("compare takes archive --max-error 0.0000001mm", 1).out
    assert "two folders" in run("compare takes archive/walk.bvh.mcz", 1).err


@pytest.mark.parametrize("place", ["takes", "takes/small"])
def test_an_archive_may_lie_among_its_sources(run, tmp_path, place):
    saved_take(tmp_path, "takes/walk.bvh", frames=4)
    assert "no file that was made from it" in run("compare takes takes", 1).err
    run(f"compress takes -o {place} --basis hierarchy")
    (row,) = run(f"compare takes {place} --max-error 1mm --json --report review").json["files"]
    assert Path(row["other"]) == Path(place, "walk.mcz")
    assert (tmp_path / "review" / "walk.bvh" / "poses.png").is_file()


def test_whatever_an_archive_lacks_is_named(run, tmp_path):
    archive(run, tmp_path)
    (tmp_path / "archive" / "walk.trc.mcz").rename(tmp_path / "archive" / "lost.mcz")
    saved(tmp_path, "archive/walk.bvh.mcz", "damaged")
    library = [swaying(frames=2, name=name) for name in "ab"]
    saved(tmp_path, "takes/all.mcz", mcz.encode(library))
    saved(tmp_path, "archive/all.mcz", mcz.encode(library[:1]))
    saved(tmp_path, "takes/scene.fbx", "not read")
    ran = run("compare takes archive --max-error 1mm", 1)
    assert "1 passed, 3 failed" in ran.out
    for words in ("not an .mcz", "walk.trc: archive has no", 'takes "b"', "scene.fbx", "lost.mcz"):
        assert words in ran.err


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ({"first_frame": 77}, "starts at frame 77, and the original at 1."),
        ({"time_offset": 2.0}, "starts at 2.01 s, and the original at 0.0 s."),
        ({"markers": [("Step", 3)]}, 'or has them on other frames: "Step".'),
        ({"fps": 100_000 / 1001}, "100 and 99.9001 fps."),
        ({"curves": {}}, 'lacks the curves "smile".'),
        ({"cyclic": False}, "loop settings or manual frame range."),
    ],
)
def test_what_no_distance_shows_is_named(run, tmp_path, change, told):
    extras = {"markers": [("Step", 2)], "curves": {"smile": np.zeros(4)}, "cyclic": True}
    take = replace(swaying(frames=4), fps=100, first_frame=1, **extras)
    for name, version in (("a.mcz", take), ("b.mcz", replace(take, **change))):
        saved(tmp_path, name, mcz.encode(version, basis="hierarchy"))
    ran = run("compare a.mcz b.mcz --max-error 2mm --json")
    (warning,) = ran.json["warnings"]
    assert warning.endswith(told)
    assert ran.err == f"warning: {warning}\n"


@pytest.mark.parametrize("suffix", ["bvh", "c3d", "trc", "npy", "glb", "npz"])
@pytest.mark.parametrize("first", [-3, 0, 12])
def test_a_format_may_count_frames_in_its_own_way(run, tmp_path, suffix, first):
    points = swaying(frames=8).positions
    mcz.write("a.npz", mcz.Motion.from_positions(points, 30, first_frame=first))
    quietly(mcz.write, f"b.{suffix}", mcz.read("a.npz"))
    assert run(f"compare a.npz b.{suffix} --max-error 1mm").err == ""


def test_an_archive_that_lost_data_passes_with_a_count_of_warnings(run, tmp_path):
    for name in ("whole", "points", "unit", "bare"):
        saved_take(tmp_path, f"takes/{name}.bvh", frames=4)
    run("compress takes/whole.bvh -o archive --basis hierarchy")
    run("compress takes/points.bvh -o archive/points.mcz --basis hierarchy --content positions")
    run("compress takes/unit.bvh -o archive/unit.mcz --basis hierarchy --unit mm")
    bare = replace(quietly(mcz.read, "takes/bare.bvh"), bvh_layout=None)
    saved(tmp_path, "archive/bare.mcz", mcz.encode(bare, basis="hierarchy"))
    ran = run("compare takes archive --max-error 1mm")
    assert "4 passed, 0 failed, 3 with warnings" in ran.out
    assert "read with a unit of 0.001 m" in ran.out
    for words in (
        "points.mcz holds positions only",
        "bare.mcz lacks the original's BVH",
        "10 times",
    ):
        assert words in ran.err
    assert run("compare takes/unit.bvh archive/unit.mcz --unit mm").err == ""


def test_other_bvh_channels_are_named(run, tmp_path):
    text = saved_take(tmp_path, "a.bvh", frames=4).read_text()
    saved(tmp_path, "b.bvh", text.replace("Xposition Yposition", "Yposition Xposition", 1))
    assert "b.bvh has other BVH channels" in run("compare a.bvh b.bvh --unit m").err
