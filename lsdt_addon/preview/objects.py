"""The objects, cameras and lights of a shot against their decoded twins."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import mcz
from ..exporting.shots.bodies import Body, corners_of
from ..mcz._internals import box_corners
from ..scene.matrices import Floats
from ..scene.references import Reference

EDGES = np.array([(it, it | bit) for it in range(8) for bit in (1, 2, 4) if not it & bit])
"""The edges of a box, as indices of its `box_corners`."""
_EMPTY_SIZE, _PYRAMID_LENGTH, _BEAM_SLOPE = 0.08, 0.6, 0.15
"""The first two are in the object's own space, and in the scene's units."""


@dataclass(frozen=True, eq=False)
class ShownObject:
    """An actor that has matrices.

    Attributes:
        entry: Its place in the take's list.
        is_part: Its geometry belongs to a character, whose copies show it.
        passengers: What hangs from it and is not in the shot.
    """

    reference: Reference
    original: mcz.Actor
    decoded: mcz.Actor
    body: Body
    entry: int
    is_part: bool
    passengers: tuple[Reference, ...]

    @property
    def deforms(self) -> bool:
        return self.original.vertices is not None or bool(self.body.shapes)

    def vertices(self, side: mcz.Actor, index: int, metres: float) -> Floats:
        """Of a mesh that `deforms`: (n, 3) before its live modifiers, in the scene's units."""
        if side.vertices is None:
            return self.body.posed(side.curves, index)
        return side.vertices[index] / metres


@dataclass(frozen=True, eq=False)
class ShownObjects:
    """All of them, so that a frame of a thousand takes a few calls. `metres` are those per unit."""

    items: list[ShownObject]
    metres: float

    def matrices(self, index: int, *, decoded: bool) -> Floats:
        """(objects, 4, 4) in the world, in the scene's units."""
        sides = (it.decoded if decoded else it.original for it in self.items)
        found = [side.matrices[index] for side in sides if side.matrices is not None]
        matrices = np.reshape(found, (-1, 4, 4))
        matrices[:, :3, 3] /= self.metres
        return matrices

    def outlines(self, index: int, *, decoded: bool) -> Floats:
        """(objects, 8, 3) in the same space: a box round each, or a pyramid along its aim."""
        corners, matrices = self._corners.copy(), self.matrices(index, decoded=decoded)
        for place, item in enumerate(self.items):
            if (cache := (item.decoded if decoded else item.original).vertices) is not None:
                corners[place] = corners_of(cache[index]) / self.metres
        return corners @ matrices[:, :3, :3].swapaxes(1, 2) + matrices[:, None, :3, 3]

    @cached_property
    def _corners(self) -> Floats:
        return np.reshape([_outline(item) for item in self.items], (-1, 8, 3))


def _outline(item: ShownObject) -> Floats:
    actor = item.original
    if actor.kind == "object":
        points = item.body.points
        return corners_of(points if len(points) else _EMPTY_SIZE * np.outer((-1, 1), np.ones(3)))
    slopes = np.full(2, _BEAM_SLOPE)
    if camera := actor.camera:
        slopes = np.divide(camera.picture, 2 * max(camera.picture))
        slopes *= min(camera.sensor[0] / max(actor.curves["lens"][0], 1e-3), 2)
    corners = box_corners(np.array([*-slopes, -1]), np.array([*slopes, 0]))
    return corners * -corners[:, 2:] * _PYRAMID_LENGTH
