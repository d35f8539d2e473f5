import bpy
import pytest
from bl_ext.user_default import lsdt_addon
from bl_ext.user_default.lsdt_addon import mcz
from bl_ext.user_default.lsdt_addon.ui import requests, settings, settings_layout


def test_a_new_scene_asks_for_the_codecs_defaults():
    chosen = bpy.context.scene.mcz
    assert chosen.preset == "STANDARD"
    assert requests.codec_settings(chosen, []) == mcz.Settings(content="pose", max_error=0.001)


@pytest.mark.parametrize(
    ("preset", "mode", "error"),
    [("ARCHIVE", "clip", 0.0001), ("DRAFT", "clip", 0.01), ("LIVE", "frame", 0.001)],
)
def test_a_preset_sets_mode_and_error_and_shows_while_they_hold(preset, mode, error):
    chosen = bpy.context.scene.mcz
    chosen.target = "RATIO"
    chosen.preset = preset
    codec = requests.codec_settings(chosen, [])
    assert (chosen.preset, codec.mode, codec.max_error) == (preset, mode, error)
    chosen.error *= 3
    assert chosen.preset == "CUSTOM"


def test_lengths_are_typed_in_scene_units_and_kept_in_metres():
    scene = bpy.context.scene
    scene.unit_settings.scale_length = 0.01
    assert scene.mcz.error_in_units == pytest.approx(0.1)
    scene.mcz.error_in_units = 0.5
    assert scene.mcz.error == pytest.approx(0.005)


def test_the_error_is_shown_in_millimetres_in_any_scene():
    scene = bpy.context.scene
    scene.unit_settings.scale_length = 0.01
    assert scene.mcz.error_mm == 1
    scene.mcz.error_mm = 0.1
    assert scene.mcz.preset == "ARCHIVE"


def test_latency_follows_the_clip_length_and_the_frame_rate():
    scene = bpy.context.scene
    scene.render.fps, scene.render.fps_base, scene.mcz.clip_length = 30, 1.001, 60
    assert settings_layout.latency(scene, scene.mcz) == "2,002 ms"
    scene.mcz.mode = "FRAME"
    assert settings_layout.latency(scene, scene.mcz) == "0 ms"


def test_settings_are_saved_in_the_blend_file(rig, tmp_path):
    chosen = bpy.context.scene.mcz
    chosen.preset, chosen.bones = "DRAFT", "DEFORM"
    bpy.ops.mcz.add_bounds()
    chosen.bounds[0].name = "Foot"
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    chosen = bpy.context.scene.mcz
    codec = requests.codec_settings(chosen, [bpy.data.objects["Puppet"]])
    assert (chosen.preset, chosen.bones) == ("DRAFT", "DEFORM")
    assert dict(codec.joint_errors) == {"Foot": 0.001}


def test_a_bone_that_two_bounds_name_gets_the_tighter(rig):
    legs = rig.data.collections.new("Legs")
    for name in ("Knee", "Foot"):
        legs.assign(rig.data.bones[name])
    chosen = bpy.context.scene.mcz
    for kind, name, error in (("BONE", "Foot", 0.1), ("COLLECTION", "Legs", 0.5)):
        bound = chosen.bounds.add()
        bound.kind, bound.name, bound.error_mm = kind, name, error
    bounds = requests.codec_settings(chosen, [rig]).joint_errors
    assert dict(bounds) == {"Foot": 0.0001, "Knee": 0.0005}


def test_everything_that_can_be_clicked_has_a_tooltip():
    structs = [settings.MCZ_PG_bound.bl_rna, bpy.context.window_manager.mcz_preview.bl_rna]
    for kind in lsdt_addon._CLASSES:
        if issubclass(kind, bpy.types.Operator):
            group, name = kind.bl_idname.split(".")
            structs.append(getattr(getattr(bpy.ops, group), name).get_rna_type())
            assert kind.__doc__
    fields = [field for struct in structs for field in struct.properties if field.is_runtime]
    shown = [field for field in fields if not field.is_hidden]
    items = [item for field in shown if field.type == "ENUM" for item in field.enum_items]
    assert len(shown) > 30
    assert [part.identifier for part in (*shown, *items) if not part.description] == []
