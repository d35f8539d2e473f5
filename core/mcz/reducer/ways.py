"""The ways in which a file's animations may be played, in each of which the bound must hold."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..errors import MczError
from ..files.gltf.animations import Animation
from ..files.gltf.document import Gltf
from ..files.gltf.holding import Held, matching_nodes, on_character, played_together, related
from ..settings import Settings
from .playing import Playing

_NODES_AT_ONCE = 24
"""Keyed nodes that do not affect each other are measured in groups of about this many."""


class Way(NamedTuple):
    """One way to play a file. `places` are the indices of the animations that take part.

    `playing` has all their channels, or one independent part of a single animation.
    """

    places: list[int]
    playing: Playing


def ways_to_play(
    gltf: Gltf,
    animations: Mapping[int, Animation],
    settings: Settings,
    unit: float = 1.0,
    character: Gltf | None = None,
) -> list[Way]:
    """The ways to play `animations` (by index) on their own file, and on `character` if given.

    `unit` is the length of the files' unit in metres.
    """
    names = {node.get("name") for it in (gltf, character or gltf) for node in it.all("nodes")}
    if unknown := [name for name in settings.joint_errors if name not in names]:
        raise MczError(
            f'There is a bound for "{unknown[0]}", but {gltf.label} has no such node. Check the '
            "spelling of the name."
        )
    ways = list(_ways_in(gltf, animations, settings, unit))
    if not (character and animations):
        return ways
    nodes = matching_nodes(gltf, character, [*animations.values()])
    moved = {place: on_character(one, character, nodes) for place, one in animations.items()}
    moved = {place: one for place, one in moved.items() if one.channels}
    dressed = list(_ways_in(character, moved, settings, unit))
    if not any(way.playing.held.skins for way in dressed):
        raise MczError(
            f"{character.label} has no mesh that the animations of {gltf.label} move. Name the "
            "file that has the character's skin."
        )
    return ways + dressed


def _ways_in(
    gltf: Gltf, animations: Mapping[int, Animation], settings: Settings, unit: float
) -> Iterator[Way]:
    keyed = {place: {node for node, _ in one.channels} for place, one in animations.items()}
    for places in related(gltf, keyed):
        if len(places) == 1:
            keys = animations[places[0]].key_times
            for part in _parts(gltf, animations[places[0]]):
                yield Way(places, Playing(Held.of(gltf, [part], unit), [part], keys, settings))
            continue
        group = {place: animations[place] for place in places}
        held = Held.of(gltf, [*group.values()], unit)
        for at_once in [*([place] for place in places), *played_together(group)]:
            chosen = [animations[place] for place in at_once]
            keys = np.unique(np.concatenate([one.key_times for one in chosen]))
            yield Way(at_once, Playing(held, chosen, keys, settings))


def _parts(gltf: Gltf, animation: Animation) -> Iterator[Animation]:
    """`animation` in parts that move different things. Nodes that start together share a part.

    A part need only be played while it has keys, which is quick if objects move one after another.
    """
    starts = {node: float(channel.times[0]) for (node, _), channel in animation.channels.items()}
    groups = related(gltf, {node: {node} for node in starts})
    parts: list[set[int]] = [set()]
    for nodes in sorted(groups, key=lambda nodes: starts[nodes[0]]):
        if len(parts[-1]) >= _NODES_AT_ONCE:
            parts.append(set())
        parts[-1].update(nodes)
    for part in parts:
        yield Animation({key: it for key, it in animation.channels.items() if key[0] in part})
