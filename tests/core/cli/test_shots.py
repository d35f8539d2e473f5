"""The commands on shots."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import mcz
from tests.core import shots
from tests.core.files.samples import saved, saved_take


@cache
def every_kind():
    return mcz.encode_shot(shots.every_kind())


@pytest.fixture(autouse=True)
def _shot(tmp_path):
    saved(tmp_path, "shot.mcz", every_kind())


def changed(tmp_path, **changes):
    """other.mcz, in which some actors have other fields, or are missing."""
    shot = mcz.decode_shot(every_kind())
    kept = [it for it in shot.actors if changes.get(it.name, {}) is not None]
    actors = [replace(it, **changes.get(it.name, {})) for it in kept]
    saved(tmp_path, "other.mcz", mcz.encode_shot(replace(shot, actors=actors), max_error=1e-4))


def test_info_lists_the_actors(run):
    text, facts = run("info shot.mcz").out, run("info shot.mcz --json").json
    assert "a shot of 2 characters, 9 objects, 2 cameras, 1 light; Z up" in text
    assert "40 from 10 at 24 fps" in text
    assert '"Wide": camera, perspective, 1 cut\n' in text
    assert '"Cloak": object, hides, on "Hero"\n' in text
    actors = {it["name"]: it for it in facts["actors"]}
    assert list(actors) == [it.name for it in shots.every_kind().actors]
    assert (facts["size"], facts["target_mm"], facts["camera"]) == (len(every_kind()), 1, "Top")
    assert actors["Hero"]["joints"] == len(shots.every_kind()["Hero"].motion.names)
    assert (actors["Wide"]["cuts"], actors["Face"]["curves"]) == ([30], ["Smile", "Blink"])
    assert facts["markers"][2] == {"name": "Above", "frame": 35, "camera": "Top"}


def test_many_actors_are_cut_short_as_text_and_whole_as_json(run, tmp_path):
    saved(tmp_path, "bricks.mcz", mcz.encode_shot(shots.bouncing(45, 4), mode="frame"))
    for line in ("info bricks.mcz", "compare bricks.mcz bricks.mcz"):
        assert "and 5 more" in run(line).out
        assert len(run(f"{line} --json").json["actors"]) == 45


def test_compare_gives_millimetres_pixels_and_degrees(run, tmp_path):
    shot, turn = mcz.decode_shot(every_kind()), shots.placed(1, turn=(0, 0, np.radians(2)))
    changed(
        tmp_path,
        Mirrored={"matrices": shots.placed(1, (0, 0.02, 0)) @ shot["Mirrored"].matrices},
        Spot={"matrices": shot["Spot"].matrices @ turn},
        Wide={"curves": shot["Wide"].curves | {"shift_y": np.full(40, 0.01)}},
    )
    rows = {it["name"]: it for it in run("compare shot.mcz other.mcz --json").json["actors"]}
    assert rows["Mirrored"]["max_error_mm"] == pytest.approx(20, abs=0.1)
    assert rows["Spot"]["max_error_degrees"] == pytest.approx(2, abs=0.1)
    assert rows["Wide"]["max_error_pixels"] == pytest.approx(19.2, abs=1)
    assert rows["Hero"]["max_error_mm"] <= 0.1
    ran = run("compare shot.mcz other.mcz --max-error 1mm", 1)
    assert "pixels" in ran.out
    assert "2 degrees" in ran.out
    assert "over 1 mm" in ran.err
    run("compare shot.mcz other.mcz --max-error 1mm --actor Cart")


@pytest.mark.parametrize(
    ("changes", "said"),
    [({"Face": None}, 'only one file: "Face"'), ({"Twin": {"hidden": None}}, "file in 5 frames")],
)
def test_compare_fails_on_an_actor_that_is_missing_or_hidden(run, tmp_path, changes, said):
    changed(tmp_path, **changes)
    assert said in run("compare shot.mcz other.mcz --max-error 1m", 1).out


def test_a_character_comes_out_as_a_take_and_compares_with_it(run, tmp_path):
    for name in ("hero.bvh", "hero.npz"):
        assert not run(f"decompress shot.mcz --actor Hero -o {name}").err.count("actors")
        run(f"compare shot.mcz {name} --actor Hero --max-error 0.05mm")
    assert (mcz.read("hero.npz").fps, mcz.read("hero.npz").first_frame) == (24, 10)
    assert '"Hat"' in run("decompress shot.mcz -o all.npz").err
    assert sorted(it.name for it in tmp_path.glob("all*")) == ["all-Hero.npz", "all-Twin.npz"]
    run("compare shot.mcz shot.mcz --actor Twin --report review")
    assert (tmp_path / "review" / "poses.png").exists()


def test_a_report_leaves_every_actor_in_the_figures(run, tmp_path):
    shot = mcz.decode_shot(every_kind())
    moved = replace(shot["Cart"], matrices=shot["Cart"].matrices + np.eye(4, k=3))
    others = [it for it in shot.actors if it.name == "Hero"]
    for name, cart in (("a.mcz", shot["Cart"]), ("b.mcz", moved)):
        saved(tmp_path, name, mcz.encode_shot(replace(shot, actors=[*others, cart])))
    assert "is over 5 mm" in run("compare a.mcz b.mcz --max-error 5mm --report review", 1).err


def test_a_folder_gets_a_glb_of_a_shot_beside_the_other_takes(run, tmp_path):
    run(f"compress {saved_take(tmp_path, 'walk.bvh').name} -o walk.mcz")
    rows = run("decompress . -o out --json").json["takes"]
    assert [it["output"].replace("\\", "/") for it in rows] == ["out/shot.glb", "out/walk.bvh"]


def test_a_shot_is_compressed_again_under_another_bound(run):
    figures = run("compress shot.mcz -o small.mcz --max-error 1cm --json").json
    assert figures["size"] < len(every_kind())
    assert 1 < figures["max_error_mm"] <= 10
    assert max(it.get("max_error_pixels", 0) for it in figures["actors"]) <= 1
    assert mcz.shot_info("small.mcz").markers == mcz.shot_info("shot.mcz").markers


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("train shot.mcz -o a.mczb", "mcz decompress shot.mcz --actor"),
        ("compress walk.bvh shot.mcz -o a.mcz", "mcz decompress shot.mcz --actor"),
        ("compress shot.mcz -o a.mcz --ratio 9", "needs a max error"),
        ("compress shot.mcz -o a.mcz --joint-error Hips=1mm", "no bounds for single joints"),
        ("pack shot.mcz -o a.glb", "mcz decompress shot.mcz -o"),
        ("unpack shot.mcz -o a.glb", "mcz decompress shot.mcz -o"),
        ("decompress shot.mcz -o a.glb --take 0", "--actor"),
        ("decompress shot.mcz -o a.glb --actor Nobody", "mcz info shot.mcz"),
        ("decompress shot.mcz -o a.bvh --actor Cart", "Write a .glb"),
        ("decompress shot.mcz -o a.pc2", "has none"),
        ("decompress walk.mcz -o a.pc2", "no mesh cache"),
        ("decompress walk.mcz -o a.bvh --actor Hero", "--take"),
        ("decompress cut.mcz -o a.glb --salvage", "cut.mcz is damaged"),
        ("compare shot.mcz walk.bvh", '--actor from "Hero", "Twin"'),
        ("compare shot.mcz shot.mcz --report a --actor Cart", "--report shows a character"),
        ("compare walk.bvh walk.mcz --actor Hero", "Neither file is a shot"),
    ],
)
def test_what_cannot_be_done_names_the_way_out(run, tmp_path, line, message):
    saved(tmp_path, "cut.mcz", every_kind()[:-9])
    run(f"compress {saved_take(tmp_path, 'walk.bvh').name}")
    error = run(line, 1).err
    assert message in error
    assert "mcz.decode" not in error
    assert not list(tmp_path.glob("a.*"))
