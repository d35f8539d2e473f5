"""Sampling sees what the scene shows, and leaves no trace in it."""

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import mcz, progress
from bl_ext.user_default.lsdt_addon.exporting.exporters import sample_steps
from bl_ext.user_default.lsdt_addon.options import SampleOptions
from bl_ext.user_default.lsdt_addon.playing import recorder

from tests.blender import scenes, trips
from tests.blender.scenes import key, make_rig, sway


def heads(rig):
    return scenes.world_poses(rig, names=rig.pose.bones.keys())[..., :3, 3]


def sampled_heads(rig, actions="SCENE"):
    return trips.sample(rig, actions).takes("pose")[0].positions


@pytest.fixture(params=["alone", "in the scene"])
def busy_rig(request):
    """A rig in the middle of being worked on, with changes that are not keyed yet."""
    rig = make_rig()
    smile = scenes.add_shapes(scenes.skin(rig), "Smile")[0]
    key(smile, "value", {1: 0.0, 24: 1.0})
    prop = scenes.new_object("Prop")
    key(prop, "location", {1: (0, 0, 0), 24: (1, 0, 0)})
    other = scenes.new_action(rig, "Other", seed=1)
    key(rig, "location", {1: (0, 0, 0), 24: (0, 2, 0)})
    rig.animation_data.nla_tracks.new().strips.new("Other", 30, other).extrapolation = "NOTHING"
    scenes.new_action(rig, "Main", ["Arm", "Hips"])
    rig.animation_data.action_influence = 0.7
    if request.param == "in the scene":
        variable = scenes.drive(rig.pose.bones["Shin"], "location", "0 * var", 0).variables.new()
        variable.type = "CONTEXT_PROP"
        variable.targets[0].data_path = "frame_current"
    bpy.context.scene.frame_set(9, subframe=0.25)
    rig.pose.bones["Arm"].rotation_quaternion = (0.5, 0.5, 0.5, 0.5)
    rig.pose.bones["Hand"].scale.y = 2
    smile.value, prop.location.x = 0.9, 7
    return rig


@pytest.mark.parametrize("actions", ["SCENE", "ACTIVE", "ALL"])
def test_the_scene_is_intact_after_every_step(busy_rig, actions, monkeypatch):
    whole = trips.sample(busy_rig, actions)
    monkeypatch.setattr(progress, "SECONDS_TO_PAUSE", 0.0)
    before = scenes.state()
    work = sample_steps(bpy.context, busy_rig, SampleOptions(actions))
    shares = []
    with pytest.raises(StopIteration) as end:
        while True:
            shares.append(next(work))
            assert scenes.state() == before
    assert len(shares) > 24 and shares == sorted(shares)
    assert all(map(np.array_equal, whole.matrices, end.value.value.matrices))


def test_work_that_nobody_watches_does_not_stop_to_set_the_stage_again(busy_rig, monkeypatch):
    def pauses():
        return len(list(sample_steps(bpy.context, busy_rig, SampleOptions())))

    monkeypatch.setattr(progress, "SECONDS_TO_PAUSE", 1e-6)
    monkeypatch.setattr(progress, "_UNWATCHED_STRETCH", 10**9)
    with progress.unwatched():
        few = pauses()
    assert few < pauses() - 8


@pytest.mark.parametrize("actions", ["SCENE", "ACTIVE", "ALL"])
def test_unkeyed_changes_survive(busy_rig, actions):
    before = scenes.state()
    trips.sample(busy_rig, actions)
    assert scenes.state() == before
    assert busy_rig.pose.bones["Arm"].rotation_quaternion[:] == (0.5, 0.5, 0.5, 0.5)


def test_nla_tweak_mode_survives():
    rig = make_rig()
    action = scenes.new_action(rig, "Tweaked", seed=1)
    scenes.new_action(rig, "Main")
    animation = rig.animation_data
    track = animation.nla_tracks.active = animation.nla_tracks.new()
    track.strips.new("Tweaked", 1, action).select = True
    area = bpy.context.screen.areas[0]
    area.type = "NLA_EDITOR"
    with bpy.context.temp_override(area=area, region=area.regions[-1]):
        bpy.ops.nla.select_leftright(mode="RIGHT")
        bpy.ops.nla.tweakmode_enter()
    assert animation.use_tweak_mode
    before = scenes.state()
    assert [take.name for take in trips.sample(rig, "ALL").poses] == ["Main", "Tweaked"]
    assert scenes.state() == before


def test_a_rig_deleted_half_way_is_named(monkeypatch):
    monkeypatch.setattr(progress, "SECONDS_TO_PAUSE", 0.0)
    rig = sway(make_rig())
    work = sample_steps(bpy.context, rig, SampleOptions())
    next(work)
    bpy.data.objects.remove(rig)
    with pytest.raises(mcz.MczError, match='"Rig" was deleted'):
        next(work)
    assert len(bpy.data.scenes) == 1


@pytest.mark.parametrize("actions", ["SCENE", "ALL"])
@pytest.mark.parametrize("state", ["EDIT", "POSE", "REST", "disabled", "hidden collection"])
def test_the_animation_is_read_whatever_state_the_rig_is_in(state, actions):
    rig = sway(make_rig())
    expected = heads(rig)
    if state in ("EDIT", "POSE"):
        bpy.ops.object.mode_set(mode=state)
    elif state == "REST":
        rig.data.pose_position = "REST"
    elif state == "disabled":
        rig.hide_viewport = True
    else:
        collection = bpy.data.collections.new("Hidden")
        bpy.context.scene.collection.children.link(collection)
        collection.objects.link(rig)
        bpy.context.scene.collection.objects.unlink(rig)
        collection.hide_viewport = True
    before = scenes.state()
    assert np.abs(sampled_heads(rig, actions) - expected).max() < 1e-5
    assert scenes.state() == before


def test_a_bone_added_in_edit_mode_is_there():
    rig = sway(make_rig())
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones.new("Tail").tail = (0, 1, 0)
    assert "Tail" in trips.sample(rig).poses[0].names
    assert bpy.context.mode == "EDIT_ARMATURE"


def test_the_skinned_mesh_is_evaluated_in_one_frame_only(monkeypatch):
    rig = sway(make_rig())
    bare = trips.sample(rig)
    body = scenes.skin(rig)
    key(scenes.add_shapes(body, "Smile")[0], "value", {1: 0.0, 24: 1.0})
    evaluated = []
    add = recorder.Recording.add

    def spy(self, graph, *rest):
        evaluated.extend(it.name for it in (rig, body) if it.evaluated_get(graph).is_evaluated)
        add(self, graph, *rest)

    monkeypatch.setattr(recorder.Recording, "add", spy)
    dressed = trips.sample(rig)
    assert evaluated.count("Body") == 1 and evaluated.count("Rig") == 25
    assert np.array_equal(dressed.matrices[0], bare.matrices[0])
    assert dressed.poses[0].curves["Body/Smile"][[0, -1]].tolist() == [0, 1]


def test_a_frame_handler_poses_the_rig():
    rig = sway(make_rig(), ["Arm"])
    user_scene = bpy.context.scene

    def handler(*_):
        rig.pose.bones["Hips"].location.x = user_scene.frame_current / 10

    bpy.app.handlers.frame_change_pre.append(handler)
    try:
        assert np.abs(sampled_heads(rig) - heads(rig)).max() < 1e-5
    finally:
        bpy.app.handlers.frame_change_pre.remove(handler)


def test_a_rigid_body_carries_the_rig(monkeypatch):
    monkeypatch.setattr(progress, "SECONDS_TO_PAUSE", 0.0)
    bpy.ops.mesh.primitive_cube_add()
    bpy.ops.rigidbody.object_add()
    crate = bpy.context.object
    rig = make_rig()
    rig.parent = crate
    sampled = sampled_heads(rig)
    assert sampled[-1, 0, 2] < -2
    assert np.abs(sampled - heads(rig)).max() < 1e-5


def test_time_stretching_and_targets_that_ride_on_another_rig():
    bpy.context.scene.render.frame_map_new = 200
    leader = sway(make_rig("Leader"))
    handle = scenes.new_object("Handle")
    handle.parent, handle.parent_type, handle.parent_bone = leader, "BONE", "Hand"
    rig = make_rig()
    rig.pose.bones["Hips"].constraints.new("COPY_LOCATION").target = handle
    assert np.abs(sampled_heads(rig) - heads(rig)).max() < 1e-5
