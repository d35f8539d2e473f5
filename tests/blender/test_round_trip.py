"""Scenes that have bitten the users of other exporters. The error is measured in Blender."""

import math

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import mcz

from tests.blender import scenes, trips
from tests.blender.scenes import FRAMES, key, make_rig, new_object, sway

SCENES = {}


def scene(build):
    SCENES[build.__name__] = build
    return build


@scene
def plain():
    return sway(make_rig())


@scene
def centimetres():
    rig = sway(make_rig(size=100))
    rig.scale, rig.rotation_euler.x = (0.01,) * 3, math.pi / 2
    return rig


@scene
def object_scale_200():
    rig = sway(make_rig(size=0.005))
    rig.scale = (200,) * 3
    return rig


@scene
def scene_unit_of_a_centimetre():
    bpy.context.scene.unit_settings.scale_length = 0.01
    return sway(make_rig(size=100))


@scene
def two_centimetres_tall():
    return sway(make_rig(size=0.013))


@scene
def object_a_kilometre_away():
    rig = sway(make_rig())
    rig.location = (1000, -20, 3)
    return rig


@scene
def root_a_kilometre_away():
    rig = sway(make_rig())
    key(rig.pose.bones["Hips"], "location", {1: (1000, 0, 0), 24: (1002, 0.1, 1)})
    return rig


@scene
def object_moves():
    rig = sway(make_rig())
    key(rig, "location", {1: (1, 0, 0), 24: (3, 2, 1)})
    key(rig, "rotation_euler", {1: (0, 0, 1), 24: (0.4, 0, 5)})
    key(rig, "scale", {1: (0.5,) * 3, 24: (2,) * 3})
    return rig


@scene
def object_grows_from_nothing():
    rig = sway(make_rig())
    key(rig, "scale", {1: (0,) * 3, 3: (0,) * 3, 9: (1,) * 3}, "LINEAR")
    return rig


@scene
def parent_moves():
    rig = sway(make_rig())
    rig.parent, rig.location = new_object("Cart"), (0, 1, 0)
    key(rig.parent, "location", {1: (0, 0, 0), 24: (5, 0, 1)})
    key(rig.parent, "rotation_euler", {1: (0, 0, 0), 24: (0, 0.5, 2)})
    return rig


@scene
def object_mirrored_and_uneven():
    rig = sway(make_rig())
    rig.scale, rig.rotation_euler = (-1, 1.5, 0.8), (0.2, 0.3, 0.4)
    return rig


@scene
def object_sheared_by_its_parent():
    rig = sway(make_rig())
    rig.parent, rig.rotation_euler = new_object("Press"), (0.5, 0, 0.7)
    rig.parent.scale = (1.5, 1, 0.7)
    return rig


@scene
def many_turns():
    rig = sway(make_rig(), ["Spine", "Hand"])
    for name, mode, angles in (("Hips", "ZXY", (0, 40, 0)), ("Arm", "XYZ", (0, 13, 0))):
        bone = rig.pose.bones[name]
        bone.rotation_mode = mode
        key(bone, "rotation_euler", {1: (0, 0, 0), 24: angles}, "LINEAR")
    return rig


@scene
def half_turn_at_a_clip_border():
    rig = sway(make_rig(), ["Arm"])
    bone = rig.pose.bones["Hips"]
    bone.rotation_mode = "XYZ"
    key(bone, "rotation_euler", {5: (0, 2.6, 0), 12: (0, 3.7, 0)}, "LINEAR")
    return rig


@scene
def uneven_scale_above_turning_bones():
    rig = sway(make_rig())
    key(rig.pose.bones["Spine"], "scale", {1: (1, 1, 1), 24: (1.6, 0.6, 1.1)})
    return rig


@scene
def negative_scale():
    rig = sway(make_rig())
    rig.pose.bones["Thigh"].scale = (-1, -1, -1)
    key(rig.pose.bones["Arm"], "scale", {1: (1, 1, 1), 21: (-1, 1, 1)}, "LINEAR")
    return rig


@scene
def zero_scale():
    rig = sway(make_rig())
    steps = {1: (0, 0, 0), 5: (1, 1, 1), 12: (0, 0, 0), 18: (1, 1, 1)}
    key(rig.pose.bones["Spine"], "scale", steps, "CONSTANT")
    key(rig.pose.bones["Thigh"], "scale", {1: (1, 1, 1), 12: (1, 0, 1)})
    return rig


def inheriting(mode):
    def build():
        rig = sway(make_rig())
        key(rig.pose.bones["Spine"], "scale", {1: (1, 1, 1), 24: (1.5, 0.7, 1.2)})
        rig.data.bones["Arm"].inherit_scale = mode
        return rig

    return build


for _mode in ("NONE", "ALIGNED", "AVERAGE"):
    SCENES[f"inherit_scale_{_mode.lower()}"] = inheriting(_mode)


@scene
def inherit_rotation_and_local_location_off():
    rig = sway(make_rig())
    key(rig.pose.bones["Spine"], "scale", {1: (1, 1, 1), 24: (1.5, 1.5, 1.5)})
    rig.data.bones["Arm"].use_inherit_rotation = False
    rig.data.bones["Thigh"].use_local_location = False
    key(rig.pose.bones["Thigh"], "location", {1: (0, 0, 0), 24: (0.1, 0.2, 0)})
    return rig


@scene
def connected_and_zero_length_bones():
    bones = scenes.BONES | {
        "Stub": ("Hand", (0.7, 0, 1.4), (0.7, 0, 1.400004)),
        "Finger": ("Stub", (0.7, 0, 1.400004), (0.8, 0, 1.4)),
    }
    rig = sway(make_rig(bones=bones, connect=("Spine", "Hand", "Shin", "Stub", "Finger")))
    key(rig.pose.bones["Shin"], "location", {1: (0, 0, 0), 24: (0.3, 0, 0)})
    return rig


@scene
def targets_that_are_other_objects():
    rig = sway(make_rig(), ["Hips"])
    for bone, kind in (("Shin", "IK"), ("Arm", "DAMPED_TRACK"), ("Hand", "COPY_LOCATION")):
        constraint = rig.pose.bones[bone].constraints.new(kind)
        constraint.target = new_object(kind)
        key(constraint.target, "location", {1: (0.2, -0.3, 0.3), 24: (0.4, 0.3, 0.5)})
    rig.pose.bones["Shin"].constraints[0].chain_count = 2
    return rig


@scene
def stretching_chain():
    rig = sway(make_rig(), ["Hips"])
    for bone, end in (("Thigh", (0.4, -0.3, 0.6)), ("Shin", (0, 0.4, -0.3))):
        constraint = rig.pose.bones[bone].constraints.new("STRETCH_TO")
        constraint.target = new_object(bone)
        key(constraint.target, "location", {1: rig.data.bones[bone].tail_local, 24: end})
    return rig


@scene
def drivers():
    rig = make_rig()
    scenes.drive(rig.pose.bones["Arm"], "location", "sin(frame / 4) / 5", 0)
    rig["lift"] = 0.0
    for frame, value in ((1, 0.0), (24, 0.5)):
        rig["lift"] = value
        rig.keyframe_insert('["lift"]', frame=frame)
    variable = scenes.drive(rig.pose.bones["Hips"], "location", "var", 1).variables.new()
    variable.targets[0].id, variable.targets[0].data_path = rig, '["lift"]'
    return rig


@scene
def driver_that_reads_the_scene():
    rig = sway(make_rig())
    variable = scenes.drive(rig.pose.bones["Hips"], "location", "var / 20", 0).variables.new()
    target = variable.targets[0]
    target.id_type, target.id, target.data_path = "SCENE", bpy.context.scene, "frame_current"
    return rig


@scene
def nla():
    rig = make_rig()
    actions = [scenes.new_action(rig, f"Layer {seed}", seed=seed) for seed in (1, 2)]
    rig.animation_data.action = None
    for action, start in zip(actions, (1, 8), strict=True):
        strip = rig.animation_data.nla_tracks.new().strips.new(action.name, start, action)
    strip.blend_type, strip.scale = "COMBINE", 0.5
    return rig


@scene
def late_first_frame():
    rig = sway(make_rig(), frames=range(100_000, 100_020))
    scenes.set_range(range(100_000, 100_020))
    return rig


@scene
def one_frame():
    rig = sway(make_rig())
    scenes.set_range(range(7, 8))
    return rig


@scene
def steps_and_teleports():
    rig = sway(make_rig())
    key(rig.pose.bones["Hips"], "location", {1: (0, 0, 0), 10: (40, 0, -25)}, "CONSTANT")
    turns = {1: (1, 0, 0, 0), 6: (0, 1, 0, 0), 7: (0.5, -0.5, 0.5, 0.5)}
    key(rig.pose.bones["Arm"], "rotation_quaternion", turns, "CONSTANT")
    return rig


@scene
def names_of_all_kinds():
    names = dict(
        zip(scenes.BONES, ("腰", "Rücken", 'a "b" \\c', "x].y[", "🦵:1", " "), strict=True)
    )
    bones = {names[name]: (names.get(up), *ends) for name, (up, *ends) in scenes.BONES.items()}
    rig = make_rig("Figür", bones)
    scenes.new_action(rig, "走る/..")
    return rig


@pytest.mark.parametrize("mode", ["CLIP", "FRAME"])
@pytest.mark.parametrize("name", SCENES)
def test_the_bound_holds_on_a_new_armature_and_on_the_rig(name, mode, tmp_path):
    rig = SCENES[name]()
    before = scenes.world_poses(rig)
    path = trips.export(rig, tmp_path / "take.mcz", mode=mode, clip_length=8, error=0.001)
    assert trips.worst(before, trips.import_new(path)) <= 0.001
    report = trips.import_onto(rig, path, mute_constraints=True)
    assert rig.animation_data.action.name == report.actions[0]
    assert trips.worst(before, rig) <= 0.001


@pytest.mark.parametrize("bound", [1e-5, 1e-4, 0.01, 0.05])
@pytest.mark.parametrize("name", ["connected_and_zero_length_bones", "centimetres", "parent_moves"])
def test_the_bound_holds_at_every_size(name, bound, tmp_path):
    rig = SCENES[name]()
    before = scenes.world_poses(rig)
    path = trips.export(rig, tmp_path / "take.mcz", error=bound)
    assert trips.worst(before, trips.import_new(path)) <= bound
    trips.import_onto(rig, path)
    assert trips.worst(before, rig) <= bound


def test_chosen_bones_keep_a_tighter_bound(tmp_path):
    rig = plain()
    before = scenes.world_poses(rig, names=["Shin"])
    encoded = trips.encode(rig, max_error=0.02, joint_errors={"Shin": 1e-4, "Absent": 1e-4})
    (tmp_path / "take.mcz").write_bytes(encoded.data)
    assert trips.worst(before, trips.import_new(tmp_path / "take.mcz"), names=["Shin"]) <= 1e-4
    assert encoded.max_error > 0.001


def test_warns_when_the_bound_is_large_against_the_rig():
    assert any(
        "large" in note for note in trips.encode(two_centimetres_tall(), max_error=0.005).notes
    )
    assert not trips.encode(plain()).notes


def test_says_when_float32_cannot_reach_the_bound():
    notes = trips.encode(root_a_kilometre_away(), max_error=1e-5).notes
    assert any("float32" in note for note in notes)


@pytest.mark.parametrize(("squeeze", "held"), [(1.01, True), (2.0, False)])
def test_shear_is_held_within_the_bound_or_reported(squeeze, held, tmp_path):
    rig = sway(make_rig())
    rig.pose.bones["Spine"].scale.x = squeeze
    rig.data.bones["Spine"].use_deform = False
    scenes.activate(rig)
    names = ["Arm", "Hand", "Hips"]
    before = scenes.world_poses(rig, names=names)
    encoded = trips.finish(trips.encode_steps(trips.sample(rig, bones="DEFORM"), mcz.Settings()))
    (tmp_path / "take.mcz").write_bytes(encoded.data)
    error = trips.worst(before, trips.import_new(tmp_path / "take.mcz"), names=names)
    assert (error <= 0.001) == held == (not encoded.notes)
    if not held:
        assert f"{encoded.max_error * 1000:.4g} mm" in encoded.notes[0]
        assert error <= 1.05 * encoded.max_error


@pytest.mark.parametrize("bones", ["DEFORM", "SELECTED"])
def test_some_of_the_bones(bones, tmp_path):
    rig, names = plain(), ["Arm", "Hand", "Shin"]
    for bone in rig.pose.bones:
        bone.bone.use_deform = bone.name in names
        (bone if hasattr(bone, "select") else bone.bone).select = bone.name in names
    before = scenes.world_poses(rig, names=names)
    path = trips.export(rig, tmp_path / "take.mcz", bones=bones)
    assert sorted(mcz.decode(path).names) == names
    assert trips.worst(before, trips.import_new(path)) <= 0.001
    trips.import_onto(rig, path)
    assert trips.worst(before, rig, names=names) <= 0.001


def test_negative_frames_and_ntsc_rate_are_kept(tmp_path):
    frames = range(-12, 9)
    rig = sway(make_rig(), frames=frames)
    render = bpy.context.scene.render
    render.fps, render.fps_base = 30, 1.001
    before = scenes.world_poses(rig, frames)
    path = trips.export(rig, tmp_path / "take.mcz", actions="ACTIVE")
    take = mcz.decode(path)
    assert (take.first_frame, len(take)) == (-12, 21)
    assert take.fps == pytest.approx(30000 / 1001, rel=1e-12)
    bpy.ops.wm.read_homefile(use_empty=True)
    assert trips.worst(before, trips.import_new(path), frames) <= 0.001
    render = bpy.context.scene.render
    assert (render.fps, render.fps_base) == (30, pytest.approx(1.001))


@pytest.mark.parametrize("mode", ["CLIP", "FRAME"])
def test_a_loop_stays_seamless(mode, tmp_path):
    rig = plain()
    bpy.context.scene.frame_set(FRAMES[0])
    for bone in rig.pose.bones:
        bone.keyframe_insert("rotation_quaternion", frame=FRAMES[-1])
    path = trips.export(rig, tmp_path / "take.mcz", mode=mode, clip_length=10, error=0.01)
    after = scenes.world_poses(trips.import_new(path))
    assert np.abs(after[0] - after[-1]).max() < 2e-6


@pytest.mark.parametrize("mode", ["CLIP", "FRAME"])
def test_what_holds_still_does_not_wobble(mode, tmp_path):
    rig = sway(make_rig(), ["Hips", "Spine", "Thigh"], range(1, 21))
    sway(rig, ["Arm"], range(1, 9))
    rig.pose.bones["Hand"].rotation_quaternion = (0.9, 0.1, 0.3, 0.2)
    scenes.set_range(range(1, 41))
    path = trips.export(rig, tmp_path / "take.mcz", mode=mode, error=0.01)
    copy = trips.import_new(path)
    assert not np.ptp(scenes.world_poses(copy, range(20, 41)), axis=0).any()
    for name, frames in (("Hand", range(1, 41)), ("Arm", range(8, 41))):
        channels = scenes.watch(lambda n=name: copy.pose.bones[n].matrix_basis.copy(), frames)
        assert not np.ptp(channels, axis=0).any()


def test_bones_that_never_move_cost_the_same_however_long_the_take():
    extra = {f"Extra{n}": ("Hand", (0.7, 0, 1.4), (0.8, n / 100, 1.4)) for n in range(20)}
    costs = []
    for frames in (range(1, 25), range(1, 481)):
        rigs = [
            sway(make_rig(bones=bones), scenes.BONES, frames)
            for bones in (scenes.BONES, scenes.BONES | extra)
        ]
        scenes.set_range(frames)
        few, many = (trips.encode(rig).size for rig in rigs)
        costs.append(many - few)
    assert costs[1] < costs[0] + 100


@pytest.mark.parametrize("override", [False, True])
def test_linked_rigs_and_overrides(override, tmp_path):
    library = tmp_path / "library.blend"
    bpy.data.libraries.write(str(library), {plain()})
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(library), link=True) as (_, wanted):
        wanted.objects = ["Rig"]
    rig = wanted.objects[0]
    bpy.context.scene.collection.objects.link(rig)
    if override:
        rig = rig.override_hierarchy_create(bpy.context.scene, bpy.context.view_layer)
    scenes.set_range(FRAMES)
    before = scenes.world_poses(rig)
    assert np.ptp(before, axis=0).max() > 0.1
    for actions in ("ALL", "SCENE"):
        path = trips.export(rig, tmp_path / "take.mcz", actions=actions)
        assert trips.worst(before, trips.import_new(path)) <= 0.001
    if override:
        trips.import_onto(rig, path)
        assert trips.worst(before, rig) <= 0.001
    else:
        with pytest.raises(mcz.MczError, match="library override"):
            trips.import_onto(rig, path)
