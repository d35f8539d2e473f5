"""Files of controls: exported from a live rig, and imported onto it."""

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import mcz
from bl_ext.user_default.lsdt_addon.preview import session

from tests.blender import control_rig, scenes, trips

DEFORMING = list(scenes.BONES)


def clear(rig, body):
    """Leaves the rig without animation, and with other values in all that steers it."""
    for owner in (rig, body.data.shape_keys):
        owner.animation_data.action = None
    for bone in rig.pose.bones:
        bone.location = (0, 0.1, 0)
    rig.pose.bones["Foot IK"]["Unkeyed"] = 1.0


@pytest.mark.parametrize(("lift", "error"), [(0.3, 0.001), (0.3, 0.0001), (-0.005, 0.001)])
def test_controls_come_back_onto_the_live_rig_within_the_bound(tmp_path, lift, error):
    rig, body = control_rig.make(lift)
    bones, skin = scenes.world_poses(rig, names=DEFORMING), control_rig.skin(body)
    state = scenes.state()
    path = trips.export(rig, tmp_path / "take.mcz", bones="CONTROLS", error=error)
    assert scenes.state() == state
    clear(rig, body)
    assert trips.import_onto(rig, path, mute_constraints=True).notes == ()
    assert not rig.pose.bones["Shin"].constraints[0].mute
    assert trips.worst(bones, rig, names=DEFORMING) <= error
    assert control_rig.apart(skin, body) <= error


def test_the_file_holds_what_was_keyed_and_says_so(tmp_path):
    path = trips.export(control_rig.make()[0], tmp_path / "take.mcz", bones="CONTROLS")
    with pytest.warns(mcz.MczWarning, match="controls of a rig"):
        take = mcz.decode(path)
    assert sorted(take.names) == ["Arm", "Dial", "Foot IK", "Spine"]
    assert {"Body/Smile", '/pose.bones["Foot IK"]["IK"]'} <= set(take.curves)
    assert "Body/Bulge" not in take.curves
    state = scenes.state()
    with pytest.raises(RuntimeError, match="holds the controls of a rig"):
        trips.import_new(path)
    assert scenes.state() == state


def test_the_figures_are_those_of_the_deforming_bones_after_an_import(tmp_path):
    rig, _ = control_rig.make()
    before = scenes.world_poses(rig, names=DEFORMING)
    encoded = trips.encode(rig, bones="CONTROLS")
    assert encoded.notes == ()
    assert "4 controls" in encoded.summary
    (tmp_path / "take.mcz").write_bytes(encoded.data)
    trips.import_onto(rig, tmp_path / "take.mcz")
    assert encoded.max_error == pytest.approx(trips.worst(before, rig, names=DEFORMING), rel=0.02)


def test_what_the_controls_cannot_bring_back_is_said_with_its_figure():
    rig, _ = control_rig.make()
    # This driver never gives the same value twice.
    counter = iter(range(10_000))
    bpy.app.driver_namespace["drift"] = lambda: next(counter) / 1000
    scenes.drive(rig.pose.bones["Hips"], "location", "drift()", 0)
    try:
        encoded = trips.encode(rig, bones="CONTROLS")
    finally:
        del bpy.app.driver_namespace["drift"]
    assert encoded.max_error > 0.01
    assert f"({encoded.max_error * 1000:.4g} mm)" in encoded.notes[-1]


def test_every_action_comes_back_with_the_object_and_over_the_nla(tmp_path):
    rig, _ = control_rig.make()
    first = rig.animation_data.action
    scenes.new_action(rig, "Stroll", ["Hips"])
    scenes.key(rig, "location", {1: (0, 0, 0), 24: (0, 2, 0)})
    sample = trips.sample(rig, "ALL", "CONTROLS")
    path = trips.export(rig, tmp_path / "all.mcz", bones="CONTROLS", actions="ALL")
    nla = scenes.new_action(rig, "Below", ["Hand", "Thigh"])
    rig.animation_data.nla_tracks.new().strips.new("Below", 1, nla)
    imported = trips.import_onto(rig, path)
    assert [take.name for take in sample.poses] == [first.name, "Stroll"]
    for name, take, true in zip(imported.actions, sample.poses, sample.matrices, strict=True):
        scenes.play(rig, bpy.data.actions[name])
        heads = scenes.world_poses(rig, names=take.names)[..., :3, 3]
        assert np.linalg.norm(heads - true[..., :3, 3], axis=-1).max() <= 0.001


def test_controls_undo_the_muting_of_an_earlier_import(tmp_path):
    rig, body = control_rig.make()
    skin = control_rig.skin(body)
    controls = trips.export(rig, tmp_path / "controls.mcz", bones="CONTROLS")
    trips.import_onto(rig, trips.export(rig, tmp_path / "baked.mcz"), mute_constraints=True)
    assert "Restored" in trips.import_onto(rig, controls).notes[0]
    assert control_rig.apart(skin, body) <= 0.001


def test_another_rig_is_told_what_it_lacks(tmp_path):
    path = trips.export(control_rig.make()[0], tmp_path / "take.mcz", bones="CONTROLS")
    notes = " ".join(trips.import_onto(scenes.make_rig("Plain"), path).notes)
    assert '"Foot IK"' in notes
    assert "no constraint or driver" in notes


def test_an_animated_target_outside_the_rig_is_named():
    rig, _ = control_rig.make()
    target = scenes.new_object("Target")
    scenes.key(target, "location", {1: (1, 0, 2), 24: (1, 1, 2)})
    rig.pose.bones["Arm"].constraints.new("DAMPED_TRACK").target = target
    [note] = trips.encode(rig, bones="CONTROLS").notes
    assert 'animation of "Target"' in note


@pytest.mark.parametrize("choice", [{"target": "RATIO"}, {"content": "POSITIONS"}])
def test_controls_need_poses_and_a_max_error(tmp_path, choice):
    with pytest.raises(RuntimeError, match="Controls are exported with"):
        trips.export(control_rig.make()[0], tmp_path / "take.mcz", bones="CONTROLS", **choice)
    assert not list(tmp_path.iterdir())


def test_fewest_keys_give_controls_that_can_be_edited(tmp_path):
    rig, body = control_rig.make()
    skin = control_rig.skin(body)
    path = trips.export(rig, tmp_path / "take.mcz", bones="CONTROLS")
    counts = []
    for key_error in (None, 0.001):
        trips.import_onto(rig, path, key_error=key_error)
        curves = scenes.curves_of(rig.animation_data.action)
        counts.append(sum(len(curve.keyframe_points) for curve in curves))
    assert counts[1] < counts[0] / 2
    assert control_rig.apart(skin, body) <= 0.002


def test_the_preview_shows_the_deforming_bones_as_the_controls_play():
    control_rig.make()
    bpy.context.scene.mcz.bones = "CONTROLS"
    actions = len(bpy.data.actions)
    assert bpy.ops.mcz.preview() == {"FINISHED"}
    encoded = session.current().encoded
    bpy.ops.mcz.switch(decoded=True)
    bpy.ops.mcz.clear_preview()
    # A shape key reads the foot's control, which is therefore judged too.
    assert (encoded.controls, sorted(encoded.decoded[0].names)) == (
        4,
        sorted([*DEFORMING, "Foot IK"]),
    )
    assert mcz.measure(encoded.originals[0], encoded.decoded[0]).max() <= 0.001
    assert len(bpy.data.actions) == actions
