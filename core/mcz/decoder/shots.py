"""Reading the files of shots. Their members are ordinary files, which decode as any other."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Flags, Floats
from ..errors import DamageError, MczError, blaming
from ..format import chunks
from ..format.entropy.fields import FieldReader
from ..format.shot import ActorInfo, CacheInfo, ShotRecord, unpack_shot, with_offset
from ..model.motion import Motion
from ..model.shot import Actor, Shot, box_corners
from ..progress import Progress, finish, portion
from .decoding import BytesOrPath, FileInfo, TakesFile, info_of, load, range_of, raw_size


@dataclass(frozen=True)
class ShotInfo(ShotRecord):
    """What a shot's file holds. `files` describes its members, and `raw_size` them as float32."""

    files: tuple[FileInfo, ...] = field(repr=False)
    size: int
    raw_size: int

    @property
    def ratio(self) -> float:
        return self.raw_size / self.size


def shot_info(source: BytesOrPath) -> ShotInfo:
    """Describes a shot, given as bytes or a path. It checks the checksums but decodes nothing."""
    file = _ShotFile(source)
    shot = file.record
    files = tuple(info_of(file.member(index)) for index in range(shot.members))
    placed = [it for it in shot.actors if it.member >= 0 and it.kind != "character"]
    raw = raw_size("pose", shot.frames, len(placed), sum(len(it.curves) for it in placed))
    raw += sum(files[it.member].raw_size for it in shot.actors if it.kind == "character")
    raw += raw_size("positions", shot.frames, _cached_vertices(shot.actors), 0)
    return ShotInfo(**vars(shot), files=files, size=len(file.data), raw_size=raw)


def _cached_vertices(actors: Iterable[ActorInfo]) -> int:
    return sum(it.cache.vertices for it in actors if it.cache)


def decode_shot(
    source: BytesOrPath, *, actors: Iterable[str] | None = None, frames: slice | None = None
) -> Shot:
    """A shot, given as bytes or a path.

    With the names of some `actors`, only the members that hold those are decoded. `frames` counts
    from the shot's start.
    """
    return finish(decode_shot_steps(source, actors, frames))


def decode_cache(
    source: BytesOrPath, *, actor: str | None = None, frames: slice | None = None
) -> Floats:
    """The vertices (frames, n, 3) of a mesh cache, as float32 in its own space.

    `actor` is needed if the file has several. Only the blocks that `frames` touches are decoded.
    """
    file = _ShotFile(source)
    vertices = finish(_decoded(file, [file.one_cache(actor)], frames)).actors[0].vertices
    assert vertices is not None
    return vertices


def decode_shot_steps(
    source: BytesOrPath, names: Iterable[str] | None = None, frames: slice | None = None
) -> Progress[Shot]:
    file = _ShotFile(source)
    return (yield from _decoded(file, file.chosen(names), frames))


def _decoded(file: "_ShotFile", wanted: list[ActorInfo], frames: slice | None) -> Progress[Shot]:
    shot = file.record
    start, stop = range_of(frames, shot.frames, "shot")
    members = {index: file.member(index) for index in sorted({it.member for it in wanted} - {-1})}
    tracks = sum(it.tracks(it.takes[0]) for it in members.values())
    own = sum(1 + len(it.curves) for it in wanted)
    limits.check_shot_size(stop - start, max(tracks, own), f"The shot in {file.subject}")
    limits.check_cache_size(stop - start, _cached_vertices(wanted), f"The shot in {file.subject}")
    caches = {it.name: it.cache for it in wanted if it.cache}
    total = len(members) + sum(len(it.members) for it in caches.values())
    parts = {it.name: dict[str, Any]() for it in wanted}
    for done, (index, member) in enumerate(members.items()):
        decoding = member.motion(member.takes[0], start, stop, member.opening(None))
        motion = yield from portion(decoding, done / total, (done + 1) / total)
        rig = replace(motion.skeleton, up=shot.up)
        motion = replace(motion, skeleton=rig, fps=shot.fps, first_frame=shot.first_frame + start)
        parts |= _parts_of([it for it in file.actors_in[index] if it.name in parts], motion)
    done = len(members)
    for name, cache in caches.items():
        shares = done / total, (done + len(cache.members)) / total
        parts[name] |= {
            "vertices": (yield from portion(_vertices(file, cache, start, stop), *shares)),
            "replaced_modifiers": cache.replaced_modifiers,
            "fingerprint": cache.fingerprint,
        }
        done += len(cache.members)
    return Shot(
        [_actor(it, start, stop, **parts[it.name]) for it in wanted],
        shot.fps,
        first_frame=shot.first_frame + start,
        name=shot.name,
        up=shot.up,
        unit=shot.unit,
        camera=shot.camera,
        markers=shot.markers,
    )


def _parts_of(held: Sequence[ActorInfo], motion: Motion) -> Iterable[tuple[str, dict[str, Any]]]:
    """Each actor's name, and those of its fields that its member's `motion` gives."""
    worlds = motion.matrices() if any(it.kind != "character" for it in held) else np.zeros(0)
    curves = list(motion.curves.values())
    for info in held:
        if info.kind == "character":
            yield info.name, {"motion": motion}
        else:
            own = dict(zip(info.curves, curves[info.first_curve :], strict=False))
            matrices = with_offset(worlds[:, info.joint], info.offset)
            yield info.name, {"matrices": matrices, "curves": own}


def _vertices(file: "_ShotFile", cache: CacheInfo, start: int, stop: int) -> Progress[Floats]:
    with blaming(file.subject):
        vertices = np.empty((stop - start, cache.vertices, 3), np.float32)
    done, coded = 0, cache.vertices - len(cache.originals)
    for member in map(file.member, cache.members):
        opening, size = member.opening(None), len(member.header.skeleton)
        if done + size * len(member.takes) > coded:
            raise MczError(f"{file.subject} is damaged: a cache has too many vertices.")
        for patch in member.takes:
            shares = done / coded, (done + size) / coded
            points = (
                yield from portion(member.motion(patch, start, stop, opening), *shares)
            ).points
            if points is None or np.isnan(points.sum()):
                raise MczError(f"{member.subject} is damaged: a cache has gaps.")
            vertices[:, cache.order[done : done + size]] = points
            done += size
    if done < coded:
        raise MczError(f"{file.subject} is damaged: a cache has too few vertices.")
    for frame in vertices:
        frame[cache.order[coded:]] = frame[cache.originals]
    return vertices


def _actor(info: ActorInfo, start: int, stop: int, **decoded: Any) -> Actor:
    def flags(changes: tuple[int, ...] | None) -> Flags | None:
        if changes is None:
            return None
        return np.searchsorted(changes, np.arange(start, stop), side="right") % 2 == 1

    return Actor(
        info.name,
        info.kind,
        camera=info.camera,
        parent=info.parent,
        parent_bone=info.parent_bone,
        points=box_corners(*np.reshape(info.box, (2, 3))) if info.box else np.zeros((0, 3)),
        hidden=flags(info.hidden),
        hidden_in_viewport=flags(info.hidden_in_viewport),
        cuts=tuple(cut - start for cut in info.cuts if start < cut < stop),
        **decoded,
    )


class _ShotFile:
    """A shot's record, and the bytes of its members."""

    def __init__(self, source: BytesOrPath) -> None:
        self.subject, self.data = load(source)
        chunks.check_signature(self.data, chunks.MAGIC, self.subject, shot=True)
        self._members: list[bytes] = []
        with blaming(self.subject):
            first = chunks.first_chunk(self.data)
            if first.tag != chunks.SHOT:
                raise DamageError("it does not start with a list of actors")
            self.record = unpack_shot(first.payload)
            for chunk in chunks.following(self.data, first):
                self._add(chunk)
        self.actors_in: dict[int, list[ActorInfo]] = {}
        for actor in self.record.actors:
            self.actors_in.setdefault(actor.member, []).append(actor)
        caches = filter(None, (actor.cache for actor in self.record.actors))
        self._cache_in = {index: cache for cache in caches for index in cache.members}

    def _add(self, chunk: chunks.Chunk) -> None:
        if chunk.tag == chunks.MEMBER and len(self._members) < self.record.members:
            if chunk.payload[:2] != len(self._members).to_bytes(2, "little"):
                raise DamageError("its members are out of order")
            self._members.append(chunk.payload[2:])
        elif chunk.tag == chunks.END:
            reader = FieldReader(chunk.payload)
            if not reader.number() == len(self._members) == self.record.members:
                raise DamageError("members are missing before its end")
            reader.finish()
        else:
            raise chunks.unexpected(chunk)

    def chosen(self, names: Iterable[str] | None) -> list[ActorInfo]:
        actors = self.record.actors
        if names is None:
            return list(actors)
        wanted = {names} if isinstance(names, str) else set(names)
        if missing := wanted - {it.name for it in actors}:
            raise MczError(
                f"{self.subject} has no actor {min(missing)!r}. It has {len(actors):,}: "
                f"{_listed(actors)}."
            )
        return [it for it in actors if it.name in wanted]

    def one_cache(self, name: str | None) -> ActorInfo:
        """The cache of that name, or the only one."""
        caches = [it for it in self.chosen(None if name is None else [name]) if it.cache]
        if not caches:
            whose = "" if name is None else f" for actor {name!r}"
            raise MczError(f"{self.subject} has no mesh cache{whose}.")
        if len(caches) > 1:
            raise MczError(
                f"{self.subject} has {len(caches):,} mesh caches. Name one as the actor: "
                f"{_listed(caches)}."
            )
        return caches[0]

    def member(self, index: int) -> TakesFile:
        """Opens a member, and checks that it has what its actors ask of it."""
        subject = f"Member {index} of {self.subject.replace('The data', 'the data')}"
        file = TakesFile(self._members[index], subject=subject)
        actors, cache = self.actors_in.get(index, []), self._cache_in.get(index)
        suits = not actors and _holds_patches(file, cache) if cache else _holds_poses(file, actors)
        is_whole = all(take.frames == self.record.frames for take in file.takes)
        if not (suits and is_whole and file.header.basis.origin != "external"):
            raise MczError(f"{subject} is damaged: it does not match the list of actors.")
        return file


def _holds_poses(file: TakesFile, actors: Sequence[ActorInfo]) -> bool:
    skeleton, curves = file.header.skeleton, file.takes[0].take.curves
    return (
        file.header.content == "pose" and not skeleton.controls and len(file.takes) == 1
    ) and all(
        it.joint < len(skeleton) and it.first_curve + len(it.curves) <= len(curves) for it in actors
    )


def _holds_patches(file: TakesFile, cache: CacheInfo) -> bool:
    return (file.header.content == "positions" and not file.header.curves) and all(
        place.start == index * cache.block_frames
        and place.frames <= cache.block_frames
        and chunk.tag != chunks.MORE_FRAMES
        for take in file.takes
        for index, (place, chunk) in enumerate(take.blocks)
    )


def _listed(actors: Sequence[ActorInfo]) -> str:
    return ", ".join(f'"{it.name}"' for it in actors[:20]) + ", ..." * (len(actors) > 20)
