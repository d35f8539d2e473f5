"""Says which of a file's curves is for which shape key."""

from typing import TypeAlias

from bpy.types import Key, Object

from ..playing.shapes import curve_name
from ..scene.actors import Actor
from ..scene.kinds import shape_keys_of
from .names import match_names

Shapes: TypeAlias = dict[Key, dict[str, str]]
"""Per shape key data-block, the curve's name for each shape key that has one."""
VALUE_TOLERANCE = 0.01
"""A file does not say how far its curves may be off. Smaller differences are taken for that."""


def match_shapes(rig: Object, curves: list[str]) -> Shapes:
    """The curve for each shape key: by mesh and name, or if the mesh was renamed by name alone."""
    meshes = {mesh.name: key for mesh in Actor(rig).meshes if (key := shape_keys_of(mesh))}
    exact = {curve_name(mesh, b.name) for mesh, key in meshes.items() for b in key.key_blocks}
    by_shape: dict[str, str] = {}
    for curve in curves:
        if curve not in exact:
            by_shape.setdefault(curve.partition("/")[2] or curve, curve)
    known, spare = set(curves), list(by_shape.values())
    matches: Shapes = {}
    for mesh, key in meshes.items():
        names = list(key.key_blocks.keys())
        similar = match_names(names, list(by_shape))
        for index, name in enumerate(names):
            if (own := curve_name(mesh, name)) in known or index in similar:
                curve = own if own in known else spare[similar[index]]
                matches.setdefault(key, {}).setdefault(name, curve)
    return matches
