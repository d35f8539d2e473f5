"""Groups the animations of a glTF file into takes, and chooses the frame times of each take."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..files.gltf.animations import Animation, Channel
from ..files.gltf.document import Gltf
from ..files.gltf.holding import related
from ..files.gltf.timing import (
    FASTEST_RATE,
    Frames,
    between,
    frames_for_packing,
    frames_for_take,
    half_turns,
    subdivided,
)
from .checking import Checks

MANY = 8
"""With this many independently moving nodes or more, they share a take, as in a shot."""


@dataclass(frozen=True)
class Bundle:
    """The animations that are encoded as one take, by their indices in the file.

    No two of them key the same property of the same node.
    """

    animations: Mapping[int, Animation]
    frames: Frames

    @cached_property
    def whole(self) -> Animation:
        return _at_once(self.animations)

    @cached_property
    def _span(self) -> list[float]:
        return self.whole.key_times[[0, -1]].tolist()

    def is_partial(self, place: int) -> bool:
        """Whether an animation starts later than the take, or ends sooner."""
        return self.animations[place].key_times[[0, -1]].tolist() != self._span

    def times_of(self, place: int) -> Floats:
        """The times (n,) in seconds of the take's frames within the animation at index `place`."""
        keys = self.animations[place].key_times
        return np.unique(self.frames.times.clip(keys[0], keys[-1]))


def bundles_of(gltf: Gltf, animations: Mapping[int, Animation], checks: Checks) -> list[Bundle]:
    """The takes for `animations`, which are given by their indices in the file.

    Each animation normally gets its own take. Some exporters write one animation per node, and such
    animations share a take if their keys have the same times or lie on one grid.
    """

    def bundle(places: list[int]) -> Bundle:
        some = {place: animations[place] for place in places}
        return Bundle(some, _frames(some, checks))

    keyed = {place: {node for node, _ in one.channels} for place, one in animations.items()}
    lone = {group[0]: animations[group[0]] for group in related(gltf, keyed) if len(group) == 1}
    channels = sum(len(one.channels) for one in animations.values())
    if len(_at_once(animations).channels) == channels and len(_by_times(animations)) == 1:
        shared = [list(animations)]
    elif len(lone) >= MANY and _are_on_one_grid(lone):
        shared = [list(lone)]
    else:
        shared = [places for places in _by_times(lone) if len(places) >= MANY]
    taken = {place for places in shared for place in places}
    groups = [[place] for place in animations if place not in taken]
    # An animation with half turns needs extra frames. Those would space the frames of all the
    # others unevenly, so such animations go into a separate take.
    spinning = {place for place in taken if len(_half_turns(animations[place]))}
    for places in map(set, shared):
        groups += filter(None, (sorted(places - spinning), sorted(places & spinning)))
    return [bundle(places) for places in sorted(groups)]


def _half_turns(animation: Animation) -> Floats:
    return np.concatenate([half_turns(channel) for channel in animation.channels.values()])


def _at_once(animations: Mapping[int, Animation]) -> Animation:
    return Animation({key: it for one in animations.values() for key, it in one.channels.items()})


def _by_times(animations: Mapping[int, Animation]) -> list[list[int]]:
    groups: dict[bytes, list[int]] = {}
    for place, animation in animations.items():
        groups.setdefault(animation.key_times.tobytes(), []).append(place)
    return list(groups.values())


def _are_on_one_grid(animations: Mapping[int, Animation]) -> bool:
    whole = _at_once(animations)
    return frames_for_packing(whole, whole.key_times).on_grid


def _frames(animations: Mapping[int, Animation], checks: Checks) -> Frames:
    """A frame for each key, and enough frames between keys for lines to follow cubic splines."""
    whole = _at_once(animations)
    keys = np.union1d(whole.key_times, _half_turns(whole))
    frames = frames_for_packing(whole, keys)
    splines = [it for it in whole.channels.values() if it.tangents is not None and not it.is_still]
    rate = frames_for_take(whole, None)[0].fps if splines else np.inf
    while rate <= FASTEST_RATE:
        times = frames.times
        lines = {id(it): Channel(times, it.at(times), is_rotation=it.is_rotation) for it in splines}
        own = (check for place in animations for check in checks.alone[place])
        if all(check.excess(lines, between(times)) <= 1 for check in own):
            break
        frames, rate = frames_for_packing(whole, subdivided(keys, rate)), rate * 2
    return frames
