from dataclasses import replace

import numpy as np
import pytest

import mcz
from tests.core.files.samples import TRC, saved, saved_take, swaying


def test_it_repeats_the_figures_of_compress_in_the_unit_that_was_used(run, tmp_path):
    saved_take(tmp_path, "walk.bvh")
    made = run("compress walk.bvh -o walk.mcz --unit 0.02 --shell 5cm --json").json
    ran = run("compare walk.bvh walk.mcz --json --report review")
    assert ran.err == ""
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
