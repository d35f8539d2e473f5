"""How the errors of tracks add up along a chain of joints, so that one can make up for another.

A small error in a joint's rotation or translation moves all below it rigidly, by a *twist*: a turn
w and a shift v, which move a point x by v + cross(w, x). Twists add up down the chain. The
squared error of a joint's points is a quadratic in its twist, whose matrix is the points'
*inertia*. The inertias of all that a joint carries add up too, as in rigid body dynamics.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats


class Hinge(NamedTuple):
    """A track's `joint`, and (moments, 3, 6): the twist for a change of 1 in each component."""

    joint: int
    twists: Floats


def turning(axes: Floats, heads: Floats) -> Floats:
    """`Hinge.twists` for turns about the rows of `axes` (moments, 3, 3) at `heads` (moments, 3)."""
    return np.concatenate([axes, np.cross(heads[:, None], axes)], axis=-1)


def shifting(axes: Floats) -> Floats:
    """`Hinge.twists` for shifts by the rows of `axes`."""
    return np.concatenate([np.zeros_like(axes), axes], axis=-1)


def inertias_of(squares: Floats) -> Floats:
    """(..., 6, 6), from the mean of x x' over some points x in the world, written (x, y, z, 1)."""
    spread, middle = squares[..., :3, :3], squares[..., :3, 3]
    inertias = np.empty((*squares.shape[:-2], 6, 6))
    inertias[..., :3, :3] = np.einsum("...ii", spread)[..., None, None] * np.eye(3) - spread
    inertias[..., 3:, :3] = np.cross(middle[..., None, :], np.eye(3))
    inertias[..., :3, 3:] = -inertias[..., 3:, :3]
    inertias[..., 3:, 3:] = squares[..., 3:, 3:] * np.eye(3)
    return inertias


class Coupling:
    """Joints, each of which is followed at once by all that it carries, and the tracks on them.

    `inertias` are (joints, moments, 6, 6), in bounds. `hinges` go by the numbers of tracks.
    """

    def __init__(
        self, parents: Sequence[int], inertias: Floats, hinges: Mapping[int, Hinge]
    ) -> None:
        self.hinges, self._parents, self._inertias = hinges, parents, inertias
        self.depths = [0] * len(parents)
        self._ends = list(range(1, len(parents) + 1))
        for joint, parent in enumerate(parents):
            self.depths[joint] = self.depths[parent] + 1 if parent >= 0 else 0
        for joint, parent in reversed(list(enumerate(parents))):
            if parent >= 0:
                self._ends[parent] = max(self._ends[parent], self._ends[joint])

    def sweep(self, prices: Floats, misses: Mapping[int, Floats]) -> "Sweep":
        """`prices` are (joints, moments), and `misses` (moments, 3) for each track that has any."""
        twists = np.zeros(self._inertias.shape[:3])
        for number, own in misses.items():
            joint, rates = self.hinges[number]
            twists[joint] += np.einsum("mk,mki->mi", own, rates)
        below = [(joint, parent) for joint, parent in enumerate(self._parents) if parent >= 0]
        for joint, parent in below:
            twists[joint] += twists[parent]
        inertias = self._inertias * prices[..., None, None]
        pulls = np.einsum("jmik,jmk->jmi", inertias, twists)
        for joint, parent in reversed(below):
            inertias[parent] += inertias[joint]
            pulls[parent] += pulls[joint]
        return Sweep(self.hinges, self._ends, inertias, pulls)


class Sweep:
    """The priced squared error while tracks are fitted one after another, from the roots down."""

    def __init__(
        self, hinges: Mapping[int, Hinge], ends: Sequence[int], inertias: Floats, pulls: Floats
    ) -> None:
        self._hinges, self._ends, self._inertias, self._pulls = hinges, ends, inertias, pulls
        self._shifts = np.zeros_like(pulls)

    def cost(self, number: int) -> tuple[Floats, Floats]:
        """a and b (moments, 3): a change x in one component of a track adds a x² + 2 b x."""
        joint, rates = self._hinges[number]
        loaded = rates @ self._inertias[joint]
        slopes = np.einsum("mki,mi->mk", rates, self._pulls[joint])
        slopes += np.einsum("mki,mi->mk", loaded, self._shifts[joint])
        return np.maximum(np.einsum("mki,mki->mk", loaded, rates), 0), slopes

    def change(self, number: int, changes: Floats) -> None:
        """Notes that a track has changed by `changes` (moments, 3)."""
        joint, rates = self._hinges[number]
        self._shifts[joint : self._ends[joint]] += np.einsum("mk,mki->mi", changes, rates)
