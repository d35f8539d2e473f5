"""One walk of Blender's links says what belongs to an actor, and copies of it follow each other."""

import bpy
import pytest
from bl_ext.user_default.lsdt_addon.scene.actors import Actor
from bl_ext.user_default.lsdt_addon.scene.copies import linked_copies
from bl_ext.user_default.lsdt_addon.scene.links import Links

from tests.blender import scenes
from tests.blender.scenes import make_rig


def mesh(name):
    return scenes.new_object(name, bpy.data.meshes.new(name))


def read_by_nodes(item, target):
    tree = bpy.data.node_groups.new("Reader", "GeometryNodeTree")
    tree.nodes.new("GeometryNodeObjectInfo").inputs[0].default_value = target
    item.modifiers.new("Nodes", "NODES").node_group = tree
    return tree


def test_followers_are_found_through_any_link():
    body = scenes.skin(rig := make_rig())
    mesh("Face").constraints.new("CHILD_OF").target = rig
    mesh("Shirt").modifiers.new("Wrap", "SHRINKWRAP").target = body
    read_by_nodes(mesh("Moss"), body)
    mesh("Floor")
    assert [it.name for it in Actor(rig).meshes] == ["Body", "Face", "Moss", "Shirt"]


def test_what_only_names_the_rig_does_not_follow_it():
    rig, widget = make_rig(), mesh("Widget")
    widget.parent, rig.pose.bones["Hand"].custom_shape = rig, widget
    mesh("Notes")["rig"] = make_rig("Metarig").data["target"] = rig
    assert not Actor(rig).followers
    assert Links().behind([rig]) == [rig, rig.data]


def test_a_rider_follows_but_its_meshes_are_its_own():
    horse, rider = make_rig("Horse"), make_rig("Rider")
    saddle, coat = scenes.skin(horse, "Saddle"), scenes.skin(rider, "Coat")
    rider.parent = horse
    assert Actor(horse).bodies == [coat, saddle] and Actor(horse).meshes == [saddle]


@pytest.mark.parametrize("link", ["node", "surface", "bevel"])
def test_data_that_points_at_the_actor_is_copied_with_it(link):
    body = scenes.skin(rig := make_rig())
    if link == "node":
        original = read_by_nodes(mesh("Moss"), body)
    elif link == "surface":
        original = scenes.new_object("Hair", bpy.data.hair_curves.new("Hair")).data
        original.surface = body
    else:
        body = scenes.new_object("Profile", bpy.data.curves.new("Profile", "CURVE"))
        original = scenes.new_object("Rope", bpy.data.curves.new("Rope", "CURVE")).data
        body.parent, original.bevel_object = rig, body
    copies = linked_copies(Actor(rig), bpy.context.scene.collection, [])
    users = bpy.data.user_map()
    assert copies[original] in users[copies[body]] and copies[original] not in users[body]
    assert original in users[body] and users[copies[original]] <= set(copies.values())


def test_the_inputs_of_a_node_group_with_panels_are_pointed_at_the_copies():
    body, moss = scenes.skin(rig := make_rig()), mesh("Moss")
    tree = bpy.data.node_groups.new("Moss", "GeometryNodeTree")
    tree.interface.new_panel("Settings")
    name = tree.interface.new_socket("Ground", socket_type="NodeSocketObject").identifier
    (modifier := moss.modifiers.new("Nodes", "NODES")).node_group = tree
    if hasattr(modifier, "properties"):
        getattr(modifier.properties.inputs, name).value = body
    else:
        modifier[name] = body
    copies = linked_copies(Actor(rig), bpy.context.scene.collection, [])
    assert copies[moss] in bpy.data.user_map()[copies[body]]
