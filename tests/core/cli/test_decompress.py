import numpy as np
import pytest

import mcz
from tests.core.files.samples import saved, swaying


def library(folder, *names):
    takes = [swaying(10, seed, name) for seed, name in enumerate(names)]
    saved(folder, "all.mcz", mcz.encode(takes))
    return takes


def files_in(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.*"))


def test_bvh_comes_back_in_the_sources_unit_within_the_bound(run, tmp_path, shared_data):
    source = shared_data / "bvh" / "05_03.bvh"
    run(f"compress '{source}' -o take.mcz --max-error 0.1mm")
    assert "435 frames of 31 joints" in run("decompress take.mcz -o take.bvh").out
    original, back = (mcz.read(path, unit=0.0254 / 0.45) for path in (source, "take.bvh"))
    assert (back.names, back.fps) == (original.names, 120)
    assert mcz.measure(original, back).max() <= 0.0001


def test_each_take_gets_a_file_unless_one_is_chosen(run, tmp_path):
    takes = library(tmp_path, "walk", "0")
    run("decompress all.mcz -o out/take.bvh")
    run("decompress all.mcz -o out --format npz")
    assert files_in(tmp_path / "out") == ["0.npz", "take-0.bvh", "take-walk.bvh", "walk.npz"]
    for choice, index in [("walk", 0), ("0", 1), ("1", 1)]:
        run(f"decompress all.mcz -o one.npz --take {choice}")
        assert mcz.measure(takes[index], mcz.read("one.npz")).max() <= 0.001
    assert 'The takes are "walk", "0"' in run("decompress all.mcz -o x.npz --take run", 1).err
    assert "--take" in run("decompress all.mcz -o -", 1).err


@pytest.mark.parametrize("output", ["deep/out/", "deep/out/take.bvh"])
def test_take_names_never_leave_the_output_folder(run, tmp_path, output):
    library(tmp_path, "../../up", str(tmp_path / "root"), "..\\up", "..", "Walk", "walk", "\x1b[2J")
    assert "\x1b" not in run(f"decompress all.mcz -o {output}").out + run("info all.mcz").out
    written = [name.lower() for name in files_in(tmp_path) if name != "all.mcz"]
    assert len(set(written)) == 7
    assert {name.rpartition("/")[0] for name in written} == {"deep/out"}


def test_salvage_recovers_what_a_cut_off_recording_holds(run, tmp_path):
    take = swaying(100)
    encoder = mcz.StreamEncoder(take, clip_length=20)
    saved(tmp_path, "cut.mcz", (encoder.header + b"".join(encoder.push(take)[:3]))[:-5])
    assert "decompress --salvage" in run("decompress cut.mcz -o cut.npz", 1).err
    assert files_in(tmp_path) == ["cut.mcz"]
    assert "warning" in run("decompress cut.mcz -o cut.npz --salvage").err
    assert mcz.measure(take[:40], mcz.read("cut.npz")).max() <= 0.001


def test_what_bvh_cannot_hold_is_said(run, tmp_path):
    take = mcz.Motion.from_positions(swaying().positions, curves={"smile": np.zeros(40)})
    saved(tmp_path, "take.mcz", mcz.encode(take))
    assert (
        'warning: take.bvh cannot hold the curves "smile"'
        in run("decompress take.mcz -o take.bvh").err
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("all.mcz -o out.fbx", ".bvh or .npz"),
        ("all.mcz -o out.bvh --format npz", "does not go with"),
        ("all.mcz -o all.mcz --format npz", "would be overwritten"),
        ("text.mcz -o out.bvh", "text.mcz"),
    ],
)
def test_refusals(run, tmp_path, line, cause):
    library(tmp_path, "walk")
    saved(tmp_path, "text.mcz", "not motion")
    assert cause in run(f"decompress {line}", 1).err
    assert files_in(tmp_path) == ["all.mcz", "text.mcz"]


def test_folders_are_mirrored_and_a_bad_file_fails_alone(run, tmp_path):
    takes = library(tmp_path / "in" / "deep", "walk", "run")
    saved(tmp_path, "in/one.mcz", mcz.encode(takes[0]))
    saved(tmp_path, "in/bad.mcz", "not motion")
    ran = run("decompress in -o out --format npz --json", 1)
    assert files_in(tmp_path / "out") == ["deep/all-run.npz", "deep/all-walk.npz", "one.npz"]
    assert "bad.mcz" in ran.json["failed"][0]["error"]
    assert mcz.measure(takes[1], mcz.read("out/deep/all-run.npz")).max() <= 0.001
    assert "Give a folder" in run("decompress in -o out.bvh", 1).err
