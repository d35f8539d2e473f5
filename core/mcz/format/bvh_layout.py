"""What a BVH file says that a skeleton does not: its channels, End Sites and exact numbers.

Lengths are stored as corrections to a skeleton's rest pose, which has most of their digits. A take
carries all this packed, so decoding does not pay for it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Context, Decimal
from fractions import Fraction
from itertools import islice
from typing import NamedTuple, TypeAlias

import numpy as np

from ..arrays import Flags, Ints
from ..errors import DamageError
from ..model.motion import PackedLayout
from ..model.skeleton import Skeleton
from .entropy.fields import FieldReader, FieldWriter, within

CHANNELS = tuple((kind, axis) for kind in ("pos", "rot", "scal") for axis in range(3))
MOST_END_SITES = 16
"""The most End Sites that one joint may have."""
_MOST_DIGITS, _MOST_DECIMALS = 14, 40
_ROUNDING = Context(_MOST_DIGITS, Emin=_MOST_DIGITS - 1 - _MOST_DECIMALS)

Offset: TypeAlias = Sequence[Decimal]
"""X, Y and Z in the file's unit. A Decimal keeps the digits that it was written with."""


class EndSite(NamedTuple):
    """`place` is the number of its joint's children that come before it."""

    place: int
    offset: Offset


@dataclass(kw_only=True)
class JointLayout:
    """Each channel is one of `CHANNELS`. With `renamed`, the reader numbered a repeated name."""

    offset: Offset = (Decimal(0),) * 3
    channels: Sequence[tuple[str, int]] = ()
    end_sites: list[EndSite] = field(default_factory=list)
    renamed: bool = False


class BvhLayout(NamedTuple):
    """`frame_time` is in seconds, or 0 if the file's was not used."""

    joints: Sequence[JointLayout]
    frame_time: Decimal

    def pack(self, skeleton: Skeleton) -> PackedLayout:
        writer, joints = FieldWriter(), self.joints
        lists = list(dict.fromkeys(tuple(joint.channels) for joint in joints))
        writer.number(len(lists))
        for channels in lists:
            writer.number(len(channels))
            for channel in channels:
                writer.bits(CHANNELS.index(channel), 4)
        places = {channels: place for place, channels in enumerate(lists)}
        writer.centred(np.array([places[tuple(joint.channels)] for joint in joints], np.int64))
        writer.mask(np.array([joint.renamed for joint in joints]))
        ends = np.array([len(joint.end_sites) for joint in joints], np.int64)
        writer.sparse(ends - _leaves(skeleton))
        sites = [site for joint in joints for site in joint.end_sites]
        writer.integers(np.array([site.place for site in sites], np.int64))
        offsets = [joint.offset for joint in joints] + [site.offset for site in sites]
        _Lengths(skeleton, ends).write(writer, [value for row in offsets for value in row])
        for number in _split(self.frame_time):
            writer.number(number)
        return PackedLayout(writer.finish(), skeleton)

    @classmethod
    def unpack(cls, packed: PackedLayout) -> "BvhLayout":
        reader, count = FieldReader(packed.data), len(packed.skeleton)
        lists = [_read_channels(reader) for _ in range(reader.number(count, "a count of lists"))]
        chosen, renamed = reader.centred(count, 0, len(lists) - 1), reader.mask(count)
        ends = reader.sparse(count) + _leaves(packed.skeleton)
        within(ends, 0, MOST_END_SITES, "a count of End Sites")
        places = reader.bounded(int(ends.sum()), 0, count, "an End Site's place").tolist()
        lengths = _Lengths(packed.skeleton, ends).read(reader)
        offsets = [lengths[start : start + 3] for start in range(0, len(lengths), 3)]
        frame_time = _joined(reader.number(), reader.number(_MOST_DECIMALS))
        reader.finish()
        sites = map(EndSite, places, offsets[count:])
        joints = [
            JointLayout(
                offset=offsets[joint],
                channels=lists[chosen[joint]],
                end_sites=list(islice(sites, int(ends[joint]))),
                renamed=bool(renamed[joint]),
            )
            for joint in range(count)
        ]
        return cls(joints, frame_time)


def _read_channels(reader: FieldReader) -> list[tuple[str, int]]:
    codes = [reader.bits(4) for _ in range(reader.number(len(CHANNELS), "a count of channels"))]
    if len(set(codes) & set(range(len(CHANNELS)))) < len(codes):
        raise DamageError("a channel is unknown or repeated")
    return [CHANNELS[code] for code in codes]


def _leaves(skeleton: Skeleton) -> Flags:
    return ~np.isin(np.arange(len(skeleton)), skeleton.parents)


class _Lengths:
    """The numbers of all OFFSET lines: the joints', then those of each joint's `ends` End Sites.

    Rigs repeat their lengths, as right mirrors left. A number whose length in the rest pose has
    occurred before is predicted by the first of that length, and any other by the rest pose.
    """

    def __init__(self, skeleton: Skeleton, ends: Ints) -> None:
        rest = np.vstack([skeleton.offsets, np.repeat(skeleton.tails, ends, axis=0)]).ravel()
        self._signs = np.where(rest < 0, -1, 1)
        _, firsts, groups = np.unique(np.abs(rest), return_index=True, return_inverse=True)
        self._fresh = firsts[groups] == np.arange(len(rest))
        self._models = firsts[groups][~self._fresh]
        unit = Fraction(skeleton.unit)
        self._sizes = [Fraction(size) / unit for size in np.abs(rest[self._fresh]).tolist()]

    def _expected(self, decimals: Ints) -> Ints:
        """The digits that the rest pose gives the fresh numbers."""
        scaled = (size * 10**it for size, it in zip(self._sizes, decimals.tolist(), strict=True))
        return np.array([min(round(size), 10**_MOST_DIGITS) for size in scaled], np.int64)

    def write(self, writer: FieldWriter, values: Sequence[Decimal]) -> None:
        digits, decimals = np.array([_split(value) for value in values], np.int64).T
        digits, fresh = digits * self._signs, self._fresh
        writer.centred(decimals[fresh])
        writer.integers(digits[fresh] - self._expected(decimals[fresh]))
        for numbers in (decimals, digits):
            writer.sparse(numbers[~fresh] - numbers[self._models])

    def read(self, reader: FieldReader) -> list[Decimal]:
        fresh, count = self._fresh, len(self._sizes)
        digits, decimals = np.zeros((2, len(fresh)), np.int64)
        decimals[fresh] = reader.centred(count, 0, _MOST_DECIMALS)
        digits[fresh] = reader.integers(count) + self._expected(decimals[fresh])
        for numbers in (decimals, digits):
            numbers[~fresh] = reader.sparse(len(self._models)) + numbers[self._models]
        within(decimals, 0, _MOST_DECIMALS, "a count of decimals")
        return list(map(_joined, (digits * self._signs).tolist(), decimals.tolist()))


def _split(value: Decimal) -> tuple[int, int]:
    """Its digits as a whole number, and how many of them follow the point."""
    value = _ROUNDING.plus(value)
    decimals = max(0, -int(value.as_tuple().exponent))
    return int(value.scaleb(decimals, _ROUNDING)), decimals


def _joined(digits: int, decimals: int) -> Decimal:
    return Decimal(f"{digits}e-{decimals}")


def repacked(packed: PackedLayout | None, skeleton: Skeleton) -> bytes:
    """The data for a file with that skeleton. It is empty if the layout is not for these joints."""
    if packed is None or packed.skeleton.parents != skeleton.parents:
        return b""
    try:
        return BvhLayout.unpack(packed).pack(skeleton).data
    except DamageError:
        return b""
