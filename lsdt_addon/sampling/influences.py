"""Finds all that has a say in how a rig moves."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import bpy
from bpy.types import ID, FCurve, Object, Scene

from .. import compat

_MOVING_TYPES = {"OBJECT", "ARMATURE", "KEY", "MESH", "CURVE", "LATTICE", "NODETREE", "SCENE"}
_SIMULATIONS = {"CLOTH", "SOFT_BODY", "PARTICLE_SYSTEM", "DYNAMIC_PAINT", "NODES"}


def influences(owners: Iterable[ID]) -> list[ID]:
    """`owners` and what they lean on: parents, constraint targets, driver inputs and so on."""
    used = defaultdict(list)
    for block, users in bpy.data.user_map(key_types=_MOVING_TYPES).items():
        for user in users:
            used[user].append(block)
    found = list(dict.fromkeys(owners))
    seen = set(found)
    for block in found:
        if isinstance(block, Scene):
            continue
        reference = block.override_library.reference if block.override_library else None
        for other in used[block]:
            # Shape keys point back at their mesh, which has no say in their values.
            backwards = isinstance(block, bpy.types.Key) and other == block.user
            if other not in seen and other != reference and not backwards:
                seen.add(other)
                found.append(other)
    return found


def needs_own_scene(blocks: list[ID]) -> bool:
    """Whether `blocks` could move differently in another scene than the user's."""
    handlers = bpy.app.handlers
    if handlers.frame_change_pre or handlers.frame_change_post:
        return True
    return any(
        isinstance(block, Scene)
        or (isinstance(block, Object) and _is_simulated(block))
        or any(_reads_context(curve) for curve in drivers_of(block))
        for block in blocks
    )


def drivers_of(owner: ID) -> Iterator[FCurve]:
    if animation := compat.animation_of(owner):
        yield from animation.drivers


def _is_simulated(item: Object) -> bool:
    return bool(item.rigid_body) or any(step.type in _SIMULATIONS for step in item.modifiers)


def _reads_context(curve: FCurve) -> bool:
    driver = curve.driver
    if driver.type == "SCRIPTED" and not driver.is_simple_expression:
        return True
    return any(variable.type == "CONTEXT_PROP" for variable in driver.variables)
