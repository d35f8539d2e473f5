"""The list of takes pairs what belongs together, keeps the user's choices, and names the rest."""

import json

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import commands, mcz
from bl_ext.user_default.lsdt_addon.options import SampleOptions
from bl_ext.user_default.lsdt_addon.playing.take_list import Instead, TakeList, pair
from bl_ext.user_default.lsdt_addon.scene import clips
from bl_ext.user_default.lsdt_addon.scene.actors import Actor
from bl_ext.user_default.lsdt_addon.scene.animation import active_clip
from bl_ext.user_default.lsdt_addon.ui import outlook

from tests.blender import scenes, trips
from tests.blender.scenes import key, make_rig, new_action

with_slots = pytest.mark.skipif(bpy.app.version < (4, 4), reason="Slots came with Blender 4.4")


def listed(rig):
    return {take.name: take.clips for take in TakeList(Actor(rig)).takes()}


def rows(rig):
    scenes.activate(rig)
    assert bpy.ops.mcz.list_takes() == {"FINISHED"}
    return {row.name: row for row in bpy.context.window_manager.mcz_take_list.rows}


def following(control, name="Game", prefix=""):
    bones = {
        prefix + bone: (parent and prefix + parent, *ends)
        for bone, (parent, *ends) in scenes.BONES.items()
    }
    game = make_rig(name, bones)
    for bone, leader in zip(game.pose.bones, control.pose.bones, strict=True):
        rule = bone.constraints.new("COPY_TRANSFORMS")
        rule.target, rule.subtarget = control, leader.name
    return game


def face_of(rig, name="Body"):
    smile = scenes.add_shapes(scenes.skin(rig, name), "Smile")[0]
    smile.data[0].co.x += 0.1
    return smile


def face_action(smile, name, top, last=24):
    animation = smile.id_data.animation_data_create()
    animation.action = action = bpy.data.actions.new(name)
    action.use_fake_user = True
    key(smile, "value", {1: 0.0, last: top})
    return active_clip(smile.id_data)


def peaks(rig, actions="ALL"):
    sample = trips.sample(rig, actions)
    assert not sample.notes
    return {it.name: round(float(it.curves["Body/Smile"].max()), 2) for it in sample.poses}


@pytest.mark.parametrize("prefix", ["", "DEF-"])
@pytest.mark.parametrize("between", [False, True], ids=["direct", "through a third rig"])
def test_a_deform_rig_plays_the_actions_of_its_control_rig(prefix, between):
    control = make_rig("Control")
    game = following(following(control, "Middle", "MCH-") if between else control, prefix=prefix)
    wanted = {}
    for seed, name in enumerate(("Walk", "Run")):
        new_action(control, name, seed=seed)
        wanted[name] = scenes.world_poses(game, names=game.pose.bones.keys())[..., :3, 3]
    control.data.pose_position = "REST"
    for actions, names in (("ALL", ["Run", "Walk"]), ("ACTIVE", ["Run"])):
        sample = trips.sample(game, actions)
        assert [take.name for take in sample.poses] == names and not sample.notes
        for take in sample.poses:
            assert np.abs(take.positions - wanted[take.name]).max() < 1e-5


def test_a_partner_whose_hand_is_held_is_no_control_rig():
    rig, partner = make_rig(), make_rig("Partner", {"Grip": scenes.BONES["Hips"]})
    rule = rig.pose.bones["Hand"].constraints.new("DAMPED_TRACK")
    rule.target, rule.subtarget = partner, "Grip"
    for name in ("Bow", "Spin"):
        new_action(rig, name)
    new_action(partner, "Lead")
    assert listed(rig) == {"Bow": ["Bow", "Lead"], "Spin": ["Spin", "Lead"]}
    (note,) = trips.sample(rig, "ALL").notes
    assert '"Partner"' in note and "every take" in note


@pytest.mark.parametrize(
    "names",
    [
        ("Rig|{}", "Key|{}"),
        ("Rig|Rig|{}|Layer", "Key|Rig|{}|Layer"),
        ("{}_Rig", "{}_Body"),
        ("{}", "{} Key"),
        ("{}", "{}_face"),
        ("Rig_{}", "Rig_{}_Face"),
        ("Body_{}", "Body_{}_Face"),
        ("Rig|{}", "Rig|{} Face"),
    ],
)
def test_a_face_goes_with_the_body_of_the_same_name(names):
    smile = face_of(rig := make_rig())
    for take, top in (("Talk", 0.25), ("Laugh", 1.0)):
        new_action(rig, names[0].format(take))
        face_action(smile, names[1].format(take), top)
    scenes.play(rig, bpy.data.actions[names[0].format("Talk")])
    assert peaks(rig) == {names[0].format("Talk"): 0.25, names[0].format("Laugh"): 1.0}
    assert list(peaks(rig, "ACTIVE").values()) == [1.0], "the active action plays as it is seen"


def test_a_clip_that_only_moves_the_face_is_a_take_with_the_body_at_rest():
    smile = face_of(rig := make_rig())
    face_action(smile, "Blink", 1.0, last=7)
    face_action(smile, "Hum", 0.5)
    new_action(rig, "Walk")
    assert listed(rig) == {"Walk": ["Walk", "Hum"], "Blink": ["Blink"], "Hum": ["Hum"]}
    assert peaks(rig) == {"Walk": 0.5, "Blink": 1.0, "Hum": 0.5}
    blink = trips.sample(rig, "ALL").poses[1]
    assert len(blink) == 7
    assert np.abs((blink.rotations * blink.skeleton.orientations).sum(-1)).min() > 1 - 1e-6


def test_another_characters_face_is_not_taken():
    rig, twin = make_rig(), make_rig("Twin")
    face_action(face_of(rig), "Grin", 1.0)
    face_action(face_of(twin, "Twin Body"), "Pout", 1.0)
    assert listed(rig) == {"Grin": ["Grin"]}


@with_slots
def test_the_slots_of_one_action_are_takes_over_their_own_frames():
    smile = face_of(rig := make_rig())
    moves = new_action(rig, "Moves")
    moves.slots[0].name_display = "Walk"
    rig.animation_data.action_slot = moves.slots.new("OBJECT", "Run")
    scenes.sway(rig, frames=range(1, 11), seed=1)
    animation = smile.id_data.animation_data_create()
    animation.action, animation.action_slot = moves, moves.slots.new("KEY", "Walk")
    key(smile, "value", {1: 0.0, 24: 1.0})
    twin = make_rig("Twin")
    twin.animation_data_create().action = moves
    twin.animation_data.action_slot = moves.slots.new("OBJECT", "Rig")
    scenes.sway(twin)
    assert peaks(rig) == {"Walk": 1.0, "Run": 0.0}
    twin.animation_data.action_slot.name_display, twin.animation_data.action = "Twin", None
    assert peaks(rig) == {"Walk": 1.0, "Run": 0.0}
    assert [len(take) for take in trips.sample(rig, "ALL").poses] == [24, 10]


def test_a_pose_asset_is_a_take_and_resets_no_bone_in_the_others():
    rig = make_rig()
    key(rig.pose.bones["Hand"], "rotation_quaternion", {1: (0.8, 0.6, 0, 0)})
    rig.animation_data.action.name = "Fist"
    rig.animation_data.action.asset_mark()
    new_action(rig, "Walk", ["Arm"])
    wanted = trips.sample(rig).matrices[0]
    sample = trips.sample(rig, "ALL")
    assert [len(take) for take in sample.poses] == [1, 24] and not sample.notes
    assert np.abs(sample.matrices[1] - wanted).max() < 1e-6


def test_ticks_names_and_pairings_are_kept_in_the_file_through_renames(tmp_path):
    smile = face_of(rig := make_rig())
    grin = face_action(smile, "Grin", 1.0)
    smile.id_data.animation_data.action = None
    for name in ("Idle", "Test", "Wave"):
        new_action(rig, name)
    pair(smile.id_data, active_clip(rig), grin)
    shown = rows(rig)
    shown["Test"].use, shown["Wave"].name = False, "Hello"
    for action in bpy.data.actions[:]:
        action.name = action.name.upper()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "kept.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "kept.blend"))
    rig = bpy.data.objects["Rig"]
    assert peaks(rig) == {"IDLE": 0.0, "Hello": 1.0}
    hello = rows(rig)["Hello"]
    assert (hello.first_frame, hello.last_frame, hello.actions) == (1, 24, "WAVE + GRIN")
    pair(bpy.data.shape_keys[0], active_clip(rig), Instead.NOTHING)
    assert peaks(rig) == {"IDLE": 0.0, "Hello": 0.0, "GRIN": 1.0}


def test_the_choices_on_a_library_override_are_kept(tmp_path):
    library, shot = str(tmp_path / "library.blend"), str(tmp_path / "shot.blend")
    new_action(rig := make_rig(), "Walk")
    bpy.data.libraries.write(library, {rig})
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(library, link=True) as (_, wanted):
        wanted.objects = ["Rig"]
    bpy.context.scene.collection.objects.link(wanted.objects[0])
    rig = wanted.objects[0].override_create(remap_local_usages=True)
    rows(rig)["Walk"].name = "Stroll"
    bpy.ops.wm.save_as_mainfile(filepath=shot)
    bpy.ops.wm.open_mainfile(filepath=shot)
    assert list(listed(bpy.data.objects["Rig", None])) == ["Stroll"]


def test_scripts_choose_takes_by_name_whatever_is_ticked(tmp_path):
    rig, path = make_rig(), tmp_path / "takes.mcz"
    for name in ("Idle", "Run", "Walk"):
        new_action(rig, name)
    for row in rows(rig).values():
        row.use = False
    with pytest.raises(RuntimeError, match=r"No take .* is ticked"):
        trips.export(rig, path, actions="ALL")
    trips.export(rig, path, takes=[{"name": "Walk"}, {"name": "Idle"}])
    assert [take.name for take in mcz.info(path).takes] == ["Idle", "Walk"]
    with pytest.raises(RuntimeError, match=r'no take "Wlak"\. Choose from "Idle", "Run", "Walk"'):
        trips.export(rig, path, actions="ALL", takes=[{"name": "Wlak"}])
    assert commands.main(["export", "-o", str(path), "--take", "Run"]) == 0
    assert [take.name for take in mcz.info(path).takes] == ["Run"]


def test_the_command_lists_takes_without_exporting(capfd):
    face_action(face_of(rig := make_rig()), "Key|Talk", 1.0, last=30)
    new_action(rig, "Rig|Talk")
    capfd.readouterr()
    assert commands.main(["takes", "--json"]) == 0
    (found,) = json.loads(capfd.readouterr().out)["armatures"]
    take = {"name": "Rig|Talk", "use": True, "first_frame": 1, "last_frame": 30}
    assert found["takes"] == [take | {"actions": ["Rig|Talk", "Key|Talk"]}]


def test_a_targets_action_that_is_in_no_take_is_named():
    rig, goal = make_rig(), scenes.new_object("Goal")
    rig.pose.bones["Hand"].constraints.new("DAMPED_TRACK").target = goal
    new_action(rig, "Reach")
    key(goal, "location", {1: (0, 0, 0), 24: (1, 0, 0)})
    animation = goal.animation_data
    animation.action.name = "Circle"
    (track := animation.nla_tracks.new()).strips.new("Circle", 1, animation.action)
    track.mute, animation.action = True, None
    (note,) = trips.sample(rig, "ALL").notes
    assert "are in no take" in note and '"Circle"' in note


def test_keys_that_move_nothing_are_named():
    rig = make_rig()
    new_action(rig, "Wave", ["Arm", "Hand"])
    rig.pose.bones["Hand"].rotation_mode = "XYZ"
    (note,) = outlook.outlook_of(bpy.context, rig, SampleOptions("ALL")).notes
    assert '"Wave" (rotation_quaternion of bone "Hand")' in note
    rig.pose.bones["Hand"].rotation_mode = "QUATERNION"
    for name in ("Arm", "Hand"):
        rig.pose.bones[name].constraints.new("COPY_ROTATION").target = scenes.new_object("Still")
    (note,) = trips.sample(rig, "ALL").notes
    assert 'Nothing moves in "Wave"' in note


def test_drawing_again_reads_nothing_and_an_edit_reads_no_curve_again(monkeypatch):
    rig, options = make_rig(), SampleOptions("ALL")
    walk = new_action(rig, "Walk")
    for _ in range(20):
        walk.copy().use_fake_user = True
    before = outlook.outlook_of(bpy.context, rig, options).listed
    assert len(before) == 21
    assert outlook.outlook_of(bpy.context, rig, options).listed is before
    monkeypatch.delattr(clips, "_part_in")
    rig.location.x = 1
    bpy.context.view_layer.update()
    assert outlook.outlook_of(bpy.context, rig, options).listed is not before


def test_meshes_that_play_one_face_action_share_the_others():
    head, teeth = face_of(rig := make_rig()), face_of(rig, "Teeth")
    for name in ("Laugh", "Talk"):
        new_action(rig, name)
        clip = face_action(head, f"{name} Face", 1.0)
    scenes.play(teeth.id_data, clip.action)
    assert [take.curves["Teeth/Smile"].max() for take in trips.sample(rig, "ALL").poses] == [1, 1]


def test_strips_that_pair_but_do_not_line_up_are_named():
    smile = face_of(rig := make_rig())
    new_action(rig, "Arms"), face_action(smile, "Mouth", 1.0)
    for owner, start in ((rig, 1), (smile.id_data, 21)):
        animation = owner.animation_data
        (track := animation.nla_tracks.new()).strips.new("Shout", start, animation.action)
        track.name, animation.action = "Shout", None
    (note,) = trips.sample(rig, "ALL").notes
    assert '"Shout" do not line up' in note


def test_helper_poses_and_the_actions_of_a_copy_start_unticked(tmp_path):
    rig = make_rig()
    fist = new_action(rig, "Fist", ["Hand"])
    rig.pose.bones["Hand"].constraints.new("ACTION").action = fist
    new_action(rig, "Walk")
    bpy.ops.import_anim.mcz(filepath=str(trips.export(rig, tmp_path / "take.mcz")), onto="COPY")
    ticks = {name: row.use for name, row in rows(rig).items()}
    assert ticks == {"Fist": False, "Walk": True, "Walk.001": False}


def test_a_typed_name_does_not_take_another_takes():
    rig = make_rig()
    new_action(rig, "Run"), new_action(rig, "Walk")
    rows(rig)["Run"].name = "Walk"
    assert listed(rig) == {"Walk.001": ["Run"], "Walk": ["Walk"]}
