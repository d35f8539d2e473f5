"""The objects through which the private view layer shows copies that are in no scene."""

from typing import Any

import bpy

from ..scene.marks import STAND_IN
from . import layer

# A name that starts with a dot keeps a data-block out of Blender's menus.
TEMPORARY = ".mcz preview"


def mark(block: Any) -> Any:
    block[STAND_IN] = True
    return block


def hold(shown: Any, collection: Any) -> Any:
    """A new object in `collection` that instances `shown`, an object or a collection."""
    holder = instancer(shown, "RELATIVE")
    layer.enable_only_there(holder.modifiers[0])
    collection.objects.link(holder)
    return holder


def instancer(shown: Any, space: str) -> Any:
    """A new object that instances `shown`: in its place, or with "ORIGINAL" at its own origin.

    It is an empty volume, which FBX skips. Its Active Collection looks into excluded collections.
    """
    tree = mark(bpy.data.node_groups.new(TEMPORARY, "GeometryNodeTree"))
    tree.interface.new_socket("Geometry", in_out="OUTPUT", socket_type="NodeSocketGeometry")
    kind = shown.bl_rna.identifier
    source = tree.nodes.new(f"GeometryNode{kind}Info")
    source.transform_space, source.inputs[kind].default_value = space, shown
    volume = mark(bpy.data.volumes.new(TEMPORARY))
    holder = mark(bpy.data.objects.new(f"{shown.name} (holder)", volume))
    if kind == "Object":
        source.inputs["As Instance"].default_value, holder.color = True, shown.color
    geometry = next(it for it in source.outputs if it.type == "GEOMETRY")
    tree.links.new(geometry, tree.nodes.new("NodeGroupOutput").inputs[0])
    holder.modifiers.new("Instance", "NODES").node_group = tree
    return holder
