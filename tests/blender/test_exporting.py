import json

import bpy
import pytest
from bl_ext.user_default.lsdt_addon import commands, exporting, mcz
from bl_ext.user_default.lsdt_addon.exporting import training
from bl_ext.user_default.lsdt_addon.options import SampleOptions
from bl_ext.user_default.lsdt_addon.progress import finish

from tests.blender import scenes, trips
from tests.blender.scenes import make_rig, sway


def export_steps(rigs, path, **fields):
    return exporting.export_steps(bpy.context, rigs, path, SampleOptions(), mcz.Settings(**fields))


def test_several_armatures_give_a_file_each(tmp_path):
    rigs = [sway(make_rig(name), seed=len(name)) for name in ("../up", "A:b", "a/B")]
    files = finish(export_steps([*rigs, make_rig("Idle")], tmp_path / "shot.mcz"))
    names = ["shot-__up.mcz", "shot-A_b.mcz", "shot-a_B-2.mcz"]
    assert [path.name for path in files] == names
    assert {path.name for path in tmp_path.iterdir()} == set(names)
    assert '"Idle" has no animation' in files[tmp_path / names[0]].notes[0]
    for rig, path in zip(rigs, files, strict=True):
        assert trips.worst(scenes.world_poses(rig), trips.import_new(path)) <= 0.001


def test_stopping_at_any_step_leaves_the_old_file(tmp_path):
    rig, path = sway(make_rig()), tmp_path / "take.mcz"
    path.write_bytes(b"old")
    for _ in export_steps([rig], path):
        assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
    assert mcz.decode(path).names == list(scenes.BONES)


@pytest.mark.parametrize(("name", "words"), [("", "is a folder"), ("no/take.mcz", "not exist")])
def test_a_bad_path_is_refused_before_sampling(name, words, tmp_path):
    with pytest.raises(mcz.MczError, match=words):
        next(export_steps([sway(make_rig())], tmp_path / name))


@pytest.mark.parametrize("content", ["pose", "positions"])
def test_the_figures_are_those_of_the_bytes(content):
    encoded = trips.encode(sway(make_rig()), content=content, mean_error=0.002)
    errors = mcz.measure(encoded.originals[0], mcz.decode(encoded.data))
    assert encoded.mean_error == pytest.approx(errors.mean(), abs=2e-6)
    assert encoded.max_error == pytest.approx(errors.max(), abs=2e-6)
    assert encoded.ratio == errors.size * (40 if content == "pose" else 12) / len(encoded.data)


@pytest.mark.parametrize(
    ("content", "profile"), [("pose", "best"), ("positions", "best"), ("positions", "paper")]
)
def test_a_basis_trained_on_the_actions_codes_a_new_one(content, profile, tmp_path):
    rig, basis = make_rig(), tmp_path / "rig.mczb"
    for seed in range(3):
        scenes.new_action(rig, f"Take {seed}", seed=seed)
    work = training.train_steps(
        bpy.context, [rig], basis, SampleOptions("ALL"), content=content, profile=profile
    )
    assert finish(work).frames == 3 * len(scenes.FRAMES)
    scenes.new_action(rig, "New", seed=9)
    encoded = trips.encode(rig, content=content, profile=profile, basis=basis, external_basis=True)
    assert encoded.max_error <= 0.001
    with pytest.raises(mcz.MczError, match="basis"):
        mcz.decode(encoded.data)


@pytest.mark.parametrize("name", ["x" * 300, "x" * 300 + "/take", "~no one/take"])
def test_a_path_that_the_system_rejects_gives_no_traceback(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(RuntimeError, match=r"^Error: .*(Cannot write|cannot be written)"):
        trips.export(sway(make_rig()), name)
    assert not list(tmp_path.iterdir())


def test_an_armature_without_the_chosen_bones_does_not_stop_the_others(tmp_path):
    rig, empty, controls = sway(make_rig()), make_rig("Empty", {}), sway(make_rig("Controls"))
    for bone in controls.data.bones:
        bone.use_deform = False
    options, path = SampleOptions(bones="DEFORM"), tmp_path / "shot.mcz"
    work = exporting.export_steps(
        bpy.context, [empty, rig, controls], path, options, mcz.Settings()
    )
    (encoded,) = finish(work).values()
    assert '"Empty" has no bones' in encoded.notes[0]
    assert '"Controls" has no deform bones' in encoded.notes[1]


def test_an_armature_in_an_excluded_collection_is_named_as_such(tmp_path):
    rig, collection = sway(make_rig()), bpy.data.collections.new("Cast")
    bpy.context.scene.collection.children.link(collection)
    collection.objects.link(rig)
    bpy.context.scene.collection.objects.unlink(rig)
    bpy.context.view_layer.layer_collection.children["Cast"].exclude = True
    with pytest.raises(RuntimeError, match=r'excluded.*"Rig"'):
        bpy.ops.export_anim.mcz(filepath=str(tmp_path / "take.mcz"))


def test_training_on_unlike_armatures_names_them(tmp_path):
    rigs = [sway(make_rig()), sway(make_rig("Wheel", {"Hub": scenes.BONES["Hips"]}))]
    with pytest.raises(mcz.MczError, match=r'"Wheel" has other bones than "Rig"'):
        finish(training.train_steps(bpy.context, rigs, tmp_path / "b.mczb", SampleOptions("ALL")))


@pytest.mark.parametrize("command", ["export", "preview"])
def test_the_command_reports_the_operators_figures_under_shear(command, tmp_path, capsys):
    rig = sway(make_rig())
    rig.pose.bones["Spine"].scale = (1, 1.5, 1)
    rig.pose.bones["Arm"].constraints.new("COPY_TRANSFORMS").target = scenes.new_object("Skewed")
    skewed = bpy.data.objects["Skewed"]
    skewed.parent, skewed.rotation_euler = scenes.new_object("Squashed"), (0.5, 0.3, 0)
    skewed.parent.scale = (1, 2, 1)
    encoded = trips.encode(rig)
    assert encoded.max_error > 0.002
    assert commands.main([command, "-o", str(tmp_path / "out"), "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert figures["max_error_mm"] == pytest.approx(1000 * encoded.max_error)
    assert figures["mean_error_mm"] == pytest.approx(1000 * encoded.mean_error)
    if command == "preview":
        report = json.loads((tmp_path / "out" / "report.json").read_text())
        assert report["max_error_mm"] == figures["max_error_mm"]
