"""An import plays what the file says, whatever else acts on the rig, or it gives the figure."""

import re
from dataclasses import replace

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import mcz
from bl_ext.user_default.lsdt_addon.keying.names import match_names

from tests.blender import scenes, trips
from tests.blender.scenes import drive, key, make_rig, sway


def push_down(owner):
    animation = owner.animation_data
    track = animation.nla_tracks.new()
    track.strips.new("Strip", 1, animation.action)
    animation.action = None
    return track


def millimetres(note):
    return float(re.search(r"([\d.]+) mm", note)[1])


def follow_an_empty(rig):
    target = scenes.new_object("Target")
    key(target, "location", {1: (0, 0, 0), 24: (1, 2, 0)})
    constraint = rig.constraints.new("COPY_LOCATION")
    constraint.target, constraint.use_offset = target, True
    key(constraint, "influence", {1: 0.2, 24: 1.0})


def drive_by_a_property(rig):
    for frame in (1, 24):
        rig["speed"] = frame / 10
        rig.keyframe_insert('["speed"]', frame=frame)
    target = drive(rig, "location", "var", 0).variables.new().targets[0]
    target.id, target.data_path = rig, '["speed"]'


MOVES = {
    "location": lambda rig: key(rig, "location", {1: (0, 0, 0), 24: (1, 2, 0)}),
    "delta location": lambda rig: key(rig, "delta_location", {1: (0, 0, 0), 24: (1, 2, 0)}),
    "delta turn": lambda rig: key(rig, "delta_rotation_euler", {1: (0, 0, 0), 24: (0, 1, 2)}),
    "delta scale": lambda rig: key(rig, "delta_scale", {1: (1, 1, 1), 24: (2, 2, 2)}),
    "constraint": follow_an_empty,
    "driver": drive_by_a_property,
}


@pytest.mark.parametrize("place", ["action", "strip", "solo strip"])
@pytest.mark.parametrize("move", MOVES)
def test_the_objects_motion_acts_once(move, place, tmp_path):
    rig = sway(make_rig())
    MOVES[move](rig)
    if place != "action":
        push_down(rig).is_solo = place == "solo strip"
    before = scenes.world_poses(rig)
    bpy.context.scene.frame_set(7)
    path = trips.export(rig, tmp_path / "take.mcz")
    assert not trips.import_onto(rig, path).notes
    assert trips.worst(before, rig) <= 0.001


def test_an_object_that_carries_a_still_take_along_is_told(tmp_path):
    path = trips.export(sway(make_rig()), tmp_path / "take.mcz")
    rig = make_rig("Target")
    key(rig, "location", {1: (0, 0, 0), 24: (0.3, 0.4, 0)})
    push_down(rig)
    (note,) = trips.import_onto(rig, path).notes
    assert millimetres(note) == 500


def test_what_acts_over_the_keys_is_told_with_its_true_figure(tmp_path):
    rig = sway(make_rig(), frames=range(1, 201))
    scenes.set_range(range(1, 201))
    before, path = scenes.world_poses(rig), trips.export(rig, tmp_path / "take.mcz", error=1e-5)
    drive(rig.pose.bones["Hand"], "location", "0.05 * sin(frame / 3)", 0)
    note = trips.import_onto(rig, path).notes[-1]
    assert '"Hand"' in note and '"Arm"' not in note
    assert millimetres(note) == pytest.approx(1000 * trips.worst(before, rig), abs=0.05)


def test_a_driver_cannot_switch_a_muted_constraint_on_again(tmp_path):
    rig = sway(make_rig())
    copy = rig.pose.bones["Hand"].constraints.new("COPY_ROTATION")
    copy.target, copy.subtarget, copy.mix_mode = rig, "Shin", "AFTER"
    drive(copy, "enabled", "frame < 12")
    before = scenes.world_poses(rig)
    trips.import_onto(rig, trips.export(rig, tmp_path / "take.mcz"), mute_constraints=True)
    assert trips.worst(before, rig) <= 0.001


@pytest.fixture
def face(tmp_path):
    """A rig, its shape key that moves 5 cm, and a file in which that goes from -0.8 to 1.8."""
    rig = sway(make_rig())
    (smile,) = scenes.add_shapes(scenes.skin(rig), "Smile")
    smile.data[0].co.x += 0.05
    smile.slider_min, smile.slider_max = -1, 2
    key(smile, "value", {1: -0.8, 24: 1.8}, "LINEAR")
    return rig, smile, trips.export(rig, tmp_path / "face.mcz")


def plays_the_smile(smile):
    return np.abs(scenes.watch(lambda: smile.value) - np.linspace(-0.8, 1.8, 24)).max() < 0.0011


def test_a_slider_is_widened(face):
    rig, smile, path = face
    smile.slider_min, smile.slider_max = 0, 1
    (note,) = trips.import_onto(rig, path).notes
    assert "slider" in note and plays_the_smile(smile)


def test_a_shape_keys_driver_is_told_or_muted(face):
    rig, smile, path = face
    drive(smile, "value", "0.8")
    (note,) = trips.import_onto(rig, path).notes
    assert "driver" in note and millimetres(note) == pytest.approx(80, abs=0.1)
    (note,) = trips.import_onto(rig, path, mute_constraints=True).notes
    assert note.startswith("Muted") and plays_the_smile(smile)


def test_a_shape_keys_nla_does_not_override_the_import(face):
    rig, smile, path = face
    key(smile, "value", {1: 0.0, 24: 0.0})
    push_down(smile.id_data).is_solo = True
    smile.id_data.animation_data.action_blend_type = "ADD"
    assert not trips.import_onto(rig, path).notes
    assert plays_the_smile(smile)


def test_a_muted_shape_key_is_told(face):
    rig, smile, path = face
    smile.mute = True
    (note,) = trips.import_onto(rig, path).notes
    assert "muted" in note and millimetres(note) == pytest.approx(90, abs=0.1)


def test_a_handle_that_the_file_lacks_rides_along_and_is_told(tmp_path):
    rig = sway(make_rig(bones=scenes.BONES | {"Handle": (None, (0.7, 0, 1.4), (0.8, 0, 1.4))}))
    hand, handle = rig.data.bones["Hand"], rig.data.bones["Handle"]
    handle.use_deform, hand.bbone_segments, hand.bbone_handle_type_end = False, 8, "TANGENT"
    hand.bbone_custom_handle_end = handle
    path = trips.export(rig, tmp_path / "take.mcz", bones="DEFORM")
    (note,) = trips.import_onto(rig, path).notes
    assert "bendy bones" in note and '"Hand"' in note
    bones = rig.pose.bones
    assert scenes.watch(lambda: (bones["Hand"].tail - bones["Handle"].head).length).max() < 1e-5


@pytest.mark.parametrize(
    ("ours", "theirs", "matches"),
    [
        (["m:Hips", "m:Arm"], ["m7:Arm", "m7:Hips"], {0: 1, 1: 0}),
        (["Hips", "a:b:Arm", "Leg"], ["Rig|Hips", "Arm"], {0: 0, 1: 1}),
        (["c:Hips"], ["a:Hips", "b:Hips"], {}),
        (["a:Hips", "b:Hips"], ["c:Hips"], {}),
        (["a:Hips", "b:Hips"], ["b:Hips", "c:Hips"], {1: 0}),
    ],
)
def test_names_match_across_namespaces_where_that_is_unambiguous(ours, theirs, matches):
    assert match_names(ours, theirs) == matches


@pytest.mark.parametrize("frame", [40, 41])
def test_a_difference_in_one_frame_of_a_long_take_is_told(frame, tmp_path):
    source = sway(make_rig(), frames=range(1, 73))
    scenes.set_range(range(1, 73))
    path = trips.export(source, tmp_path / "take.mcz")
    rig = make_rig("Target")
    hinge = rig.data.bones["Arm"]
    key(hinge, "use_inherit_rotation", {1: True, frame: False, frame + 1: True})
    (note,) = trips.import_onto(rig, path).notes
    assert '"Arm"' in note


@pytest.mark.parametrize("cause", ["muted", "driver"])
def test_a_blocked_shape_key_that_only_a_later_take_moves_is_told(cause, face):
    rig, smile, path = face
    take = mcz.decode(path)
    resting = {name: 0 * values for name, values in take.curves.items()}
    mcz.write_bytes(path, mcz.encode([replace(take, name="Idle", curves=resting), take]))
    if cause == "muted":
        smile.mute = True
    else:
        drive(smile, "value", "0")
    (note,) = trips.import_onto(rig, path).notes
    assert note.startswith("Later takes") and cause in note


def test_a_travelling_take_says_when_it_resizes_the_rig(tmp_path):
    rig = sway(make_rig())
    key(rig, "location", {1: (0, 0, 0), 24: (2, 0, 0)})
    path = trips.export(rig, tmp_path / "take.mcz")
    assert not trips.import_onto(rig, path).notes
    bpy.context.scene.unit_settings.scale_length = 0.01
    assert any("100 times as large" in note for note in trips.import_onto(rig, path).notes)


def test_a_take_that_grows_is_judged_by_the_nearest_size_that_it_has(tmp_path):
    rig = sway(make_rig())
    key(rig, "scale", {1: (1, 1, 1), 24: (2, 2, 2)})
    path = trips.export(rig, tmp_path / "take.mcz")
    target = make_rig("Target")
    target.scale = (4, 4, 4)
    bpy.context.view_layer.update()
    (note,) = trips.import_onto(target, path).notes
    assert "0.5 times as large" in note
