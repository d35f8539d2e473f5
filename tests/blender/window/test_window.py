"""The installed extension in a real window, judged by screenshots.

$BLENDER must have a display, xdotool and ImageMagick, or be `real-blender`, which brings its own.
"""

import json
from pathlib import Path

import numpy as np
import pytest


def perform(blender, name, folder):
    """Runs the script `name` in a window, and gives what it saw."""
    virtual_screen = ["--gui"] if Path(blender.command[0]).name == "real-blender" else []
    script = Path(__file__).with_name(name)
    place = ["--window-geometry", 0, 0, 1600, 1000]
    arguments = ["--python-exit-code", 1, "--python", script, "--", folder]
    run = blender(*virtual_screen, *place, *arguments, timeout=400)
    output = run.stdout + run.stderr
    assert run.returncode == 0, output
    assert "Traceback" not in output, output
    return json.loads((folder / "seen.json").read_text())


@pytest.fixture(scope="module")
def visit(blender, tmp_path_factory):
    folder = tmp_path_factory.mktemp("window")
    return folder, perform(blender, "scenario.py", folder)


def picture(path):
    """(rows, columns, 3), from 0 to 1."""
    import bpy

    image = bpy.data.images.load(str(path))
    image.colorspace_settings.name = "Non-Color"
    pixels = np.empty((image.size[1], image.size[0], 4), np.float32)
    image.pixels.foreach_get(pixels.reshape(-1))
    return pixels[::-1, :, :3]


def showing_their_colour(path, joints):
    """For each joint that no other covers: whether its colour is within two pixels of it."""
    pixels, places = picture(path), np.array([joint["pixel"] for joint in joints])
    apart = np.linalg.norm(places[:, None] - places, axis=-1)
    return [
        np.abs(pixels[y - 2 : y + 3, x - 2 : x + 3] - joint["colour"]).max(axis=-1).min() < 0.02
        for joint, (x, y), others in zip(joints, places, apart, strict=True)
        if (others < 8).sum() == 1
    ]


def test_each_joint_has_the_colour_of_its_error(visit):
    folder, seen = visit
    found = showing_their_colour(folder / "preview.png", seen["joints"])
    assert len(found) >= 10
    assert all(found)
    assert np.ptp([joint["colour"] for joint in seen["joints"]], axis=0).max() > 0.1


@pytest.mark.parametrize("name", ["before.png", "cleared.png"])
def test_without_a_preview_no_joint_has(visit, name):
    folder, seen = visit
    assert not any(showing_their_colour(folder / name, seen["joints"]))


def test_the_timeline_shows_the_mean_error_of_a_frame_at_that_frame(visit):
    folder, seen = visit
    x, y = seen["timeline"]["pixel"]
    before, after = (picture(folder / name)[y, x] for name in ("before.png", "preview.png"))
    expected = 0.2 * before + 0.8 * np.ravel(seen["timeline"]["colour"])
    np.testing.assert_allclose(after, expected, atol=0.1)


def test_the_skin_has_the_colours_of_its_errors(visit):
    folder, seen = visit
    before, after = (picture(folder / name) for name in ("before.png", "skin.png"))
    misses = [
        np.abs(after[y, x] - 0.2 * before[y, x] - 0.8 * np.array(vertex["colour"])).max()
        for vertex in seen["skin"]
        for x, y in [vertex["pixel"]]
    ]
    assert np.median(misses) < 0.1


def test_measure_sizes_is_in_sight_without_scrolling(visit):
    assert visit[1]["measure"][1] < 600


def test_a_click_on_the_chart_encodes_at_that_error_without_sampling(visit):
    picked = visit[1]["picked"]
    assert picked["error"] == pytest.approx(0.01)
    assert picked["size"] == picked["promised"]
    assert not picked["sampled_again"]


def test_escape_stops_long_work_and_changes_nothing(visit):
    assert visit[1]["stopped"] == {"frames": True, "blocks": True, "frame": True}


def test_the_viewport_shows_the_copy_as_it_would_show_the_character(blender, tmp_path):
    (left, top), (right, bottom) = perform(blender, "other_take.py", tmp_path)["viewport"]

    def differing(first, second):
        one, other = (picture(tmp_path / f"{name}.png") for name in (first, second))
        return (np.abs(one - other)[top:bottom, left:right].max(axis=-1) > 0.1).mean()

    for view in ("plain", "later", "local"):
        assert differing(f"{view}-rig", f"{view}-copy") < 0.0005
    for other in ("still", "later-rig", "local-rig"):
        assert differing("plain-rig", other) > 0.002


def test_a_shot_shows_its_cloth_and_its_prop_in_their_colours(blender, tmp_path):
    seen = perform(blender, "shot.py", tmp_path)
    assert seen["stopped"] and not seen["outdated_by_selecting"]
    plain, coloured = (picture(tmp_path / f"{name}.png") for name in ("decoded", "colours"))
    for vertices in seen["vertices"].values():
        misses = [
            np.abs(coloured[y, x] - 0.2 * plain[y, x] - 0.8 * np.array(colour)).max()
            for (x, y), colour in vertices
        ]
        assert np.median(misses) < 0.12


def test_reduce_keys_runs_from_the_key_menu_and_is_undone(blender, tmp_path):
    seen = perform(blender, "reduce_keys.py", tmp_path)
    assert seen["reduced"]["keys"] < seen["before"]["keys"] / 10
    assert seen["reduced"]["actions"] == seen["before"]["actions"] + 1
    assert seen["undone"] == seen["before"]


def test_an_import_asks_whose_files_they_are_and_shows_their_keys(blender, tmp_path):
    seen = perform(blender, "arrival.py", tmp_path)
    assert seen["asked"] == {"Ann": False, "Bob": False}
    assert seen["imported"] == {"Ann": True, "Bob": False}
    for mode in ("OBJECT", "POSE"):
        left, frame, right, curves = seen[mode]
        assert left < frame == 1001 < right and curves > 0


def test_a_baked_file_changes_a_rig_with_constraints_only_as_answered(blender, tmp_path):
    seen = perform(blender, "question.py", tmp_path)
    assert seen["asked"] == seen["cancelled"] == seen["before"]
    assert (seen["copied"]["objects"], seen["copied"]["muted"]) == (4, False)
    assert (seen["muted"]["objects"], seen["muted"]["muted"]) == (4, True)
    assert not seen["restored"]["muted"]


def test_takes_are_listed_paired_by_hand_and_exported_as_ticked(blender, tmp_path):
    seen = perform(blender, "takes.py", tmp_path)
    assert seen["guessed"]["Control|Talk"] == "Control|Talk + Key|Talk"
    assert seen["paired"] == "Walk + Grin"
    assert seen["written"] == ["Control|Talk", "Walk", "Blink"]


def test_a_dropped_shot_goes_onto_its_scene_after_a_question(blender, tmp_path):
    seen = perform(blender, "dropped_shot.py", tmp_path)
    assert seen["asked"] == seen["restored"] == seen["before"]
    assert seen["imported"]["place"] == pytest.approx(seen["wanted"], abs=1e-3)
