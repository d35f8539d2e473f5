"""Markers, the cyclic flag, the manual range and bones' settings travel with a take."""

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import mcz

from tests.blender import scenes, trips


def marked_rig():
    rig = scenes.sway(scenes.make_rig())
    action = rig.animation_data.action
    action.pose_markers.new("Step").frame = 5
    action.use_frame_range = action.use_cyclic = True
    action.frame_start, action.frame_end = 2.5, 20
    for name, frame in (("Cut", 12), ("", 13), ("Outside", 99)):
        bpy.context.scene.timeline_markers.new(name, frame=frame).name = name
    return rig


def named(markers):
    return [(marker.name, marker.frame) for marker in markers]


@pytest.mark.parametrize("content", ["POSE", "POSITIONS"])
def test_an_empty_scene_gets_all_of_them_back(tmp_path, content):
    path = trips.export(marked_rig(), tmp_path / "take.mcz", content=content)
    bpy.ops.wm.read_homefile(use_empty=True)
    action = trips.import_new(path).animation_data.action
    assert named(action.pose_markers) == [("Step", 5)]
    assert named(bpy.context.scene.timeline_markers) == [("Cut", 12), ("", 13)]
    assert action.use_cyclic and action.use_frame_range
    assert tuple(action.frame_range) == (2.5, 20)


def test_a_scene_in_use_keeps_its_own_markers(tmp_path):
    rig, markers = marked_rig(), bpy.context.scene.timeline_markers
    path = trips.export(rig, tmp_path / "take.mcz")
    markers.remove(markers["Cut"])
    trips.import_onto(rig, path)
    assert named(rig.animation_data.action.pose_markers) == [("Step", 5), ("Cut", 12)]
    assert len(markers) == 2


def test_each_action_has_its_own(tmp_path):
    rig = marked_rig()
    scenes.new_action(rig, "Unmarked")
    marked, plain = mcz.decode_all(trips.export(rig, tmp_path / "all.mcz", actions="ALL"))
    assert (named(marked.markers), marked.cyclic) == ([("Step", 5)], True)
    assert (plain.markers, plain.cyclic, plain.manual_range) == ((), False, None)


def test_they_can_be_left_out(tmp_path):
    rig = marked_rig()
    rig.data.bones["Hand"].use_deform = False
    take = mcz.decode(trips.export(rig, tmp_path / "take.mcz", annotations=False))
    assert (take.markers, take.cyclic, all(take.skeleton.deforms)) == ((), False, True)


def curve_of(rig, name):
    """The joints of a bendy bone's segments, and their axes, in the world and in metres."""
    bone = rig.pose.bones[name]
    world = rig.matrix_world @ bone.matrix
    joints = np.array([world @ bone.bbone_segment_matrix(index) for index in range(6)])[:, :3]
    joints[..., :3] *= 0.03 / rig.scale.x
    return joints


def test_bendy_bones_curve_on_a_new_armature_as_they_did(tmp_path):
    rig = scenes.sway(scenes.make_rig(size=100, connect=("Spine", "Shin")))
    rig.scale = (0.01,) * 3
    bones = rig.data.bones
    bones["Hand"].use_deform = False
    for name in ("Spine", "Thigh", "Arm"):
        bones[name].bbone_segments = 5
    arm = bones["Arm"]
    arm.bbone_handle_type_end, arm.bbone_custom_handle_end = "TANGENT", bones["Hand"]
    arm.bbone_curveinx, arm.bbone_rollout, arm.bbone_easein = 8, 0.4, 0.5
    arm.bbone_scaleout, arm.bbone_handle_use_scale_end = (1.5, 1, 2), (False, False, True)
    arm.bbone_mapping_mode, arm.use_scale_easing = "CURVED", True

    def curves(rig):
        return scenes.watch(lambda: [curve_of(rig, name) for name in ("Spine", "Thigh", "Arm")])

    before = curves(rig)
    path = trips.export(rig, tmp_path / "take.mcz", error=0.0001)
    bpy.ops.wm.read_homefile(use_empty=True)
    built = trips.import_new(path)
    assert np.abs(curves(built) - before).max() < 0.0005
    assert [bone.name for bone in built.data.bones if not bone.use_deform] == ["Hand"]
    arm = built.data.bones["Arm"]
    assert (arm.bbone_mapping_mode, arm.use_scale_easing) == ("CURVED", True)
    assert tuple(arm.bbone_handle_use_scale_end) == (False, False, True)
