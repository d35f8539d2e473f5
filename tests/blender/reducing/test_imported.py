"""Import with `keys="FEWEST"`."""

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import commands

from tests.blender import control_rig, scenes, trips
from tests.blender.scenes import curves_of, key, vertices, watch, world_poses

FRAMES = range(1, 121)


def count(owner):
    return sum(len(curve.keyframe_points) for curve in curves_of(owner.animation_data.action))


@pytest.fixture
def keyed():
    """A rig that is keyed by hand."""
    rig = scenes.sway(scenes.make_rig(), ["Hips", "Arm", "Hand", "Thigh"], FRAMES)
    key(rig.pose.bones["Hips"], "location", {1: (0, 0, 0), 50: (0.5, 0.1, 0), 120: (1, 0, 0.3)})
    scenes.set_range(FRAMES)
    return rig


@pytest.mark.parametrize("onto", ["NEW", "ACTIVE"])
def test_hand_set_keys_come_back_at_most_three_times_as_many(keyed, tmp_path, onto):
    before, keys = world_poses(keyed), count(keyed)
    path = trips.export(keyed, tmp_path / "take.mcz")
    bpy.ops.import_anim.mcz(filepath=str(path), onto=onto, keys="FEWEST", key_error=0.001)
    assert count(bpy.context.object) <= 3 * keys
    assert trips.worst(before, bpy.context.object) <= 0.002
    assert len(bpy.data.actions) == 2


@pytest.mark.parametrize("onto", ["NEW", "ACTIVE"])
def test_euler_keys_on_two_bones_come_back_on_those_curves_alone(tmp_path, onto):
    rig = scenes.make_rig()
    arm, hand = rig.pose.bones["Arm"], rig.pose.bones["Hand"]
    arm.rotation_mode = hand.rotation_mode = "ZXY"
    turns = {1: (0.9, -0.7, 0.5), 20: (-0.5, 0.9, -1), 40: (0.3, -1, 0.8), 60: (-0.9, 0.6, 0)}
    key(arm, "rotation_euler", turns)
    key(hand, "rotation_euler", {1: (0, 0, 0), 30: (1, 0, 0), 60: (-1, 0, 0)})
    scenes.set_range(range(1, 61))
    before, keys = world_poses(rig), count(rig)
    path = trips.export(rig, tmp_path / "take.mcz")
    bpy.ops.import_anim.mcz(filepath=str(path), onto=onto, keys="FEWEST")
    curves = curves_of(bpy.context.object.animation_data.action)
    assert {curve.group.name for curve in curves} == {"Arm", "Hand"}
    assert count(bpy.context.object) <= 2 * keys
    assert trips.worst(before, bpy.context.object) <= 0.002


def test_a_new_armature_gets_no_euler_order_that_meets_gimbal_lock(tmp_path):
    rig = scenes.make_rig()
    bones = [rig.pose.bones[name] for name in ("Spine", "Hand", "Thigh")]
    for bone, turn in zip(bones, 2.5 * np.eye(3), strict=True):
        bone.rotation_mode = "XYZ"
        key(bone, "rotation_euler", {1: (0, 0, 0), 60: turn})
    scenes.set_range(range(1, 61))
    path = trips.export(rig, tmp_path / "take.mcz")
    bpy.ops.import_anim.mcz(filepath=str(path), onto="NEW", keys="FEWEST")
    for bone, axis in zip(bones, "XYZ", strict=True):
        assert bpy.context.object.pose.bones[bone.name].rotation_mode[1] != axis


def test_the_import_says_that_the_errors_add(keyed, tmp_path):
    path = trips.export(keyed, tmp_path / "take.mcz")
    (note,) = trips.import_onto(keyed, path, key_error=0.0005).notes
    assert "0.5 mm adds to the file's 1 mm" in note and "1.5 mm from the original" in note


def test_a_bone_at_rest_is_still_keyed_if_it_could_keep_another_pose(keyed, tmp_path):
    before = world_poses(keyed)
    path = trips.export(keyed, tmp_path / "take.mcz")
    scenes.new_action(keyed, "Other", ["Shin"])
    keyed.pose.bones["Spine"].scale = (2, 2, 2)
    trips.import_onto(keyed, path, key_error=0.001)
    keyed.pose.bones["Shin"].rotation_quaternion = (0, 1, 0, 0)
    assert trips.worst(before, keyed) <= 0.002


def test_shape_keys_are_reduced_too_with_the_skin_within_both_errors(keyed, tmp_path):
    body = scenes.skin(keyed)
    (smile,) = scenes.add_shapes(body, "Smile")
    smile.data[3].co.x += 0.2
    key(smile, "value", {1: 0.0, 70: 1.0, 120: 0.2})
    before = watch(lambda: vertices(body))
    path = trips.export(keyed, tmp_path / "take.mcz", error=0.0002)
    trips.import_onto(keyed, path, key_error=0.001)
    curves = curves_of(body.data.shape_keys.animation_data.action)
    assert [len(it.keyframe_points) < 20 for it in curves if "Smile" in it.data_path] == [True]
    assert np.linalg.norm(watch(lambda: vertices(body)) - before, axis=-1).max() <= 0.0012


@pytest.mark.parametrize("lift", [0.3, -0.005])
def test_controls_come_back_as_few_keys_on_the_live_rig(tmp_path, lift):
    rig, body = control_rig.make(lift)
    before, keys = control_rig.skin(body), count(rig)
    path = trips.export(rig, tmp_path / "take.mcz", bones="CONTROLS")
    bpy.ops.import_anim.mcz(filepath=str(path), onto="ACTIVE", keys="FEWEST")
    assert count(rig) <= 3 * keys
    assert control_rig.apart(before, body) <= 0.002


def test_a_copy_of_the_character_gets_few_keys(keyed, tmp_path):
    before, keys = world_poses(keyed), count(keyed)
    path = trips.export(keyed, tmp_path / "take.mcz")
    bpy.ops.import_anim.mcz(filepath=str(path), onto="COPY", keys="FEWEST")
    assert bpy.context.object != keyed and count(bpy.context.object) <= 3 * keys
    assert trips.worst(before, bpy.context.object) <= 0.002


def test_the_command_takes_the_same_options(keyed, tmp_path):
    path = trips.export(keyed, tmp_path / "take.mcz")
    arguments = ["import", str(path), "-o", str(tmp_path / "few.blend"), "--key-error", "5mm"]
    assert commands.main([*arguments, "--keys", "all"]) == 1
    assert commands.main(arguments) == 0
    assert bpy.context.object != keyed and count(bpy.context.object) <= 2 * count(keyed)
