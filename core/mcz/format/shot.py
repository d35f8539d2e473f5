"""The record that opens a shot's file: its actors, and where in its members each one is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from typing import TypeVar

import numpy as np

from .. import limits
from ..arrays import Floats, Ints
from ..errors import DamageError, MczError
from ..model.checks import checked_names, checked_timing
from ..model.optics import LENS_CURVES, MOST_PIXELS, PROJECTIONS, SENSOR_FITS, Camera
from ..model.shot import KINDS, ShotMarker, is_unit
from ..model.skeleton import AXES
from .entropy.fields import FieldReader, FieldWriter, within

Entry = TypeVar("Entry")
NO_OFFSET: tuple[float, ...] = tuple(np.eye(3, 4).ravel().tolist())
_BOX_STEPS = 127


@dataclass(frozen=True)
class CacheInfo:
    """A mesh cache without its frames.

    Attributes:
        members: Those that hold it. Each of their takes is a patch of the mesh.
        block_frames: The length of all their blocks but the last.
        order: The mesh's index of each joint of each patch in turn, and then of each copy.
        originals: For each copy, the mesh's index of the vertex that it always coincides with.
    """

    members: range
    block_frames: int
    replaced_modifiers: int
    fingerprint: int
    order: Ints = field(repr=False, compare=False)
    originals: Ints = field(repr=False, compare=False)

    @property
    def vertices(self) -> int:
        return len(self.order)


@dataclass(frozen=True)
class ActorInfo:
    """An actor without its frames.

    Attributes:
        member: Which of the file's members has its motion, or -1 for none.
        joint: The joint of that member which carries it. A character is the whole member.
        offset: The top three rows of the matrix from its own space to that joint's.
        first_curve: Its `curves` are the member's from this one on.
        box: Its lowest X, Y and Z and then its highest, in its own space, or none.
        hidden: The frames at which it is in turn hidden from a render and shown again, or None.
    """

    name: str
    kind: str
    parent: str = ""
    parent_bone: str = ""
    curves: tuple[str, ...] = ()
    camera: Camera | None = None
    member: int = -1
    joint: int = 0
    offset: tuple[float, ...] = field(default=NO_OFFSET, repr=False)
    first_curve: int = 0
    box: tuple[float, ...] = field(default=(), repr=False)
    hidden: tuple[int, ...] | None = field(default=None, repr=False)
    hidden_in_viewport: tuple[int, ...] | None = field(default=None, repr=False)
    cuts: tuple[int, ...] = field(default=(), repr=False)
    cache: CacheInfo | None = None


@dataclass(frozen=True)
class ShotRecord:
    name: str
    frames: int
    fps: float
    first_frame: int
    up: str
    unit: float
    max_error: float
    members: int
    actors: tuple[ActorInfo, ...] = field(repr=False)
    camera: str
    markers: tuple[ShotMarker, ...] = field(repr=False)


def with_offset(matrices: Floats, offset: tuple[float, ...]) -> Floats:
    """An actor's matrices (frames, 4, 4), from those of the joint that carries it."""
    return matrices @ np.reshape([*offset, 0, 0, 0, 1], (4, 4))


def stored_box(points: Floats) -> tuple[float, ...]:
    """The smallest box round `points` (n, 3) that a file can hold."""
    if not len(points):
        return ()
    unit = 2.0 ** _box_exponent(points)
    ends = np.floor(points.min(axis=0) / unit), np.ceil(points.max(axis=0) / unit)
    return tuple((np.concatenate(ends) * unit + 0.0).tolist())


def _box_exponent(values: Floats) -> int:
    return int(np.ceil(np.log2(max(np.abs(values).max(), 1e-12) / _BOX_STEPS)))


def pack_shot(shot: ShotRecord) -> bytes:
    writer, actors = FieldWriter(), shot.actors
    numbers = {actor.name: index + 1 for index, actor in enumerate(actors) if actor.name}
    cameras = {it.name: numbers.get(it.name, 0) for it in actors if it.camera}

    def column(values: Sequence[int]) -> None:
        writer.integers(np.array(values, np.int64))

    writer.names([shot.name])
    writer.number(shot.frames - 1)
    writer.real(shot.fps)
    writer.integer(shot.first_frame)
    writer.bits(AXES.index(shot.up), 2)
    writer.real(shot.unit)
    writer.real(shot.max_error)
    writer.number(shot.members)
    writer.number(len(actors) - 1)
    writer.names([it.name for it in actors])
    column([KINDS.index(it.kind) for it in actors])
    column([numbers.get(it.parent, 0) for it in actors])
    writer.names([it.parent_bone for it in actors])
    _write_sums(writer, [it.member + 1 for it in actors])
    _write_sums(writer, [it.joint for it in actors])
    column([len(it.curves) for it in actors])
    column([it.first_curve for it in actors])
    writer.names([name for it in actors for name in it.curves])

    offsets = np.reshape(_write_table(writer, [it.offset for it in actors], NO_OFFSET), (-1, 12))
    writer.mask(offsets != NO_OFFSET)
    for value in offsets[offsets != NO_OFFSET].tolist():
        writer.real(value)
    boxes = np.reshape(_write_table(writer, [it.box for it in actors], ()), (-1, 6))
    exponents = np.array([_box_exponent(box) for box in boxes], np.int64)
    writer.integers(exponents)
    writer.integers(np.rint(boxes / 2.0 ** exponents[:, None]).astype(np.int64))

    for lists in ([it.hidden for it in actors], [it.hidden_in_viewport for it in actors]):
        writer.mask(np.array([own is not None for own in lists]))
        _write_frames(writer, [own for own in lists if own is not None])
    _write_frames(writer, [it.cuts for it in actors])
    for camera in filter(None, (it.camera for it in actors)):
        writer.number(PROJECTIONS.index(camera.projection))
        writer.number(SENSOR_FITS.index(camera.sensor_fit))
        for length in (*camera.sensor, *camera.clipping):
            writer.real(float(length))
        for pixels in camera.picture:
            writer.number(pixels)
    writer.number(cameras.get(shot.camera, 0))
    writer.number(len(shot.markers))
    writer.names([it.name for it in shot.markers])
    _write_sums(writer, [it.frame - shot.first_frame for it in shot.markers])
    column([cameras.get(it.camera, 0) for it in shot.markers])
    writer.mask(np.array([it.cache is not None for it in actors]))
    for cache in filter(None, (it.cache for it in actors)):
        _write_cache(writer, cache)
    return writer.finish()


def _write_cache(writer: FieldWriter, cache: CacheInfo) -> None:
    writer.number(cache.members.start)
    writer.number(len(cache.members) - 1)
    writer.number(cache.block_frames - 1)
    writer.number(cache.replaced_modifiers)
    writer.bits(cache.fingerprint, 32)
    writer.number(cache.vertices - 1)
    writer.number(len(cache.originals))
    for indices in (cache.order, cache.originals):
        writer.integers(np.diff(indices, prepend=0))


def _write_sums(writer: FieldWriter, values: Sequence[int]) -> None:
    writer.integers(np.array([b - a for a, b in pairwise([0, *values])], np.int64))


def _write_table(writer: FieldWriter, values: Sequence[Entry], usual: Entry) -> list[Entry]:
    """Writes which entry of a table each value is, and gives the table, for the caller to write."""
    numbers = {value: number for number, value in enumerate(dict.fromkeys([usual, *values]))}
    writer.number(len(numbers) - 1)
    _write_sums(writer, [numbers[value] for value in values])
    return list(numbers)[1:]


def _write_frames(writer: FieldWriter, lists: Sequence[tuple[int, ...]]) -> None:
    writer.integers(np.array(list(map(len, lists)), np.int64))
    gaps = [b - a - 1 for frames in lists for a, b in pairwise([-1, *frames])]
    writer.integers(np.array(gaps, np.int64))


def unpack_shot(payload: bytes) -> ShotRecord:
    try:
        return _unpack(FieldReader(payload))
    except DamageError:
        raise
    except MczError as error:
        raise DamageError(f"its list of actors is not valid ({str(error).rstrip('.')})") from None


def _unpack(reader: FieldReader) -> ShotRecord:
    (name,), frames = reader.names(1), reader.number(limits.MAX_FRAMES - 1, "the frame count") + 1
    fps, first_frame, up = reader.real(), reader.integer(), reader.bits(2)
    checked_timing(name, fps, first_frame)
    unit, max_error = reader.real(), reader.real()
    members = reader.number(limits.MAX_ACTORS, "the count of members")
    if up >= len(AXES) or not (is_unit(unit) and max_error > 0) or first_frame + frames > 1 << 31:
        raise DamageError("its axis, unit, max error or last frame is out of range")
    actors = _read_actors(reader, frames, members)
    names = ["", *(actor.name for actor in actors)]
    camera = reader.number(len(actors), "the camera")
    count = reader.number(limits.MAX_MARKERS, "the count of markers")
    labels = reader.names(count)
    checked_names(set(labels), "marker", count)
    places = first_frame + np.cumsum(reader.bounded(count, -(1 << 32), 1 << 32, "a marker's frame"))
    within(places, 1 - (1 << 31), (1 << 31) - 1, "a marker's frame")
    shown = reader.bounded(count, 0, len(actors), "a marker's camera").tolist()
    if not all(actors[number - 1].camera for number in (camera, *shown) if number):
        raise DamageError("it is shown through an actor that is no camera")
    actors = _with_caches(reader, actors, members)
    if wrong := next((actor for actor in actors if not _suits_its_kind(actor)), None):
        raise DamageError(f'actor "{wrong.name}" does not have what its kind needs')
    reader.finish()
    markers = tuple(map(ShotMarker, labels, places.tolist(), (names[number] for number in shown)))
    facts = name, frames, fps, first_frame, AXES[up], unit, max_error
    return ShotRecord(*facts, members, actors, names[camera], markers)


def _read_actors(reader: FieldReader, frames: int, members: int) -> tuple[ActorInfo, ...]:
    count = reader.number(limits.MAX_ACTORS - 1, "the count of actors") + 1

    def column(most: int, what: str) -> list[int]:
        return reader.bounded(count, 0, most, f"an actor's {what}").tolist()

    names = checked_names(reader.names(count), "actor", count)
    kinds = [KINDS[kind] for kind in column(len(KINDS) - 1, "kind")]
    parents = column(count, "parent")
    if any(parent > index for index, parent in enumerate(parents)):
        raise DamageError("an actor comes before its parent")
    bones = reader.names(count)
    checked_names(set(bones), "bone", count)
    homes = _read_sums(reader, count, members, "an actor's member")
    joints = _read_sums(reader, count, limits.MAX_JOINTS - 1, "an actor's joint")
    sizes, firsts = column(limits.MAX_CURVES, "curves"), column(limits.MAX_CURVES, "first curve")
    curves = _split(sizes, reader.names)
    offsets, boxes = _read_offsets(reader, count), _read_boxes(reader, count)
    hidings = [_read_hiding(reader, count, frames) for _ in ("render", "viewport")]
    cuts = _read_frames(reader, count, frames)
    return tuple(
        ActorInfo(
            names[index],
            kind,
            names[parents[index] - 1] if parents[index] else "",
            bones[index],
            checked_names(curves[index], "curve", limits.MAX_CURVES),
            _read_camera(reader) if kind == "camera" else None,
            homes[index] - 1,
            joints[index],
            offsets[index],
            firsts[index],
            boxes[index],
            hidings[0][index],
            hidings[1][index],
            cuts[index],
        )
        for index, kind in enumerate(kinds)
    )


def _with_caches(
    reader: FieldReader, actors: Sequence[ActorInfo], members: int
) -> tuple[ActorInfo, ...]:
    result, room, first_free = list(actors), limits.MAX_CACHE_VERTICES, 0
    for index in np.flatnonzero(reader.mask(len(actors))).tolist():
        cache = _read_cache(reader, room)
        if not first_free <= cache.members.start < cache.members.stop <= members:
            raise DamageError("a cache's members are out of range")
        result[index] = replace(actors[index], cache=cache)
        room, first_free = room - cache.vertices, cache.members.stop
    return tuple(result)


def _read_cache(reader: FieldReader, most_vertices: int) -> CacheInfo:
    first, members = reader.number(), reader.number() + 1
    block_frames = reader.number(limits.MAX_CACHE_BLOCK - 1, "a cache's block length less one") + 1
    modifiers = reader.number(limits.MAX_MODIFIERS, "a count of modifiers")
    fingerprint = reader.bits(32)
    count = reader.number(most_vertices - 1, "a cache's count of vertices less one") + 1
    copies = reader.number(count - 1, "a count of copied vertices")
    order, originals = (
        np.array(_read_sums(reader, size, count - 1, "a vertex"), np.int64)
        for size in (count, copies)
    )
    if np.bincount(order).max() > 1 or np.isin(originals, order[count - copies :]).any():
        raise DamageError("a cache does not have each of its vertices once")
    return CacheInfo(
        range(first, first + members), block_frames, modifiers, fingerprint, order, originals
    )


def _suits_its_kind(actor: ActorInfo) -> bool:
    if actor.cuts[:1] == (0,) or (actor.kind == "character" and actor.curves):
        return False
    if actor.cache:
        return actor.kind == "object" and not actor.curves
    if actor.member < 0:
        hides = actor.hidden is not None or actor.hidden_in_viewport is not None
        return actor.kind == "object" and hides and not actor.curves
    return actor.kind != "camera" or actor.curves[: len(LENS_CURVES)] == tuple(LENS_CURVES)


def _read_sums(reader: FieldReader, count: int, most: int, what: str) -> list[int]:
    return within(np.cumsum(reader.bounded(count, -most, most, what)), 0, most, what).tolist()


def _split(sizes: list[int], read: Callable[[int], Sequence[Entry]]) -> list[Sequence[Entry]]:
    """Reads the entries of all actors at once, and gives each its own."""
    if sum(sizes) > limits.MAX_SHOT_ENTRIES:
        raise DamageError("its actors have more curves, cuts or changes of hiding than the limit")
    entries = read(sum(sizes))
    return [entries[start:stop] for start, stop in pairwise([0, *accumulate(sizes)])]


def _read_table(reader: FieldReader, count: int) -> tuple[int, list[int]]:
    size = reader.number(count, "the size of a table")
    return size, _read_sums(reader, count, size, "an entry of a table")


def _read_offsets(reader: FieldReader, count: int) -> list[tuple[float, ...]]:
    size, numbers = _read_table(reader, count)
    values, given = np.tile(NO_OFFSET, size), reader.mask(12 * size)
    values[given] = [reader.real() for _ in range(int(given.sum()))]
    if np.abs(values).max(initial=0) > limits.MAX_COORDINATE:
        raise DamageError("an actor's offset is out of range")
    table = [NO_OFFSET, *map(tuple, values.reshape(-1, 12).tolist())]
    return [table[number] for number in numbers]


def _read_boxes(reader: FieldReader, count: int) -> list[tuple[float, ...]]:
    size, numbers = _read_table(reader, count)
    units = 2.0 ** reader.bounded(size, -100, 22, "a box's exponent")
    steps = reader.bounded(6 * size, -_BOX_STEPS, _BOX_STEPS, "a box").reshape(-1, 6)
    table = [(), *map(tuple, (steps * units[:, None]).tolist())]
    return [table[number] for number in numbers]


def _read_hiding(reader: FieldReader, count: int, frames: int) -> list[tuple[int, ...] | None]:
    given = reader.mask(count)
    lists = iter(_read_frames(reader, int(given.sum()), frames))
    return [next(lists) if has else None for has in given.tolist()]


def _read_frames(reader: FieldReader, count: int, frames: int) -> list[tuple[int, ...]]:
    sizes = reader.bounded(count, 0, frames, "a count of frames").tolist()
    gaps = _split(sizes, lambda total: (reader.bounded(total, 0, frames, "a frame") + 1).tolist())
    lists = [tuple(place - 1 for place in accumulate(own)) for own in gaps]
    if any(own and own[-1] >= frames for own in lists):
        raise DamageError("an actor jumps or hides after the last frame")
    return lists


def _read_camera(reader: FieldReader) -> Camera:
    return Camera(
        PROJECTIONS[reader.number(len(PROJECTIONS) - 1, "a camera's projection")],
        SENSOR_FITS[reader.number(len(SENSOR_FITS) - 1, "a camera's fit")],
        (reader.real(), reader.real()),
        (reader.real(), reader.real()),
        (reader.number(MOST_PIXELS, "a width"), reader.number(MOST_PIXELS, "a height")),
    )
