"""What thinning needs to know of the ways in which tracks are played."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Floats, Ints
from ..progress import Progress
from .coupling import Coupling
from .tracks import NewKeys, Track


class Part(NamedTuple):
    """What one track does in a `Playback`.

    Attributes:
        times: (moments,), the track's own time at each.
        rows: The errors that it has a part in.
        levers: (width, rows), about how many bounds each of those grows for a change of 1.
    """

    times: Floats
    rows: Ints
    levers: Floats


class Playback(Protocol):
    """One way to play some tracks. It has a row of errors for each thing that is held.

    Attributes:
        parts: By the number of a track.
        shape: The number of rows and of moments.
        main_moments: Rising, and enough to tell roughly where the errors are.
    """

    parts: dict[int, Part]
    shape: tuple[int, int]
    main_moments: Ints

    def coupling(self) -> Coupling | None:
        """At the main moments. Its joints are the first rows."""

    def errors(
        self, keys: Mapping[int, NewKeys], moments: Ints, *, thorough: bool
    ) -> Progress[Floats]:
        """(rows, moments), in bounds. Tracks that have no `keys` play as in the source."""


class Between(NamedTuple):
    """Where some times lie among `total` keys: the key before each, and the share of the way on."""

    before: Ints
    shares: Floats
    total: int

    @classmethod
    def of(cls, keys: Floats | Ints, times: Floats | Ints) -> "Between":
        places = np.interp(times, keys, np.arange(len(keys)))
        before = np.minimum(places.astype(np.int64), len(keys) - 2)
        return cls(before, places - before, len(keys))

    def at_times(self, values: Floats) -> Floats:
        """(times, width) from `values` (width, keys)."""
        first, second = (values.take(self.before + step, axis=1) for step in (0, 1))
        return (first + (second - first) * self.shares).T

    def at_keys(self, values: Floats) -> Floats:
        """(width, keys): `values` (width, times), each shared out between its two keys."""
        places = (self.before + self.total * np.arange(len(values))[:, None]).ravel()
        size, late = self.total * len(values), values * self.shares
        sums = np.zeros(size) + np.bincount(places, (values - late).ravel(), size)
        return (sums + np.bincount(places + 1, late.ravel(), size)).reshape(len(values), -1)


def tolerances(tracks: Sequence[Track], playbacks: Sequence[Playback]) -> list[Floats]:
    """(width,) for each track: the change that moves something by its bound, or else its limit."""
    levers = [np.full(track.width, 1 / track.limit) for track in tracks]
    for playback in playbacks:
        for number, part in playback.parts.items():
            levers[number] = np.maximum(levers[number], part.levers.max(axis=1))
    return [1 / own for own in levers]
