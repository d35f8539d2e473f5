"""What it takes for a shot to keep to its bound on the same objects, after an import.

A file holds world matrices, each with an error of its own. An object holds only a location, a
rotation and a scale under its parent. If that parent stretches it unevenly, their errors differ by
a shear, which the import has to drop. Objects that share their shape keys all play the same curves.
And what a character's object follows still moves the vertices that no bone does.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from bpy.types import Object

from ... import mcz
from ...mcz._internals import DEFAULT_SHELL
from ...scene.kinds import shape_keys_of
from ...scene.links import Links
from ...scene.matrices import Floats

_EVEN, _MOST_UNEVEN = 1.001, 30.0
_LEAST_SHARE = 0.01
_FIXED = 1e-5


@dataclass(frozen=True)
class Demands:
    """Tighter bounds for some actors.

    Attributes:
        shares: By an actor's name, the share of the bound to which it is held.
        levers: By a character's name and then a bone's, how many metres out its axes are held.
    """

    shares: dict[str, float] = field(default_factory=dict)
    levers: dict[str, dict[str, float]] = field(default_factory=dict)

    def tighten(self, name: str, share: float) -> None:
        self.shares[name] = max(min(self.shares.get(name, 1.0), share), _LEAST_SHARE)


def demands_of(shot: mcz.Shot, items: Mapping[str, Object]) -> Demands:
    """The tighter bounds that actors need to survive an import. `items` has each one's object."""
    demands, sharers = Demands(), defaultdict(list)
    travellers = [items[it.name] for it in shot.actors if it.motion and it.motion.travels]
    leaders = set(Links().behind(travellers) if travellers else ())
    bones = (
        {it.name: it.motion.matrices() for it in shot.actors if it.motion}
        if _has_props(shot)
        else {}
    )
    for actor in (it for it in shot.actors if it.matrices is not None):
        item = items[actor.name]
        if item in leaders and actor.vertices is None:
            demands.tighten(actor.name, _LEAST_SHARE)
        if actor.shapes:
            sharers[shape_keys_of(item)].append(actor)
        if item.parent and actor.kind == "object":
            _hold_under_parent(shot, actor, item, bones, demands)
    for actors in (it for it in sharers.values() if len(it) > 1):
        sizes = [float(_lengths(actor).max()) for actor in actors]
        for actor, size in zip(actors, sizes, strict=True):
            demands.tighten(actor.name, size / (max(sizes) or 1))
    return demands


def _has_props(shot: mcz.Shot) -> bool:
    return any(actor.parent_bone for actor in shot.actors)


def _hold_under_parent(
    shot: mcz.Shot, actor: mcz.Actor, item: Object, bones: Mapping[str, Floats], demands: Demands
) -> None:
    parent = shot[actor.parent] if actor.parent else None
    above = np.array(item.parent.matrix_world)[None]
    if parent and parent.motion and actor.parent_bone in parent.motion.names:
        above = bones[parent.name][:, parent.motion.names.index(actor.parent_bone)]
    elif parent and parent.matrices is not None:
        above = parent.matrices
    axes = above[:, :3, :3] @ np.array(item.matrix_parent_inverse)[:3, :3]
    sizes = np.linalg.svd(axes, compute_uv=False)
    unevenness = float(
        np.max(sizes[:, 0] / np.maximum(sizes[:, 2], 1e-9), where=sizes[:, 2] > 1e-6, initial=1)
    )
    local = np.linalg.pinv(above) @ actor.matrices
    is_rider = not actor.curves and actor.vertices is None and np.ptp(local, axis=0).max() < _FIXED
    if unevenness < _EVEN or is_rider:
        return
    share = 1 / (2 * min(unevenness, _MOST_UNEVEN))
    if actor.vertices is None:
        demands.tighten(actor.name, share)
    lever = 2 * float(np.linalg.norm(_reach(actor))) / share
    while parent and parent.motion is None:
        if parent.matrices is not None and parent.vertices is None:
            demands.tighten(parent.name, max(float(_reach(parent).min()), DEFAULT_SHELL) / lever)
        actor, parent = parent, shot[parent.parent] if parent.parent else None
    if parent and actor.parent_bone in parent.motion.names:
        own = demands.levers.setdefault(parent.name, {})
        own[actor.parent_bone] = max(own.get(actor.parent_bone, 0.0), lever)


def _lengths(actor: mcz.Actor) -> Floats:
    """(3,): the longest that each of its axes gets."""
    return np.linalg.norm(actor.matrices[:, :3, :3], axis=1).max(axis=0)


def _reach(actor: mcz.Actor) -> Floats:
    """(3,): how many metres its points reach along each of its axes."""
    points = actor.points if actor.vertices is None else actor.vertices[0]
    return (np.abs(points).max(axis=0) if len(points) else DEFAULT_SHELL) * _lengths(actor)
