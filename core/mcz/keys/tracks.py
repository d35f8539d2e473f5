"""Tracks of linear keys while they are being thinned. All components of a track share its keys."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..model import quaternions
from . import landmarks
from .lines import Lines

_WIDEST_ARC = 2.0
"""In radians. Players turn the shorter way between two keys, so this stays well below pi."""
_BLEND_ERROR, _BLEND_SHARE = 0.0041, 0.5
"""Many engines blend quaternions by component. Between keys that are `a` radians apart they are
then off by the first times `a` cubed, which is kept below this share of a track's tolerance."""


@dataclass(frozen=True, eq=False)
class Track:
    """The source's keys of a vector or a rotation. New keys are at some of these times.

    Attributes:
        times: (keys,), rising.
        values: (keys, width). Rotations are unit quaternions, and have three *components*: the
            turns about their own axes, in radians.
        limit: About how far a component may be off even if nothing that can be seen follows it.
        kept: (keys,), those that stay as they are. So do the first and the last.
    """

    times: Floats
    values: Floats
    is_rotation: bool
    limit: float
    kept: Flags

    @property
    def width(self) -> int:
        """The number of components."""
        return 3 if self.is_rotation else self.values.shape[1]

    def shifted(self, values: Floats, changes: Floats) -> Floats:
        """Some `values` of this track with `changes` (..., width) to their components."""
        if self.is_rotation:
            return quaternions.multiply(values, quaternions.from_vectors(changes))
        return values + changes

    def changes(self, start: Floats, end: Floats) -> Floats:
        """The inverse of `shifted`."""
        if self.is_rotation:
            return quaternions.to_vectors(quaternions.multiply(quaternions.conjugate(start), end))
        return end - start

    def reach(self, tolerances: Floats) -> Ints:
        """For each key, the last one that may follow it next."""
        count = len(self.times)
        if not self.is_rotation:
            return np.full(count, count - 1, np.int64)
        turns = np.linalg.norm(self.changes(self.values[:-1], self.values[1:]), axis=1)
        arcs = np.append(0, np.cumsum(turns))
        widest = min(_WIDEST_ARC, np.cbrt(_BLEND_SHARE * tolerances.min() / _BLEND_ERROR))
        ends = np.searchsorted(arcs, arcs + widest, "right") - 1
        return np.maximum(ends, np.arange(1, count + 1))


class NewKeys(NamedTuple):
    """Which of a track's keys stay, and their `values` (keys, width) as float32 holds them."""

    places: Ints
    values: Floats

    @classmethod
    def of(cls, places: Ints, values: Floats) -> "NewKeys":
        return cls(places, values.astype(np.float32).astype(np.float64))


class TrackFit:
    """Tracks of one width, as `lines` through the running sums of their changes.

    In those sums a steady turn about one axis is a straight line, as it is for a player.
    `tolerances` are (width,) for each track: the change that moves something by its bound.

    Attributes:
        spans: Where each track lies among the samples of `lines`.
        held: (samples,), where a track stays exactly still up to the next.
        misses: (width, samples), how far the keys are off, as of the last `refresh`.
    """

    def __init__(self, tracks: Sequence[Track], tolerances: Sequence[Floats]) -> None:
        self._tracks = tracks
        starts = [0, *accumulate(len(track.times) for track in tracks)]
        self.spans = [slice(*pair) for pair in pairwise(starts)]
        rises = [track.changes(track.values[:-1], track.values[1:]) for track in tracks]
        sums = [np.vstack([np.zeros_like(own[:1]), np.cumsum(own, axis=0)]) for own in rises]
        holds = [*map(_holds, tracks, rises, tolerances)]
        self.held = np.concatenate([np.append(own, False) for own in holds])
        reaches = map(Track.reach, tracks, tolerances)
        self.lines = Lines(
            np.concatenate([track.times for track in tracks]),
            np.ascontiguousarray(np.concatenate(sums).T),
            np.concatenate([*map(_pinned, tracks, holds)]),
            np.concatenate([own + at for own, at in zip(reaches, starts, strict=False)]),
        )
        self.misses = np.zeros_like(self.lines.samples)
        self._ends: Ints = np.full((2, len(self.held)), -1, np.int64)

    def refresh(self) -> Flags:
        """Updates `misses`, and gives the samples whose key before or after has changed."""
        every, keys = np.arange(len(self.held)), self.lines.keys.places
        ends = keys.take([np.searchsorted(keys, every, "right") - 1, np.searchsorted(keys, every)])
        misses = self.lines.misses(every)
        changed = (misses != self.misses).any(axis=0)[ends] | (ends != self._ends)
        self.misses, self._ends = misses, ends
        return changed.any(axis=0)

    def keys(self, number: int) -> NewKeys:
        """The keys of one track, as of the last `refresh`."""
        track, span, every = self._tracks[number], self.spans[number], self.lines.keys.places
        places = every[slice(*np.searchsorted(every, (span.start, span.stop)))]
        own = places - span.start
        return NewKeys.of(own, track.shifted(track.values[own], self.misses[:, places].T))


def _holds(track: Track, rises: Floats, tolerances: Floats) -> Flags:
    moves = (track.values[:-1] != track.values[1:]).any(axis=1)
    sizes = (np.abs(rises / tolerances).max(axis=1) * moves)[None]
    return landmarks.find_holds(sizes, np.zeros(sizes.shape, bool))[0]


def _pinned(track: Track, holds: Flags) -> Flags:
    """The keys that stay as they are. With both ends of a hold among them, it does not slide."""
    pinned = track.kept | np.diff(holds, prepend=False, append=False)
    pinned[[0, -1]] = True
    return pinned
