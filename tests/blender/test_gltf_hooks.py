"""The checkboxes in Blender's glTF exporter, and packed files in its importer."""

import bpy
import numpy as np
import pytest
from bl_ext.user_default import lsdt_addon

from tests.blender import scenes
from tests.validator import gltf_errors


def imported_vertices(path):
    bpy.ops.wm.read_homefile(use_empty=True)
    assert bpy.ops.import_scene.gltf(filepath=str(path)) == {"FINISHED"}
    body = next(item for item in bpy.data.objects if item.modifiers)
    return np.array(scenes.watch(lambda: scenes.vertices(body), range(1, 41)))


@pytest.mark.parametrize(("form", "suffix"), [("GLB", "glb"), ("GLTF_SEPARATE", "gltf")])
def test_a_packed_export_imports_within_the_bound(tmp_path, form, suffix):
    rig = scenes.make_rig()
    (smile,) = scenes.add_shapes(scenes.skin(rig), "Smile")
    smile.data[5].co.y += 0.3
    scenes.key(smile, "value", {1: 0, 20: 1, 40: 0.2})
    scenes.sway(rig, frames=range(1, 41))
    plain, packed = (tmp_path / name / f"take.{suffix}" for name in ("plain", "packed"))
    for path in (plain, packed):
        path.parent.mkdir()
        bpy.context.scene.mcz_gltf.pack = path == packed
        bpy.context.scene.mcz_gltf.error_mm = 0.5
        bpy.ops.export_scene.gltf(filepath=str(path), export_format=form)
    assert b"MCZ_animation" not in plain.read_bytes()
    assert b"MCZ_animation" in packed.read_bytes()
    for file in plain.parent.iterdir():
        assert (packed.parent / file.name).stat().st_size < file.stat().st_size
    true, played = imported_vertices(plain), imported_vertices(packed)
    assert np.ptp(true, axis=0).max() > 0.05
    assert np.linalg.norm(true - played, axis=-1).max() <= 0.0005
    assert gltf_errors(packed) == [set()]


@pytest.mark.parametrize(("form", "suffix"), [("GLB", "glb"), ("GLTF_SEPARATE", "gltf")])
def test_a_reduced_export_is_plain_gltf_within_the_bound(tmp_path, capfd, form, suffix):
    scenes.skin(scenes.sway(scenes.make_rig(), frames=range(1, 41)))
    chosen = bpy.context.scene.mcz_gltf
    plain, reduced = (tmp_path / name / f"take.{suffix}" for name in ("plain", "reduced"))
    for path in (plain, reduced):
        path.parent.mkdir()
        chosen.reduce, chosen.error_mm = path == reduced, 5
        bpy.ops.export_scene.gltf(filepath=str(path), export_format=form)
    assert "".join(capfd.readouterr()).count(f"Info: Reduced take.{suffix}") == 1
    assert b"MCZ_animation" not in reduced.read_bytes()
    for file in plain.parent.iterdir():
        assert (reduced.parent / file.name).stat().st_size < file.stat().st_size
    true, played = imported_vertices(plain), imported_vertices(reduced)
    assert 0.002 < np.linalg.norm(true - played, axis=-1).max() <= 0.005
    assert gltf_errors(reduced) == [set()]


def test_packing_and_reducing_exclude_each_other():
    chosen = bpy.context.scene.mcz_gltf
    chosen.pack = True
    chosen.reduce = True
    assert (chosen.pack, chosen.reduce) == (False, True)
    chosen.pack = True
    assert (chosen.pack, chosen.reduce) == (True, False)


def test_a_damaged_file_imports_at_rest_and_says_why(tmp_path, capfd):
    path = tmp_path / "take.glb"
    scenes.skin(scenes.sway(scenes.make_rig(), frames=range(1, 41)))
    bpy.context.scene.mcz_gltf.pack = True
    bpy.ops.export_scene.gltf(filepath=str(path))
    path.write_bytes(path.read_bytes()[:-40] + bytes(40))
    assert np.ptp(imported_vertices(path), axis=0).max() == 0
    assert "The packed animations were left out" in "".join(capfd.readouterr())


def test_an_export_says_once_that_it_was_packed(tmp_path, capfd):
    scenes.sway(scenes.make_rig(), frames=range(1, 41))
    bpy.context.scene.mcz_gltf.pack = True
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "take.glb"))
    assert "".join(capfd.readouterr()).count("Info: Packed take.glb") == 1


@pytest.mark.skipif(bpy.app.version < (4, 4), reason="The exporter has no hook for it")
def test_packing_leaves_the_exporters_log_alone(tmp_path, monkeypatch):
    callback, changed = lsdt_addon.glTF2_post_export_callback, []

    def watched(export_settings):
        before = dict(vars(export_settings["log"]))
        callback(export_settings)
        changed.append(vars(export_settings["log"]) != before)

    monkeypatch.setattr(lsdt_addon, "glTF2_post_export_callback", watched)
    scenes.sway(scenes.make_rig(), frames=range(1, 41))
    bpy.context.scene.mcz_gltf.pack = True
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "take.glb"))
    assert changed == [False]
    assert b"MCZ_animation" in (tmp_path / "take.glb").read_bytes()


def test_an_export_reports_the_warnings_of_packing(tmp_path, capfd):
    path = tmp_path / "take.glb"
    scenes.sway(scenes.make_rig(), frames=range(1, 41)).location.x = 1e6
    bpy.context.scene.mcz_gltf.pack = True
    bpy.context.scene.mcz_gltf.error_mm = 0.01
    bpy.ops.export_scene.gltf(filepath=str(path))
    assert "Warning: For a rig" in "".join(capfd.readouterr())


def test_the_export_dialog_has_the_panel():
    import io_scene_gltf2

    assert any("lsdt_addon" in name for name in io_scene_gltf2.exporter_extension_layout_draw)
