"""A preview says when the animation has changed, and only then."""

from operator import getitem, setitem

import bpy
import pytest
from bl_ext.user_default.lsdt_addon.preview import session
from bl_ext.user_default.lsdt_addon.scene import compat
from bl_ext.user_default.lsdt_addon.ui import watch

from tests.blender.ui.puppet import link


@pytest.fixture
def previewed(rig):
    """The puppet with an animated constraint, its animated target, a driver and an NLA strip."""
    goal, dial = link("Goal", None), link("Dial", None)
    aim = rig.pose.bones["Foot"].constraints.new("DAMPED_TRACK")
    aim.target = goal
    rig["effort"] = 0.0
    for frame in (1, 20):
        goal.location.x, aim.influence, rig["effort"] = frame / 10, frame / 20, frame / 2
        goal.keyframe_insert("location", index=0, frame=frame)
        aim.keyframe_insert("influence", frame=frame)
        rig.keyframe_insert('["effort"]', frame=frame)
    driver = rig.pose.bones["Hip"].driver_add("location", 0).driver
    driver.expression = "var + frame / 50"
    target = driver.variables.new().targets[0]
    target.id, target.data_path = dial, "location.z"
    for path in ("render.resolution_x", "frame_current"):
        target = driver.variables.new().targets[0]
        target.id_type = "SCENE"
        target.id, target.data_path = bpy.context.scene, path
    strip = goal.animation_data.nla_tracks.new().strips.new("Go", 1, goal.animation_data.action)
    strip.blend_in = 10
    bpy.ops.mcz.preview()
    return rig


def is_outdated():
    bpy.context.view_layer.update()
    watch.review(bpy.context)
    return session.current().outdated


def first_key(block):
    return compat.action_curves(block.animation_data.action)[0].keyframe_points[1]


def test_each_edit_is_noticed_and_so_is_taking_it_back(previewed):
    rig, scene, objects = previewed, bpy.context.scene, bpy.data.objects
    foot = rig.pose.bones["Foot"]
    edits = [
        (first_key(rig).co, "y", 0.5),
        (first_key(rig), "interpolation", "CONSTANT"),
        (first_key(objects["Goal"]).co, "y", 9),
        (first_key(objects["Puppet Skin"].data.shape_keys).co, "y", 0.5),
        (objects["Goal"].location, "y", 1),
        (objects["Goal"].animation_data.nla_tracks[0].strips[0], "mute", True),
        (objects["Dial"].location, "z", 1),
        (rig.animation_data.drivers[0].driver, "expression", "var"),
        (rig, "parent", objects["Dial"]),
        (rig.scale, "x", 2),
        (foot.location, "x", 0.25),
        (foot.constraints[0], "track_axis", "TRACK_X"),
        (foot.bone, "use_inherit_rotation", False),
        (scene, "frame_end", 12),
        (scene.render, "fps", 60),
        (scene.render, "frame_map_new", 200),
        (scene.render, "frame_map_old", 50),
        (scene.render, "use_simplify", True),
        (scene.render, "resolution_x", 640),
        (scene.gravity, "z", -1),
        (scene.unit_settings, "system", "NONE"),
        (scene.unit_settings, "scale_length", 2),
    ]
    for owner, name, value in edits:
        old = getattr(owner, name)
        setattr(owner, name, value)
        assert is_outdated(), name
        setattr(owner, name, old)
        assert not is_outdated(), name


def test_looking_around_is_no_edit(previewed):
    bpy.context.scene.frame_set(17)
    link("Bystander", None).location.x = 3
    bpy.ops.object.mode_set(mode="POSE")
    bpy.ops.pose.select_all(action="INVERT")
    first_key(previewed).select_control_point ^= True
    previewed.pose.bones["Foot"].constraints[0].show_expanded ^= True
    assert not is_outdated()
    bpy.ops.mcz.switch(decoded=True)
    assert not is_outdated()
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.object.mode_set(mode="OBJECT")
    assert not is_outdated()


def node_input(modifier, socket):
    if hasattr(modifier, "properties"):
        return getattr(modifier.properties.inputs, socket), "value"
    return modifier, socket


def test_edits_to_what_shapes_the_skin_are_noticed(rig):
    body, cage = bpy.data.objects["Puppet Skin"], link("Cage", bpy.data.lattices.new("Cage"))
    body.modifiers.new("Cage", "LATTICE").object = cage
    tree = bpy.data.node_groups.new("Lift", "GeometryNodeTree")
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    amount = tree.interface.new_socket("Amount", socket_type="NodeSocketFloat").identifier
    kinds = ("NodeGroupInput", "GeometryNodeSetPosition", "NodeGroupOutput")
    start, lift, end = map(tree.nodes.new, kinds)
    tree.links.new(start.outputs[0], lift.inputs[0])
    tree.links.new(lift.outputs[0], end.inputs[0])
    body.modifiers.new("Lift", "NODES").node_group = tree
    hair = link("Hair", bpy.data.hair_curves.new("Hair"))
    hair.data.add_curves([2])
    hair.parent = body
    bpy.ops.mcz.preview()
    edits = [
        (cage.data.points[0].co_deform, "x", 2),
        (lift, "mute", True),
        (lift.inputs["Offset"].default_value, 2, 0.5),
        (*node_input(body.modifiers["Lift"], amount), 0.5),
        (body.modifiers["Cage"], "show_viewport", False),
        (rig.pose.bones["Foot"], "bbone_curveinx", 0.5),
    ]
    for owner, name, value in edits:
        read, write = (getitem, setitem) if name in (2, amount) else (getattr, setattr)
        old = read(owner, name)
        write(owner, name, value)
        assert is_outdated(), name
        write(owner, name, old)
        assert not is_outdated(), name
    lift.location.x, lift.select, tree.name, cage.show_in_front = 300, False, "Raise", True
    bpy.context.scene.frame_set(9)
    assert not is_outdated()
    tree.links.new(start.outputs[0], end.inputs[0])
    assert is_outdated()
    for points in (hair.data, body.data):
        bpy.ops.mcz.preview()
        points.attributes["position"].data[1].vector.z += 0.5
        assert is_outdated()
