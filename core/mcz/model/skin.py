"""Meshes that bones and shape keys move, and how far their vertices are off in a decoded take."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product

import numpy as np

from ..arrays import Floats, Ints
from ..progress import Progress, portion
from .motion import Motion

_OUTWARDS = np.array([*np.eye(3), *product([1], [1, -1], [1, -1])], np.float64).T
"""(3, 7): the axes and the diagonals, along which a mesh's outermost vertices are looked for."""
_SAMPLES_AT_ONCE = 1 << 19
"""The most vertices times frames in one step, which then takes some tens of milliseconds."""
_FEWEST_FULL_FRAMES = 8


@dataclass(frozen=True, eq=False)
class Skin:
    """A mesh under linear blend skinning. One that hangs from a bone has all its weight on that.

    Attributes:
        name: The mesh's, for reports.
        vertices: (vertices, 3) in the mesh's own space, with all of `shapes` at 0.
        joints: (vertices, influences), indices into the skeleton.
        weights: (vertices, influences). A row adds up to 1, or less where bones move it in part.
        binds: (joints, 4, 4), from the mesh's space to each bone's frame, in metres.
        shapes: By a curve's name, (vertices, 3): how far a value of 1 moves each vertex.
    """

    name: str
    vertices: Floats = field(repr=False)
    joints: Ints = field(repr=False)
    weights: Floats = field(repr=False)
    binds: Floats = field(repr=False)
    shapes: Mapping[str, Floats] = field(default_factory=dict, repr=False)

    def only(self, chosen: Ints) -> "Skin":
        """The `chosen` vertices, and the shapes that move any of them."""
        shapes = {name: own for name, moves in self.shapes.items() if (own := moves[chosen]).any()}
        vertices, joints, weights = self.vertices[chosen], self.joints[chosen], self.weights[chosen]
        return Skin(self.name, vertices, joints, weights, self.binds, shapes)

    @cached_property
    def patches(self) -> list["_Patch"]:
        """The vertices, grouped by the bone that has most weight in them."""
        heaviest = np.take_along_axis(self.joints, self.weights.argmax(axis=1)[:, None], 1)[:, 0]
        return [_Patch(self, members) for members in groups(heaviest).values()]

    @cached_property
    def outline(self) -> "Skin":
        """The outermost vertices on each bone, where its errors are largest."""
        chosen = []
        for patch in self.patches:
            reach = self.vertices[patch.members] @ _OUTWARDS
            chosen += [patch.members[reach.argmin(axis=0)], patch.members[reach.argmax(axis=0)]]
        return self.only(np.unique(np.concatenate(chosen)))


@dataclass(frozen=True, eq=False)
class Posed:
    """Some frames: bones' world `matrices` (frames, joints, 4, 4), and `curves` (frames,)."""

    matrices: Floats
    curves: Mapping[str, Floats]

    @classmethod
    def of(cls, take: Motion, frames: Ints | slice, matrices: Floats | None = None) -> "Posed":
        """`matrices`, of all frames, stand in for the take's own, which cannot hold shear."""
        curves = {name: values[frames] for name, values in take.curves.items()}
        if matrices is not None:
            return cls(matrices[frames], curves)
        parts = (part[frames] for part in (take.rotations, take.translations, take.scales))  # type: ignore[index]
        return cls(Motion.from_pose(take.skeleton, *parts).matrices(), curves)


class _Patch:
    """Some vertices of a skin. They share few bones, so one matrix product moves them all."""

    def __init__(self, skin: Skin, members: Ints) -> None:
        self.members = members
        joints, weights = skin.joints[members], skin.weights[members]
        rows, columns = np.nonzero(weights)
        self.bones, places = np.unique(joints[rows, columns], return_inverse=True)
        self.weights = np.zeros((len(members), len(self.bones)), np.float32)
        np.add.at(self.weights, (rows, places), weights[rows, columns])
        self.binds = skin.binds[self.bones]
        ends = np.column_stack([skin.vertices[members], np.ones(len(members))])
        local = (self.binds.reshape(-1, 4) @ ends.T).astype(np.float32)
        self.weighted = local * self.weights.T.repeat(4, axis=0)
        """(4 * bones, vertices): each vertex in each bone's frame, times its weight."""
        self.shapes = {
            name: own for name, moves in skin.shapes.items() if (own := moves[members]).any()
        }

    def moves(self, true: Posed, other: Posed, changes: Floats) -> Floats:
        """(frames, 3, vertices), from `changes` (frames, 3, joints, 4) of the bones' matrices."""
        rows = changes[:, :, self.bones].reshape(3 * len(changes), -1)
        moves = (rows @ self.weighted).reshape(len(changes), 3, -1)
        return moves + self._shaped(other) - self._shaped(true) if self.shapes else moves

    def _shaped(self, posed: Posed) -> Floats:
        """(frames, 3, vertices): how far the shapes move each vertex in the world."""
        still = np.zeros(len(posed.matrices))
        values = np.stack([posed.curves.get(name, still) for name in self.shapes], axis=1)
        offsets = np.tensordot(values, np.array(list(self.shapes.values())), 1)
        axes = posed.matrices[:, self.bones, :3, :3] @ self.binds[:, :3, :3]
        blended = np.tensordot(axes, self.weights, (1, 1))
        return np.einsum("fikv,fvk->fiv", blended, offsets)


def groups(keys: Ints) -> dict[int, Ints]:
    """For each value among `keys`, the places that have it."""
    order = np.argsort(keys, kind="stable")
    values, starts = np.unique(keys[order], return_index=True)
    return dict(zip(values.tolist(), np.split(order, starts[1:]), strict=False))


def vertex_errors(skin: Skin, true: Posed, other: Posed) -> Floats:
    """(frames, vertices): how far apart each vertex is in `true` and in `other`, in metres."""
    changes = (other.matrices - true.matrices)[:, :, :3].swapaxes(1, 2).astype(np.float32)
    errors = np.empty((len(changes), len(skin.vertices)), np.float32)
    for patch in skin.patches:
        moves = patch.moves(true, other, changes)
        errors[:, patch.members] = np.einsum("fiv,fiv->fv", moves, moves)
    return np.sqrt(errors, out=errors)


def skin_errors(skins: Sequence[Skin], original: Motion, decoded: Motion) -> Progress[Floats]:
    """(frames, skins): the error of each skin's worst vertex.

    A large skin is measured on its outline in all frames, and in full where that is furthest off.
    """

    def poses(rows: Ints) -> tuple[Posed, Posed]:
        return Posed.of(original, rows), Posed.of(decoded, rows)

    size, rows = sum(len(skin.vertices) for skin in skins), np.arange(len(original), dtype=np.int64)
    full = max(_FEWEST_FULL_FRAMES, 2 * _SAMPLES_AT_ONCE // max(size, 1))
    if len(rows) <= full:
        return (yield from worst_vertices(skins, poses, rows))
    errors = yield from worst_vertices([skin.outline for skin in skins], poses, rows)
    rows = np.argsort(-errors.max(axis=1, initial=0), kind="stable")[:full]
    errors[rows] = yield from portion(worst_vertices(skins, poses, rows), 1, 1)
    return errors


def worst_vertices(
    skins: Sequence[Skin], poses: Callable[[Ints], tuple[Posed, Posed]], rows: Ints
) -> Progress[Floats]:
    """(rows, skins): the largest of the `vertex_errors`. `poses` gives both sides on some rows."""
    errors = np.zeros((len(rows), len(skins)))
    # A bone's matrix is as much work as several vertices.
    width = sum(len(skin.vertices) for skin in skins) + 8 * len(skins[0].binds) if skins else 1
    length = max(1, _SAMPLES_AT_ONCE // width)
    for start in range(0, len(rows), length) if skins else ():
        true, other = poses(rows[start : start + length])
        for index, skin in enumerate(skins):
            found = vertex_errors(skin, true, other).max(axis=1, initial=0)
            errors[start : start + length, index] = found
        yield start / len(rows)
    return errors
