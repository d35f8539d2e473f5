"""Scenes, scripts and command lines made for each release keep working. See tests/released/."""

import json

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import commands

from tests.blender import scenes, trips
from tests.released import write

pytestmark = pytest.mark.parametrize("folder", write.RELEASES, ids=lambda path: path.name)


def interface(folder):
    return json.loads((folder / "interface.json").read_bytes())


def test_the_settings_of_its_scenes_and_collection_exporters_are_kept(folder):
    bpy.ops.wm.open_mainfile(filepath=str(folder / "settings.blend"))
    exporter = bpy.data.collections["Cast"].exporters[0]
    for chosen in (bpy.data.scenes["Scene"].mcz, exporter.export_properties):
        assert {name: getattr(chosen, name) for name in write.SETTINGS} == pytest.approx(
            write.SETTINGS
        )
        assert [[it.name, it.kind, it.error_mm] for it in chosen.bounds] == write.BOUNDS


def test_its_export_is_imported_as_it_decoded_it(folder):
    rig = trips.import_new(folder / "blender.mcz")
    with np.load(folder / "decoded.npz") as arrays:
        expected = next(it for name, it in arrays.items() if name.startswith("blender"))
    poses = scenes.world_poses(rig, range(3, 23), ["Shoulder", "Elbow", "Hand"])
    np.testing.assert_allclose(poses[..., [0, 2, 3]], expected[..., [0, 2, 3]], atol=1e-5)


def test_its_operators_keep_their_arguments_defaults_and_choices(folder):
    found = write.operators(bpy)
    for operator, arguments in interface(folder)["operators"].items():
        assert operator in found
        for name, released in arguments.items():
            now = found[operator][name]
            assert released.get("choices", {}).items() <= now.get("choices", {}).items(), name
            assert (now["type"], now.get("default")) == (released["type"], released.get("default"))


def test_its_flags_are_still_there(folder):
    for command, released in interface(folder)["blender"].items():
        found = write.flags(commands.main, command)
        for flag, choices in released.items():
            assert set(choices) <= set(found[flag]), flag


def open_imported(folder):
    if not (folder / "imported.blend").exists():
        pytest.skip("That release had no shots")
    bpy.ops.wm.open_mainfile(filepath=str(folder / "imported.blend"))
    return bpy.data.objects


def test_its_choices_of_takes_and_its_gltf_settings_are_kept(folder):
    rig = next(it for it in open_imported(folder) if it.type == "ARMATURE")
    bpy.context.view_layer.objects.active = rig
    bpy.ops.mcz.list_takes()
    rows = bpy.context.window_manager.mcz_take_list.rows
    assert [row.use for row in rows if row.name in ("Flail", "Wave")] == [False, True]
    found = {name: getattr(bpy.context.scene.mcz_gltf, name) for name in write.GLTF_SETTINGS}
    assert found == pytest.approx(write.GLTF_SETTINGS)


def test_its_import_of_a_shot_is_restored_and_can_be_done_again(folder, tmp_path):
    """The file is from a Blender without action slots."""

    def state():
        acting = [it.type for it in objects["Grid"].modifiers if it.show_viewport]
        return acting, camera.constraints[0].mute, camera.animation_data.action.name

    objects = open_imported(folder)
    camera, imported = objects["Camera"], (["WAVE", "MESH_CACHE", "SUBSURF"], True)
    assert state()[:2] == imported
    bpy.ops.mcz.restore_rig()
    assert state() == (["WAVE", "SUBSURF"], False, "CameraAction.001")
    camera.location.x = 0
    bpy.context.scene.frame_set(22)
    assert camera.location.x == pytest.approx(22 / 9)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "again.blend"))
    bpy.ops.import_anim.mcz(filepath=str(folder / "shot.mcz"), onto="SCENE", mute_constraints=True)
    assert state()[:2] == imported
