"""Simulations that are not baked, which have to be played from their first frame."""

from collections.abc import Iterator
from typing import Any

from bpy.types import ID, Object, Scene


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
