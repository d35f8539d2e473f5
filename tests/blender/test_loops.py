"""Cycles modifiers come back or are named, and so is a loop that ends between frames."""

import math

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import mcz

from tests.blender import control_rig, scenes, trips

AROUND = range(-60, 150, 7)
BOUND = 0.00102


def repeat(owner, mode="REPEAT", path="", **settings):
    for curve in scenes.curves_of(owner.animation_data.action):
        if path in curve.data_path:
            modifier = curve.modifiers.new("CYCLES")
            for name, value in {"mode_before": mode, "mode_after": mode, **settings}.items():
                setattr(modifier, name, value)


def swing(rig, name, last=25, first=1, angle=0.5):
    bone = rig.pose.bones[name]
    bone.rotation_mode = "XYZ"
    turns = {first: (angle, 0, 0.1), (first + last) / 2: (-angle, 0.2, 0), last: (angle, 0, 0.1)}
    scenes.key(bone, "rotation_euler", turns, "LINEAR")


def walker(mover="bone"):
    """The legs repeat, the root goes on from where it got to, and the arm moves only once."""
    rig = scenes.make_rig()
    for name in ("Thigh", "Shin", "Arm"):
        swing(rig, name)
    root = rig.pose.bones["Hips"] if mover == "bone" else rig
    scenes.key(root, "location", {1: (0, 0, 0), 9: (0.02, 0.4, 0.05), 25: (0, 1.2345, 0)})
    repeat(rig, "REPEAT_OFFSET", "location")
    repeat(rig, path="Thigh")
    repeat(rig, "MIRROR", "Shin", mode_before="NONE")
    return rig


def repeating(rig):
    return {it.data_path for it in scenes.curves_of(rig.animation_data.action) if it.modifiers}


@pytest.mark.parametrize("mover", ["bone", "object"])
@pytest.mark.parametrize(
    "options", [{}, {"actions": "ALL"}, {"bones": "CONTROLS"}, {"mode": "FRAME"}], ids=str
)
def test_each_bone_goes_on_as_it_did_and_the_error_does_not_add_up(tmp_path, mover, options):
    rig = walker(mover)
    before = scenes.world_poses(rig, AROUND)
    path = trips.export(rig, tmp_path / "walk.mcz", **{"actions": "ACTIVE", **options})
    notes = trips.import_onto(rig, path).notes
    assert not [note for note in notes if "no constraint" not in note]
    assert trips.worst(before, rig, AROUND) < BOUND
    action = rig.animation_data.action
    assert (action.frame_range[:], action.use_cyclic) == ((1, 25), False)
    assert not [path for path in repeating(rig) if "Arm" in path]


@pytest.mark.parametrize("keys", ["ALL", "FEWEST"])
def test_a_new_armature_repeats_too(tmp_path, keys):
    rig = walker()
    before = scenes.world_poses(rig, AROUND)
    path = trips.export(rig, tmp_path / "walk.mcz", actions="ACTIVE")
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.import_anim.mcz(filepath=str(path), keys=keys)
    assert (bpy.context.scene.frame_start, bpy.context.scene.frame_end) == (1, 25)
    assert trips.worst(before, bpy.context.object, AROUND) < BOUND * (1 + (keys == "FEWEST"))


def test_cycles_reach_bones_through_constraints_and_shape_keys_repeat(tmp_path):
    rig = scenes.make_rig()
    swing(rig, "Arm")
    follow = rig.pose.bones["Shin"].constraints.new("COPY_ROTATION")
    follow.target, follow.subtarget = rig, "Arm"
    (smile,) = scenes.add_shapes(scenes.skin(rig), "Smile")
    scenes.key(smile, "value", {1: 0.0, 7: 1.0, 25: 0.0})
    repeat(rig)
    repeat(smile.id_data)
    before, smiles = scenes.world_poses(rig, AROUND), scenes.watch(lambda: smile.value, AROUND)
    path = trips.export(rig, tmp_path / "walk.mcz", actions="ACTIVE")
    trips.import_onto(rig, path, mute_constraints=True)
    assert trips.worst(before, rig, AROUND) < BOUND
    assert np.abs(scenes.watch(lambda: smile.value, AROUND) - smiles).max() < 0.0011


def test_the_controls_of_a_live_rig_repeat(tmp_path):
    rig = control_rig.make()[0]
    for curve in scenes.curves_of(rig.animation_data.action):
        for frame in (1, 24):
            curve.keyframe_points.insert(frame, curve.evaluate(frame))
    repeat(rig, "MIRROR")
    before = scenes.world_poses(rig, AROUND)
    trips.import_onto(
        rig, trips.export(rig, tmp_path / "a.mcz", actions="ACTIVE", bones="CONTROLS")
    )
    assert trips.worst(before, rig, AROUND) < BOUND


@pytest.mark.parametrize(("angle", "is_named"), [(math.tau, False), (1.0, True)])
def test_a_turn_adds_up_in_euler_angles_and_is_named_where_it_cannot(tmp_path, angle, is_named):
    rig = scenes.make_rig()
    hand = rig.pose.bones["Hand"]
    hand.rotation_mode = "XYZ"
    scenes.key(hand, "rotation_euler", {1: (0, 0, 0), 25: (angle, 0, 0)}, "LINEAR")
    repeat(rig, "REPEAT_OFFSET")
    before = scenes.world_poses(rig, AROUND)
    path = trips.export(rig, tmp_path / "wheel.mcz", actions="ACTIVE")
    assert not trips.import_onto(rig, path).notes
    assert trips.worst(before, rig, AROUND) < BOUND
    hand.rotation_mode = "QUATERNION"
    assert ('bone "Hand"' in "".join(trips.import_onto(rig, path).notes)) == is_named
    assert is_named or trips.worst(before, rig, AROUND) < BOUND


def test_the_cyclic_flag_alone_repeats_nothing(tmp_path):
    rig = scenes.make_rig()
    swing(rig, "Arm")
    rig.animation_data.action.use_cyclic = True
    trips.import_onto(rig, trips.export(rig, tmp_path / "walk.mcz", actions="ACTIVE"))
    assert rig.animation_data.action.use_cyclic and not repeating(rig)


def test_a_cycle_of_another_length_is_named_and_the_rest_repeats():
    rig = walker()
    swing(rig, "Spine", last=11)
    repeat(rig, path="Spine")
    (note,) = (sample := trips.sample(rig, "ACTIVE")).notes
    assert 'come back for "Spine",' in note
    assert {rig.pose.bones[it.target].name for it in sample.poses[0].cycles} >= {"Hips"}


def test_a_count_and_positions_are_named_but_a_range_of_the_scene_is_not():
    rig = walker()
    assert "Cycles" in "".join(trips.encode(rig, "ACTIVE", content="positions").notes)
    repeat(rig, path="Arm", cycles_after=2)
    sample = trips.sample(rig, "ACTIVE")
    assert "only once" in sample.notes[0] and not sample.poses[0].cycles
    scenes.set_range(range(1, 100))
    assert not trips.sample(rig).notes


def test_a_take_that_was_cut_keeps_its_last_frame(tmp_path):
    rig = walker()
    before = scenes.world_poses(rig, range(1, 11))
    take = mcz.decode(trips.export(rig, tmp_path / "walk.mcz", actions="ACTIVE"))
    mcz.write_bytes(tmp_path / "cut.mcz", mcz.encode(take[:10]))
    trips.import_onto(rig, tmp_path / "cut.mcz")
    assert trips.worst(before, rig, range(1, 11)) < 2 * BOUND


@pytest.mark.parametrize(
    ("first", "last", "advice"), [(0, 12.8, "At 30 fps"), (1, 12.37, "Move or scale")]
)
@pytest.mark.parametrize("travels", [False, True])
def test_a_loop_between_frames_says_how_to_get_an_even_seam(first, last, advice, travels):
    rig = scenes.make_rig()
    swing(rig, "Thigh", last, first)
    if travels:
        scenes.key(rig.pose.bones["Hips"], "location", {first: (0, 0, 0), last: (0, 1, 0)})
    (note,) = trips.sample(rig, "ACTIVE").notes
    assert f"{first} to {last}" in note and advice in note


def test_other_actions_get_no_word_about_a_seam():
    rig = scenes.make_rig()
    swing(rig, "Thigh")
    assert not trips.sample(rig, "ACTIVE").notes
    swing(rig, "Thigh", 25.6)
    rig.pose.bones["Arm"].rotation_mode = "XYZ"
    scenes.key(rig.pose.bones["Arm"], "rotation_euler", {1: (0, 0, 0), 25.6: (1, 0, 0)})
    assert not trips.sample(rig, "ACTIVE").notes


def test_a_loop_whose_ends_only_nearly_match_is_a_loop():
    rig = scenes.make_rig()
    turns = {0.8: (1, 0, 0, 0), 8: (1, 0.5, 0, 0), 15.2: (1, 0.03, 0, 0)}
    scenes.key(rig.pose.bones["Thigh"], "rotation_quaternion", turns, "LINEAR")
    (note,) = trips.sample(rig, "ACTIVE").notes
    assert "0.8 to 15.2" in note
