import bpy
import pytest
from bl_ext.user_default.lsdt_addon import mcz

from tests.blender.ui.puppet import FRAMES, add_action, build_puppet, inventory


def export(path, **arguments):
    assert bpy.ops.export_anim.mcz(filepath=str(path), **arguments) == {"FINISHED"}
    return mcz.info(path)


def test_arguments_left_out_take_the_defaults_whatever_came_before(rig, tmp_path):
    bpy.context.scene.mcz.preset = "DRAFT"
    export(tmp_path / "a.mcz", content="POSITIONS", mode="FRAME", target="MEAN_ERROR", error=0.005)
    info = export(tmp_path / "b.mcz")
    assert (info.content, info.mode, info.clip_length) == ("pose", "clip", 120)
    assert (info.target, info.target_value) == ("max_error", pytest.approx(0.001))
    assert [take.frames for take in info.takes] == [FRAMES]
    assert bpy.context.scene.mcz.preset == "DRAFT"


def test_error_is_in_metres_whatever_the_scene_unit(rig, tmp_path):
    bpy.context.scene.unit_settings.scale_length = 10
    assert export(tmp_path / "a.mcz", error=0.002).target_value == pytest.approx(0.002)


def test_the_ending_is_added(rig, tmp_path):
    bpy.ops.export_anim.mcz(filepath=str(tmp_path / "walk.v2"))
    assert [path.name for path in tmp_path.iterdir()] == ["walk.v2.mcz"]


def test_a_path_may_be_relative_to_the_blend_file(rig, tmp_path):
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.export_anim.mcz(filepath="//kick.mcz")
    assert (tmp_path / "kick.mcz").is_file()


@pytest.mark.parametrize("kind", ["BONE", "COLLECTION"])
def test_a_bound_holds_its_bones_tighter(rig, tmp_path, kind):
    rig.data.collections.new("Foot").assign(rig.data.bones["Foot"])
    export(tmp_path / "exact.mcz", error=1e-5)
    export(tmp_path / "a.mcz", error=0.02, bounds=[{"name": "Foot", "kind": kind, "error_mm": 0.2}])
    errors = mcz.measure(mcz.decode(tmp_path / "exact.mcz"), mcz.decode(tmp_path / "a.mcz"))
    assert errors[:, 2].max() <= 2e-4 + 1e-5


def test_a_bound_that_names_no_bone_is_reported(rig, tmp_path, capfd):
    export(tmp_path / "a.mcz", bounds=[{"name": "Tail", "kind": "BONE", "error_mm": 1}])
    assert 'The bound for "Tail" was not used' in capfd.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"filepath": ""}, "No file name"),
        ({"error": 0}, "error"),
        ({"clip_length": 0}, "clip"),
        ({"profile": "PAPER"}, "positions"),
        ({"basis": "FILE"}, "No basis file"),
        ({"basis": "FILE", "basis_path": "missing.mczb"}, "missing.mczb"),
        ({"collection": "Nobody"}, "no collection"),
    ],
)
def test_a_refusal_is_a_report_and_changes_nothing(rig, tmp_path, arguments, message):
    before = inventory()
    with pytest.raises(RuntimeError, match=message) as refusal:
        bpy.ops.export_anim.mcz(**{"filepath": str(tmp_path / "a.mcz"), **arguments})
    assert "Traceback" not in str(refusal.value)
    assert not list(tmp_path.iterdir())
    assert inventory() == before


def test_without_an_armature_the_button_says_why(tmp_path):
    with pytest.raises(RuntimeError, match="no armature"):
        bpy.ops.export_anim.mcz(filepath=str(tmp_path / "a.mcz"))


def test_a_collection_exports_its_own_armature_with_its_own_settings(rig, tmp_path):
    add_action(rig, "Wave", 0.5)
    cast = bpy.data.collections.new("Cast")
    bpy.context.scene.collection.children.link(cast)
    cast.objects.link(rig)
    build_puppet("Other").pose.bones[0].bone.name = "Elsewhere"
    layer = bpy.context.view_layer
    layer.active_layer_collection = layer.layer_collection.children["Cast"]
    bpy.ops.collection.exporter_add(name="MCZ_FH_animation")
    chosen = cast.exporters[0].export_properties
    chosen.filepath, chosen.preset = str(tmp_path / "cast.mcz"), "DRAFT"
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.collection.export_all()
    info = mcz.info(tmp_path / "cast.mcz")
    assert info.skeleton.names[0] == "Hip"
    assert info.target_value == pytest.approx(0.01)


def test_a_trained_basis_can_be_kept_outside_the_file(rig, tmp_path):
    add_action(rig, "Wave", 0.5)
    basis, path = str(tmp_path / "leg.mczb"), tmp_path / "a.mcz"
    assert bpy.ops.mcz.train_basis(filepath=basis) == {"FINISHED"}
    export(path, basis="FILE", basis_path=basis, external_basis=True)
    with pytest.raises(RuntimeError, match="basis"):
        bpy.ops.import_anim.mcz(filepath=str(path))
    assert bpy.ops.import_anim.mcz(filepath=str(path), basis_path=basis) == {"FINISHED"}
