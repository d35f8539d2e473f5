"""Curves that are read in bulk give what Blender plays, or else the frames are stepped through."""

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon.playing import bulk, recorder

from tests.blender import scenes, trips
from tests.blender.scenes import key, make_rig

FRAMES = range(1, 71)
MODES = ("QUATERNION", "XYZ", "ZXY", "AXIS_ANGLE", "YXZ", "QUATERNION")


@pytest.fixture
def stepped(monkeypatch):
    """Gains an entry for each frame that Blender plays."""
    frames, add = [], recorder.Recording.add
    monkeypatch.setattr(recorder.Recording, "add", lambda *given: frames.append(add(*given)))
    return frames


def baked(times=(1, 20.5, 33, 64), interpolation="LINEAR"):
    rig, random = make_rig(connect=["Spine"]), np.random.default_rng(0)
    scenes.set_range(FRAMES)
    for bone, mode in zip(rig.pose.bones, MODES, strict=True):
        bone.rotation_mode = mode
        turn = "rotation_" + ("euler" if len(mode) == 3 else mode.lower())
        for path, middle in ((turn, 0.5), ("location", 0), ("scale", 1)):
            size = len(getattr(bone, path))
            values = {time: middle + random.uniform(-0.3, 0.3, size) for time in times}
            key(bone, path, values if path != "scale" or mode == "ZXY" else {}, interpolation)
    return rig


def curve_of(rig, ending="rotation_euler"):
    curves = scenes.curves_of(rig.animation_data.action)
    return next(curve for curve in curves if curve.data_path.endswith(ending))


def travel(rig):
    rig.parent = scenes.new_object("Floor")
    rig.parent.location, rig.parent.scale = (1, 2, 0), (2, 2, 2)
    key(rig, "rotation_euler", {1: (0, 0, 0), 70: (0, 0.3, 2)}, "LINEAR")


def smile(rig):
    shape = scenes.add_shapes(scenes.skin(rig), "Smile")[0]
    shape.slider_max = 2
    key(shape, "value", {1: 0.0, 70: 2.0}, "LINEAR")
    shape.slider_max = 1


def strip(rig):
    animation = rig.animation_data
    animation.nla_tracks.new().strips.new("Under", 5, animation.action.copy())
    animation.action_blend_type = "ADD"


def mute_a_group(rig):
    """Some versions of Blender play it all the same."""
    holder = action = rig.animation_data.action
    if getattr(action, "layers", None):
        holder = action.layers[0].strips[0].channelbags[0]
    curve_of(rig).group = group = holder.groups.new("Muted")
    group.mute = True


PLAIN = {
    "linear": lambda rig: None,
    "travelling": travel,
    "time stretching": lambda rig: setattr(bpy.context.scene.render, "frame_map_new", 150),
    "shape keys": smile,
    "muted": lambda rig: setattr(curve_of(rig), "mute", True),
    "extrapolated": lambda rig: setattr(curve_of(rig), "extrapolation", "LINEAR"),
    "one curved key": lambda rig: setattr(
        curve_of(rig).keyframe_points[1], "interpolation", "BACK"
    ),
}
NOT_PLAIN = {
    "modifier": lambda rig: curve_of(rig).modifiers.new("NOISE"),
    "constraint": lambda rig: rig.pose.bones["Arm"].constraints.new("LIMIT_ROTATION"),
    "driver": lambda rig: scenes.drive(rig, "location", "frame == 37", 0),
    "strip": strip,
    "influence": lambda rig: setattr(rig.animation_data, "action_influence", 0.5),
    "hinge": lambda rig: setattr(rig.data.bones["Hand"], "use_inherit_rotation", False),
    "no scale": lambda rig: setattr(rig.data.bones["Hand"], "inherit_scale", "NONE"),
    "delta": lambda rig: key(rig, "delta_location", {36: (0, 0, 0), 37: (1, 0, 0), 38: (0, 0, 0)}),
    "fixed delta": lambda rig: setattr(rig, "delta_rotation_euler", (1, 0, 0)),
    "unknown setting": lambda rig: setattr(rig, "use_camera_lock_parent", True),
    "muted group": mute_a_group,
}


def assert_as_played(rig, actions="SCENE"):
    sample = trips.sample(rig, actions)
    expected = scenes.world_poses(rig, names=rig.pose.bones.keys())[: len(sample.matrices[0])]
    assert np.abs(sample.matrices[0][..., 3] - expected[..., 3]).max() < 1e-5
    tails = np.einsum(
        "fjik,jk->fji", sample.matrices[0][..., :3, :3], sample.poses[0].skeleton.tails
    )
    assert np.abs(tails - expected[..., :3, 1]).max() < 1e-5
    return sample


@pytest.mark.parametrize("kind", [*PLAIN, *NOT_PLAIN])
def test_a_take_is_the_same_in_bulk_or_is_stepped_through(kind, stepped):
    rig = baked()
    (PLAIN | NOT_PLAIN)[kind](rig)
    sample = assert_as_played(rig)
    assert (len(stepped) < len(FRAMES)) == (kind in PLAIN)
    for values in sample.poses[0].curves.values():
        shape = bpy.data.shape_keys[0].key_blocks["Smile"]
        assert np.abs(values - scenes.watch(lambda shape=shape: shape.value)).max() < 1e-6


@pytest.mark.parametrize("actions", ["SCENE", "ACTIVE", "ALL"])
@pytest.mark.parametrize(("times", "kind"), [(FRAMES, "BEZIER"), ((1, 9, 30, 70), "CONSTANT")])
def test_dense_and_stepped_keys_are_read_in_bulk(times, kind, actions, stepped):
    assert_as_played(baked(times, kind), actions)
    assert len(stepped) < len(FRAMES)


def test_a_bone_of_scale_zero_keeps_its_children_posed(stepped):
    rig = baked()
    key(rig.pose.bones["Spine"], "scale", {10: (1, 1, 1), 20: (0, 0, 0), 30: (1, 1, 1)}, "CONSTANT")
    in_bulk = assert_as_played(rig).poses[0]
    rig.pose.bones["Shin"].constraints.new("LIMIT_LOCATION")
    assert np.abs(in_bulk.rotations - trips.sample(rig).poses[0].rotations).max() < 1e-3


def test_a_result_that_differs_from_blenders_is_not_used(monkeypatch, stepped):
    evaluated = bulk._evaluated
    monkeypatch.setattr(bulk, "_evaluated", lambda *given: evaluated(*given) + 0.001)
    assert_as_played(baked())
    assert len(stepped) > len(FRAMES)


def test_a_curve_that_moves_in_one_frame_only_is_checked_there(monkeypatch, stepped):
    rig = baked()
    key(rig.pose.bones["Hand"], "scale", {36: (1, 1, 1), 37: (2, 2, 2), 38: (1, 1, 1)}, "LINEAR")
    evaluated = bulk._evaluated
    monkeypatch.setattr(bulk, "_evaluated", lambda *given: np.minimum(evaluated(*given), 1.5))
    assert_as_played(rig)
    assert len(stepped) > len(FRAMES)
