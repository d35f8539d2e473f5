"""A header without a rest pose, for a file whose reader has the rig.

The encoder works on the true skeleton. The file gets one whose bones all rest at the origin, so it
decodes to rotations and translations that are relative to the true rest pose.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...format.channels.pose import PoseSpace, reach_of
from ...format.channels.space import Space
from ...format.header import Header
from ...format.rest_pose import Precision
from ...model.skeleton import Skeleton


@dataclass(frozen=True)
class RelativeHeader(Header):
    @property
    def _precision(self) -> Precision:
        return Precision(length=math.floor(math.log2(self.shell)), angle=0)

    @cached_property
    def _written(self) -> Skeleton:
        """A decoder needs each bone's reach. It is kept as the tail, to the nearest power of 2."""
        octaves = np.rint(np.log2(reach_of(self.skeleton, self.shell)))
        tails = np.outer(np.where(octaves > self._precision.length, 2**octaves, 0), (1, 0, 0))
        needs_parents = self.basis.origin in ("builtin", "external")
        parents = self.skeleton.parents if needs_parents else None
        return Skeleton(self.skeleton.names, parents, tails=tails)

    @cached_property
    def space(self) -> Space:
        base = self.base_pose
        space = PoseSpace(
            self.skeleton, self.shell, base.integers * 2.0**base.exponent if base else None
        )
        space.reach = reach_of(self._written, self.shell)
        return space

    def pack(self, source: Skeleton, precision: Precision | None) -> bytes:
        return Header.pack(replace(self, skeleton=self._written), self._written, self._precision)
