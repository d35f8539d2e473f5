"""`--command mcz`, called in the `bpy` wheel, and through a real executable."""

import csv
import json

import bpy
import pytest
from bl_ext.user_default.lsdt_addon import commands, mcz

from tests.blender import control_rig, scenes, shots, trips
from tests.blender.importing import stages
from tests.blender.scenes import make_rig, sway


def mcz_command(*arguments):
    return commands.main([str(argument) for argument in arguments])


@pytest.fixture
def sources(tmp_path):
    """A folder with one file of each kind, and a broken one."""
    folder = tmp_path / "in"
    (folder / "deep").mkdir(parents=True)
    bpy.context.scene.render.fps = 30
    rig = make_rig()
    scenes.skin(rig)
    scenes.new_action(rig, "First")
    scenes.new_action(rig, "Second", seed=1)
    bpy.ops.export_scene.gltf(filepath=str(folder / "deep" / "a.glb"))
    bpy.ops.export_scene.fbx(filepath=str(folder / "b.FBX"), check_existing=False)
    bpy.ops.export_anim.bvh(filepath=str(folder / "c.bvh"), frame_start=1, frame_end=24)
    (folder / "broken.blend").write_text("not a scene")
    return folder


def test_export_takes_the_options_of_compress(tmp_path, capsys):
    sway(make_rig())
    path = tmp_path / "take.mcz"
    flags = ("--content", "positions", "--mode", "frame", "--max-error", "2mm", "--json")
    assert mcz_command("export", "-o", path, *flags) == 0
    figures, info = json.loads(capsys.readouterr().out), mcz.info(path)
    assert (info.content, info.mode, info.target_value) == ("positions", "frame", 0.002)
    assert figures["size"] == path.stat().st_size and figures["max_error_mm"] <= 2


def test_export_and_batch_write_a_shot(tmp_path, capsys):
    sway(make_rig()), shots.tumble(shots.box()), shots.tumble(scenes.camera())
    path, scene = tmp_path / "shot.mcz", tmp_path / "scene.blend"
    assert mcz_command("export", "-o", path, "--scope", "scene", "--json") == 0
    figures = json.loads(capsys.readouterr().out)
    assert [row["name"] for row in figures["actors"]] == ["Rig", "Box", "Camera"]
    assert figures["max_error_mm"] <= 1 and figures["actors"][2]["max_error_pixels"] <= 1
    bpy.ops.wm.save_as_mainfile(filepath=str(scene))
    assert mcz_command("batch", scene, "-o", tmp_path / "out", "--scope", "scene", "--jobs", 1) == 0
    assert (tmp_path / "out" / "scene.mcz").read_bytes() == path.read_bytes()


@pytest.mark.parametrize(
    ("flags", "code", "words"),
    [
        (["--armature", "Nobody"], 1, 'no armature "Nobody". It has "Rig"'),
        (["--joint-error", "Fot=1mm"], 1, '"Fot"'),
        (["--unit", "0"], 1, "positive"),
        (["-o", "-"], 1, "stdout"),
        (["--max-error", "1"], 2, "unit"),
        (["--actions", "some"], 2, "invalid choice"),
    ],
)
def test_a_refusal_is_a_line_and_a_code(flags, code, words, tmp_path, capsys):
    sway(make_rig())
    assert mcz_command("export", "-o", tmp_path / "take.mcz", *flags) == code
    assert words in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_given_unit_overrules_the_scenes(tmp_path):
    sway(make_rig())
    assert mcz_command("export", "-o", tmp_path / "metres.mcz") == 0
    assert mcz_command("export", "-o", tmp_path / "feet.mcz", "--unit", "0.3048") == 0
    metres, feet = (mcz.decode(tmp_path / name).positions for name in ("metres.mcz", "feet.mcz"))
    assert abs(feet - metres * 0.3048).max() < 0.0014 < abs(feet - metres).max()


def test_the_papers_profile_implies_positions(tmp_path):
    sway(make_rig())
    assert mcz_command("export", "-o", tmp_path / "take.mcz", "--profile", "paper") == 0
    decoded = mcz.decode(tmp_path / "take.mcz")
    assert decoded.content == "positions" and "Hand_end" in decoded.names


def test_preview_writes_the_report(tmp_path):
    sway(make_rig())
    assert mcz_command("preview", "-o", tmp_path / "review", "--max-error", "5mm") == 0
    assert {".png", ".csv", ".json"} == {path.suffix for path in (tmp_path / "review").iterdir()}


def test_preview_reports_each_actor_of_a_shot(tmp_path):
    sway(make_rig())
    shots.tumble(shots.box("Prop"))
    assert mcz_command("preview", "-o", tmp_path / "review", "--scope", "scene") == 0
    actors, frames = (
        list(csv.DictReader((tmp_path / "review" / name).read_text("utf-8-sig").splitlines()))
        for name in ("actors.csv", "frames.csv")
    )
    assert {row["name"] for row in actors} == {"Rig", "Prop"}
    worst = max(frames, key=lambda row: float(row["max_error_mm"]))
    assert (worst["worst_actor"], worst["frame"]) == (actors[0]["name"], actors[0]["worst_frame"])
    assert 0 < float(worst["max_error_mm"]) == float(actors[0]["max_error_mm"]) <= 1
    assert (tmp_path / "review" / "characters" / "Rig" / "poses.png").exists()


def test_import_saves_a_file_that_plays(tmp_path):
    rig = sway(make_rig())
    before, path = scenes.world_poses(rig), trips.export(rig, tmp_path / "take.mcz")
    make_rig("Target")
    scenes.activate(rig)
    assert mcz_command("import", path, "--armature", "Target", "-o", tmp_path / "out.blend") == 0
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "out.blend"))
    assert trips.worst(before, bpy.data.objects["Target"]) <= 0.001


def test_batch_mirrors_skips_and_goes_on_after_a_bad_file(sources, tmp_path, capfd):
    sway(make_rig("Second rig"))
    bpy.ops.wm.save_as_mainfile(filepath=str(sources / "deep" / "d.blend"))
    out = tmp_path / "out"
    assert mcz_command("batch", sources, "-o", out) == 1
    assert "broken.blend" in capfd.readouterr().err
    written = sorted(path.relative_to(out).as_posix() for path in out.rglob("*.mcz"))
    assert written == ["b.mcz", "c.mcz", "deep/a.mcz", "deep/d-Rig.mcz", "deep/d-Second rig.mcz"]
    takes = mcz.info(out / "deep" / "a.mcz").takes
    assert [take.fps for take in takes] == [30, 30], "the rate is found from the keys"
    (sources / "broken.blend").unlink()
    assert mcz_command("batch", sources, "-o", out, "--json") == 0
    assert json.loads(capfd.readouterr().out)["skipped"] == 4


def test_the_executable_runs_every_command(blender, sources, tmp_path):
    def run(*arguments, file=()):
        done = blender(*file, "--command", "mcz", *arguments)
        assert "Traceback" not in done.stdout + done.stderr
        return done

    out, scene = tmp_path / "out", tmp_path / "scene.blend"
    batch = run("batch", sources, "-o", out, "--jobs", "2", "--json")
    assert batch.returncode == 1
    report = json.loads(batch.stdout)
    assert (report["written"], report["failed"]) == (3, 1)
    assert run("import", out / "deep" / "a.mcz", "-o", scene).returncode == 0
    assert run("export", "-o", out / "e.mcz", "--actions", "all", file=[scene]).returncode == 0
    assert len(mcz.info(out / "e.mcz").takes) == 2
    assert run("preview", "-o", out / "review", file=[scene]).returncode == 0
    refused = run("export", "-o", out / "none.mcz")
    assert refused.returncode == 1 and "has no armature" in refused.stderr
    assert run("export").returncode == 2


@pytest.mark.parametrize("name", ["fox.blend", "animation-human-throw-ball-v2.blend"])
def test_the_executable_works_in_files_that_open_without_a_window(
    name, blender, shared_data, tmp_path
):
    start = ("--background", shared_data / "rigs" / name, "--command", "mcz")
    path = tmp_path / "take.mcz"
    assert blender(*start, "export", "-o", path, "--actions", "all").returncode == 0
    for onto in ("new", "active"):
        done = blender(*start, "import", path, "--onto", onto, "-o", tmp_path / f"{onto}.blend")
        assert done.returncode == 0, done.stderr
        assert "Imported take.mcz" in done.stdout


def test_the_executable_works_in_a_file_that_was_saved_in_edit_mode(blender, tmp_path):
    scene, path = tmp_path / "edit.blend", tmp_path / "take.mcz"
    setup = (
        "import bpy; bpy.ops.object.armature_add(); bone = bpy.context.object.pose.bones[0];"
        "bone.keyframe_insert('location', frame=1); bone.location.x = 1;"
        "bone.keyframe_insert('location', frame=9); bpy.ops.object.mode_set(mode='EDIT');"
        f"bpy.ops.wm.save_as_mainfile(filepath={str(scene)!r})"
    )
    assert blender("--background", "--python-expr", setup).returncode == 0
    for command in (("export", "-o", path), ("import", path, "--onto", "copy", "-o", scene)):
        done = blender(scene, "--command", "mcz", *command)
        assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr


def test_a_batch_of_shots_names_the_actions_that_it_leaves_out(sources, tmp_path, capsys):
    flags = ("--scope", "scene", "--jobs", 1)
    assert mcz_command("batch", sources / "deep", "-o", tmp_path / "out", *flags) == 0
    assert 'a.glb has 2 actions for "Rig"' in capsys.readouterr().err


def test_the_zip_is_valid(blender, released_zip):
    assert blender("--command", "extension", "validate", released_zip).returncode == 0


def test_controls_and_baked_takes_go_onto_a_control_rig_and_off_again(tmp_path, capsys):
    rig, body = control_rig.make()
    skin, saved = control_rig.skin(body), tmp_path / "out.blend"
    baked, controls = tmp_path / "baked.mcz", tmp_path / "controls.mcz"
    assert mcz_command("export", "-o", baked, "--no-annotations") == 0
    assert all(mcz.info(baked).skeleton.deforms)
    assert mcz_command("export", "-o", controls, "--bones", "controls") == 0
    assert mcz_command("preview", "-o", tmp_path / "review", "--bones", "controls") == 0
    assert capsys.readouterr().err.count("The file holds controls") == 2
    assert mcz_command("import", controls, "-o", saved) == 1
    assert mcz_command("import", baked, "-o", saved, "--onto", "active", "--mute-constraints") == 0
    assert mcz_command("restore", "-o", saved) == 0
    assert not rig.pose.bones["Shin"].constraints[0].mute
    assert mcz_command("import", baked, "-o", saved, "--onto", "copy", "--armature", "Rig") == 0
    assert control_rig.apart(skin, bpy.data.objects["Body copy"]) <= 0.001


def test_a_shot_goes_onto_its_scene_and_is_restored_without_an_armature(tmp_path, capsys):
    prop = stages.wander(stages.cube("Prop"))
    path, saved = stages.write(tmp_path, stages.actors_of([prop])), tmp_path / "out.blend"
    scenes.drive(prop, "location", "frame", 0)
    assert mcz_command("import", path, "-o", saved, "--mute-constraints", "--json") == 0
    assert '"Prop"' in capsys.readouterr().out and prop.animation_data.drivers[0].mute
    assert mcz_command("restore", "-o", saved) == 0
    assert len(bpy.data.objects) == 1 and not prop.animation_data.drivers[0].mute
