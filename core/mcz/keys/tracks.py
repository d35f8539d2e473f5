"""Tracks of linear keys while they are being thinned. All components of a track share its keys."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..model import quaternions
from . import landmarks
from .lines import Lines

_WIDEST_ARC = 2.0
"""In radians. Players turn the shorter way between two keys, so this stays well below pi."""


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

    def reach(self) -> Ints:
        """For each key, the last one that may follow it next."""
        count = len(self.times)
        if not self.is_rotation:
            return np.full(count, count - 1, np.int64)
        turns = np.linalg.norm(self.changes(self.values[:-1], self.values[1:]), axis=1)
        arcs = np.append(0, np.cumsum(turns))
        ends = np.searchsorted(arcs, arcs + _WIDEST_ARC, "right") - 1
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
        misses: (width, samples), how far the keys are off, as of the last `refresh`.
    """

    def __init__(self, tracks: Sequence[Track], tolerances: Sequence[Floats]) -> None:
        self._tracks = tracks
        self._starts = np.cumsum([0, *(len(track.times) for track in tracks)], dtype=np.int64)
        starts = self._starts.tolist()
        self.spans = [slice(*pair) for pair in pairwise(starts)]
        rises = [track.changes(track.values[:-1], track.values[1:]) for track in tracks]
        sums = [np.vstack([np.zeros_like(own[:1]), np.cumsum(own, axis=0)]) for own in rises]
        self.lines = Lines(
            np.concatenate([track.times for track in tracks]),
            np.ascontiguousarray(np.concatenate(sums).T),
            np.concatenate([*map(_pinned, tracks, tolerances)]),
            np.concatenate([it.reach() + at for it, at in zip(tracks, starts, strict=False)]),
        )
        self.misses = np.zeros_like(self.lines.samples)

    def refresh(self) -> Flags:
        """Updates `misses`, and gives the samples at which they have changed."""
        before, self.misses = self.misses, self.lines.misses()
        return (before != self.misses).any(axis=0)

    def key_counts(self) -> Ints:
        return np.diff(np.searchsorted(self.lines.keys.places, self._starts))

    def keys(self, number: int) -> NewKeys:
        """The keys of one track, as of the last `refresh`."""
        track, span, every = self._tracks[number], self.spans[number], self.lines.keys.places
        places = every[slice(*np.searchsorted(every, (span.start, span.stop)))]
        own = places - span.start
        return NewKeys.of(own, track.shifted(track.values[own], self.misses[:, places].T))


def _pinned(track: Track, tolerances: Floats) -> Flags:
    """The keys that stay as they are. With both ends of a hold among them, it does not slide."""
    values = track.values
    sizes = np.abs(track.changes(values[:-1], values[1:]) / tolerances).max(axis=1)
    rises = (sizes * (values[:-1] != values[1:]).any(axis=1))[None]
    holds = landmarks.find_holds(rises, np.zeros(rises.shape, bool))[0]
    pinned = track.kept | np.diff(holds, prepend=False, append=False)
    pinned[[0, -1]] = True
    return pinned
