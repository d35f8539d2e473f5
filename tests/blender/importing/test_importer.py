import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import importing, mcz
from bl_ext.user_default.lsdt_addon.options import ImportOptions

from tests.blender import scenes, trips
from tests.blender.scenes import key, make_rig, new_action, sway


@pytest.fixture
def take(tmp_path):
    """A file, and the poses that it was made of. Its rig stays in the scene."""
    rig = make_rig()
    new_action(rig, "Sway")
    key(rig.pose.bones["Hips"], "location", {1: (0, 0, 0), 24: (2, 0.3, 1)})
    return trips.export(rig, tmp_path / "take.mcz"), scenes.world_poses(rig)


def test_rotation_modes_are_kept_and_keys_do_not_jump(tmp_path):
    source = make_rig()
    for bone in source.pose.bones:
        bone.rotation_mode = "XYZ"
        key(bone, "rotation_euler", {1: (0, 0, 0), 24: (9, 0.5, 0)}, "LINEAR")
    before = scenes.world_poses(source)
    rig = make_rig("Target")
    modes = ["QUATERNION", "AXIS_ANGLE", "XYZ", "XZY", "YZX", "ZYX"]
    for bone, mode in zip(rig.pose.bones, modes, strict=True):
        bone.rotation_mode = mode
    trips.import_onto(rig, trips.export(source, tmp_path / "spin.mcz"))
    assert [bone.rotation_mode for bone in rig.pose.bones] == modes
    assert trips.worst(before, rig) <= 0.001
    for curve in scenes.curves_of(rig.animation_data.action):
        values = [curve.evaluate(frame) for frame in scenes.FRAMES]
        assert np.abs(np.diff(values)).max() < 1.2, curve.data_path
        assert {point.interpolation for point in curve.keyframe_points} == {"LINEAR"}


def test_another_rest_pose_gets_the_same_poses_and_a_note(take):
    path, before = take
    bones = scenes.BONES | {"Arm": ("Spine", (0.2, 0, 1.45), (0.25, 0.03, 1.15))}
    rig = make_rig("Target", bones, roll=-1.0)
    report = trips.import_onto(rig, path)
    assert trips.worst(before, rig) <= 0.001
    assert "another rest pose" in report.notes[0]


def test_the_take_follows_an_object_that_was_moved_turned_and_scaled(take):
    path, before = take
    rig = bpy.data.objects["Rig"]
    rig.location, rig.rotation_euler, rig.scale = (5, 0, 1), (0, 0, 2), (0.5,) * 3
    assert not trips.import_onto(rig, path).notes
    assert trips.worst(np.array(rig.matrix_world) @ before, rig) <= 0.001


def test_a_rig_whose_transform_was_applied_since(tmp_path):
    rig = sway(make_rig(size=100))
    key(rig.pose.bones["Hips"], "location", {1: (0, 0, 0), 24: (200, 30, 100)})
    rig.scale, rig.rotation_euler.x = (0.01,) * 3, np.pi / 2
    before = scenes.world_poses(rig)
    path = trips.export(rig, tmp_path / "take.mcz")
    bpy.ops.object.transform_apply()
    assert not trips.import_onto(rig, path).notes
    assert trips.worst(before, rig) <= 0.001


def test_unmatched_bones_are_listed_and_extra_ones_rest(take):
    path, _ = take
    bones = {name: bone for name, bone in scenes.BONES.items() if name != "Hand"}
    rig = make_rig("Target", bones | {"Tail": ("Hips", (0, 0, 1), (0, 1, 1))})
    rig.pose.bones["Tail"].location.x = 1
    report = trips.import_onto(rig, path)
    assert report.unmatched == ("Hand",) and '"Hand"' in report.notes[0]
    bpy.context.scene.frame_set(5)
    assert rig.pose.bones["Tail"].location.x == 0


def test_a_rig_with_none_of_the_bones_is_left_alone(take):
    rig = make_rig("Target", {"Wheel": (None, (0, 0, 0), (0, 1, 0))})
    before = scenes.state()
    with pytest.raises(mcz.MczError, match=r'take.mcz has bone "Hips".*"Target" lacks'):
        trips.import_onto(rig, take[0])
    assert scenes.state() == before


def test_a_connected_bone_that_cannot_follow_is_named(tmp_path):
    source = sway(make_rig())
    key(source.pose.bones["Hand"], "location", {1: (0, 0, 0), 24: (0.05, 0, 0)})
    path = trips.export(source, tmp_path / "take.mcz", error=1e-5)
    (note,) = trips.import_onto(make_rig("Target", connect=["Hand"]), path).notes
    assert '"Hand" (50 mm)' in note


def test_no_action_is_overwritten_or_lost(take):
    rig, action = bpy.data.objects["Rig"], bpy.data.actions["Sway"]
    action.use_fake_user = False
    keys = [len(curve.keyframe_points) for curve in scenes.curves_of(action)]
    assert trips.import_onto(rig, take[0]).actions == ("Sway.001",)
    assert [len(curve.keyframe_points) for curve in scenes.curves_of(action)] == keys
    assert action.use_fake_user


def test_undo_takes_the_import_back(take):
    bpy.ops.ed.undo_push()
    bpy.ops.import_anim.mcz("EXEC_DEFAULT", True, filepath=str(take[0]))
    assert (len(bpy.data.objects), len(bpy.data.actions)) == (2, 2)
    bpy.ops.ed.undo()
    assert (len(bpy.data.objects), len(bpy.data.actions)) == (1, 1)


def test_constraints_that_would_act_twice_are_named_and_can_be_muted(tmp_path):
    rig = sway(make_rig())
    copy = rig.pose.bones["Hand"].constraints.new("COPY_ROTATION")
    copy.target, copy.subtarget, copy.mix_mode = rig, "Shin", "AFTER"
    before = scenes.world_poses(rig)
    report = trips.import_onto(rig, trips.export(rig, tmp_path / "take.mcz"))
    assert report.doubled == ('"Copy Rotation" on "Hand"',) and not copy.mute
    assert trips.worst(before, rig) > 0.01
    assert importing.mute_constraints(rig) == list(report.doubled)
    assert trips.worst(before, rig) <= 0.001


@pytest.mark.parametrize("mode", ["EDIT", "POSE"])
def test_import_from_other_modes(take, mode):
    path, before = take
    rig = bpy.data.objects["Rig"]
    bpy.ops.object.mode_set(mode=mode)
    trips.import_onto(rig, path)
    assert rig.mode == mode
    assert trips.worst(before, trips.import_new(path)) <= 0.001
    assert trips.worst(before, rig) <= 0.001


def test_a_damaged_file_among_several_changes_nothing(take, tmp_path):
    (tmp_path / "cut.mcz").write_bytes(take[0].read_bytes()[:-9])
    before = scenes.state()
    work = importing.import_steps(bpy.context, [take[0], tmp_path / "cut.mcz"], ImportOptions())
    with pytest.raises(mcz.MczError, match=r"cut\.mcz"):
        trips.finish(work)
    assert scenes.state() == before


def test_all_or_some_takes_of_a_library(tmp_path):
    rig = make_rig()
    before = {}
    for seed, (name, bones) in enumerate((("Nod", ["Spine"]), ("Run", None), ("Wave", ["Arm"]))):
        for bone in rig.pose.bones:
            bone.matrix_basis.identity()
        new_action(rig, name, bones, seed=seed)
        before[name] = scenes.world_poses(rig)
    path = trips.export(rig, tmp_path / "library.mcz", actions="ALL")
    bpy.ops.wm.read_homefile(use_empty=True)
    rig = trips.import_new(path)
    for name in ("Run", "Nod", "Wave"):
        assert bpy.data.actions[name].use_fake_user
        scenes.play(rig, bpy.data.actions[name])
        assert trips.worst(before[name], rig) <= 0.001
    assert trips.import_onto(rig, path, takes=("Wave",)).actions == ("Wave.001",)
    with pytest.raises(mcz.MczError, match=r'no take "Jump"\. Choose from "Nod"'):
        trips.import_onto(rig, path, takes=("Jump",))


def test_shape_keys_come_back_also_on_a_renamed_mesh(tmp_path):
    rig = sway(make_rig())
    body = scenes.skin(rig)
    smile, blink = scenes.add_shapes(body, "Smile", 'Blink "L"/2')
    key(smile, "value", {1: 0.0, 10: 1.0, 24: 0.3})
    key(blink, "value", {1: 0.0, 5: 1.0, 7: 0.0}, "CONSTANT")
    before = scenes.watch(lambda: (smile.value, blink.value))
    path = trips.export(rig, tmp_path / "face.mcz")
    body.data.shape_keys.animation_data_clear()
    body.name = "Head"
    assert not trips.import_onto(rig, path).notes
    assert np.abs(scenes.watch(lambda: (smile.value, blink.value)) - before).max() <= 0.001
    again = trips.sample(rig, "ALL").poses[-1]
    assert np.abs(again.curves["Head/Smile"] - before[:, 0]).max() <= 0.001

    bare = trips.import_new(path)
    assert np.abs(scenes.watch(lambda: bare["Body/Smile"]) - before[:, 0]).max() <= 0.001
    assert '"Body/Smile"' in trips.import_onto(make_rig("No face"), path).notes[0]


def test_positions_become_a_stick_figure(tmp_path):
    rig = sway(make_rig())
    key(rig.pose.bones["Hand"], "location", {1: (0, 0, 0), 24: (0, 0.3, 0)})
    path = trips.export(rig, tmp_path / "points.mcz", content="POSITIONS")
    decoded = mcz.decode(path)
    figure = trips.import_new(path)
    poses = scenes.world_poses(figure, names=decoded.names)[..., :3, :]
    assert np.abs(poses[..., 3] - decoded.positions).max() < 1e-5
    arm, hand = decoded.names.index("Arm"), decoded.names.index("Hand")
    assert np.abs(poses[:, arm, :, 3] + poses[:, arm, :, 1] - poses[:, hand, :, 3]).max() < 1e-5
    assert figure.data.bones["Hand"].parent.name == "Arm"
    with pytest.raises(mcz.MczError, match="positions only"):
        trips.import_onto(rig, path)


def test_markers_become_upright_points_that_vanish_in_gaps(tmp_path):
    points = (
        np.random.default_rng(0).uniform(0, 2, (1, 4, 3)) + np.linspace(0, 1, 10)[:, None, None]
    )
    points[3:6, 1] = points[:, 3] = np.nan
    names = ["a", "b", "c" * 300, "never seen"]
    take = mcz.Motion.from_positions(points, 100, names=names, up="Y", first_frame=1)
    (tmp_path / "markers.mcz").write_bytes(mcz.encode(take))
    cloud = trips.import_new(tmp_path / "markers.mcz")
    poses = scenes.world_poses(cloud, names=cloud.pose.bones.keys())[..., :3, :]
    seen = np.abs(poses[..., :3]).max(axis=(2, 3)) > 0
    assert np.array_equal(seen, ~np.isnan(points[..., 0]))
    upright = points[..., [0, 2, 1]] * (1, -1, 1)
    assert np.linalg.norm(poses[..., 3] - upright, axis=-1)[seen].max() <= 0.001
    assert (bpy.context.scene.render.fps, bpy.context.scene.frame_end) == (100, 10)


def test_a_scene_with_animation_keeps_its_rate_and_is_told(take):
    render = bpy.context.scene.render
    render.fps = 60
    (report,) = trips.finish(importing.import_steps(bpy.context, [take[0]], ImportOptions()))
    assert render.fps == 60 and "24 fps" in report.notes[0]


@pytest.mark.parametrize("left_out", [["Root"], ["A"], ["A", "B"], ["Root", "A", "B"], ["B"]])
@pytest.mark.parametrize("inherits", [True, False])
def test_deform_bones_return_although_connected_to_bones_that_were_left_out(
    left_out, inherits, tmp_path
):
    names = ["Root", "A", "B", "Tip"]
    joints = [(0, 0, 1), (0.1, 0, 1.3), (0.4, 0.1, 1.3), (0.6, 0, 1.1), (0.7, 0, 1.1)]
    bones = {name: ([None, *names][i], *joints[i : i + 2]) for i, name in enumerate(names)}
    rig = sway(make_rig(bones=bones, connect=names[1:]))
    key(rig.pose.bones["Root"], "location", {1: (0, 0, 0), 24: (2, 0.3, 1)})
    for name in left_out:
        rig.data.bones[name].use_deform = False
        rig.data.bones[name].use_inherit_rotation = inherits
    kept = [name for name in names if name not in left_out]
    before = scenes.world_poses(rig, names=kept)
    path = trips.export(rig, tmp_path / "take.mcz", bones="DEFORM", error=1e-4)
    assert not trips.import_onto(rig, path).notes
    assert trips.worst(before, rig, names=kept) <= 1e-4


def test_a_scene_that_stretches_time_is_told(take):
    bpy.context.scene.render.frame_map_new = 200
    (note,) = trips.import_onto(bpy.data.objects["Rig"], take[0]).notes
    assert "Time Stretching" in note


@pytest.mark.parametrize("seed", [0, 2, 6])
def test_rounding_does_not_add_up_along_a_chain_under_a_moving_parent(seed, tmp_path):
    joints = np.random.default_rng(seed).uniform(-0.1, 0.3, (11, 3)).cumsum(axis=0)
    bones = {str(i): (str(i - 1) if i else None, *joints[i : i + 2]) for i in range(10)}
    rig = sway(make_rig(bones=bones), seed=seed)
    rig.parent = scenes.new_object("Cart")
    key(rig.parent, "rotation_euler", {1: (0.3, 1, -2), 24: (0.3, 1, 2)})
    key(rig.parent, "scale", {1: (1, 1, 1), 24: (1.3, 1.3, 1.3)})
    before = scenes.world_poses(rig)
    path = trips.export(rig, tmp_path / "take.mcz", error=1e-5)
    trips.import_onto(rig, path)
    assert trips.worst(before, rig) <= 1e-5
    heads = scenes.world_poses(rig)[..., :3, 3]
    assert np.linalg.norm(heads - mcz.decode(path).positions, axis=-1).max() < 1.5e-6


def test_a_curled_rest_pose_is_not_taken_for_another_size(tmp_path):
    def snake(name, bend):
        angles = bend * (np.arange(9) - 4)
        joints = 0.2 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]).cumsum(axis=0)
        bones = {str(i): (str(i - 1) if i else None, *joints[i : i + 2]) for i in range(8)}
        return make_rig(name, bones)

    source = sway(snake("Straight", 0))
    before, path = scenes.world_poses(source), trips.export(source, tmp_path / "take.mcz")
    curled = snake("Curled", 0.75)
    trips.import_onto(curled, path)
    assert trips.worst(before, curled) <= 0.001
