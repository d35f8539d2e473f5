"""`mcz.reduce_keys`, measured by playing both actions in Blender."""

import json

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import commands, mcz, reducing
from bl_ext.user_default.lsdt_addon.progress import finish
from bl_ext.user_default.lsdt_addon.reducing.players import BlenderPlayer

from tests.blender import scenes, trips
from tests.blender.scenes import curves_of, key, vertices, watch, world_poses

MM = 0.001


def count(action):
    return sum(len(curve.keyframe_points) for curve in curves_of(action))


def steps(rig, error=MM, **options):
    return reducing.reduce_active_steps(
        bpy.context, [rig], mcz.Settings(max_error=error), **options
    )


def skin_error(before, body):
    return np.linalg.norm(watch(lambda: vertices(body)) - before, axis=-1).max()


def curve_at(rig, path, index=0):
    curves = curves_of(rig.animation_data.action)
    return next(c for c in curves if c.data_path.endswith(path) and c.array_index == index)


def test_a_new_action_has_few_bezier_keys_and_the_original_is_kept(rig):
    original, before = rig.animation_data.action, world_poses(rig)
    assert bpy.ops.mcz.reduce_keys(error=MM) == {"FINISHED"}
    action = rig.animation_data.action
    assert set(bpy.data.actions) == {action, original}
    assert original.use_fake_user and count(original) == 24 * 96
    assert count(action) < count(original) / 10
    assert action.frame_range[:] == (1, 96)
    assert {p.interpolation for c in curves_of(action) for p in c.keyframe_points} == {"BEZIER"}
    assert trips.worst(before, rig) <= MM
    for curve in curves_of(action):
        curve.update()  # As any edit does.
    assert trips.worst(before, rig) <= MM


def test_the_report_has_the_true_figures_and_errors_add_up(rig):
    before = world_poses(rig)
    first = finish(steps(rig))
    assert (first.keys_before, first.keys_after) == (24 * 96, count(rig.animation_data.action))
    assert first.clips[0].errors.bones == pytest.approx(trips.worst(before, rig), abs=2e-6)
    assert "from 2,304 to" in first.summary and "0 mm before" in first.summary
    second = finish(steps(rig, 20 * MM))
    assert second.error_before == first.error_after
    assert trips.worst(before, rig) <= second.error_after + 2e-6


def test_a_plain_rig_is_not_stepped_through_wherever_its_object_goes(rig, bake, monkeypatch):
    bpy.context.scene.unit_settings.scale_length = 0.5
    rig.parent = scenes.new_object("Carrier")
    rig.parent.scale, rig.parent.rotation_euler = (3, 3, 3), (1, 0, 0)
    key(rig, "location", {1: (0, 0, 0), 40: (2, 1, 0), 96: (3, -2, 0)})
    key(rig, "rotation_euler", {1: (0, 0, 0), 60: (0, 0, 2), 96: (0, 0.3, 1)})
    before = world_poses(bake(rig))
    monkeypatch.delattr(BlenderPlayer, "play_keys")
    assert finish(steps(rig)).keys_after < 400
    assert trips.worst(before, rig) <= MM


@pytest.mark.parametrize("given", ["scene", "argument"])
def test_a_bone_bound_holds(rig, given):
    before, options = world_poses(rig, names=["Shin"]), {}
    if given == "scene":
        bound = bpy.context.scene.mcz.bounds.add()
        bound.name, bound.error_mm = "Shin", 0.05
    else:
        options["bounds"] = [{"name": "Shin", "kind": "BONE", "error_mm": 0.05}]
    bpy.ops.mcz.reduce_keys(error=10 * MM, **options)
    assert trips.worst(before, rig, names=["Shin"]) <= 0.05 * MM


@pytest.mark.parametrize("kind", ["linear", "preserve volume", "bendy"])
def test_skin_far_from_its_bones_stays_within_the_bound(rig, kind):
    body = scenes.skin(rig)
    body.vertex_groups["Hand"].add(list(range(16)), 0.5, "ADD")
    body.modifiers[0].use_deform_preserve_volume = kind == "preserve volume"
    for bone in rig.pose.bones if kind == "bendy" else ():
        bone.bone.bbone_segments, bone.bone.bbone_handle_type_end = 8, "ABSOLUTE"
        bone.bone.bbone_custom_handle_end = rig.data.bones["Hand"]
    before = watch(lambda: vertices(body))
    result = finish(steps(rig, 5 * MM))
    assert result.clips[0].errors.skin == pytest.approx(skin_error(before, body), abs=3e-6)
    assert result.clips[0].errors.skin <= 5 * MM and not result.notes


def test_a_control_rig_is_judged_through_its_live_constraints(bake):
    controls = {"Foot IK": (None, (0.1, 0, 0.05), (0.1, 0.1, 0.05))}
    rig = scenes.make_rig(bones=scenes.BONES | controls, connect=["Shin"])
    target, shin = rig.pose.bones["Foot IK"], rig.pose.bones["Shin"]
    target.bone.use_deform = False
    rule = shin.constraints.new("IK")
    rule.target, rule.subtarget, rule.chain_count = rig, target.name, 2
    scenes.sway(rig, ["Hips", "Thigh"], range(1, 97))
    key(target, "location", {1: (0, 0, 0), 30: (0, 0.1, 0.3), 60: (0.1, 0, 0), 96: (0, 0, 0.2)})
    key(rule, "influence", {1: 1.0, 70: 1.0, 85: 0.0})
    before = world_poses(bake(rig), names=list(scenes.BONES))
    result = finish(steps(rig))
    assert result.keys_after < result.keys_before / 4
    assert trips.worst(before, rig, names=list(scenes.BONES)) <= MM
    assert rule.enabled and len(bpy.data.actions) == 2


def test_holds_stay_still_loops_closed_and_steps_stepped(bake):
    rig = scenes.make_rig()
    hips, arm = rig.pose.bones["Hips"], rig.pose.bones["Arm"]
    key(hips, "location", {1: (0, 0, 0), 30: (1, 0, 0), 60: (1, 0, 0), 96: (0, 0, 0)})
    key(arm, "location", {1: (0, 0, 0), 20: (0.2, 0, 0), 50: (0.1, 0, 0)}, "CONSTANT")
    key(arm, "use_custom_shape_bone_size", {1: True, 33: False})
    finish(steps(bake(rig)))
    glide, jumps = curve_at(rig, 'Hips"].location'), curve_at(rig, 'Arm"].location')
    assert {glide.evaluate(frame) for frame in np.arange(30, 60, 0.25)} == {1.0}
    assert glide.evaluate(1) == glide.evaluate(96)
    assert [jumps.evaluate(at) for at in (19.9, 20, 49.9, 50)] == pytest.approx([0, 0.2, 0.2, 0.1])
    assert [curve_at(rig, "bone_size").evaluate(at) for at in (32.9, 33)] == [1, 0]
    assert count(rig.animation_data.action) < 24


def test_curves_that_are_more_than_their_keys_are_left_and_named(rig):
    curve_at(rig, 'Arm"].rotation_quaternion').modifiers.new("NOISE")
    curve_at(rig, 'Shin"].rotation_quaternion').lock = True
    curve_at(rig, 'Hips"].rotation_quaternion').modifiers.new("CYCLES")
    before = world_poses(rig, range(-20, 130))
    notes = " ".join(finish(steps(rig)).notes)
    assert "modifiers" in notes and '"Arm"' in notes and "locked" in notes and "Hips" not in notes
    assert len(curve_at(rig, 'Shin"].rotation_quaternion').keyframe_points) == 96
    assert trips.worst(before[21:117], rig) <= MM


@pytest.mark.parametrize("frames", [1, 2, 30])
def test_a_still_action_keeps_its_range(bake, frames):
    rig = scenes.make_rig()
    key(rig.pose.bones["Hips"], "location", {1: (1, 2, 3)})
    span = bake(rig, range(1, frames + 1)).animation_data.action.frame_range[:]
    assert finish(steps(rig)).keys_after <= 4
    assert rig.animation_data.action.frame_range[:] == span


def test_stopping_at_any_pause_leaves_the_scene_as_it_was(rig):
    rig.pose.bones["Hand"].constraints.new("LIMIT_ROTATION")
    before = scenes.state()
    for pauses in (1, 3, 9):
        work = steps(rig)
        for _ in range(pauses):
            next(work)
        work.close()
        assert scenes.state() == before


def test_bad_input_is_refused_with_its_cause(rig):
    with pytest.raises(RuntimeError, match="positive"):
        bpy.ops.mcz.reduce_keys(error=0)
    curve_at(rig, 'Arm"].rotation_quaternion').keyframe_points[5].co.y = 1e20
    with pytest.raises(RuntimeError, match=r'bone "Arm".*too large'):
        bpy.ops.mcz.reduce_keys()
    assert len(bpy.data.actions) == 1
    rig.animation_data.action = None
    with pytest.raises(RuntimeError, match="no active action"):
        bpy.ops.mcz.reduce_keys()


def test_the_command_saves_the_reduced_action(rig, tmp_path, capfd):
    before, path = world_poses(rig), tmp_path / "few.blend"
    flags = ["--max-error", "0.2mm", "--drop-original", "--json"]
    assert commands.main(["reduce", "-o", str(path), *flags]) == 0
    printed = capfd.readouterr().out
    (figures,) = json.JSONDecoder().raw_decode(printed[printed.index("{") :])[0]["actions"]
    bpy.ops.wm.open_mainfile(filepath=str(path))
    assert [count(action) for action in bpy.data.actions] == [figures["keys_after"]]
    assert trips.worst(before, bpy.data.objects["Rig"]) <= 0.2 * MM


def test_marked_keys_stay_with_their_types(rig):
    points = curve_at(rig, "rotation_quaternion", 1).keyframe_points
    marks = {1: "EXTREME", 18: "EXTREME", 19: "BREAKDOWN", 70: "JITTER"}
    for frame, kind in marks.items():
        points[frame - 1].type = kind
    before = world_poses(rig)
    finish(steps(rig))
    points = curve_at(rig, "rotation_quaternion", 1).keyframe_points
    assert {it.co.x: it.type for it in points if it.type != "KEYFRAME"} == marks
    assert len(points) < 20 and trips.worst(before, rig) <= MM


@pytest.mark.skipif(bpy.app.version < (4, 4), reason="Slots came with Blender 4.4")
def test_other_slots_go_over_to_the_new_action(rig):
    dense, prop = rig.animation_data.action, scenes.new_object("Prop")
    animation = prop.animation_data_create()
    animation.action, animation.action_slot = dense, dense.slots.new("OBJECT", "Prop")
    key(prop, "location", {1: (0, 0, 0), 96: (1, 0, 0)})
    twin = scenes.make_rig("Twin")
    scenes.play(twin, dense)
    twin.animation_data.action_slot = rig.animation_data.action_slot
    finish(steps(rig))
    assert animation.action == rig.animation_data.action != dense
    assert animation.action_slot.name_display == "Prop" and twin.animation_data.action == dense


@pytest.mark.parametrize("new", [200, 150, 137, 50])
def test_the_bound_holds_on_the_scenes_frames_under_time_stretching(rig, new):
    curve = curve_at(rig, "rotation_quaternion", 1)
    for point in curve.keyframe_points:
        point.co.y += 0.2 * (40 < point.co.x < 43)
    bpy.context.scene.render.frame_map_new = new
    scenes.set_range(range(1, 96 * new // 100 + 1))
    before = world_poses(rig)
    result = finish(steps(rig))
    assert trips.worst(before, rig) <= result.error_after + 2e-6 <= MM + 2e-6
    assert result.keys_after < result.keys_before / 4 and not result.notes


def test_the_bound_holds_as_the_nla_mixes_the_action(rig):
    animation = rig.animation_data
    dense = animation.action
    under = scenes.new_action(rig, "Under", seed=3)
    key(rig.pose.bones["Hips"], "scale", {1: (3, 3, 3), 24: (3, 3, 3)})
    animation.nla_tracks.new().strips.new("Under", 1, under)
    scenes.play(rig, dense)
    animation.action_blend_type = "COMBINE"
    before = world_poses(rig)
    assert not finish(steps(rig)).notes
    assert trips.worst(before, rig) <= MM
