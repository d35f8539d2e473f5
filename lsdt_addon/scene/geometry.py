"""Reads the points of all that objects show, as Blender has evaluated them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from bpy.types import Depsgraph, Object

from . import compat
from .kinds import DRAWN, TESSELLATED, makes_instances
from .matrices import Floats
from .meshes import coordinates, positions

_MOST_INSTANCED_POINTS = 1 << 20
"""For one object. Beyond that, every instance is read at evenly spread points."""
_MOST_STRANDS = 256
"""Of particle hair, which can only be read one point at a time."""


def world_points(bodies: Sequence[Object], graph: Depsgraph, origin: Floats) -> list[Floats]:
    """For each of `bodies`, (points, 3) in float32: its own points, then those of its instances.

    They are counted from `origin` (3,) in the world, which keeps them precise far from its centre.
    """
    instances = _instances({body for body in bodies if makes_instances(body)}, graph)
    found = []
    for body in bodies:
        runs = [np.zeros((0, 3), np.float32)]
        for points, matrices in (*_own_points(body, graph), *instances.get(body, ())):
            axes, shifts = matrices[..., :3, :3], matrices[..., None, :3, 3] - origin
            placed = points @ axes.swapaxes(-1, -2).astype(np.float32) + shifts.astype(np.float32)
            runs.append(placed.reshape(-1, 3))
        points = np.concatenate(runs)
        found.append(
            points if np.isfinite(points.sum()) else np.nan_to_num(points, posinf=0, neginf=0)
        )
    return found


def _own_points(body: Object, graph: Depsgraph) -> Iterator[tuple[Floats, Floats]]:
    """Runs of points (n, 3), each with its world matrix."""
    item: Any = body.evaluated_get(graph)
    world = np.array(item.matrix_world)
    if item.type in DRAWN:
        for points, name, matrix in compat.stroke_points(item, graph):
            yield coordinates(points, name), np.array(matrix)
    elif item.type in ("CAMERA", "LIGHT"):
        yield np.zeros((1, 3), np.float32), world
    elif item.type in TESSELLATED:
        yield positions(item.to_mesh()), world
        item.to_mesh_clear()
    else:
        yield positions(item.data), world
    for modifier in item.modifiers:
        if (system := getattr(modifier, "particle_system", None)) and modifier.show_viewport:
            strands = system.particles[:][:: 1 + len(system.particles) // _MOST_STRANDS]
            tips = [
                it.hair_keys[-1].co_object(item, modifier, it) for it in strands if it.hair_keys
            ]
            yield np.array(tips, np.float32).reshape(-1, 3), world


def _instances(makers: set[Object], graph: Depsgraph) -> dict[Object, list[tuple[Floats, Floats]]]:
    """For each of `makers`: the points of each thing that it shows, and its (n, 4, 4) matrices."""
    shown: dict[Any, dict[int, tuple[Floats, list[Any]]]] = {maker: {} for maker in makers}
    for instance in graph.object_instances if makers else ():
        if instance.is_instance and (own := shown.get(instance.parent.original)) is not None:
            item: Any = instance.object
            if (address := item.data and item.data.as_pointer()) not in own:
                own[address] = (_local_points(item, graph), [])
            matrix = instance.matrix_world
            own[address][1].append((matrix[0][:], matrix[1][:], matrix[2][:], matrix[3][:]))
    found = {}
    for maker, own in shown.items():
        total = sum(len(points) * len(matrices) for points, matrices in own.values())
        step = 1 + total // _MOST_INSTANCED_POINTS
        found[maker] = [(points[::step], np.array(matrices)) for points, matrices in own.values()]
    return found


def _local_points(item: Any, graph: Depsgraph) -> Floats:
    """Blender lists the surface of an instanced curve or text as a further instance."""
    if item.type not in DRAWN:
        return positions(item.data)
    runs = [coordinates(points, name) for points, name, _ in compat.stroke_points(item, graph)]
    return np.concatenate([positions(None), *runs])
