"""The error of every vertex in the current frame, between the two characters that play.

Both are read as Blender evaluated them, so bendy bones and modifiers count.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..playing.comparison import point_errors
from ..scene.geometry import world_points
from ..scene.matrices import Floats
from . import stand_in
from .session import Preview


@dataclass(frozen=True, eq=False)
class MeshErrors:
    """`vertices` (n, 3) of the visible `mesh`, in the world and scene units; `errors` in metres."""

    mesh: Any
    vertices: Floats
    errors: Floats


def is_measurable(context: Any, preview: Preview) -> bool:
    playing = preview.shows_skin and stand_in.plays_in(context.scene)
    playing = playing and context.mode in {"OBJECT", "POSE"}
    return playing and not preview.outdated and preview.take.covers(context.scene.frame_current)


def mesh_errors(context: Any, preview: Preview) -> list[MeshErrors]:
    """It leaves out a mesh that a modifier, such as Remesh, gives other vertices on each side."""
    if not is_measurable(context, preview):
        return []
    graph, found = stand_in.shown_layer(context).depsgraph, []
    for twins in stand_in.twins():
        meshes = [mesh.evaluated_get(graph) for mesh in twins]
        points = zip(meshes, world_points(twins, graph, np.zeros(3)), strict=True)
        # Hair and instances come after a mesh's own vertices, and get no colours.
        here, there = (own[: len(mesh.data.vertices)] for mesh, own in points)
        if len(here) and here.shape == there.shape:
            errors = point_errors(here, there) * preview.source.sample.metres_per_unit
            found.append(MeshErrors(meshes[0], here, errors))
    return found


def worst_vertex(meshes: list[MeshErrors]) -> tuple[Floats, float]:
    """Its place and its error."""
    worst = max(meshes, key=lambda mesh: mesh.errors.max())
    return worst.vertices[worst.errors.argmax()], float(worst.errors.max())


def triangles(mesh: Any) -> NDArray[np.int32]:
    """(triangles, 3): the vertices of each, for an evaluated object."""
    found = mesh.data.loop_triangles
    corners = np.empty((len(found), 3), np.int32)
    found.foreach_get("vertices", corners.reshape(-1))
    return corners
