"""What can only be played in the user's scene, or only from its first frame on."""

from collections.abc import Iterator
from typing import Any

import bpy
from bpy.types import ID, Object, Scene

from .animation import driver_variables, drivers_of, runs_python
from .compat import modifiers_of
from .links import constraints_of

PHYSICS = ("CLOTH", "SOFT_BODY")
"""The modifiers that simulate their own mesh's vertices."""
_SIMULATIONS = {*PHYSICS, "DYNAMIC_PAINT", "FLUID"}
_SCENE_READERS = {
    "CAMERA_SOLVER",
    "FOLLOW_TRACK",
    "OBJECT_SOLVER",
    "LINEART",
    "GP_LINEART",
    "PARTICLE_SYSTEM",
}
"""The constraints and modifiers that look at the scene's camera, and particle hair, which another
scene would scatter anew."""


def needs_users_scene(blocks: list[ID]) -> bool:
    """Whether `blocks` could move differently in another scene than the user's."""
    return remembers_frames(blocks) or any(map(_reads_scene, blocks))


def remembers_frames(blocks: list[ID]) -> bool:
    """Whether a frame may depend on those played before it, by a simulation or by Python code."""
    scripted = (runs_python(curve) for block in blocks for curve in drivers_of(block))
    return has_frame_handlers() or any(map(is_simulated, blocks)) or any(scripted)


def has_frame_handlers() -> bool:
    """Whether any frame handler is registered. Only playing a frame tells what a handler does."""
    return bool(bpy.app.handlers.frame_change_pre or bpy.app.handlers.frame_change_post)


def is_simulated(block: ID) -> bool:
    shown = (it for it in modifiers_of(block) if it.show_viewport)
    return bool(getattr(block, "rigid_body", None)) or any(map(is_simulation, shown))


def is_simulation(modifier: Any) -> bool:
    """Whether `modifier` is a simulation. Geometry nodes list a bake for each simulation zone."""
    if modifier.type == "PARTICLE_SYSTEM":
        system = modifier.particle_system
        return system.settings.type != "HAIR" or system.use_hair_dynamics
    return modifier.type in _SIMULATIONS or (modifier.type == "NODES" and bool(modifier.bakes))


def is_force_field(item: Any) -> bool:
    return bool(item.field and item.field.type != "NONE")


def pushes_simulations(item: Any) -> bool:
    """Whether it is a collider or a force field."""
    return is_force_field(item) or any(it.type == "COLLISION" for it in modifiers_of(item))


def has_unbaked_physics(item: Object) -> bool:
    """Whether it has a cloth or a soft body that Blender works out anew after a change."""
    own = (it for it in modifiers_of(item) if it.type in PHYSICS)
    return any(it.show_viewport and not it.point_cache.is_baked for it in own)


def _reads_scene(block: Any) -> bool:
    rules = [*constraints_of(block), *modifiers_of(block)] if isinstance(block, Object) else []
    nodes = getattr(block, "nodes", ())
    return (
        isinstance(block, Scene)
        or any(it.type in _SCENE_READERS for it in rules)
        or any(it.bl_idname == "GeometryNodeInputActiveCamera" for it in nodes)
        or any(it.type == "CONTEXT_PROP" for it in driver_variables(block))
    )


def simulation_start(scene: Scene, blocks: list[ID]) -> int:
    """The first frame of the scene, or of a simulation among `blocks` that starts earlier."""
    starts = [scene.frame_start, *(cache.frame_start for cache in _caches(scene, blocks))]
    for modifier in (modifier for item in _objects(blocks) for modifier in item.modifiers):
        for bake in getattr(modifier, "bakes", ()):
            if bake.use_custom_simulation_frame_range:
                starts.append(bake.frame_start)
            elif scene.use_custom_simulation_range:
                starts.append(scene.simulation_frame_start)
    return min(starts)


def start_afresh(scene: Scene, blocks: list[ID]) -> None:
    """Has Blender work the simulations out again when it next comes to their first frame.

    Otherwise a cloth starts from the shape that it had at the playhead when the file was opened.
    """
    for cache in _caches(scene, blocks):
        # Setting any of its properties marks a cache as out of date.
        cache.frame_step = cache.frame_step


def _objects(blocks: list[ID]) -> list[Any]:
    return [block for block in blocks if isinstance(block, Object)]


def _caches(scene: Scene, blocks: list[ID]) -> Iterator[Any]:
    for item in _objects(blocks):
        holders = [*item.modifiers, *item.particle_systems]
        if item.rigid_body:
            holders.append(scene.rigidbody_world)
        for modifier in item.modifiers:
            if canvas := getattr(modifier, "canvas_settings", None):
                holders += canvas.canvas_surfaces
        caches = filter(None, (getattr(holder, "point_cache", None) for holder in holders))
        yield from (cache for cache in caches if not cache.is_baked and not cache.use_external)
