"""Which modifiers have a say in where a mesh's vertices are."""

from typing import Any

from .compat import modifiers_of
from .simulations import is_simulation

_KEEP_VERTICES = {
    *("EDGE_SPLIT", "MASK", "NORMAL_EDIT", "TRIANGULATE", "UV_PROJECT", "UV_WARP"),
    *("WEIGHTED_NORMAL", "COLLISION"),
}
"""Modifiers that move no vertex."""
_AVERAGE_VERTICES = {"SUBSURF"}
"""Their vertices are means of those that they get, and so no further off than the worst of them."""


def acting_modifiers(body: Any) -> list[Any]:
    """Those shown in the viewport, and those that move vertices only in a render.

    Animators turn modifiers off in the viewport for speed. Subdivision, hair and physics stay off.
    """
    return [it for it in modifiers_of(body) if it.show_viewport or _shapes_the_render(it)]


def deformers_of(body: Any, rig: Any) -> list[Any]:
    return [it for it in acting_modifiers(body) if it.type == "ARMATURE" and it.object == rig]


def shaping_modifiers(body: Any, deformers: list[Any]) -> list[Any]:
    """The modifiers by which the mesh is more than its vertices, blended by their weights."""
    acting = list(filter(moves_vertices, acting_modifiers(body)))
    while acting and acting[-1].type in _AVERAGE_VERTICES:
        acting.pop()
    return [modifier for modifier in acting if modifier not in deformers]


def only_averages(modifiers: list[Any]) -> bool:
    """Whether no vertex leaves these further off than the worst that they get."""
    return all(it.type in _AVERAGE_VERTICES or not moves_vertices(it) for it in modifiers)


def _shapes_the_render(modifier: Any) -> bool:
    costly = modifier.type in ("SUBSURF", "MULTIRES", "PARTICLE_SYSTEM") or is_simulation(modifier)
    return modifier.show_render and moves_vertices(modifier) and not costly


def moves_vertices(modifier: Any) -> bool:
    if modifier.type == "DATA_TRANSFER":
        return modifier.use_vert_data and "VGROUP_WEIGHTS" in modifier.data_types_verts
    # Blender itself adds these node groups to smooth-shaded meshes.
    group = getattr(modifier, "node_group", None)
    only_shades = group and group.name.startswith(("Smooth by Angle", "Auto Smooth"))
    return modifier.type not in _KEEP_VERTICES and not only_shades
