import numpy as np
import pytest

import mcz
from tests.core.files.samples import AMC, ASF, BVH, TRC, saved, saved_take, swaying


def test_the_figures_are_those_of_the_decoded_bytes(run, tmp_path):
    source = saved_take(tmp_path, "walk.bvh")
    figures = run("compress walk.bvh -o new/walk.mcz --unit cm --max-error 2mm --json").json
    data = (tmp_path / "new/walk.mcz").read_bytes()
    take = mcz.read(source, unit=0.01)
    errors = mcz.measure(take, mcz.read(tmp_path / "new/walk.mcz")) * 1000
    assert data == mcz.encode(take, max_error=0.002)
    assert (figures["size"], figures["ratio"]) == (len(data), 40 * 5 * 40 / len(data))
    assert figures["mean_error_mm"] == pytest.approx(errors.mean())
    assert figures["max_error_mm"] == errors.max() <= 2
    assert figures["warnings"] == []


@pytest.mark.parametrize(
    ("options", "fields"),
    [
        ("--content positions --mode frame", {"content": "positions", "mode": "frame"}),
        ("--mean-error 5mm --profile paper", {"mean_error": 0.005, "profile": "paper"}),
        ("--ratio 5 --clip-length 16", {"ratio": 5, "clip_length": 16}),
        ("--basis hierarchy --shell 10cm", {"basis": "hierarchy", "shell": 0.1}),
        (
            "--joint-error foot=0.1mm --curve-error 0,5",
            {"joint_errors": {"foot": 1e-4}, "curve_error": 0.5},
        ),
    ],
)
def test_options_are_the_settings(run, tmp_path, options, fields):
    take = mcz.read(saved_take(tmp_path, "walk.npz"))
    run(f"compress walk.npz -o walk.mcz {options}")
    assert (tmp_path / "walk.mcz").read_bytes() == mcz.encode(take, **fields)


def test_a_guess_is_said_even_when_quiet(run, tmp_path):
    saved(tmp_path, "walk.bvh", BVH)
    ran = run("compress walk.bvh -o walk.mcz --quiet")
    assert ran.out == ""
    assert ran.err.startswith("warning: walk.bvh states no unit. Guessed centimetres")


def test_an_amc_takes_its_skeleton_and_rate_from_options(run, tmp_path):
    saved(tmp_path, "walk.amc", AMC)
    saved(tmp_path, "rigs/leg.asf", ASF)
    assert "walk.asf" in run("compress walk.amc -o walk.mcz", 1).err
    run("compress walk.amc -o walk.mcz --skeleton rigs/leg.asf --fps 30000/1001")
    assert mcz.read(tmp_path / "walk.mcz").fps == 30000 / 1001


def test_gaps_come_back_as_gaps(run, tmp_path):
    source = saved(tmp_path, "walk.trc", TRC)
    assert run("compress walk.trc -o walk.mcz --json").json["takes"][0]["gaps"] == 1
    run("decompress walk.mcz -o walk.npz")
    with np.load(tmp_path / "walk.npz") as arrays:
        np.testing.assert_allclose(arrays["positions"], mcz.read(source).positions, atol=0.001)


def test_several_inputs_and_one_mcz_make_a_library(run, tmp_path):
    for seed, name in enumerate(["a/walk.npz", "a/run.npz", "b/walk.npz"]):
        saved_take(tmp_path, name, seed=seed)
    figures = run("compress a b/*.npz -o all.mcz --json").json
    assert [take["name"] for take in figures["takes"]] == ["run", "walk", "walk.001"]
    decoded = mcz.read(tmp_path / "all.mcz", take="walk.001")
    assert mcz.measure(swaying(seed=2), decoded).max() <= 0.001


def test_one_performers_takes_share_a_file_wherever_they_start(run, shared_data):
    takes = f"'{shared_data}/bvh/Female1_D[46]*.bvh'"
    figures = run(f"compress {takes} -o all.mcz --max-error 1cm --json").json
    assert [take["frames"] for take in figures["takes"]] == [603, 144]
    run(f"compare '{shared_data}/bvh/Female1_D6_CartWheel.bvh' all.mcz --max-error 1cm")


def test_takes_of_two_rigs_cannot_share_a_file(run, tmp_path):
    saved_take(tmp_path, "walk.npz")
    saved(tmp_path, "knee.trc", TRC)
    assert "Give a folder" in run("compress walk.npz knee.trc -o all.mcz", 1).err


@pytest.mark.parametrize(
    ("line", "code", "cause"),
    [
        ("walk.npz -o old.mcz --max-error 1", 2, "has no unit"),
        ("walk.npz -o old.mcz --max-error 1mm --ratio 5", 2, "not allowed with"),
        ("walk.npz -o old.mcz --ratio 1,000", 2, "not a plain number"),
        ("walk.npz -o old.mcz --unit nan", 2, "--unit"),
        ("walk.npz -o old.mcz --clip-length 99999", 1, "clip length"),
        ("walk.npz -o old.mcz --ratio 1e6", 1, "ratio"),
        ("walk.npz -o old.mcz --joint-error tail=1mm", 1, "tail"),
        ("walk.npz -o old.mcz --basis lost.mczb", 1, "lost.mczb"),
        ("knee.trc -o old.mcz --content pose", 1, "positions"),
        ("lost.bvh -o old.mcz", 1, "There is no file lost.bvh"),
        ("walk.npz -o knee.trc", 1, "End it in .mcz"),
        ("old.mcz -o old.mcz", 1, "would be overwritten"),
        ("walk.npz -o old.mcz/inner.mcz", 1, "is a file"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_nothing(run, tmp_path, line, code, cause):
    files = [saved_take(tmp_path, "walk.npz"), saved(tmp_path, "knee.trc", TRC)]
    files.append(saved(tmp_path, "old.mcz", b"old"))
    before = {path: path.read_bytes() for path in files}
    assert cause in run(f"compress {line}", code).err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_folder_in_worker_processes_with_one_bad_file(run, tmp_path):
    saved_take(tmp_path, "in/walk.bvh")
    saved(tmp_path, "in/day 2/KNEE.TRC", TRC)
    saved(tmp_path, "in/bad.bvh", "HIERARCHY")
    ran = run("compress in -o out --jobs 2 --json", 1)
    assert [ran.json[key] for key in ("written", "skipped", "failed")] == [2, 0, 1]
    assert "[3/3]" in ran.err
    assert "error: bad.bvh has no ROOT" in ran.err
    assert "warning: walk.bvh states no unit" in ran.err
    assert len(mcz.read(tmp_path / "out/day 2/KNEE.mcz")) == 3
    (tmp_path / "in/bad.bvh").unlink()
    assert run("compress in -o out").out.startswith("0 written, 2 up to date, 0 failed;")


def test_without_an_output_the_file_goes_beside_its_source_and_replaces_nothing(run, tmp_path):
    saved_take(tmp_path, "takes/walk.bvh")
    run("compress takes/walk.bvh")
    first = (tmp_path / "takes/walk.mcz").read_bytes()
    for inputs in ("takes/walk.bvh", "takes"):
        assert "--force" in run(f"compress {inputs} --max-error 1cm", 1).err
    assert (tmp_path / "takes/walk.mcz").read_bytes() == first
    run("compress takes --max-error 1cm --force")
    assert (tmp_path / "takes/walk.mcz").stat().st_size < len(first)
    assert "1 up to date" in run("compress takes --max-error 1cm").out
