"""A camera that a character carries or steers keeps its picture within a pixel."""

from functools import partial

import bpy
import numpy as np
import pytest

from tests.blender import scenes, trips


def on_bone(item, rig):
    item.parent, item.parent_type, item.parent_bone = rig, "BONE", "Spine"


def by_constraint(kind, item, rig):
    rule = item.constraints.new(kind)
    rule.target, rule.subtarget, item.location = rig, "Spine", (0, -1, 1.5)


def zooming(item, rig):
    on_bone(item, rig)
    scenes.key(item.data, "lens", {1: 20, 9: 300, 10: 20})


def in_centimetres(item, rig):
    on_bone(item, rig)
    bpy.context.scene.unit_settings.scale_length, rig.scale = 0.01, (100, 100, 100)


MOUNTS = {
    "bone": on_bone,
    "child of": partial(by_constraint, "CHILD_OF"),
    "track to": partial(by_constraint, "TRACK_TO"),
    "zoom": zooming,
    "centimetres": in_centimetres,
}


@pytest.mark.parametrize("mount", MOUNTS)
def test_an_export_holds_a_camera_to_a_pixel_and_reports_its_figure(mount, tmp_path):
    rig, camera = scenes.sway(scenes.make_rig()), scenes.camera(lens=85)
    MOUNTS[mount](camera, rig)
    before = scenes.watch(partial(scenes.picture, camera))
    encoded = trips.encode(rig)
    (tmp_path / "take.mcz").write_bytes(encoded.data)
    trips.import_onto(rig, tmp_path / "take.mcz")
    pixels = scenes.pixels_between(before, scenes.watch(partial(scenes.picture, camera)))
    assert pixels <= 1
    assert encoded.skin.views[0].error == pytest.approx(pixels, abs=0.05)
    assert "pixels" in encoded.summary
    assert not [note for note in encoded.notes if "not carried" not in note]


def test_an_export_holds_a_spot_light_to_a_tenth_of_a_degree(tmp_path):
    rig = scenes.sway(scenes.make_rig())
    on_bone(lamp := scenes.new_object("Torch", bpy.data.lights.new("Torch", "SPOT")), rig)
    before = scenes.watch(lambda: np.array(lamp.matrix_world)[:3, :3])
    trips.import_onto(rig, trips.export(rig, tmp_path / "take.mcz", error=0.005))
    after = scenes.watch(lambda: np.array(lamp.matrix_world)[:3, :3])
    assert np.degrees(np.linalg.norm(after - before, axis=1).max()) <= 0.1


def test_a_camera_that_only_the_object_of_the_rig_turns_is_named():
    rig, camera = scenes.sway(scenes.make_rig()), scenes.camera()
    scenes.key(rig, "rotation_euler", {1: (0, 0, 0), 24: (0, 0, 0.1)})
    camera.parent = rig
    assert any('"Camera"' in note and "pixels" in note for note in trips.encode(rig).notes)
