import shutil

import bpy
import pytest

from tests.blender.ui.puppet import add_action, inventory


@pytest.fixture
def library(rig, tmp_path):
    """A file with the takes "Puppet Kick" and "Wave"."""
    add_action(rig, "Wave", 0.5)
    path = tmp_path / "moves.mcz"
    bpy.ops.export_anim.mcz(filepath=str(path), actions="ALL", shape_keys=False)
    return path


def test_by_default_all_takes_go_onto_a_new_armature_whatever_came_before(library):
    bpy.ops.import_anim.mcz(filepath=str(library), onto="ACTIVE", takes=[{"name": "Wave"}])
    actions = len(bpy.data.actions)
    bpy.ops.import_anim.mcz(filepath=str(library))
    assert (len(bpy.data.armatures), len(bpy.data.actions)) == (2, actions + 2)


def ticks(wave, kick):
    """The dialog's list."""
    takes = {"Puppet Kick": kick, "Wave": wave}
    return [{"name": name, "use": use, "frames": 24} for name, use in takes.items()]


@pytest.mark.parametrize("choice", [{"takes": [{"name": "Wave"}]}, {"offered": ticks(True, False)}])
def test_only_the_named_or_ticked_takes_are_imported(library, choice):
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.import_anim.mcz(filepath=str(library), **choice)
    assert [action.name for action in bpy.data.actions] == ["Wave"]


def test_files_dropped_together_are_all_imported(library, tmp_path):
    shutil.copy(library, tmp_path / "more.mcz")
    files = [{"name": "moves.mcz"}, {"name": "more.mcz"}]
    bpy.ops.import_anim.mcz("INVOKE_DEFAULT", directory=str(tmp_path), files=files)
    assert len(bpy.data.armatures) == 3


def test_constraints_are_muted_only_on_request(rig, library):
    limit = rig.pose.bones["Knee"].constraints.new("LIMIT_ROTATION")
    bpy.ops.import_anim.mcz(filepath=str(library), onto="ACTIVE")
    assert not limit.mute
    bpy.ops.import_anim.mcz(filepath=str(library), onto="ACTIVE", mute_constraints=True)
    assert limit.mute


def test_one_undo_takes_an_import_back(library):
    bpy.ops.ed.undo_push()
    before = inventory()
    bpy.ops.import_anim.mcz("EXEC_DEFAULT", True, filepath=str(library))
    bpy.ops.ed.undo()
    assert inventory() == before


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("missing.mcz", {}, "missing.mcz"),
        ("cut.mcz", {}, "cut.mcz"),
        ("moves.mcz", {"takes": [{"name": "Dance"}]}, "Dance"),
        ("moves.mcz", {"offered": ticks(False, False)}, "No take is ticked"),
        ("moves.mcz", {"filepath": ""}, "No file"),
    ],
)
def test_a_refusal_is_a_report_and_changes_nothing(library, tmp_path, name, arguments, message):
    (tmp_path / "cut.mcz").write_bytes(library.read_bytes()[:-20])
    before = inventory()
    with pytest.raises(RuntimeError, match=message) as refusal:
        bpy.ops.import_anim.mcz(**{"filepath": str(tmp_path / name), **arguments})
    assert "Traceback" not in str(refusal.value)
    assert inventory() == before
