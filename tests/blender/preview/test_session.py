import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import mcz
from bl_ext.user_default.lsdt_addon.preview import session
from bl_ext.user_default.lsdt_addon.scene import compat
from bl_ext.user_default.lsdt_addon.ui import watch

from tests.blender.ui.puppet import add_action, inventory


@pytest.mark.parametrize("content", ["POSE", "POSITIONS"])
def test_the_figures_are_those_of_the_exported_file(rig, tmp_path, content):
    bpy.context.scene.mcz.content = content
    assert bpy.ops.mcz.preview() == {"FINISHED"}
    bpy.ops.export_anim.mcz(filepath=str(tmp_path / "a.mcz"), content=content)
    preview = session.current()
    assert preview.encoded.data == (tmp_path / "a.mcz").read_bytes()
    errors = mcz.measure(preview.encoded.originals[0], mcz.decode(tmp_path / "a.mcz"))
    np.testing.assert_allclose(preview.take.errors, errors, atol=1e-6)


@pytest.mark.parametrize("update", ["recode", "preview"])
def test_a_changed_setting_is_noticed_and_encoded_without_sampling(rig, update):
    bpy.ops.mcz.preview()
    first, chosen = session.current(), bpy.context.scene.mcz
    chosen.preset, chosen.content = "DRAFT", "POSITIONS"
    assert watch.review(bpy.context).max_error == 0.01
    assert first.staleness == "The settings have changed"
    getattr(bpy.ops.mcz, update)()
    assert session.current().source.sample is first.source.sample
    assert session.current().encoded.size < first.encoded.size
    assert watch.review(bpy.context) is None
    assert not session.current().staleness


def test_other_bones_or_an_edited_animation_are_sampled_again(rig):
    bpy.ops.mcz.preview()
    rig.data.bones["Hip"].use_deform = False
    bpy.context.scene.mcz.bones = "DEFORM"
    assert watch.review(bpy.context) is None
    assert session.current().staleness
    bpy.ops.mcz.preview()
    assert session.current().take.names == ["Knee", "Foot"]
    before = session.current().take.characters["Puppet"].points
    rig.location.x += 2
    bpy.ops.mcz.preview()
    np.testing.assert_allclose(
        (session.current().take.characters["Puppet"].points - before)[..., 0], 2, atol=1e-5
    )


def test_settings_that_cannot_be_encoded_keep_the_preview_and_say_why(rig):
    bpy.ops.mcz.preview()
    bpy.context.scene.mcz.basis = "FILE"
    watch.review(bpy.context)
    assert "No basis file" in session.current().problem
    bpy.context.scene.mcz.basis = "AUTO"
    watch.review(bpy.context)
    assert not session.current().problem


def test_a_refused_preview_leaves_nothing(rig):
    before = inventory()
    bpy.context.scene.mcz.error = 0
    with pytest.raises(RuntimeError, match="error"):
        bpy.ops.mcz.preview()
    assert session.current() is None
    assert inventory() == before


def test_the_list_is_sorted_and_a_click_goes_to_the_bone_at_its_worst(rig):
    bpy.context.scene.mcz.content = "POSITIONS"
    bpy.ops.mcz.preview()
    view, take = bpy.context.window_manager.mcz_preview, session.current().take
    orders = {"BYTES": take.costs.joints, "MAX": take.errors.max(0), "MEAN": take.errors.mean(0)}
    for view.sort_by, values in orders.items():
        listed = [values[take.names.index(row.name)] for row in view.joints]
        assert listed == sorted(values, reverse=True)
    view.active_joint = view.joints.find("Foot_end")
    assert take.errors[bpy.context.scene.frame_current - 1, -1] == take.errors[:, -1].max()
    assert [bone.name for bone in rig.pose.bones if compat.is_selected(bone)] == ["Foot"]
    assert rig.data.bones.active.name == "Foot"


def test_bones_that_deform_are_listed_first(rig):
    bpy.ops.mcz.preview()
    view = bpy.context.window_manager.mcz_preview
    worst = next(row.name for row in view.joints if row.name != "Foot")  # It carries the shoe.
    rig.data.bones[worst].use_deform = rig.data.bones["Foot"].use_deform = False
    bpy.ops.mcz.preview()
    assert view.joints[-1].name == worst


def test_a_click_keeps_the_selection_that_says_what_is_exported(rig):
    bpy.context.scene.mcz.bones = "SELECTED"
    for bone in rig.pose.bones:
        compat.select_bone(bone, bone.name != "Hip")
    bpy.ops.mcz.preview()
    bpy.context.window_manager.mcz_preview.active_joint = 0
    watch.review(bpy.context)
    assert not session.current().staleness


def test_a_library_opens_on_the_active_action(rig):
    add_action(rig, "Wave", 0.5)
    bpy.context.scene.mcz.actions = "ALL"
    bpy.ops.mcz.preview()
    assert len(session.current().takes) == 2
    assert bpy.context.window_manager.mcz_preview.take == "Wave"


def test_magnifying_scales_the_error_and_nothing_else(rig):
    bpy.context.scene.mcz.content = "POSITIONS"
    bpy.ops.mcz.preview()
    take = session.current().take.characters["Puppet"]
    drawn = np.linalg.norm(take.magnified(6, 100) - take.original.positions[6], axis=-1)
    np.testing.assert_allclose(drawn, 100 * take.errors[6], atol=1e-5)
