"""The hierarchy and rest pose that the takes of one rig share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..arrays import Floats, Ints
from ..errors import MczError
from . import quaternions
from .annotations import BendyBone, checked_bendy
from .checks import checked_array, checked_names, first_wild

AXES = ("X", "Y", "Z")


@dataclass(frozen=True, init=False, eq=False)
class Skeleton:
    """Named joints in a hierarchy, with the rest pose of their bones. Lengths are in metres.

    Bare points need only `names`; the rest pose then stays at its zeros.

    Attributes:
        names: One distinct name per joint.
        parents: Each joint's parent as an index, or -1 for a root.
        offsets: (joints, 3), each head at rest in its parent's frame.
        orientations: (joints, 4), each bone's rest rotation in its parent's frame, as w, x, y, z.
        tails: (joints, 3), each bone's far end in its own frame.
        inherits_scale: Per bone. A bone that does not still has its head carried by its parent's
            whole transform, but its axes follow only the rotations above it.
        placement: (4, 4), the fixed affine map from the roots' space to the world.
        unit: Metres per length unit of the source, for writing it back.
        up: The world's vertical axis: "X", "Y" or "Z".
        joints_at_tails: A motion's `positions` are the tails, as in ASF, and not the heads.
        deforms: Per bone, whether it moves skin.
        bendy: The settings of Blender's bendy bones, by joint.
        controls: The joints are a rig's controls, each with its own transform. Only that rig can
            make a pose of them.
    """

    names: tuple[str, ...]
    parents: tuple[int, ...] = field(repr=False)
    offsets: Floats = field(repr=False)
    orientations: Floats = field(repr=False)
    tails: Floats = field(repr=False)
    inherits_scale: tuple[bool, ...] = field(repr=False)
    placement: Floats = field(repr=False)
    unit: float
    up: str
    joints_at_tails: bool = field(repr=False)
    deforms: tuple[bool, ...] = field(repr=False)
    bendy: Mapping[int, BendyBone] = field(repr=False)
    controls: bool = field(repr=False)

    def __init__(
        self,
        names: Sequence[str],
        parents: Sequence[int] | None = None,
        *,
        offsets: ArrayLike | None = None,
        orientations: ArrayLike | None = None,
        tails: ArrayLike | None = None,
        inherits_scale: Sequence[bool] | None = None,
        placement: ArrayLike | None = None,
        unit: float = 1.0,
        up: str = "Y",
        joints_at_tails: bool = False,
        deforms: Sequence[bool] | None = None,
        bendy: Mapping[int, BendyBone] | None = None,
        controls: bool = False,
    ) -> None:
        names = checked_names(names, "joint", limits.MAX_JOINTS)
        count = len(names)
        if count == 0:
            raise MczError("The skeleton has no joints.")
        if not (math.isfinite(unit) and unit > 0):
            raise MczError(f"The unit must be a positive number of metres, not {unit}.")
        if up not in AXES:
            raise MczError(f'The up axis must be "X", "Y" or "Z", not {up!r}.')
        turns = _rest_array(orientations, np.tile(quaternions.IDENTITY, (count, 1)), "orientations")
        if quaternions.dot(turns, turns).min() < 1e-12:
            raise MczError("A rest orientation is a quaternion of length zero.")
        vars(self).update(
            names=names,
            parents=(-1,) * count if parents is None else tuple(int(p) for p in parents),
            offsets=_rest_array(offsets, np.zeros((count, 3)), "offsets"),
            orientations=_rest_array(quaternions.normalise(turns), turns, "orientations"),
            tails=_rest_array(tails, np.zeros((count, 3)), "tails"),
            inherits_scale=(
                (True,) * count if inherits_scale is None else tuple(map(bool, inherits_scale))
            ),
            placement=_rest_array(placement, np.eye(4), "placement values"),
            unit=float(unit),
            up=up,
            joints_at_tails=bool(joints_at_tails),
            deforms=(True,) * count if deforms is None else tuple(map(bool, deforms)),
            bendy=checked_bendy(bendy or {}, count),
            controls=bool(controls),
        )
        if {len(self.parents), len(self.inherits_scale), len(self.deforms)} != {count}:
            raise MczError(
                f"The skeleton has {count} names, so it needs as many parents and flags."
            )
        if abs(np.linalg.det(self.placement[:3, :3])) < 1e-9:
            raise MczError("The skeleton's placement has a scale of zero.")
        _ = self._levels

    def __len__(self) -> int:
        return len(self.names)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Skeleton):
            return NotImplemented
        pairs = ((getattr(self, item.name), getattr(other, item.name)) for item in fields(self))
        return self is other or all(
            a.shape == b.shape and np.allclose(a, b, rtol=0, atol=1e-12)
            if isinstance(a, np.ndarray)
            else a == b
            for a, b in pairs
        )

    def __hash__(self) -> int:
        return hash((self.names, self.parents))

    @cached_property
    def _levels(self) -> tuple[tuple[Ints, Ints], ...]:
        """The joints at each depth with their parents, from the roots down."""
        children = children_of(self)
        parents = np.array([parent if abs(parent) <= len(self) else -1 for parent in self.parents])
        levels = []
        level = children.get(-1, [])
        while level:
            levels.append((np.array(level), parents[level]))
            level = [child for joint in level for child in children.get(joint, [])]
        reached = {int(joint) for joints, _ in levels for joint in joints}
        for joint, name in enumerate(self.names):
            if joint not in reached:
                raise MczError(
                    f'Joint "{name}" leads to no root: its parents loop or do not exist.'
                )
        if len(levels) > limits.MAX_DEPTH:
            raise MczError(
                f"The hierarchy is {len(levels):,} joints deep; the limit is {limits.MAX_DEPTH:,}."
            )
        return tuple(levels)

    @cached_property
    def _subtrees(self) -> tuple[Ints, Ints, Ints]:
        sizes = np.ones(len(self), np.int64)
        for joints, parents in reversed(self._levels[1:]):
            np.add.at(sizes, parents, sizes[joints])
        first, free = np.zeros(len(self), np.int64), {-1: 0}
        for joints, parents in self._levels:
            for joint, parent in zip(joints.tolist(), parents.tolist(), strict=True):
                first[joint], free[joint] = free[parent], free[parent] + 1
                free[parent] += int(sizes[joint])
        return np.argsort(first), first, first + sizes


def children_of(skeleton: Skeleton) -> dict[int, list[int]]:
    """The children of each joint that has any, in order. The roots are those of -1."""
    children: dict[int, list[int]] = {}
    for joint, parent in enumerate(skeleton.parents):
        children.setdefault(parent, []).append(joint)
    return children


def subtrees(skeleton: Skeleton) -> tuple[Ints, Ints, Ints]:
    """The joints depth first, and per joint where its subtree starts and ends in that order."""
    return skeleton._subtrees


def levels(skeleton: Skeleton) -> tuple[tuple[Ints, Ints], ...]:
    """The joints at each depth with their parents, from the roots down."""
    return skeleton._levels


def _rest_array(values: ArrayLike | None, default: Floats, label: str) -> Floats:
    array = checked_array(default if values is None else values, default.shape, f"rest {label}")
    if first_wild(array) is not None:
        raise MczError(f"The rest {label} hold a number that is NaN, infinite or too large.")
    return array
