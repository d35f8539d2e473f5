"""Finds the joints that carry a shot's objects, cameras and lights.

A joint has a rotation, a translation and a scale. An actor is a joint times a constant offset. So
it needs no joint of its own if it is fixed to its parent, and two if its shear changes.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...defaults import DEFAULT_SHELL
from ...format.shot import NO_OFFSET, with_offset
from ...model.optics import aim_points
from ...model.shear import shear_of, unsheared
from ...model.shot import Actor, box_corners, shell_points, view_of
from ...model.skin import Skin

_NEGLIGIBLE = 0.03
"""The share of the bound that may go to what a joint and an offset leave out."""
_MOST_PLAIN_POINTS = 8
_DIGITS = 6


@dataclass(frozen=True, eq=False)
class Rider:
    """An actor on a joint. While its `points` keep to the bound, all of it does."""

    actor: Actor
    offset: tuple[float, ...]
    points: Floats

    @property
    def matrix(self) -> Floats:
        return with_offset(np.eye(4), self.offset)

    def error(self, joint: Floats) -> float:
        """How far its points get from their true places on a `joint` (frames, 4, 4)."""
        assert self.actor.matrices is not None
        change = (joint @ self.matrix - self.actor.matrices)[:, :3]
        moves = change[..., :3] @ self.points.T + change[..., 3:]
        return float(np.sqrt(np.einsum("fip,fip->fp", moves, moves).max()))

    def skin(self, joint: int, joints: int, curves: Mapping[str, str]) -> Skin:
        """`curves` has the member's name for each of the actor's curves."""
        given = self.actor.shapes.items()
        shapes = {curves[name]: moves for name, moves in given if name in self.actor.curves}
        points = self.actor.points if shapes else self.points
        bones = np.full((len(points), 1), joint, np.int64)
        binds = np.broadcast_to(self.matrix, (joints, 4, 4))
        return Skin(self.actor.name, points, bones, np.ones(bones.shape), binds, shapes)


@dataclass(frozen=True, eq=False)
class Carrier:
    """A chain of joints as world matrices (frames, 4, 4), and the actors on the last of them."""

    chain: list[Floats]
    riders: list[Rider]


def riding(actor: Actor, joint: Floats, bound: float) -> Rider | None:
    """`actor` on the `joint` (frames, 4, 4) of its parent, if it is fixed to that."""
    if actor.kind != "object" or actor.curves or actor.matrices is None:
        return None
    frame = _largest_frame(joint)
    offset = _rounded(np.linalg.pinv(joint[frame]) @ actor.matrices[frame])
    rider = Rider(actor, offset, _held_points(actor, bound))
    return (
        rider if max(map(abs, offset)) < 1e6 and rider.error(joint) <= _NEGLIGIBLE * bound else None
    )


def own_carrier(actor: Actor, bound: float) -> Carrier:
    """A carrier for `actor` alone.

    The actor's usual scale goes into its constant offset, where it costs no channel and stays
    exact.
    """
    assert actor.matrices is not None
    matrices, points = actor.matrices, _held_points(actor, bound)
    usual = matrices[_largest_frame(matrices), :3, :3]
    stretch = np.linalg.qr(usual)[1]
    stretch *= np.where(np.diag(stretch) < 0, -1, 1)[:, None]
    if np.linalg.det(usual) < 0:
        stretch[0] *= -1
    is_flat = np.abs(np.diag(stretch)).min() <= 1e-6 * max(1.0, np.abs(stretch).max())
    for linear in [np.eye(3)] if is_flat else [np.diag(np.diag(stretch)), stretch]:
        rider = Rider(actor, _rounded(np.column_stack([linear, np.zeros(3)])), points)
        joint = matrices if rider.offset == NO_OFFSET else matrices @ np.linalg.inv(rider.matrix)
        if shear_of(joint, points @ linear.T) <= _NEGLIGIBLE * bound:
            return Carrier([joint], [rider])
    return Carrier([unsheared(matrices), matrices], [Rider(actor, NO_OFFSET, points)])


def _held_points(actor: Actor, bound: float) -> Floats:
    points = actor.points
    if len(points) > _MOST_PLAIN_POINTS or (actor.shapes and len(points)):
        reach = sum((np.abs(moves) for moves in actor.shapes.values()), np.zeros(points.shape))
        points = box_corners((points - reach).min(axis=0), (points + reach).max(axis=0))
    if actor.kind in ("camera", "light"):
        return np.concatenate([points, aim_points(actor.camera, view_of(actor), bound)])
    return points if len(points) else shell_points(DEFAULT_SHELL)


def _largest_frame(matrices: Floats) -> int:
    """The first frame in which `matrices` have about their largest volume."""
    volumes = np.abs(np.linalg.det(matrices[:, :3, :3]))
    return int((volumes >= 0.999 * volumes.max()).argmax())


def _rounded(matrix: Floats) -> tuple[float, ...]:
    """The top three rows without float32's noise. Short numbers take fewer bytes, and repeat."""
    sizes = np.maximum(np.abs(matrix[:3]).max(axis=0), [1e-30, 1e-30, 1e-30, 1.0])
    places = [_DIGITS - int(np.floor(np.log10(size * 1.001))) - 1 for size in sizes]
    return tuple(round(it, places[i % 4]) + 0.0 for i, it in enumerate(matrix[:3].ravel().tolist()))
