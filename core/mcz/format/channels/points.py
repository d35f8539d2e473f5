"""Channels that are coded as they are: the coordinates of points, and scalar curves."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, Ints
from ...model.motion import Motion
from ...model.skeleton import Skeleton
from ..transform.hierarchy import hierarchy_butterflies
from .space import Space


class PointSpace(Space):
    """Channel 3 * joint + axis, in metres."""

    def __init__(self, skeleton: Skeleton) -> None:
        self.skeleton = skeleton
        self.parts = np.arange(3 * len(skeleton)) // 3
        self._latest: dict[bytes, tuple[Ints, Floats]] = {}

    def channels(self, motion: Motion, before: Floats | None = None) -> Floats:
        return motion.positions.reshape(len(motion), -1).T

    def arrays(self, channels: Floats) -> dict[str, Floats]:
        return {"points": channels.T.reshape(channels.shape[1], -1, 3)}

    def fixed_butterflies(self, channels: Ints) -> tuple[Ints, Floats]:
        """Keeps the latest, since the many takes of a mesh cache mostly ask for the same."""
        if (found := self._latest.get(key := channels.tobytes())) is None:
            found = hierarchy_butterflies(self.skeleton, channels)
            self._latest = {key: found}
        return found


class CurveSpace(Space):
    """One channel per curve."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = tuple(names)
        self.parts = np.arange(len(names))

    def channels(self, motion: Motion, before: Floats | None = None) -> Floats:
        return np.array([motion.curves[name] for name in self.names])

    def arrays(self, channels: Floats) -> dict[str, Floats]:
        return {"curves": channels.T}
