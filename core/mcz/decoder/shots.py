"""Reading the files of shots. Their members are ordinary files, which decode as any other."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Flags
from ..errors import DamageError, MczError, blaming
from ..format import chunks
from ..format.entropy.fields import FieldReader
from ..format.shot import ActorInfo, ShotRecord, unpack_shot, with_offset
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
    return ShotInfo(**vars(shot), files=files, size=len(file.data), raw_size=raw)


def decode_shot(
    source: BytesOrPath, *, actors: Iterable[str] | None = None, frames: slice | None = None
) -> Shot:
    """A shot, given as bytes or a path.

    With the names of some `actors`, only the members that hold those are decoded. `frames` counts
    from the shot's start.
    """
    return finish(decode_shot_steps(source, actors, frames))


def decode_shot_steps(
    source: BytesOrPath, names: Iterable[str] | None = None, frames: slice | None = None
) -> Progress[Shot]:
    file = _ShotFile(source)
    shot, wanted = file.record, file.chosen(names)
    start, stop = range_of(frames, shot.frames, "shot")
    members = {index: file.member(index) for index in sorted({it.member for it in wanted} - {-1})}
    tracks = sum(it.tracks(it.takes[0]) for it in members.values())
    own = sum(1 + len(it.curves) for it in wanted)
    limits.check_shot_size(stop - start, max(tracks, own), f"The shot in {file.subject}")
    names, actors = {it.name for it in wanted}, dict[str, Actor]()
    for done, (index, member) in enumerate(members.items()):
        decoding = member.motion(member.takes[0], start, stop, member.opening(None))
        motion = yield from portion(decoding, done / len(members), (done + 1) / len(members))
        held = [it for it in file.actors_in[index] if it.name in names]
        actors |= {it.name: it for it in _actors_of(held, motion, start, stop)}
    actors |= {it.name: _actor(it, start, stop) for it in wanted if it.member < 0}
    return Shot(
        [actors[it.name] for it in wanted],
        shot.fps,
        first_frame=shot.first_frame + start,
        name=shot.name,
        up=shot.up,
        camera=shot.camera,
        markers=shot.markers,
    )


def _actors_of(held: Sequence[ActorInfo], motion: Motion, start: int, stop: int) -> Iterable[Actor]:
    worlds = motion.matrices() if any(it.kind != "character" for it in held) else np.zeros(0)
    curves = list(motion.curves.values())
    for info in held:
        if info.kind == "character":
            yield _actor(info, start, stop, motion=motion)
        else:
            own = dict(zip(info.curves, curves[info.first_curve :], strict=False))
            matrices = with_offset(worlds[:, info.joint], info.offset)
            yield _actor(info, start, stop, matrices=matrices, curves=own)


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
            listed = ", ".join(f'"{it.name}"' for it in actors[:20]) + ", ..." * (len(actors) > 20)
            raise MczError(
                f"{self.subject} has no actor {min(missing)!r}. It has {len(actors):,}: {listed}."
            )
        return [it for it in actors if it.name in wanted]

    def member(self, index: int) -> TakesFile:
        """Opens a member, and checks that it has what its actors ask of it."""
        subject = f"Member {index} of {self.subject.replace('The data', 'the data')}"
        file = TakesFile(self._members[index], subject=subject)
        header, take = file.header, file.takes[0]
        is_usable = header.content == "pose" and header.basis.origin != "external"
        is_usable &= not header.skeleton.controls and len(file.takes) == 1
        has_all = all(
            it.joint < len(header.skeleton)
            and it.first_curve + len(it.curves) <= len(take.take.curves)
            for it in self.actors_in.get(index, ())
        )
        if not (is_usable and has_all and take.frames == self.record.frames):
            raise MczError(f"{subject} is damaged: it does not match the list of actors.")
        return file
