"""Further points that ride on bones, such as the corners of the skin, at which error counts."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..errors import MczError
from .checks import checked_array, first_wild
from .skeleton import Skeleton

PointsByBone: TypeAlias = Mapping[str, ArrayLike]
_POINTS_AT_ONCE = 32  # Per bone. It bounds the memory, however many points a bone has.
_DIAGONALS = np.array(list(product((1.0, -1.0), repeat=3)))


def checked_points(points: PointsByBone) -> dict[str, Floats]:
    """`points` as arrays (n, 3), without the bones that have none."""
    if not isinstance(points, Mapping):
        raise MczError("The points must be a mapping from bone names to arrays (n, 3).")
    arrays = {}
    for name, values in points.items():
        label = f'points of bone "{name}"'
        if not isinstance(values, list | tuple) or values:
            arrays[name] = checked_array(values, (None, 3), label, any_count="n")
            if first_wild(arrays[name]) is not None:
                raise MczError(f"The {label} hold a number that is NaN, infinite or too large.")
    return {name: array for name, array in arrays.items() if len(array)}


class ExtraPoints:
    """The `points` of a skeleton's bones, each in its bone's frame. False if there are none.

    Methods take a `change` (bones, 3, 4, frames): one set of world matrices less another.

    Attributes:
        by_bone: (points, 4) as (x, y, z, 1), for each bone that has any.
        radii: Per bone, the distance from its head to its furthest point.
        corners: (bones, 8, 4), the outermost point along each diagonal, as (x, y, z, 1).
    """

    def __init__(self, skeleton: Skeleton, points: PointsByBone | None) -> None:
        places = {name: bone for bone, name in enumerate(skeleton.names)}
        self.radii = np.zeros(len(skeleton))
        self.corners = np.tile([0.0, 0.0, 0.0, 1.0], (len(skeleton), len(_DIAGONALS), 1))
        self.by_bone: dict[int, Floats] = {}
        by_bone = self.by_bone
        for name, own in checked_points({} if points is None else points).items():
            if name not in places:
                raise MczError(f'There are points for bone "{name}", which the skeleton lacks.')
            by_bone[places[name]] = np.column_stack([own, np.ones(len(own))])
            self.radii[places[name]] = np.linalg.norm(own, axis=1).max()
            self.corners[places[name], :, :3] = own[(own @ _DIAGONALS.T).argmax(axis=0)]
        self._batches: list[tuple[Ints, Floats]] = []
        """Some bones, and equally many points of each: those with fewer repeat theirs."""
        for start in range(0, max(map(len, by_bone.values()), default=0), _POINTS_AT_ONCE):
            rest = {bone: own[start:] for bone, own in by_bone.items() if len(own) > start}
            width = min(_POINTS_AT_ONCE, max(map(len, rest.values())))
            filled = [np.resize(own[:width], (width, 4)) for own in rest.values()]
            self._batches.append((np.array(list(rest), np.intp), np.array(filled)))

    def __bool__(self) -> bool:
        return bool(self._batches)

    def _squares(self, change: Floats) -> Iterator[tuple[Ints, Floats, Floats]]:
        for bones, points in self._batches:
            moved = points.astype(change.dtype)[:, None] @ change[bones]
            yield bones, points, np.einsum("jipf,jipf->jpf", moved, moved)

    def largest_squares(self, change: Floats) -> Floats:
        """(bones, frames): the square of the furthest that one of a bone's points moved."""
        largest = np.zeros_like(change[:, 0, 0])
        for bones, _, squares in self._squares(change):
            largest[bones] = np.maximum(largest[bones], squares.max(axis=1))
        return largest

    def furthest_moved(self, change: Floats) -> Floats:
        """(bones, 4, frames): that point itself, as (x, y, z, 1). All zeros if none moved."""
        largest, found = np.zeros_like(change[:, 0, 0]), np.zeros_like(change[:, 0])
        for bones, points, squares in self._squares(change):
            best = points[np.arange(len(bones))[:, None], squares.argmax(axis=1)].swapaxes(1, 2)
            own = squares.max(axis=1)
            found[bones] = np.where((own > largest[bones])[:, None], best, found[bones])
            largest[bones] = np.maximum(largest[bones], own)
        return found
