"""The error of every vertex in the current frame.

A mesh that deforms is read on both sides as Blender evaluated it, so bendy bones and modifiers
count. A rigid one is read once, and put where the two sides' matrices have it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..playing.comparison import point_errors
from ..scene.geometry import world_points
from ..scene.kinds import TESSELLATED
from ..scene.matrices import Floats, transformed
from ..scene.meshes import positions
from . import stand_in
from .objects import ShownObject
from .session import Preview


@dataclass(frozen=True, eq=False)
class MeshErrors:
    """The error of each vertex of a visible mesh.

    Attributes:
        vertices: (n, 3) in the world, in the scene's units.
        errors: (n,) in metres.
        triangles: (triangles, 3): the vertices of each.
    """

    name: str
    vertices: Floats
    errors: Floats
    triangles: NDArray[np.int32]


# Reading these takes longer than the rest of a frame.
_triangles: dict[tuple[int, int, int], NDArray[np.int32]] = {}
_rigid: dict[int, tuple[Floats, NDArray[np.int32]]] = {}


def forget() -> None:
    """Drops what was kept of the meshes, after an edit to the scene."""
    _triangles.clear()
    _rigid.clear()


def is_measurable(context: Any, preview: Preview) -> bool:
    playing = preview.shows_skin and stand_in.plays_in(context.scene)
    playing = playing and context.mode in {"OBJECT", "POSE"}
    return playing and not preview.outdated and preview.take.covers(context.scene.frame_current)


def mesh_errors(context: Any, preview: Preview) -> list[MeshErrors]:
    """The errors of the visible meshes, except any that a modifier remeshes unlike its twin."""
    if not is_measurable(context, preview):
        return []
    return [*_deforming(context, preview), *_carried(context, preview)]


def _deforming(context: Any, preview: Preview) -> Iterator[MeshErrors]:
    pairs = stand_in.twins()
    graph: Any = stand_in.shown_layer(context).depsgraph if pairs else None
    for twins in pairs:
        meshes = [mesh.evaluated_get(graph) for mesh in twins]
        points = zip(meshes, world_points(twins, graph, np.zeros(3)), strict=True)
        # Hair and instances come after a mesh's own vertices, and get no colours.
        here, there = (own[: len(mesh.data.vertices)] for mesh, own in points)
        if len(here) and here.shape == there.shape:
            errors = point_errors(here, there) * preview.source.sample.metres_per_unit
            key = twins[0].session_uid, len(here), len(meshes[0].data.loops)
            if key not in _triangles:
                _triangles[key] = _triangles_of(meshes[0].data)
            yield MeshErrors(twins[0].name, here, errors, _triangles[key])


def _carried(context: Any, preview: Preview) -> Iterator[MeshErrors]:
    if (objects := preview.take.objects) is None:
        return
    index, graph = preview.take.index_of(context.scene.frame_current), context.view_layer.depsgraph
    seen = objects.matrices(index, decoded=preview.shows_decoded)
    gaps = (seen - objects.matrices(index, decoded=not preview.shows_decoded)) * objects.metres
    visible = {it.session_uid: it for it in context.view_layer.objects if it.visible_get()}
    for shown, matrix, gap in zip(objects.items, seen, gaps, strict=True):
        item = visible.get(uid := shown.reference.uid)
        if item is None or shown.is_part or shown.deforms or not is_coloured(shown, item):
            continue
        if uid not in _rigid:
            evaluated = item.evaluated_get(graph)
            mesh = evaluated.to_mesh()
            _rigid[uid] = positions(mesh), _triangles_of(mesh)
            evaluated.to_mesh_clear()
        points, triangles = _rigid[uid]
        if len(points):
            errors = np.linalg.norm(transformed(gap, points), axis=1)
            yield MeshErrors(item.name, transformed(matrix, points), errors, triangles)


def is_coloured(shown: ShownObject, item: Any) -> bool:
    """Whether the object gets error colours: it has faces, and the file carries all its motion."""
    has_surface = len(item.data.polygons) if item.type == "MESH" else item.type in TESSELLATED
    return bool(has_surface) and not shown.body.drift and shown.body.changed_at is None


def worst_vertex(meshes: list[MeshErrors]) -> tuple[Floats, float]:
    """The place and the error of the vertex that is furthest off."""
    worst = max(meshes, key=lambda mesh: mesh.errors.max())
    return worst.vertices[worst.errors.argmax()], float(worst.errors.max())


def _triangles_of(mesh: Any) -> NDArray[np.int32]:
    found = mesh.loop_triangles if mesh else None
    if not found:
        return np.zeros((0, 3), np.int32)
    corners = np.empty((len(found), 3), np.int32)
    found.foreach_get("vertices", corners.reshape(-1))
    return corners
