"""A take is what Blender plays: simulations, handlers, the scene's settings, and hidden rigs."""

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import mcz, progress
from bl_ext.user_default.lsdt_addon.exporting.exporters import sample_steps
from bl_ext.user_default.lsdt_addon.options import SampleOptions

from tests.blender import scenes, trips
from tests.blender.scenes import key, make_rig, new_action, sway


@pytest.fixture(autouse=True)
def a_step_for_each_frame(monkeypatch):
    monkeypatch.setattr(progress, "SECONDS_TO_PAUSE", 0.0)


def heads(rig, frames=None):
    return scenes.world_poses(rig, frames, rig.pose.bones.keys())[..., :3, 3]


def aim_at_a_sheet(rig, kind):
    """The arm follows the free corner of a sheet that hangs from the hips."""
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=3, y_subdivisions=3, size=0.5)
    sheet = bpy.context.object
    sheet.parent, sheet.parent_type, sheet.parent_bone = rig, "BONE", "Thigh"
    sheet.vertex_groups.new(name="pin").add([0, 1, 2, 3], 1, "REPLACE")
    sheet.vertex_groups.new(name="tip").add([15], 1, "REPLACE")
    settings = sheet.modifiers.new("Simulation", kind).settings
    setattr(settings, "vertex_group_mass" if kind == "CLOTH" else "vertex_group_goal", "pin")
    follower = make_rig("Follower")
    aim = follower.pose.bones["Arm"].constraints.new("DAMPED_TRACK")
    aim.target, aim.subtarget = sheet, "tip"
    return follower


@pytest.mark.parametrize("kind", ["CLOTH", "SOFT_BODY"])
@pytest.mark.parametrize("start", [1, 12])
def test_a_simulation_is_played_from_its_own_start(kind, start):
    def build():
        bpy.ops.wm.read_homefile(use_empty=True)
        return aim_at_a_sheet(sway(make_rig()), kind)

    expected = heads(build())[start - 1 :]
    assert np.ptp(expected, axis=0).max() > 0.05
    follower = build()
    bpy.context.scene.frame_start = start
    bpy.context.scene.frame_set(17)
    before = scenes.state()
    assert np.abs(trips.sample(follower).poses[0].positions - expected).max() < 1e-5
    assert scenes.state() == before


def test_each_action_gets_a_simulation_of_its_own():
    def build(*names):
        bpy.ops.wm.read_homefile(use_empty=True)
        rig = make_rig()
        bpy.ops.mesh.primitive_grid_add(x_subdivisions=3, y_subdivisions=3, size=0.5)
        sheet = bpy.context.object
        sheet.parent = rig
        sheet.vertex_groups.new(name="pin").add([0, 1, 2, 3], 1, "REPLACE")
        sheet.vertex_groups.new(name="tip").add([15], 1, "REPLACE")
        sheet.modifiers.new("Cloth", "CLOTH").settings.vertex_group_mass = "pin"
        aim = rig.pose.bones["Arm"].constraints.new("DAMPED_TRACK")
        aim.target, aim.subtarget = sheet, "tip"
        for name in names:
            new_action(rig, name, ["Shin"])
            key(rig, "location", {1: (0, 0, 0), 24: (2 if name == "Left" else -2, 1, 0)})
        return rig

    expected = [heads(build(name)) for name in ("Left", "Right")]
    rig = build("Left", "Right")
    heads(rig)  # Fills the cache with the active action's cloth.
    for take, wanted in zip(trips.sample(rig, "ALL").poses, expected, strict=True):
        assert np.abs(take.positions - wanted).max() < 1e-5
    assert np.abs(heads(rig) - expected[1]).max() < 1e-5


@pytest.fixture
def springy_rig():
    """A handler makes the arm lag behind the hips, and starts afresh when the playhead jumps."""
    rig, memory = sway(make_rig(), ["Hips"]), {"frame": None}

    def spring(scene, graph=None):
        goal, frame = rig.pose.bones["Hips"].rotation_quaternion.x, scene.frame_current
        lag = memory["lag"] if memory["frame"] == frame - 1 else goal
        memory.update(frame=frame, lag=0.9 * lag + 0.1 * goal)
        rig.pose.bones["Arm"].location.x = memory["lag"] - goal

    bpy.app.handlers.frame_change_post.append(spring)
    yield rig
    bpy.app.handlers.frame_change_post.remove(spring)


@pytest.mark.parametrize("playhead", [0, 1, 15])
def test_a_handler_with_a_memory_is_played_without_a_break(springy_rig, playhead):
    expected = heads(springy_rig)
    for frame in (playhead - 2, playhead - 1, playhead):
        bpy.context.scene.frame_set(frame)
    before = scenes.state()
    assert np.abs(trips.sample(springy_rig).poses[0].positions - expected).max() < 1e-5
    assert scenes.state() == before


def test_stopping_in_the_middle_of_a_simulation_restores_the_scene(springy_rig):
    bpy.context.scene.frame_set(15)
    before = scenes.state()
    work = sample_steps(bpy.context, springy_rig, SampleOptions("ALL"))
    for _ in range(5):
        next(work)
    work.close()
    assert scenes.state() == before


def test_a_playhead_that_is_moved_during_a_simulation_is_noticed(springy_rig):
    work = sample_steps(bpy.context, springy_rig, SampleOptions())
    for _ in range(5):
        next(work)
    bpy.context.scene.frame_set(20)
    with pytest.raises(mcz.MczError, match="playhead was moved"):
        progress.finish(work)
    assert len(bpy.data.objects) == 1


@pytest.mark.parametrize("keyed", [False, True])
def test_simplify_counts(keyed):
    rig, render = make_rig(), bpy.context.scene.render
    bpy.ops.mesh.primitive_cube_add()
    bpy.context.object.modifiers.new("Smooth", "SUBSURF").levels = 2
    rig.pose.bones["Hips"].constraints.new("SHRINKWRAP").target = bpy.context.object
    key(rig.pose.bones["Hips"], "location", {1: (-0.8, 0.2, 0), 24: (0.8, 0.2, 0)})
    smooth = heads(rig)
    render.use_simplify, render.simplify_subdivision = True, 0
    if keyed:
        key(bpy.context.object.modifiers[0], "show_viewport", {1: True, 12: False})
    expected = heads(rig)
    assert np.abs(expected - smooth).max() > 0.05
    assert np.abs(trips.sample(rig).poses[0].positions - expected).max() < 1e-5


@pytest.mark.parametrize("actions", ["SCENE", "ALL"])
@pytest.mark.parametrize("hiding", ["keyed", "driven", "by Python"])
def test_animated_hiding_makes_no_difference(hiding, actions):
    rig = sway(make_rig())
    body = scenes.skin(rig)
    smile = scenes.add_shapes(body, "Smile")[0]
    key(smile, "value", {1: 0.0, 24: 1.0})
    expected, smiles = heads(rig), scenes.watch(lambda: smile.value)
    for item in (rig, body):
        if hiding == "keyed":
            key(item, "hide_viewport", {1: False, 8: True, 20: False})
        else:
            scenes.drive(item, "hide_viewport", "frame > 8" if hiding == "driven" else "frame % 2")
    bpy.context.scene.frame_set(1)
    (take,) = trips.sample(rig, actions).poses
    assert np.abs(take.positions - expected).max() < 1e-5
    assert np.array_equal(take.curves["Body/Smile"], smiles)


def reach(rig):
    rule = rig.pose.bones["Hand"].constraints.new("IK")
    rule.target, rule.chain_count = scenes.new_object("Goal"), 2
    rule.target.location = (0.3, 0.3, 1.2)
    return rule


def key_influence(rig):
    key(reach(rig), "influence", {1: 0.0, 24: 1.0})


def key_switch(rig):
    key(reach(rig), "enabled", {1: False, 12: True})


def key_property(rig, owner=None, **described):
    owner = owner or rig.pose.bones["Hand"]
    owner["ik"] = 0.0
    owner.id_properties_ui("ik").update(**described)
    target = scenes.drive(reach(rig), "influence", "var").variables.new().targets[0]
    target.id, target.data_path = rig, ("" if owner == rig else owner.path_from_id()) + '["ik"]'
    for frame, value in {1: 0.6 if described else 0.0, 24: 1.0}.items():
        owner["ik"] = value
        owner.keyframe_insert('["ik"]', frame=frame)


KEYED_IN_ONE_ACTION = {
    "influence": key_influence,
    "switch": key_switch,
    "property of a bone": key_property,
    "property of the object": lambda rig: key_property(rig, rig),
    "property with a default": lambda rig: key_property(rig, default=0.0, min=0.0, max=1.0),
    "delta": lambda rig: key(rig, "delta_location", {1: (0, 0, 0), 24: (1, 0, 0)}),
}


@pytest.mark.parametrize("playhead", [1, 24])
@pytest.mark.parametrize("kind", KEYED_IN_ONE_ACTION)
def test_what_one_action_keys_does_not_leak_into_another(kind, playhead):
    rig = make_rig()
    new_action(rig, "Plain", ["Arm"])
    expected = heads(rig)
    new_action(rig, "Reaching", ["Arm"], seed=1)
    KEYED_IN_ONE_ACTION[kind](rig)
    reaching = heads(rig)
    bpy.context.scene.frame_set(playhead)
    before = scenes.state()
    sample = trips.sample(rig, "ALL")
    assert scenes.state() == before
    assert np.abs(sample.poses[0].positions - expected).max() < 1e-5
    assert np.abs(sample.poses[1].positions - reaching).max() < 1e-5
    assert "Not every take keys" in sample.notes[0]


def test_the_active_action_does_not_keep_what_the_nla_left():
    rig = make_rig()
    below = new_action(rig, "Below", ["Thigh"], seed=1)
    new_action(rig, "Top", ["Arm"])
    rig.pose.bones["Thigh"].matrix_basis.identity()
    expected = heads(rig)
    rig.animation_data.nla_tracks.new().strips.new("Below", 1, below)
    bpy.context.scene.frame_set(15)
    assert np.abs(trips.sample(rig, "ACTIVE").poses[0].positions - expected).max() < 1e-5


def test_an_axis_that_no_action_keys_keeps_its_value():
    rig = make_rig()
    hips = rig.pose.bones["Hips"]
    hips.location.y = 0.25
    new_action(rig, "A", ["Arm"])
    expected = heads(rig)
    new_action(rig, "B", ["Arm"])
    hips.location.x = 3
    hips.keyframe_insert("location", index=0, frame=1)
    assert np.abs(trips.sample(rig, "ALL").poses[0].positions - expected).max() < 1e-5


@pytest.mark.skipif(bpy.app.version < (4, 4), reason="Actions have no slots")
def test_a_target_moves_only_in_the_action_that_has_a_slot_for_it():
    rig = make_rig()
    goal = reach(rig).target
    new_action(rig, "Plain", ["Hips"])
    expected = heads(rig)
    action = new_action(rig, "Reaching", ["Hips"])
    goal.animation_data_create().action = action
    goal.animation_data.action_slot = action.slots.new("OBJECT", "Goal")
    key(goal, "location", {1: tuple(goal.location), 24: (0.5, -0.3, 1.6)})
    bpy.context.scene.frame_set(20)
    plain, reaching = trips.sample(rig, "ALL").poses
    assert np.abs(plain.positions - expected).max() < 1e-5
    assert np.abs(reaching.positions - heads(rig)).max() < 1e-5


def test_a_shape_key_that_a_handler_moves_is_carried():
    body = scenes.skin(rig := sway(make_rig()))
    scenes.add_shapes(body, "Talk", "Still")
    talk = body.data.shape_keys.key_blocks["Talk"]

    def lip_sync(scene, graph=None):
        talk.value = scene.frame_current / 24

    bpy.app.handlers.frame_change_pre.append(lip_sync)
    try:
        sample = trips.sample(rig)
        talk.keyframe_insert("value", frame=1)
        keyed = trips.sample(rig)
    finally:
        bpy.app.handlers.frame_change_pre.remove(lip_sync)
    assert list(sample.poses[0].curves) == ["Body/Talk"]
    np.testing.assert_allclose(sample.poses[0].curves["Body/Talk"], np.arange(1, 25) / 24, 1e-6)
    assert list(sample.skins.skins[0].shapes) == list(keyed.skins.skins[0].shapes) == ["Body/Talk"]


def test_a_simulation_that_nodes_read_through_a_collection_is_played_from_its_start():
    def build():
        bpy.ops.wm.read_homefile(use_empty=True)
        bpy.ops.mesh.primitive_cube_add()
        bpy.ops.rigidbody.object_add()
        falling = bpy.data.collections.new("Falling")
        falling.objects.link(bpy.context.object)
        tree = bpy.data.node_groups.new("Follow", "GeometryNodeTree")
        for side in ("INPUT", "OUTPUT"):
            tree.interface.new_socket("Mesh", in_out=side, socket_type="NodeSocketGeometry")
        kinds = ("CollectionInfo", "RealizeInstances", "BoundBox", "SetPosition")
        source, real, box, move = (tree.nodes.new(f"GeometryNode{kind}") for kind in kinds)
        source.inputs["Collection"].default_value = falling
        tree.links.new(source.outputs[0], real.inputs[0])
        tree.links.new(real.outputs[0], box.inputs[0])
        tree.links.new(box.outputs["Min"], move.inputs["Offset"])
        tree.links.new(tree.nodes.new("NodeGroupInput").outputs[0], move.inputs[0])
        tree.links.new(move.outputs[0], tree.nodes.new("NodeGroupOutput").inputs[0])
        bpy.ops.mesh.primitive_plane_add()
        marker = bpy.context.object
        marker.vertex_groups.new(name="all").add(range(4), 1, "REPLACE")
        marker.modifiers.new("Follow", "NODES").node_group = tree
        rig = make_rig()
        follow = rig.pose.bones["Arm"].constraints.new("COPY_LOCATION")
        follow.target, follow.subtarget = marker, "all"
        return rig

    expected = heads(build())[11:]
    assert np.ptp(expected, axis=0).max() > 1
    rig = build()
    bpy.context.scene.frame_start = 12
    assert np.abs(trips.sample(rig).poses[0].positions - expected).max() < 1e-5
