"""The annotations of version 2. Each has a kind and a length, so a reader can skip it."""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..errors import DamageError, MczError, TooNewError
from ..model.annotations import (
    CYCLE_MODES,
    CYCLE_PARTS,
    HANDLE_TYPES,
    MOST_CYCLES,
    MOST_SEGMENTS,
    STRAIGHT,
    BendyBone,
    Cycle,
    Marker,
    checked_cycles,
    checked_markers,
    checked_range,
    checked_time,
)
from ..model.motion import Motion, PackedLayout
from ..model.skeleton import Skeleton
from .bvh_layout import repacked
from .entropy.fields import FieldReader, FieldWriter, within

_CONTROLS, _DEFORM_FLAGS, _BENDY_BONES, _RUN = _HEADER_KINDS = range(4)
_MARKERS, _CYCLIC, _MANUAL_RANGE, _CYCLES, _BVH_LAYOUT, _TIME_OFFSET = _TAKE_KINDS = range(6)
LAST_RUN = 1 << 62
_MOST_ANNOTATIONS = 64
_HIGHEST_KIND = 65_535


class TakeAnnotations(NamedTuple):
    """The attributes of a `Motion` that have these names."""

    markers: tuple[Marker, ...] = ()
    cyclic: bool = False
    manual_range: tuple[float, float] | None = None
    cycles: tuple[Cycle, ...] = ()
    bvh_layout: bytes = b""
    time_offset: float | None = None

    @classmethod
    def of(cls, motion: Motion, skeleton: Skeleton, content: str) -> "TakeAnnotations":
        """The annotations of `motion` in a file with that skeleton and content."""
        layout = repacked(motion.bvh_layout, skeleton) if content == "pose" else b""
        timeline = motion.markers, motion.cyclic, motion.manual_range, motion.cycles
        return cls(*timeline, layout, motion.time_offset)

    def attributes(self, skeleton: Skeleton) -> dict[str, Any]:
        """What a `Motion` gets from them, in a file with that skeleton."""
        layout = PackedLayout(self.bvh_layout, skeleton) if self.bvh_layout else None
        return self._asdict() | {"bvh_layout": layout}

    def write(self, writer: FieldWriter, first_frame: int) -> None:
        parts: dict[int, FieldWriter] = defaultdict(FieldWriter)
        if self.markers:
            names, frames, in_scene = zip(*self.markers, strict=True)
            parts[_MARKERS].number(len(names))
            parts[_MARKERS].names(names)
            parts[_MARKERS].integers(
                np.subtract(frames, (first_frame, *frames[:-1]), dtype=np.int64)
            )
            parts[_MARKERS].mask(np.array(in_scene))
        if self.cyclic:
            parts[_CYCLIC] = FieldWriter()
        for frame in self.manual_range or ():
            parts[_MANUAL_RANGE].real(frame - first_frame)
        if self.cycles:
            _write_cycles(parts[_CYCLES], self.cycles)
        if self.bvh_layout:
            parts[_BVH_LAYOUT].blob(self.bvh_layout)
        if self.time_offset is not None:
            parts[_TIME_OFFSET].real(self.time_offset)
        _write_list(writer, parts, required=())

    @classmethod
    def read(cls, reader: FieldReader, first_frame: int) -> "TakeAnnotations":
        found = cls()
        for kind, data in _read_list(reader, _TAKE_KINDS):
            try:
                if kind == _MARKERS:
                    found = found._replace(markers=_read_markers(data, first_frame))
                elif kind == _CYCLIC:
                    found = found._replace(cyclic=True)
                elif kind == _CYCLES:
                    found = found._replace(cycles=_read_cycles(data))
                elif kind == _BVH_LAYOUT:
                    found = found._replace(bvh_layout=data.blob())
                elif kind == _TIME_OFFSET:
                    found = found._replace(time_offset=checked_time(data.real()))
                else:
                    ends = data.real() + first_frame, data.real() + first_frame
                    found = found._replace(manual_range=checked_range(ends))
            except MczError as error:
                raise DamageError(
                    f"a take's annotation is not valid ({str(error).rstrip('.')})"
                ) from None
        return found


def is_annotated(skeleton: Skeleton) -> bool:
    return skeleton.controls or bool(skeleton.bendy) or not all(skeleton.deforms)


def write_header_annotations(writer: FieldWriter, skeleton: Skeleton, run: int) -> None:
    parts: dict[int, FieldWriter] = defaultdict(FieldWriter)
    if skeleton.controls:
        parts[_CONTROLS] = FieldWriter()
    if not all(skeleton.deforms):
        parts[_DEFORM_FLAGS].mask(~np.array(skeleton.deforms))
    if skeleton.bendy:
        _write_bendy(parts[_BENDY_BONES], skeleton)
    if run:
        parts[_RUN].number(run)
    _write_list(writer, parts, required=[_CONTROLS])


def read_header_annotations(
    reader: FieldReader, skeleton: Skeleton, content: str
) -> tuple[Skeleton, int]:
    """`skeleton` with what the annotations say about it, and the number of a stream's run or 0."""
    controls, deforms, bendy, run = False, skeleton.deforms, {}, 0
    for kind, data in _read_list(reader, _HEADER_KINDS):
        if kind == _RUN:
            run = data.number(LAST_RUN, "the number of a run")
        elif content != "pose":
            raise DamageError("it holds positions, but has an annotation for bones")
        elif kind == _CONTROLS:
            controls = True
        elif kind == _DEFORM_FLAGS:
            deforms = tuple((~data.mask(len(skeleton))).tolist())
        else:
            bendy = _read_bendy(data, len(skeleton))
    return replace(skeleton, controls=controls, deforms=deforms, bendy=bendy), run


def _write_list(
    writer: FieldWriter, parts: Mapping[int, FieldWriter], required: Container[int]
) -> None:
    writer.number(len(parts))
    for kind in sorted(parts):
        writer.number(kind)
        writer.flag(kind in required)
        writer.blob(parts[kind].finish())


def _read_list(reader: FieldReader, known: range) -> Iterator[tuple[int, FieldReader]]:
    """Each annotation of a `known` kind, which the caller must read to its end."""
    latest = -1
    for _ in range(reader.number(_MOST_ANNOTATIONS, "the number of annotations")):
        kind = reader.number(_HIGHEST_KIND, "an annotation's kind")
        required, payload = reader.flag(), reader.blob()
        if kind <= latest:
            raise DamageError("its annotations are out of order")
        latest = kind
        if kind in known:
            data = FieldReader(payload)
            yield kind, data
            data.finish()
        elif required:
            raise TooNewError(f"an annotation of kind {kind}")


def _read_markers(reader: FieldReader, first_frame: int) -> tuple[Marker, ...]:
    count = reader.number(limits.MAX_MARKERS, "the number of markers")
    names = reader.names(count)
    frames = first_frame + np.cumsum(reader.bounded(count, -(1 << 32), 1 << 32, "a marker's frame"))
    return checked_markers(zip(names, frames.tolist(), reader.mask(count), strict=True))


def _write_cycles(writer: FieldWriter, cycles: tuple[Cycle, ...]) -> None:
    parts, targets, before, after, offsets = zip(*cycles, strict=True)
    writer.number(len(cycles))
    writer.centred(np.array([*map(list(CYCLE_PARTS).index, parts)], np.int64))
    writer.centred(np.array([*map(CYCLE_MODES.index, before + after)], np.int64))
    joints = np.array([target for target in targets if isinstance(target, int)], np.int64)
    writer.integers(np.diff(joints, prepend=0))
    writer.names([target for target in targets if isinstance(target, str)])
    for offset in offsets:
        for value in offset:
            writer.real(float(value))


def _read_cycles(reader: FieldReader) -> tuple[Cycle, ...]:
    count = reader.number(MOST_CYCLES, "the number of cycles")
    parts = [list(CYCLE_PARTS)[it] for it in reader.centred(count, 0, len(CYCLE_PARTS) - 1)]
    modes = [CYCLE_MODES[it] for it in reader.centred(2 * count, 0, len(CYCLE_MODES) - 1)]
    curves, most = parts.count("curves"), limits.MAX_JOINTS
    joints = iter(reader.bounded(count - curves, -most, most, "a cycle's joint").cumsum().tolist())
    names, cycles = iter(reader.names(curves)), []
    for part, before, after in zip(parts, modes[:count], modes[count:], strict=True):
        cycle = Cycle(part, next(names if part == "curves" else joints), before, after)
        cycles.append(cycle._replace(offset=tuple(reader.real() for _ in range(cycle.offset_size))))
    return checked_cycles(cycles)


def _write_bendy(writer: FieldWriter, skeleton: Skeleton) -> None:
    joints, bones = np.array(list(skeleton.bendy), np.int64), skeleton.bendy.values()
    writer.mask(np.isin(np.arange(len(skeleton)), joints))
    writer.centred(np.array([bone.segments for bone in bones], np.int64))
    writer.integers(np.array([[*map(HANDLE_TYPES.index, b.handle_types)] for b in bones]).T)
    handles = np.array([bone.handles for bone in bones]).T
    writer.integers(np.where(handles < 0, 0, handles - joints))
    writer.integers(np.array([bone.switches for bone in bones]))
    shapes = np.array([bone.shape for bone in bones], np.float64).T
    given = shapes != np.array(STRAIGHT)[:, None]
    writer.mask(given)
    for value in shapes[given].tolist():
        writer.real(value)


def _read_bendy(reader: FieldReader, joint_count: int) -> dict[int, BendyBone]:
    """`Skeleton` checks the ranges that are not checked here."""
    joints = np.flatnonzero(reader.mask(joint_count))
    count = len(joints)
    segments = reader.centred(count, 2, MOST_SEGMENTS).tolist()
    types = reader.bounded(2 * count, 0, len(HANDLE_TYPES) - 1, "a handle's type").reshape(2, count)
    distances = reader.integers(2 * count).reshape(2, count)
    handles = within(joints + distances, 0, joint_count - 1, "a bendy bone's handle")
    handles[distances == 0] = -1
    switches = reader.integers(count).tolist()
    shapes = np.repeat(np.array(STRAIGHT)[:, None], count, axis=1)
    given = reader.mask(shapes.size).reshape(shapes.shape)
    shapes[given] = [reader.real() for _ in range(int(given.sum()))]
    return {
        joint: BendyBone(
            segments[index],
            tuple(HANDLE_TYPES[kind] for kind in types[:, index]),
            tuple(handles[:, index].tolist()),
            switches[index],
            tuple(shapes[:, index].tolist()),
        )
        for index, joint in enumerate(joints.tolist())
    }
