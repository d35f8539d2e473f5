"""Describes an object's geometry from what it showed: as rigid, by shape keys, or as a cache."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ...mcz._internals import box_corners
from ...playing.comparison import point_errors
from ...scene.caches import live_modifiers
from ...scene.kinds import is_remeshed
from ...scene.matrices import Floats
from ...scene.meshes import group_weights, shaped_vertices
from ...scene.modifiers import only_averages
from .probing import shaped
from .recording import Sightings

_NOISE = 4e-6
"""What float32 leaves on points that keep still, as a share of their distance from the origin."""
_NO_POINTS = np.zeros((0, 3), np.float32)


@dataclass(frozen=True, eq=False)
class Body:
    """An object's geometry, in its own space and the scene's units.

    Attributes:
        points: (n, 3), which its matrices carry. The first `shaped` of them are a mesh's vertices
            before its modifiers, if it has `shapes`.
        shapes: By a shape key's name, (n, 3): how far a value of 1 moves each of the points.
        cache: (frames, vertices, 3), as they leave its first `replaced` modifiers.
        is_reshaped: Its live modifiers can make more of an error than they get.
        drift: How far, in the world, it was seen to stray from all this.
        changed_at: The first row in which it had another number of points.
    """

    points: Floats = field(default_factory=lambda: _NO_POINTS)
    shapes: Mapping[str, Floats] = field(default_factory=dict)
    shaped: int = 0
    cache: Floats | None = None
    replaced: int = 0
    is_reshaped: bool = False
    drift: float = 0.0
    changed_at: int | None = None

    def posed(self, curves: Mapping[str, Floats], row: int) -> Floats:
        """The mesh's vertices under its shape keys."""
        moves = (curves[name][row] * own[: self.shaped] for name, own in self.shapes.items())
        return sum(moves, self.points[: self.shaped])


def describe(
    item: Any,
    scene: Scene,
    seen: Sightings,
    matrices: Floats,
    curves: Mapping[str, Floats],
    replaced: int | None,
) -> Body:
    """`curves` are its shape keys that change. With `replaced`, it was read as for a cache."""
    if item.type != "MESH":
        body = Body()
    elif replaced is not None and seen.changed_at is None:
        body = _read_whole(item, scene, seen, matrices, replaced)
    elif curves:
        body = _with_shapes(item, scene, seen, matrices, curves)
    else:
        body = _rigid(seen.vertices, matrices)
    others = _rigid(seen.others, matrices, in_order=not is_remeshed(item))
    changes = [it for it in (seen.changed_at, body.changed_at, others.changed_at) if it is not None]
    return replace(
        with_points(body, others.points),
        drift=max(body.drift, others.drift),
        changed_at=min(changes, default=None),
    )


def with_points(body: Body, points: Floats) -> Body:
    """`body` with further points, which no shape key moves."""
    if not len(points):
        return body
    still = np.zeros(points.shape, np.float32)
    shapes = {name: np.concatenate([moves, still]) for name, moves in body.shapes.items()}
    return replace(body, points=np.concatenate([body.points, points]), shapes=shapes)


def corners_of(points: Floats) -> Floats:
    points = points.reshape(-1, 3)
    return box_corners(points.min(axis=0), points.max(axis=0)) if len(points) else points


def _rigid(seen: Mapping[int, Floats], matrices: Floats, *, in_order: bool = True) -> Body:
    first = next(iter(seen.values()), _NO_POINTS)
    changed_at = next((row for row, own in seen.items() if len(own) != len(first)), None)
    if changed_at is not None:
        return Body(corners_of(np.concatenate(list(seen.values()))), changed_at=changed_at)
    return Body(first, drift=max(_drifts(first, seen, matrices, in_order=in_order), default=0.0))


def _drifts(
    first: Floats, seen: Mapping[int, Floats], matrices: Floats, *, in_order: bool = True
) -> Iterator[float]:
    others = ((own, matrices[row]) for row, own in seen.items() if own is not first)
    return (_gap(first, own, matrix, in_order=in_order) for own, matrix in others)


def _gap(true: Floats, other: Floats, matrix: Floats, *, in_order: bool = True) -> float:
    """How far two sets of points are apart in the world, or 0 if rounding explains it."""
    axes = matrix[:3, :3].T
    true, other = true @ axes, other @ axes
    gap = float(point_errors(true, other, in_order=in_order).max(initial=0))
    size = max(1.0, np.abs(true).max(initial=0) + np.abs(matrix[:3, 3]).max())
    return gap if gap > _NOISE * size else 0.0


def _is_reshaped(item: Object, replaced: int) -> bool:
    return not only_averages(live_modifiers(item, replaced))


def _read_whole(
    item: Object, scene: Scene, seen: Sightings, matrices: Floats, replaced: int
) -> Body:
    first = next(iter(seen.vertices.values()), _NO_POINTS)
    if any(_drifts(first, seen.vertices, matrices)):
        cache = np.stack(list(seen.vertices.values()))
        return Body(cache=cache, replaced=replaced, is_reshaped=_is_reshaped(item, replaced))
    return Body((shaped(item, scene, replaced, [first]) or [first])[0])


def _with_shapes(
    item: Any, scene: Scene, seen: Sightings, matrices: Floats, curves: Mapping[str, Floats]
) -> Body:
    blocks = item.data.shape_keys.key_blocks
    names = {blocks.find(name): name for name in curves}
    vertices, shapes = shaped_vertices(item, names, *group_weights(item.data))
    body = Body(vertices, shapes, len(vertices), is_reshaped=_is_reshaped(item, 0))
    predicted = shaped(item, scene, 0, [body.posed(curves, row) for row in seen.vertices]) or []
    pairs = zip(seen.vertices.items(), predicted, strict=False)
    drift = max((_gap(true, own, matrices[row]) for (row, true), own in pairs), default=0.0)
    # A Mirror or an Array reaches further out than the mesh itself.
    further = corners_of(np.array(list(seen.vertices.values()))) if body.is_reshaped else _NO_POINTS
    return replace(with_points(body, further), drift=drift)
