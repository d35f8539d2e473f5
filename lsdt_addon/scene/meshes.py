"""Reads a mesh's vertices, weights and shape keys into arrays."""

from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any

import bmesh
import numpy as np
from bpy.types import Mesh, Object, ShapeKey
from numpy.typing import NDArray

from .matrices import Floats


def coordinates(points: Any, name: str = "co", axes: int = 3) -> Floats:
    """(points, axes) of a collection of vertices, of a shape key's points or of keys."""
    values = np.empty((len(points), axes), np.float32)
    points.foreach_get(name, values.reshape(-1))
    return values


def positions(data: Any) -> Floats:
    """(points, 3) of a mesh, of hair curves or of a point cloud. Any other data has none."""
    found = data.attributes.get("position") if hasattr(data, "attributes") else None
    return coordinates(found.data, "vector") if found else np.zeros((0, 3), np.float32)


def group_weights(mesh: Mesh) -> tuple[NDArray[np.int64], Floats]:
    """Each vertex's groups and its weights in them: both (vertices, most groups of a vertex)."""
    # Weights cannot be read in bulk. BMesh gives them about five times as fast as the mesh does.
    editable = bmesh.new()
    try:
        editable.from_mesh(mesh, face_normals=False, vertex_normals=False)
        layer: Any = editable.verts.layers.deform.active
        vertices: Any = editable.verts
        own = [vertex[layer] for vertex in vertices] if layer else []
        groups = [entry.keys() for entry in own]
        weights = np.fromiter(chain.from_iterable(entry.values() for entry in own), np.float32)
    finally:
        editable.free()
    counts = np.fromiter(map(len, groups), np.int64) if groups else np.zeros(len(mesh.vertices))
    used = np.arange(max(1, counts.max(initial=0))) < counts[:, None]
    table, values = np.zeros(used.shape, np.int64), np.zeros(used.shape, np.float32)
    table[used], values[used] = np.fromiter(chain.from_iterable(groups), np.int64), weights
    return table, values


def shaped_vertices(
    body: Object, curves: Mapping[int, str], groups: NDArray[np.int64], weights: Floats
) -> tuple[Floats, dict[str, Floats]]:
    """The vertices of `body`, and how far each shape key that has one of the `curves` moves them.

    `curves` is by the shape key's index. The other shape keys count at their present value.
    """
    mesh: Any = body.data
    key = mesh.shape_keys
    if key is None:
        return positions(mesh), {}
    basis = coordinates(key.reference_key.points)
    vertices, shapes = basis.copy(), {}
    for index, block in enumerate(key.key_blocks):
        if index == 0 or block.mute or not (block.value or index in curves):
            continue
        from_basis = block.relative_key == key.reference_key
        moves = coordinates(block.points)
        moves -= basis if from_basis else coordinates(block.relative_key.points)
        if (mask := body.vertex_groups.find(block.vertex_group)) >= 0:
            moves *= (weights * (groups == mask)).sum(axis=1, keepdims=True)
        if index in curves:
            shapes[curves[index]] = moves
        else:
            vertices += block.value * moves
    return vertices, shapes


def shape_reach(body: Object, blocks: Iterable[ShapeKey]) -> float:
    """The furthest that these shape keys, all at 1, move a vertex in the world, in its units."""
    moves = (coordinates(it.points) - coordinates(it.relative_key.points) for it in blocks)
    reach = np.max(sum(np.linalg.norm(own, axis=1) for own in moves), initial=0)
    return float(reach) * max(map(abs, body.matrix_world.to_scale()[:]))
