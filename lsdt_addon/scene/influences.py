"""Finds all that has a say in how a rig moves, and what that asks of the way it is played."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import bpy
from bpy.types import ID, Collection, FCurve, NodeTree, Object, Scene

from .animation import drivers_of, runs_python

_MOVING_TYPES = {"OBJECT", "ARMATURE", "KEY", "MESH", "CURVE", "LATTICE", "NODETREE", "SCENE"}
_SIMULATIONS = {"CLOTH", "SOFT_BODY", "PARTICLE_SYSTEM", "DYNAMIC_PAINT", "FLUID"}
_TRACKING = {"CAMERA_SOLVER", "FOLLOW_TRACK", "OBJECT_SOLVER"}


def influences(owners: Iterable[ID]) -> list[ID]:
    """`owners` and what they lean on: parents, constraint targets, driver inputs and so on."""
    used = defaultdict(list)
    for block, users in bpy.data.user_map(key_types={*_MOVING_TYPES, "COLLECTION"}).items():
        for user in users:
            if not isinstance(block, Collection) or _reads_members(user, block):
                used[user].append(block)
    found = list(dict.fromkeys(owners))
    seen = set(found)
    for block in found:
        if not isinstance(block, Scene):
            idle = _without_a_say(block)
            fresh = [other for other in used[block] if other not in seen and other not in idle]
            seen.update(fresh)
            found += fresh
    return [block for block in found if not isinstance(block, Collection)]


def needs_users_scene(blocks: list[ID]) -> bool:
    """Whether `blocks` could move differently in another scene than the user's.

    Modifiers read the scene's settings, such as Simplify, and motion tracking reads its camera.
    """
    return remembers_frames(blocks) or any(
        isinstance(block, Scene)
        or (isinstance(block, Object) and _reads_scene(block))
        or any(_reads_context(curve) for curve in drivers_of(block))
        for block in blocks
    )


def remembers_frames(blocks: list[ID]) -> bool:
    """Whether a frame may depend on those played before it, by a simulation or by Python code."""
    return has_frame_handlers() or any(
        (isinstance(block, Object) and _is_simulated(block))
        or any(map(runs_python, drivers_of(block)))
        for block in blocks
    )


def has_frame_handlers() -> bool:
    """A handler may set anything in any frame, which only playing that frame can tell."""
    return bool(bpy.app.handlers.frame_change_pre or bpy.app.handlers.frame_change_post)


def is_simulation(modifier: Any) -> bool:
    """Geometry nodes list a bake for each of their simulation zones."""
    return modifier.type in _SIMULATIONS or (modifier.type == "NODES" and bool(modifier.bakes))


def constraints_of(item: Object) -> list[Any]:
    """The object's own, and those of its bones."""
    owners: list[Any] = [item, *(item.pose.bones if item.pose else ())]
    return [constraint for owner in owners for constraint in owner.constraints]


def _reads_members(user: ID, collection: Collection) -> bool:
    """Nodes, modifiers and instances do. A rig may point at the collection of its widgets too."""
    if user.override_library and user.override_library.hierarchy_root == collection:
        return False
    if isinstance(user, Object):
        return bool(user.modifiers) or user.instance_collection == collection
    return isinstance(user, (Collection, NodeTree))


def _without_a_say(block: ID) -> set[ID]:
    """What `block` points at, although it does not move `block`."""
    idle: set[ID] = {block.override_library.reference} if block.override_library else set()
    if isinstance(block, bpy.types.Key):
        idle.add(block.user)
    elif isinstance(block, Object) and block.pose:
        idle |= {bone.custom_shape for bone in block.pose.bones} - _targets(block)
    return idle


def _targets(item: Object) -> set[ID]:
    holders = constraints_of(item)
    holders += [target for holder in holders for target in getattr(holder, "targets", ())]
    names = ("target", "pole_target", "space_object")
    variables = [variable for curve in drivers_of(item) for variable in curve.driver.variables]
    return {
        item.parent,
        *(getattr(holder, name, None) for holder in holders for name in names),
        *(target.id for variable in variables for target in variable.targets),
    }


def _is_simulated(item: Object) -> bool:
    return bool(item.rigid_body) or any(map(is_simulation, item.modifiers))


def _reads_scene(item: Object) -> bool:
    return bool(item.modifiers) or any(rule.type in _TRACKING for rule in constraints_of(item))


def _reads_context(curve: FCurve) -> bool:
    return any(variable.type == "CONTEXT_PROP" for variable in curve.driver.variables)
