"""The error of points and curves, whose channels are the measured values themselves."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...arrays import Floats, Ints
from ...format.channels.space import Layout, Space
from ...model.motion import Motion
from .check import ErrorCheck, ErrorModel, Excess, frames_of


class DistanceModel(ErrorModel):
    def __init__(self, space: Space) -> None:
        self._space = space

    def check(self, motion: Motion, layout: Layout, bounds: Floats) -> ErrorCheck:
        return _DistanceCheck(self._space.channels(motion), layout, bounds)

    def metrics(
        self, channels: Floats, chosen: Ints, emphasis: Floats, groups: Sequence[slice]
    ) -> Iterator[Floats]:
        return (np.diag(emphasis[self._space.parts[chosen[group]]]) for group in groups)


class _DistanceCheck(ErrorCheck):
    def __init__(self, original: Floats, layout: Layout, bounds: Floats) -> None:
        self._original = np.ascontiguousarray(original)
        self._gaps = bool(np.isnan(original.sum()))
        self._layout, self._bounds = layout, bounds[:, None]

    def _moved(self, values: Floats, frames: Ints) -> tuple[Floats, Floats]:
        moved = self._layout.complete(values) - frames_of(self._original, frames)
        if self._gaps:
            moved[np.isnan(moved)] = 0
        moved = moved.reshape(len(self._bounds), -1, len(frames))
        return moved, np.sqrt(np.einsum("jif,jif->jf", moved, moved))

    def errors(self, values: Floats, frames: Ints) -> Floats:
        return self._moved(values, frames)[1]

    def excess(self, values: Floats, frames: Ints, margin: float, limit: float) -> Excess:
        moved, errors = self._moved(values, frames)
        errors /= self._bounds
        worst = errors.max(axis=0)
        over = (worst > limit).nonzero()[0]
        if not len(over):
            return Excess(worst, over, worst[:0], values[:, :0])
        errors = errors[:, over]
        excess = np.maximum(errors - margin, 0)
        forces = moved[..., over] * (excess / np.maximum(errors, margin) / self._bounds**2)[:, None]
        gradient = forces.reshape(-1, len(over))[self._layout.channels]
        return Excess(worst, over, (excess**2).sum(axis=0), gradient)
