"""A baked file and a rig with constraints: onto a copy, or muted and then restored."""

import bpy
import pytest
from bl_ext.user_default.lsdt_addon import importing
from bl_ext.user_default.lsdt_addon.importing import importer
from bl_ext.user_default.lsdt_addon.scene.armatures import has_constraints
from bl_ext.user_default.lsdt_addon.scene.marks import is_changed

from tests.blender import control_rig, scenes, trips


@pytest.fixture
def character(tmp_path):
    """The rig, its body, what that plays, and the baked file."""
    rig, body = control_rig.make()
    return rig, body, control_rig.skin(body), str(trips.export(rig, tmp_path / "baked.mcz"))


@pytest.mark.parametrize("bones", ["ALL", "CONTROLS"])
def test_a_copy_plays_the_file_and_the_original_stays_as_it_was(character, bones):
    rig, body, skin, path = character
    trips.export(rig, path, bones=bones)
    action = rig.animation_data.action
    bpy.ops.import_anim.mcz(filepath=path, onto="COPY")
    copy = bpy.context.object
    assert (copy.name, has_constraints(copy)) == ("Rig copy", bones == "CONTROLS")
    assert copy.data.bones["Arm"].bbone_segments == 4
    assert rig.animation_data.action == action
    assert not is_changed(rig) and not is_changed(copy)
    assert control_rig.apart(skin, body) == 0
    bpy.data.batch_remove([rig, body])
    assert control_rig.apart(skin, bpy.data.objects["Body copy"]) <= 0.001


@pytest.mark.parametrize("onto", ["COPY", "ACTIVE"])
def test_a_hand_does_not_shear_with_its_stretched_arm(onto, tmp_path):
    scenes.skin(rig := scenes.sway(scenes.make_rig()))
    scenes.key(rig.pose.bones["Arm"], "scale", {1: (1, 1, 1), 24: (0.7, 1.6, 0.7)})
    rule = rig.pose.bones["Hand"].constraints.new("COPY_TRANSFORMS")
    rule.target, rule.subtarget = rig, "Thigh"
    before, path = scenes.world_poses(rig), str(trips.export(rig, tmp_path / "take.mcz"))
    assert not trips.encode(rig).notes and rig.data.bones["Hand"].inherit_scale == "FULL"
    bpy.ops.import_anim.mcz(filepath=path, onto=onto, mute_constraints=True)
    assert trips.worst(before, bpy.context.object) <= 0.001
    scenes.activate(rig)
    bpy.ops.mcz.restore_rig()
    assert rig.data.bones["Hand"].inherit_scale == "FULL"


def test_bones_that_another_object_shares_are_not_changed_but_named(tmp_path):
    rig = scenes.sway(scenes.make_rig())
    scenes.new_object("Twin", rig.data)
    scenes.key(rig.pose.bones["Arm"], "scale", {1: (1, 1, 1), 24: (0.7, 1.6, 0.7)})
    rule = rig.pose.bones["Hand"].constraints.new("COPY_TRANSFORMS")
    rule.target, rule.subtarget = rig, "Thigh"
    report = trips.import_onto(rig, trips.export(rig, tmp_path / "take.mcz"), mute_constraints=True)
    assert 'inherit uneven scale: "Hand"' in report.notes[0]
    assert rig.data.bones["Hand"].inherit_scale == "FULL"


def test_one_undo_takes_a_copy_back(character):
    bpy.ops.ed.undo_push()
    bpy.ops.import_anim.mcz("EXEC_DEFAULT", True, filepath=character[3], onto="COPY")
    bpy.ops.ed.undo()
    assert (sorted(bpy.data.objects.keys()), len(bpy.data.collections)) == (["Body", "Rig"], 0)


def test_only_baked_files_on_live_constraints_need_a_question(character, tmp_path):
    rig, path = character[0], tmp_path / "baked.mcz"
    controls = trips.export(rig, tmp_path / "controls.mcz", bones="CONTROLS")
    assert importing.would_double(rig, [controls, path])
    assert not importing.would_double(rig, [controls])
    assert not importing.would_double(scenes.make_rig("Plain"), [path])


@pytest.mark.parametrize("mute", [False, True])
def test_restore_undoes_several_imports_after_saving_and_reopening(character, tmp_path, mute):
    rig, body, skin, path = character
    action = rig.animation_data.action.name
    for frame in (7, 15):
        bpy.ops.import_anim.mcz(filepath=path, onto="ACTIVE", mute_constraints=mute)
        bpy.context.scene.frame_set(frame)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "saved.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "saved.blend"))
    rig, body = bpy.data.objects["Rig"], bpy.data.objects["Body"]
    assert is_changed(rig)
    assert bpy.ops.mcz.restore_rig() == {"FINISHED"}
    assert rig.animation_data.action.name == action
    assert control_rig.apart(skin, body) < 1e-6
    assert not is_changed(rig)
    assert bpy.ops.mcz.restore_rig() == {"CANCELLED"}


def test_restore_finds_the_action_after_the_imported_one_took_its_name(character):
    rig, _, _, path = character
    own = rig.animation_data.action
    bpy.ops.import_anim.mcz(filepath=path, onto="ACTIVE", mute_constraints=True)
    name, own.name = own.name, "Old"
    rig.animation_data.action.name = name
    assert importing.restore_rig(rig) == []
    assert rig.animation_data.action == own


def test_restore_leaves_what_the_user_muted_and_names_what_is_gone(character):
    rig, _, _, path = character
    own = rig.pose.bones["Spine"].constraints.new("LIMIT_ROTATION")
    own.mute = True
    bpy.ops.import_anim.mcz(filepath=path, onto="ACTIVE", mute_constraints=True)
    rig.data.bones["Dial"].name = "Knob"
    [note] = importing.restore_rig(rig)
    assert 'bone "Dial"' in note
    assert own.mute and not rig.pose.bones["Shin"].constraints[0].mute


@pytest.mark.parametrize("imported_before", [False, True])
def test_an_import_that_fails_late_takes_back_its_mutes_and_its_action(
    imported_before, tmp_path, monkeypatch
):
    rig = scenes.sway(scenes.make_rig())
    rule = rig.pose.bones["Hand"].constraints.new("LIMIT_ROTATION")
    driver = scenes.drive(rig.pose.bones["Shin"], "location", "frame / 100", 0)
    scenes.key(scenes.add_shapes(scenes.skin(rig), "Smile")[0], "value", {1: 0.0, 24: 1.0})
    path = trips.export(rig, tmp_path / "take.mcz")
    if imported_before:
        trips.import_onto(rig, path)
    before, noted = scenes.state(), rig.mcz_before

    def fail(*_, **__):
        raise MemoryError

    monkeypatch.setattr(importer, "reduce_imported", fail)
    with pytest.raises(MemoryError):
        trips.import_onto(rig, path, mute_constraints=True, key_error=0.001)
    assert {key: it for key, it in scenes.state().items() if it != before[key]} == {}
    assert rig.mcz_before == noted
    assert not rule.mute and not driver.id_data.animation_data.drivers[0].mute


def test_a_copy_of_a_mesh_that_keys_hide_for_now_appears_later(tmp_path):
    body = scenes.skin(rig := scenes.sway(scenes.make_rig()))
    scenes.key(body, "hide_viewport", {10: False, 1: True})
    bpy.ops.import_anim.mcz(filepath=str(trips.export(rig, tmp_path / "take.mcz")), onto="COPY")
    bpy.context.scene.frame_set(12)
    assert bpy.data.objects["Body copy"].visible_get()
