"""Channels that are coded as they are: the coordinates of points, and scalar curves."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..model.motion import Motion
from ..model.skeleton import Skeleton
from ..transform.hierarchy import hierarchy_steps
from .space import Judge, Layout, Space, Verdict, picked


class _FlatSpace(Space):
    def judge(self, motion: Motion, layout: Layout, bounds: Floats) -> Judge:
        return _DistanceJudge(self.channels(motion), layout, bounds)

    def metrics(
        self, channels: Floats, chosen: Ints, emphasis: Floats, groups: Sequence[slice]
    ) -> Iterator[Floats]:
        return (np.diag(emphasis[self.parts[chosen[group]]]) for group in groups)


class PointSpace(_FlatSpace):
    """Channel 3 * joint + axis, in metres."""

    def __init__(self, skeleton: Skeleton) -> None:
        self.skeleton = skeleton
        self.parts = np.arange(3 * len(skeleton)) // 3

    def channels(self, motion: Motion, before: Floats | None = None) -> Floats:
        return motion.positions.reshape(len(motion), -1).T

    def arrays(self, channels: Floats) -> dict[str, Floats]:
        return {"points": channels.T.reshape(channels.shape[1], -1, 3)}

    def fixed_steps(self, channels: Ints) -> tuple[Ints, Floats]:
        return hierarchy_steps(self.skeleton, channels)


class CurveSpace(_FlatSpace):
    """One channel per curve."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = tuple(names)
        self.parts = np.arange(len(names))

    def channels(self, motion: Motion, before: Floats | None = None) -> Floats:
        return np.array([motion.curves[name] for name in self.names])

    def arrays(self, channels: Floats) -> dict[str, Floats]:
        return {"curves": channels.T}


class _DistanceJudge(Judge):
    def __init__(self, original: Floats, layout: Layout, bounds: Floats) -> None:
        self._original = np.ascontiguousarray(original)
        self._gaps = bool(np.isnan(original.sum()))
        self._layout, self._bounds = layout, bounds[:, None]

    def _moved(self, values: Floats, frames: Ints) -> tuple[Floats, Floats]:
        moved = self._layout.complete(values) - picked(self._original, frames)
        if self._gaps:
            moved[np.isnan(moved)] = 0
        moved = moved.reshape(len(self._bounds), -1, len(frames))
        return moved, np.sqrt(np.einsum("jif,jif->jf", moved, moved))

    def errors(self, values: Floats, frames: Ints) -> Floats:
        return self._moved(values, frames)[1]

    def verdict(self, values: Floats, frames: Ints, margin: float, limit: float) -> Verdict:
        moved, errors = self._moved(values, frames)
        errors /= self._bounds
        worst = errors.max(axis=0)
        over = (worst > limit).nonzero()[0]
        if not len(over):
            return Verdict(worst, over, worst[:0], values[:, :0])
        errors = errors[:, over]
        excess = np.maximum(errors - margin, 0)
        forces = moved[..., over] * (excess / np.maximum(errors, margin) / self._bounds**2)[:, None]
        gradient = forces.reshape(-1, len(over))[self._layout.channels]
        return Verdict(worst, over, (excess**2).sum(axis=0), gradient)
