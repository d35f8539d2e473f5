"""Compressing a shot into an .mcz file."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ... import limits
from ...arrays import Flags, Floats
from ...decoder.decoding import decode_all_steps
from ...errors import MczError
from ...format import chunks
from ...format.entropy.fields import FieldWriter
from ...format.shot import ActorInfo, ShotRecord, pack_shot, stored_box
from ...model.cuts import find_cuts
from ...model.shot import Actor, Shot, tracks_of
from ...progress import Progress, finish, portion
from ...settings import Settings, settings_with, target_of
from ..encoding import encode_steps
from ..skin_bounds import skin_settings
from .caches import CacheEncoder
from .carriers import Carrier, Rider, own_carrier, riding
from .groups import groups_of

_FIELDS = ("max_error", "mode", "clip_length", "shell", "curve_error")


def encode_shot(shot: Shot, **fields: Any) -> bytes:
    """The bytes of an .mcz file for a shot.

    `fields` are `max_error`, `mode`, `clip_length`, `shell` and `curve_error` of `Settings`. With
    neither a mode nor a clip length, each group of objects gets those that make it smallest.
    """
    if not isinstance(shot, Shot):
        raise MczError("A Shot is needed. For the takes of one skeleton, use mcz.encode.")
    if others := [name for name in fields if name not in _FIELDS]:
        raise MczError(f'A shot has no setting "{others[0]}". There are: {", ".join(_FIELDS)}.')
    given = {name: value for name, value in fields.items() if value is not None}
    choose = given.keys().isdisjoint(("mode", "clip_length"))
    return finish(encode_shot_steps(shot, settings_with(None, given), {}, choose=choose))


def encode_cache(vertices: Floats, fps: float, *, name: str = "Mesh", **fields: Any) -> bytes:
    """The bytes of an .mcz file for a mesh cache (frames, n, 3) in metres: a shot of one actor.

    `fields` are those of `encode_shot`.
    """
    return encode_shot(Shot([Actor(name, vertices=vertices)], fps), **fields)


def check_shot_settings(settings: Settings) -> None:
    """Refuses what a member of a shot cannot be, or what would leave some actor without a bound."""
    if target_of(settings)[0] != "max_error":
        raise MczError("A shot or a cache needs a max error. Choose that as the target.")
    if settings.content == "positions" or settings.profile == "paper":
        raise MczError('A shot holds poses. Choose that content, and the profile "best".')
    if settings.external_basis:
        raise MczError("A shot cannot have an external basis. Store the basis in the file.")


def encode_shot_steps(
    shot: Shot,
    settings: Settings,
    coded: Mapping[str, bytes],
    *,
    choose: bool,
    bounds: Mapping[str, float] | None = None,
) -> Progress[bytes]:
    """`coded` has the members of those characters, by name, that the caller has encoded itself.

    `bounds` has tighter max errors for some objects, by name.
    """
    bounds = bounds or {}
    check_shot_settings(settings)
    cast = _Cast(shot, target_of(settings)[1], coded)
    yield from portion(cast.place_steps(), 0, 0.1)
    characters = [actor for actor in shot.actors if actor.motion]
    groups = list(groups_of(cast.carriers, shot, bounds))
    plain = replace(settings, basis="auto", joint_errors={}, curve_errors={}, points={})
    works = [cast.character_steps(actor, settings) for actor in characters]
    works += [group.encode_steps(plain, choose=choose) for group in groups]
    sizes = [1 if actor.name in coded else tracks_of(actor) for actor in characters]
    sizes += [len(group.carriers) for group in groups]
    caches = [CacheEncoder(it, shot) for it in shot.actors if it.vertices is not None]
    done = np.cumsum([0, *sizes, *(cache.effort for cache in caches)])
    shares, members = pairwise((0.1 + 0.9 * done / max(done[-1], 1)).tolist()), []
    for work in works:
        members.append((yield from portion(work, *next(shares))))

    places: dict[str, dict[str, Any]] = {}
    for cache in caches:
        finer = replace(plain, max_error=bounds.get(cache.name, cast.bound))
        adding = cache.add_steps(members, finer, choose=choose)
        places[cache.name] = yield from portion(adding, *next(shares))
    for member, actor in enumerate(characters):
        places[actor.name] = {"member": member}
        for joint, rider in cast.on_bones.get(actor.name, ()):
            places[rider.actor.name] = {"member": member, "joint": joint, "offset": rider.offset}
    for member, group in enumerate(groups, len(characters)):
        for carrier, joint, first in zip(
            group.carriers, group.joints, group.first_curves, strict=True
        ):
            for rider in carrier.riders:
                own = {"offset": rider.offset, "first_curve": first if rider.actor.curves else 0}
                places[rider.actor.name] = {"member": member, "joint": joint, **own}
    actors = tuple(_info(actor, places.get(actor.name, {})) for actor in shot.actors)
    return _file(shot, actors, cast.bound, members)


class _Cast:
    """Which joint carries each actor.

    Attributes:
        on_bones: For a character's name, the joint and the rider of each actor fixed to a bone.
    """

    def __init__(self, shot: Shot, bound: float, coded: Mapping[str, bytes]) -> None:
        self._shot, self.bound, self._coded = shot, bound, coded
        self.carriers: list[Carrier] = []
        self.on_bones: dict[str, list[tuple[int, Rider]]] = {}
        self._carrier_of: dict[str, Carrier] = {}
        self._bone_of: dict[str, tuple[str, str]] = {}
        self._worlds: dict[str, Floats] = {}
        self._decoded: dict[str, Floats] = {}

    def place_steps(self) -> Progress[None]:
        actors = self._shot.actors
        holders = {actor.parent for actor in actors if actor.parent_bone}
        for index, actor in enumerate(actors):
            if actor.motion and actor.name in holders:
                self._worlds[actor.name] = actor.motion.matrices()
                if data := self._coded.get(actor.name):
                    takes = yield from portion(decode_all_steps(data, None), 0, 0)
                    self._decoded[actor.name] = takes[0].matrices()
            is_plain = actor.matrices is not None and actor.vertices is None
            if is_plain and not self._rides_bone(actor):
                self._carrier_of[actor.name] = self._carrier(actor)
            yield index / len(actors)

    def _carrier(self, actor: Actor) -> Carrier:
        carrier = self._carrier_of.get(actor.parent)
        if carrier and (rider := riding(actor, carrier.chain[-1], self.bound)):
            carrier.riders.append(rider)
            return carrier
        self.carriers.append(own_carrier(actor, self.bound))
        return self.carriers[-1]

    def _rides_bone(self, actor: Actor) -> bool:
        name, bone = self._bone_of.get(actor.parent, (actor.parent, actor.parent_bone))
        motion = self._shot[name].motion if name in self._worlds else None
        if not motion or bone not in motion.skeleton.names:
            return False
        joint = motion.skeleton.names.index(bone)
        if not (rider := riding(actor, self._worlds[name][:, joint], self.bound)):
            return False
        if name in self._decoded and rider.error(self._decoded[name][:, joint]) > self.bound:
            return False
        self._bone_of[actor.name] = name, bone
        self.on_bones.setdefault(name, []).append((joint, rider))
        return True

    def character_steps(self, actor: Actor, settings: Settings) -> Progress[bytes]:
        if actor.name in self._coded:
            return self._coded[actor.name]
        assert actor.motion is not None
        take = replace(actor.motion, fps=self._shot.fps, first_frame=self._shot.first_frame)
        riders, errors = self.on_bones.get(actor.name, []), dict[str, float]()
        for joint, rider in riders:
            bone, miss = take.names[joint], rider.error(self._worlds[actor.name][:, joint])
            errors[bone] = min(errors.get(bone, self.bound), self.bound - miss)
        skins = [rider.skin(joint, len(take.skeleton), {}) for joint, rider in riders]
        settings = skin_settings(replace(settings, joint_errors=errors), skins, [take])
        return (yield from encode_steps(take, settings))


def _info(actor: Actor, place: dict[str, Any]) -> ActorInfo:
    def changes(flags: Flags | None) -> tuple[int, ...] | None:
        if flags is None:
            return None
        return tuple(np.flatnonzero(np.diff(flags, prepend=False)).tolist())

    place = {"box": stored_box(actor.points)} | place
    return ActorInfo(
        actor.name,
        actor.kind,
        actor.parent,
        actor.parent_bone,
        tuple(actor.curves),
        actor.camera,
        hidden=changes(actor.hidden),
        hidden_in_viewport=changes(actor.hidden_in_viewport),
        cuts=find_cuts(actor) if actor.cuts is None else actor.cuts,
        **place,
    )


def _file(shot: Shot, actors: tuple[ActorInfo, ...], bound: float, members: list[bytes]) -> bytes:
    for part in ("curves", "cuts", "hidden", "hidden_in_viewport"):
        if sum(len(getattr(actor, part) or ()) for actor in actors) > limits.MAX_SHOT_ENTRIES:
            raise MczError(
                f"The actors have over {limits.MAX_SHOT_ENTRIES:,} curves, cuts or changes of "
                "hiding. Use several files."
            )
    if len(members) > limits.MAX_ACTORS:
        raise MczError(f"The shot needs over {limits.MAX_ACTORS:,} members. Use several files.")
    timing = len(shot), shot.fps, shot.first_frame, shot.up
    record = ShotRecord(
        shot.name, *timing, shot.unit, bound, len(members), actors, shot.camera, tuple(shot.markers)
    )
    opening = chunks.opening(chunks.MAGIC, chunks.SHOT_VERSION, chunks.SHOT, pack_shot(record))
    seed, end = chunks.seed_of(opening), FieldWriter()
    end.number(len(members))
    parts = [
        chunks.pack(chunks.MEMBER, index.to_bytes(2, "little") + member, seed)
        for index, member in enumerate(members)
    ]
    return b"".join([opening, *parts, chunks.pack(chunks.END, end.finish(), seed)])
