"""The commands on .pc2 and .mdd files, which these tests write and read by the formats' layout."""

import struct
from pathlib import Path

import numpy as np
import pytest

import mcz
from tests.core import shots
from tests.core.files.samples import saved, saved_take

FLAG = shots.flag(12, 7, 6)


def pc2(vertices=FLAG, start=5.0, spacing=1.0, frames=None, count=None):
    sizes = count or vertices.shape[1], start, spacing, frames or len(vertices)
    return b"POINTCACHE2\0" + struct.pack("<iiffi", 1, *sizes) + vertices.astype("<f4").tobytes()


def mdd(vertices=FLAG, times=None):
    times = (3 + np.arange(len(vertices))) * 1001 / 30000 if times is None else times
    floats = np.concatenate([times, vertices.ravel()]).astype(">f4")
    return struct.pack(">ii", *vertices.shape[:2]) + floats.tobytes()


@pytest.mark.parametrize(
    ("name", "data", "options", "timing", "header", "dtype"),
    [
        ("flag.pc2", pc2(), "--fps 25", (25, 5), 32, "<f4"),
        ("flag.mdd", mdd(), "", (30000 / 1001, 3), 8 + 4 * len(FLAG), ">f4"),
    ],
    ids=["pc2", "mdd"],
)
def test_a_cache_comes_back_with_its_header(
    run, tmp_path, name, data, options, timing, header, dtype
):
    saved(tmp_path, name, data)
    ran = run(f"compress {name} {options} --json")
    assert not ran.err
    facts = mcz.shot_info("flag.mcz")
    assert (facts.fps, facts.first_frame) == timing
    assert "12 frames of 42 vertices" in run(f"decompress flag.mcz -o back-{name}").out
    back = Path(f"back-{name}").read_bytes()
    assert back[:header] == data[:header]
    errors = np.linalg.norm(np.frombuffer(back[header:], dtype).reshape(FLAG.shape) - FLAG, axis=2)
    assert ran.json["max_error_mm"] == pytest.approx(1000 * errors.max(), 1e-4)
    assert 0.5 < ran.json["max_error_mm"] <= 1
    for pair in (f"{name} flag.mcz", f"flag.mcz {name}", f"{name} back-{name} {options}"):
        compared = run(f"compare {pair} --max-error 1mm --json")
        assert compared.json["max_error_mm"] == ran.json["max_error_mm"]
        assert not compared.err
    run(f"compare {name} flag.mcz --max-error 0.1mm", 1)
    for file in (name, "flag.mcz"):
        assert "a cache of 42 vertices" in run(f"info {file}").out
    saved(tmp_path, "nameless", data)
    assert run("info nameless --json").json["format"] == name[-3:]


def test_a_unit_scales_the_bound_and_the_file_keeps_its_own(run, tmp_path):
    saved(tmp_path, "flag.pc2", pc2(FLAG * 200))
    assert "--unit" in run("info flag.pc2").err
    run("compress flag.pc2 --unit cm --fps 24")
    assert not run("decompress flag.mcz -o out").err
    back = np.fromfile("out/flag.pc2", "<f4", offset=32).reshape(FLAG.shape)
    assert 0.05 < np.linalg.norm(back - FLAG * 200, axis=2).max() <= 0.1
    assert 0.5 < run("compare flag.pc2 flag.mcz --json").json["max_error_mm"] <= 1


def test_a_batch_takes_caches_among_takes_and_a_library_passes_them_over(run, tmp_path):
    saved_take(tmp_path, "in/walk.bvh")
    for name, data in (("a.pc2", pc2()), ("b.MDD", mdd()), ("bad.pc2", b"nothing")):
        saved(tmp_path, f"in/{name}", data)
    report = run("compress in -o out --mode frame --json", 1).json
    assert (report["written"], report["failed"]) == (3, 1)
    assert {it.mode for it in mcz.shot_info("out/a.mcz").files} == {"frame"}
    assert run("compress in -o out --mode frame --json", 1).json["skipped"] == 3
    run("decompress out -o back")
    assert sorted(it.name for it in Path("back").iterdir()) == ["a.pc2", "b.pc2", "walk.bvh"]
    assert len(run("compress in -o all.mcz --json").json["takes"]) == 1


def test_each_cache_of_a_shot_gets_a_file_unless_one_is_chosen(run, tmp_path):
    saved(tmp_path, "shot.mcz", mcz.encode_shot(shots.with_caches()))
    warnings = run("decompress shot.mcz -o out.mdd").err
    assert 'left out: "Cart"' in warnings
    assert '"Sail" in its own space' in warnings
    assert run("compare shot.mcz out-Sail.mdd --actor Sail --json").json["max_error_mm"] < 0.001
    assert "--actor" in run("compare shot.mcz out-Sail.mdd", 1).err
    assert "80 vertices" in run("compare shot.mcz out-Sail.mdd --actor Flag", 1).err
    assert "mesh cache" in run("decompress shot.mcz -o out.glb").err


@pytest.mark.parametrize(
    ("name", "data", "frames", "warning"),
    [
        ("a.pc2", pc2()[:-5], 11, "announces 12 frames but holds 11"),
        ("a.pc2", pc2(frames=10), 10, "goes on after the 10 frames"),
        ("a.pc2", pc2(spacing=0.5), 12, "at 48 fps"),
        ("a.pc2", pc2(), 12, "24 was assumed"),
        ("a.mdd", mdd()[:-5], 11, "announces 12 frames but holds 11"),
        ("a.mdd", mdd(times=np.arange(12) ** 2), 12, "uneven times"),
        ("a.mdd", mdd(times=np.zeros(12)), 12, "24 was assumed"),
    ],
    ids=range(7),
)
def test_a_guess_or_a_repair_is_said(run, tmp_path, name, data, frames, warning):
    saved(tmp_path, name, data)
    ran = run(f"compress {name} --json")
    assert ran.json["frames"] == frames
    assert warning in ran.err


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.pc2", mdd(), "no .pc2 file"),
        ("a.pc2", pc2()[:20], "no .pc2 file"),
        ("a.pc2", pc2()[:99], "cut short"),
        ("a.pc2", pc2(frames=-1), "empty"),
        ("a.pc2", pc2(count=2**31 - 1), "the limit is 2,097,152"),
        ("a.pc2", pc2(frames=2**23), "the limit on their product"),
        ("a.pc2", pc2(spacing=0), "in steps of 0"),
        ("a.pc2", pc2(start=1e30), "32-bit"),
        ("a.pc2", pc2(FLAG * np.nan), "NaN"),
        ("a.mdd", pc2(), "no .mdd file"),
        ("a.mdd", b"\0", "no .mdd file"),
    ],
    ids=range(11),
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(run, tmp_path, name, data, message):
    saved(tmp_path, name, data)
    error = run(f"compress {name}", 1).err.splitlines()[-1]
    assert name in error
    assert message in error


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("train a.pc2 -o a.mczb", "mcz compress a.pc2"),
        ("compress a.pc2 a.pc2 -o b.mcz", "a file of its own"),
        ("decompress a.pc2 -o b.mdd", "mcz compress a.pc2"),
        ("compare a.pc2 short.pc2", "one has 12 frames, the other 3"),
    ],
)
def test_what_cannot_be_done_names_the_way_out(run, tmp_path, line, message):
    saved(tmp_path, "a.pc2", pc2())
    saved(tmp_path, "short.pc2", pc2(FLAG[:3]))
    assert message in run(line, 1).err


def test_a_cache_is_written_and_compared_in_the_unit_of_its_scene(run, tmp_path):
    shot = mcz.Shot([mcz.Actor("Flag", vertices=FLAG)], 24, unit=0.01)
    saved(tmp_path, "flag.mcz", mcz.encode_shot(shot))
    run("decompress flag.mcz -o back.pc2")
    written = np.frombuffer(Path("back.pc2").read_bytes(), "<f4", offset=32).reshape(FLAG.shape)
    assert np.linalg.norm(written - 100 * FLAG, axis=-1).max() <= 0.1
    mcz.write("source.pc2", shot)
    assert 0.1 < run("compare source.pc2 flag.mcz --json").json["max_error_mm"] <= 1
    with pytest.raises(mcz.MczError, match="only a shot of one actor"):
        mcz.write("all.mdd", shots.with_caches())
