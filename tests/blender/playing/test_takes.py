"""What each choice of actions holds, and what is refused or noted."""

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import mcz, progress
from bl_ext.user_default.lsdt_addon.scene.choosing import chosen_rigs

from tests.blender import scenes, trips
from tests.blender.scenes import key, make_rig, new_action, sway


def test_all_actions_are_the_rigs_own_each_over_its_own_range():
    rig = make_rig()
    new_action(rig, "Long", frames=range(5, 40))
    new_action(rig, "Short", frames=range(1, 9))
    snake = make_rig("Snake", dict.fromkeys(("Hips", "Coil", "Rattle"), scenes.BONES["Hips"]))
    new_action(snake, "Slither")
    key(scenes.new_object("Camera"), "location", {1: (0, 0, 0)})
    takes = trips.sample(rig, "ALL").poses
    assert [(t.name, t.first_frame, len(t)) for t in takes] == [("Long", 5, 35), ("Short", 1, 8)]


def test_an_action_that_a_script_made_and_never_assigned(monkeypatch):
    monkeypatch.setattr(progress, "SECONDS_TO_PAUSE", 0.0)
    rig, action = make_rig(), bpy.data.actions.new("Scripted")
    if hasattr(action, "fcurves"):
        curves = action.fcurves
    else:
        strip = action.layers.new("Layer").strips.new()
        curves = strip.channelbag(action.slots.new("OBJECT", "Someone"), ensure=True).fcurves
    points = curves.new('pose.bones["Hips"].location').keyframe_points
    points.insert(1, 0), points.insert(5, 2)
    (take,) = trips.sample(rig, "ALL").poses
    assert np.linalg.norm(take.positions[-1, 0] - take.positions[0, 0]) == pytest.approx(2)
    assert rig.animation_data is None


def test_a_bone_without_keys_does_not_keep_another_actions_pose():
    rig = make_rig()
    new_action(rig, "B", ["Hips"])
    new_action(rig, "A", ["Hips", "Arm"])
    rig.pose.bones["Shin"].rotation_quaternion = (0.8, 0.6, 0, 0)
    bpy.context.scene.frame_set(12)
    first, second = trips.sample(rig, "ALL").poses
    away = np.abs((second.rotations * second.skeleton.orientations).sum(axis=-1)).min(axis=0)
    assert away[second.names.index("Arm")] == pytest.approx(1)
    assert away[second.names.index("Shin")] == pytest.approx(0.8), "no action keys it: it stays"
    assert np.ptp(first.rotations[:, first.names.index("Arm")], axis=0).any()


def test_root_motion_of_one_action_does_not_displace_the_others():
    rig = make_rig()
    new_action(rig, "Idle", ["Arm"])
    new_action(rig, "Run", ["Arm"])
    key(rig, "location", {1: (1, 0, 0), 24: (9, 0, 0)})
    bpy.context.scene.frame_set(15)
    idle, run = trips.sample(rig, "ALL").poses
    assert (idle.travels, run.travels) == (False, True)
    assert np.abs(idle.positions[:, 0] - (1, 0, 1)).max() < 1e-6


def test_the_active_action_plays_without_the_nla_below_it():
    rig = make_rig()
    below = new_action(rig, "Below", seed=1)
    new_action(rig, "Top")
    alone = trips.sample(rig).matrices[0]
    rig.animation_data.nla_tracks.new().strips.new("Below", 1, below)
    rig.animation_data.action_blend_type = "COMBINE"
    assert np.array_equal(trips.sample(rig, "ACTIVE").matrices[0], alone)
    assert not np.allclose(trips.sample(rig, "SCENE").matrices[0], alone)


def test_shape_keys_follow_the_action_on_the_track_of_the_same_name():
    rig = make_rig()
    smile = scenes.add_shapes(scenes.skin(rig), "Smile", "Unused")[0]
    for name, top in (("Frown", 0.25), ("Grin", 1.0)):
        new_action(rig, name)
        key(smile, "value", {1: 0.0, 24: top})
        for owner in (rig, smile.id_data):
            animation = owner.animation_data
            track = animation.nla_tracks.new()
            track.strips.new(name, 1, animation.action)
            track.name, track.mute, animation.action = name, True, None
    new_action(rig, "Plain")
    takes = trips.sample(rig, "ALL").poses
    assert [list(take.curves) for take in takes] == [["Body/Smile"]] * 3
    assert [take.curves["Body/Smile"].max() for take in takes] == [0.25, 1.0, 0.0]


def test_a_driven_shape_key_is_read():
    rig = sway(make_rig())
    bulge = scenes.add_shapes(scenes.skin(rig), "Bulge")[0]
    variable = scenes.drive(bulge, "value", "abs(var)").variables.new()
    variable.type = "TRANSFORMS"
    target = variable.targets[0]
    target.id, target.bone_target, target.transform_type = rig, "Hand", "LOC_Y"
    expected = scenes.watch(lambda: bulge.value)
    assert np.ptp(expected) > 0.05
    assert np.array_equal(trips.sample(rig).poses[0].curves["Body/Bulge"], expected)


def test_positions_are_heads_and_the_tails_of_end_bones():
    bpy.context.scene.unit_settings.scale_length = 0.5
    rig = sway(make_rig())
    key(rig, "location", {1: (0, 0, 0), 24: (2, 0, 0)})
    sample = trips.sample(rig)
    take = sample.takes("positions")[0]
    assert take.names == [*scenes.BONES, "Hand_end", "Shin_end"]
    assert sample.bone_of("Hand_end") == "Hand"
    poses = scenes.world_poses(rig, names=[*scenes.BONES, "Hand", "Shin"])[..., :3, :]
    poses[:, -2:, :, 3] += poses[:, -2:, :, 1]
    assert np.abs(take.positions - poses[..., 3]).max() < 1e-6


def test_the_report_names_what_is_not_carried():
    rig = sway(make_rig())
    body = scenes.skin(rig)
    assert trips.sample(rig).notes == ()
    hand = rig.pose.bones["Hand"]
    hand["grip"] = 0.5
    hand.keyframe_insert('["grip"]', frame=1)
    body.keyframe_insert("hide_render", frame=1)
    body.data.materials.append(bpy.data.materials.new("Blush"))
    body.data.materials[0].keyframe_insert("diffuse_color", frame=1)
    (note,) = trips.sample(rig).notes
    for words in ('"grip" of bone "Hand"', 'hide_render of "Body"', 'material "Blush"'):
        assert words in note


@pytest.mark.parametrize(
    ("actions", "words"),
    [("SCENE", "no animation"), ("ACTIVE", "no active action"), ("ALL", "No action")],
)
def test_a_rig_without_animation_is_refused(actions, words):
    with pytest.raises(mcz.MczError, match=words):
        trips.sample(make_rig(), actions)


def test_nan_is_refused_with_its_bone_and_frame():
    rig = sway(make_rig())
    key(rig.pose.bones["Arm"], "location", {1: (0, 0, 0), 7: (1, 0, 0)}, "CONSTANT")
    curve = next(
        c for c in scenes.curves_of(rig.animation_data.action) if "location" in c.data_path
    )
    curve.keyframe_points.foreach_set("co", [1, 0, 7, float("nan")])
    with pytest.raises(mcz.MczError, match=r'"Arm".*NaN.*frame 7'):
        trips.sample(rig)
    assert len(bpy.data.scenes) == 1


def test_no_bones_of_the_chosen_kind():
    rig = sway(make_rig())
    for bone in rig.data.bones:
        bone.use_deform = False
    with pytest.raises(mcz.MczError, match="no deform bones"):
        trips.sample(rig, bones="DEFORM")


def test_the_rig_is_found_from_its_mesh_or_as_the_only_one():
    with pytest.raises(mcz.MczError, match="has no armature"):
        chosen_rigs(bpy.context)
    rig = make_rig()
    scenes.activate(scenes.new_object("Lamp"))
    assert chosen_rigs(bpy.context) == [rig]
    make_rig("Second")
    scenes.activate(scenes.skin(rig))
    assert chosen_rigs(bpy.context) == [rig]
    scenes.activate(bpy.data.objects["Lamp"])
    with pytest.raises(mcz.MczError, match='Select one of "Rig", "Second"'):
        chosen_rigs(bpy.context)


@pytest.mark.parametrize("actions", ["ACTIVE", "ALL"])
@pytest.mark.parametrize("driven", [False, True], ids=["apart", "in the user's scene"])
def test_time_stretching_does_not_cut_an_action_short(actions, driven):
    rig, scene = sway(make_rig()), bpy.context.scene
    if driven:
        scenes.drive(rig, "location", "0", 0).variables.new().type = "CONTEXT_PROP"
    (plain,) = trips.sample(rig, actions).poses
    scene.render.frame_map_new = 200
    scene.frame_set(10)
    before = scenes.state()
    (stretched,) = trips.sample(rig, actions).poses
    assert np.array_equal(stretched.positions, plain.positions)
    assert scene.render.frame_map_new == 200 and scenes.state() == before
