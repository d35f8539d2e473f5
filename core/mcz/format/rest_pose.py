"""The skeleton record. The rest pose is rounded, and the encoder codes against what is stored."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import limits
from ..arrays import Ints
from ..model.skeleton import AXES, Skeleton
from .annotations import is_annotated
from .entropy.fields import FieldReader, FieldWriter, within


@dataclass(frozen=True)
class Precision:
    """Rest lengths and rotations are multiples of 2 to these powers."""

    length: int
    angle: int

    @classmethod
    def for_grid(cls, grid: float, size: float) -> "Precision":
        """Fine enough for a bone at rest to round to zero on `grid`, in a rig of `size` metres."""
        angle = min(-14, math.floor(math.log2(grid / (2 * size))))
        return cls(math.floor(math.log2(min(grid / 8, size / 4096))), max(angle, -40))


def write_skeleton(writer: FieldWriter, skeleton: Skeleton, precision: Precision | None) -> None:
    """Without a `precision` there is no rest pose, as for bare points."""
    writer.number(len(skeleton) - 1)
    writer.names(skeleton.names)
    parents, before = np.array(skeleton.parents), np.arange(len(skeleton)) - 1
    if writer.flag((parents >= 0).any()):
        writer.sparse(before - parents)
    writer.real(skeleton.unit)
    writer.bits(AXES.index(skeleton.up), 2)
    if precision is None:
        return
    writer.flag(skeleton.joints_at_tails)
    writer.mask(~np.array(skeleton.inherits_scale))
    if writer.flag((skeleton.placement != np.eye(4)).any()):
        for value in skeleton.placement[:3].ravel().tolist():
            writer.real(value)
    w, v = skeleton.orientations[:, :1], skeleton.orientations[:, 1:]
    turns = v * np.where(w < 0, -2, 2) / (1 + np.abs(w))
    lengths = np.hstack([skeleton.offsets, skeleton.tails])
    for values, exponent in ((lengths, precision.length), (turns, precision.angle)):
        writer.integer(exponent)
        _write_echoing(writer, np.rint(values / 2.0**exponent).astype(np.int64))


def read_skeleton(reader: FieldReader, *, posed: bool) -> Skeleton:
    count = reader.number(limits.MAX_JOINTS - 1, "the number of joints less one") + 1
    names = reader.names(count)
    parents = None
    if reader.flag():
        before = np.arange(count) - 1
        parents = within(before - reader.sparse(count), -1, count, "a parent").tolist()
    unit, up = reader.real(), (*AXES, "")[reader.bits(2)]
    if not posed:
        return Skeleton(names, parents, unit=unit, up=up)
    at_tails, inherits = reader.flag(), ~reader.mask(count)
    placement = np.eye(4)
    if reader.flag():
        placement[:3] = [[reader.real() for _ in range(4)] for _ in range(3)]
    lengths, turns = (
        2.0 ** reader.integer(100, "a grid's exponent") * _read_echoing(reader, count, width)
        for width in (6, 3)
    )
    return Skeleton(
        names,
        parents,
        offsets=lengths[:, :3],
        tails=lengths[:, 3:],
        orientations=np.hstack([1 - (turns**2).sum(axis=1, keepdims=True) / 4, turns]),
        inherits_scale=inherits.tolist(),
        placement=placement,
        unit=unit,
        up=up,
        joints_at_tails=at_tails,
    )


def stored(skeleton: Skeleton, precision: Precision | None) -> Skeleton:
    """`skeleton` as a decoder will see it."""
    writer = FieldWriter()
    write_skeleton(writer, skeleton, precision)
    rounded = read_skeleton(FieldReader(writer.finish()), posed=precision is not None)
    if precision is None or not is_annotated(skeleton):
        return rounded
    return replace(
        rounded, deforms=skeleton.deforms, bendy=skeleton.bendy, controls=skeleton.controls
    )


def _write_echoing(writer: FieldWriter, values: Ints) -> None:
    """Rigs repeat their magnitudes: a tail is the next head, and right mirrors left."""
    writer.mask(values.T != 0)
    present = values[values != 0]
    writer.integers(present < 0)
    latest: dict[int, int] = {}
    distances = np.zeros(len(present), np.int64)
    for place, magnitude in enumerate(np.abs(present).tolist()):
        distances[place] = place - latest.get(magnitude, place)
        latest[magnitude] = place
    writer.integers(distances > 0)
    writer.integers(distances[distances > 0])
    writer.integers(np.abs(present[distances == 0]))


def _read_echoing(reader: FieldReader, count: int, width: int) -> Ints:
    used = reader.mask(count * width).reshape(width, count).T
    signs = np.where(reader.integers(int(used.sum())), -1, 1)
    echoes = np.flatnonzero(reader.integers(len(signs)))
    sources = echoes - reader.bounded(len(echoes), 1, len(signs), "a rest value")
    magnitudes = np.zeros(len(signs), np.int64)
    fresh = np.setdiff1d(np.arange(len(signs)), echoes)
    magnitudes[fresh] = reader.integers(len(fresh))
    for echo, source in zip(echoes, within(sources, 0, len(signs), "a rest value"), strict=True):
        magnitudes[echo] = magnitudes[source]
    values = np.zeros((count, width), np.int64)
    values[used] = signs * magnitudes
    return values
