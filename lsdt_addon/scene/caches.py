"""Where in a mesh's stack of modifiers its cache stands.

A cache has the vertices as they leave the last modifier that can change with time. The modifiers
after it, such as a Subdivision, stay live.
"""

import zlib
from collections.abc import Container
from typing import Any

import numpy as np
from bpy.types import ID, Mesh, Object

from .actors import ancestors
from .animation import animated_paths
from .kinds import shape_keys_of
from .modifiers import acting_modifiers, deformers_of, moves_vertices
from .movers import Movers, has_own_motion, inputs_of, is_timed, reads_place, timed_paths
from .paths import DELTAS, TRANSFORMS, property_name
from .simulations import has_frame_handlers, is_force_field

_PLACING = (*TRANSFORMS, *DELTAS)
_DEFORMERS = {
    *("ARMATURE", "CAST", "CORRECTIVE_SMOOTH", "CURVE", "DISPLACE", "HOOK", "LAPLACIANDEFORM"),
    *("LAPLACIANSMOOTH", "LATTICE", "MESH_DEFORM", "SHRINKWRAP", "SIMPLE_DEFORM", "SMOOTH"),
    *("SURFACE_DEFORM", "WARP"),
}
"""These move the vertices that they get, and keep their number and order."""
_READERS = ("COLLISION", "PARTICLE_SYSTEM")
"""These hand the mesh to a simulation, and leave its vertices as they are."""


def replaced_modifiers(body: Any, movers: Movers) -> int | None:
    """How many of the first modifiers a cache would stand for. None if it needs no cache."""
    if body.type != "MESH":
        return None
    paths, count = movers.changing_paths(body), 0
    is_carried = any(it.pose or has_own_motion(it) for it in (body, *ancestors(body)))
    for modifier in _shapers(body):
        if _varies(modifier, paths, movers.moving) or (is_carried and reads_place(modifier)):
            count = body.modifiers.find(modifier.name) + 1
    is_deformed = body.parent_type in ("ARMATURE", "LATTICE") and (
        is_carried or body.parent in movers.moving
    )
    is_edited = has_frame_handlers() or bool(movers.changing_paths(body.data))
    return count if count or is_deformed or is_edited or _has_odd_shapes(body, movers) else None


def outruns_its_rig(body: Object, others: Container[ID]) -> bool:
    """Whether time itself, or one of the `others` that are no part of its character, deforms it."""
    paths = set(timed_paths(body))
    return body.type == "MESH" and any(_varies(it, paths, others) for it in _shapers(body))


def feels_its_rig_travel(body: Any, rig: Object, movers: Movers) -> bool:
    """Whether it looks different once the root bones have taken over the motion of `rig`'s object.

    A character's file holds that motion so. A mesh notices if it does not go along with the
    object, or if a modifier after the Armature works along the mesh's own axes.
    """

    def travellers(item: Object) -> set[Object]:
        chain = (item, *ancestors(item))
        return {it for it in chain if not movers.changing_paths(it).isdisjoint(_PLACING)}

    if not (deformers := deformers_of(body, rig)) or not (own := travellers(rig)):
        return False
    later = live_modifiers(body, body.modifiers.find(deformers[-1].name) + 1)
    stays_behind = not body.constraints and not own <= travellers(body)
    return body.type == "MESH" and (stays_behind or any(map(_uses_own_axes, later)))


def _uses_own_axes(modifier: Any) -> bool:
    if modifier.type == "DISPLACE":
        is_textured = modifier.texture and modifier.texture_coords == "LOCAL"
        return bool(is_textured) or "NORMAL" not in modifier.direction
    return modifier.type in ("ARRAY", "CAST", "MIRROR", "SCREW", "SIMPLE_DEFORM")


def _shapers(body: Any) -> list[Any]:
    """The modifiers that move vertices, with those that keys or a driver can turn on."""
    acting, paths = acting_modifiers(body), animated_paths(body)
    own = (it for it in body.modifiers if it in acting or it.path_from_id("show_viewport") in paths)
    return [it for it in own if moves_vertices(it) and it.type not in _READERS]


def _varies(modifier: Any, paths: set[str], moving: Container[ID]) -> bool:
    own = modifier.path_from_id()
    return (
        is_timed(modifier)
        or any(path.startswith(own) and not path.endswith(".show_render") for path in paths)
        or any(block in moving for block in inputs_of(modifier))
    )


def _has_odd_shapes(body: Object, movers: Movers) -> bool:
    """Whether its shape keys do more than add their moves, each times its value."""
    if not (key := shape_keys_of(body)):
        return False
    names = set(map(property_name, movers.changing_paths(key)))
    is_plain = key.use_relative and not body.show_only_shape_key
    return bool(names & {"eval_time", "mute"} or (names and not is_plain))


def live_modifiers(body: Object, replaced: int) -> list[Any]:
    """Those after the cache that can change the vertices, or their number."""
    later = body.modifiers[replaced:]
    return [it for it in acting_modifiers(body) if it in later and it.type not in _READERS]


def past_deformers(body: Any, replaced: int) -> int:
    """`replaced`, and the live modifiers after those up to the first that can make new vertices."""
    for modifier in filter(moves_vertices, live_modifiers(body, replaced)):
        if modifier.type not in _DEFORMERS:
            break
        replaced = body.modifiers.find(modifier.name) + 1
    return replaced


def feeds_simulation(body: Object, replaced: int) -> bool:
    """Whether a simulation would notice if the `live_modifiers` were turned off."""
    return is_force_field(body) or any(it.type in _READERS for it in body.modifiers[replaced:])


def cache_fingerprint(body: Any, replaced: int) -> int:
    """32 bits by which an import knows the mesh again, and the cache's place among its modifiers.

    The low 8 are the `_kind_number` of the first modifier after the cache, or 0 if there is none.
    """
    kinds = [*map(_kind_number, body.modifiers[replaced:]), 0]
    return _topology(body.data) << 8 | kinds[0]


def has_topology(mesh: Mesh, fingerprint: int) -> bool:
    """Whether `mesh` fits `fingerprint`. Another program's cache has 0, which fits any mesh."""
    return fingerprint >> 8 in (0, _topology(mesh))


def former_place(body: Any, replaced: int, fingerprint: int) -> int:
    """Where the cache stood in a stack that may have gained or lost modifiers since."""
    kinds = enumerate(map(_kind_number, body.modifiers))
    places = [index for index, kind in kinds if kind == fingerprint & 0xFF]
    return min(places, key=lambda index: abs(index - replaced), default=replaced)


def _kind_number(modifier: Any) -> int:
    """The number that .blend files have for its type, which is the same in every version."""
    return int(modifier.bl_rna.properties["type"].enum_items[modifier.type].value) & 0xFF


def _topology(mesh: Mesh) -> int:
    """24 bits that change with the number of vertices, and with how edges and faces join them."""
    edges = np.empty(2 * len(mesh.edges), np.int32)
    corners = np.empty(len(mesh.loops), np.int32)
    mesh.edges.foreach_get("vertices", edges)
    mesh.loops.foreach_get("vertex_index", corners)
    # Blender may list the same edges in another order, so they count only where there is no face.
    joins = corners if len(corners) else edges
    return zlib.crc32(joins.astype("<i4").tobytes(), len(mesh.vertices)) >> 8 or 1
