"""Finds few linear keys that keep everything within its bound.

This is `reduction` for tracks: the fit minimises keys plus weighted squared error, and the weights
come from the errors that playing the keys really leaves. A track may be played in several ways,
such as alone and together with others, and each has its say in the weights.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..progress import Progress, portion
from .reduction import price_changes
from .spline import Changes
from .tracks import NewKeys, Track, TrackFit

_FIRST_PRICE = 0.1
"""In keys: what an error of one bound costs at one moment, for each component that has a part."""
_LIGHTEST, _HEAVIEST = 0.02, 1e7
"""What an error of a track's limit costs at least, and one of its tolerance at most, in keys."""
_THINNED = 0.97
"""The first thinning ends with the pass that leaves more than this share of the keys."""
_BALANCINGS = 6
_AIM = 0.92
"""The share of its bound to which prices steer each error. Repairs see to the peaks."""
_MOVES = (0.25, -0.25, 0.12, -0.12, 0.03, -0.03)
_BOOST, _BOOST_GROWTH = 0.5, 1.15
"""How much the first repair adds to a price, and the factor on that for each next one."""
_BLAMED = 0.6
_CAUTIOUS, _PIN_WORST, _PIN_ALL = 5, 14, 20
"""From these repairs on, keys move by small steps only, then the tracks most to blame get keys with
the source's values, and then every track does that has a part in the error."""
_RESTORE_GIVEN, _RESTORE_PARTS, _RESTORE_ALL = 26, 30, 34
"""From these on, tracks are left as the source has them: those that were given their keys, then all
that have a part in the error, and then all that play with them, which leaves no error."""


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

    def errors(
        self, keys: Mapping[int, NewKeys], moments: Ints, *, thorough: bool
    ) -> Progress[Floats]:
        """(rows, moments), in bounds. Tracks that have no `keys` play as in the source."""


class Thinning:
    """Keys for the tracks `fitted`, beside those that are `given` theirs already.

    A track keeps the source's keys if it would need more than its number in `fitted`, or if the
    bound cannot be held in any other way.
    """

    def __init__(
        self,
        tracks: Sequence[Track],
        playbacks: Sequence[Playback],
        fitted: Mapping[int, int],
        given: Mapping[int, NewKeys],
    ) -> None:
        self._tracks, self._playbacks, self._most_keys = tracks, playbacks, fitted
        self._tolerances = tolerances(tracks, playbacks)
        self._keys = dict(given)
        self._fits: list[tuple[TrackFit, list[int]]] = []
        self._homes: dict[int, tuple[TrackFit, int]] = {}
        """For each track that is still being fitted, its fit and its number in that."""
        for width in sorted({tracks[number].width for number in fitted}):
            own = [number for number in fitted if tracks[number].width == width]
            fit = TrackFit([tracks[n] for n in own], [self._tolerances[n] for n in own])
            self._fits.append((fit, own))
            self._homes |= {number: (fit, place) for place, number in enumerate(own)}
        self._prices = [self._first_prices(playback) for playback in playbacks]
        self._changed: dict[int, Flags] = {}
        """By track, the source's keys at which it has changed since it was last played."""

    def steps(self) -> Progress[dict[int, NewKeys]]:
        """The new keys of those tracks that get any."""
        self._weigh()
        for fit, _ in self._fits:
            yield from portion(_thin(fit), 0, 0.1)
        self._refresh()
        for turn in range(_BALANCINGS if self._fits else 0):
            share = 0.1 + 0.5 * turn / _BALANCINGS
            yield from portion(self._balance(turn), share, share + 0.5 / _BALANCINGS)
        yield from portion(self._repair(thorough=False), 0.6, 0.85)
        yield from portion(self._repair(thorough=True), 0.85, 1)
        return self._keys

    def _first_prices(self, playback: Playback) -> Floats:
        shares = np.zeros(playback.shape[0])
        for number, part in self._fitted_parts(playback):
            shares[part.rows] += np.square(part.levers * self._tolerances[number][:, None]).sum(0)
        return np.repeat(_FIRST_PRICE * shares[:, None], playback.shape[1], axis=1)

    def _fitted_parts(self, playback: Playback) -> Iterator[tuple[int, Part]]:
        return ((number, part) for number, part in playback.parts.items() if number in self._homes)

    def _neighbours(self, number: int, times: Floats) -> tuple[Ints, Floats]:
        """The source's key before each of `times`, and the share of the way to the next."""
        own = self._tracks[number].times
        places = np.interp(times, own, np.arange(len(own)))
        before = np.minimum(places.astype(np.int64), len(own) - 2)
        return before, places - before

    def _weigh(self, numbers: set[int] | None = None) -> None:
        """Sets the weights of all tracks from the prices, or those of some."""
        sums = {
            number: np.zeros((self._tracks[number].width, len(self._tracks[number].times)))
            for number in (self._homes if numbers is None else numbers)
        }
        for playback, prices in zip(self._playbacks, self._prices, strict=True):
            for number in playback.parts.keys() & sums.keys():
                times, rows, levers = playback.parts[number]
                before, shares = self._neighbours(number, times)
                for total, own in zip(sums[number], np.square(levers) @ prices[rows], strict=True):
                    total[:-1] += np.bincount(before, own * (1 - shares), len(total) - 1)
                    total[1:] += np.bincount(before, own * shares, len(total) - 1)
        for number, total in sums.items():
            fit, place = self._homes[number]
            most = _HEAVIEST / np.square(self._tolerances[number])[:, None]
            least = _LIGHTEST / self._tracks[number].limit ** 2
            fit.lines.weights[:, fit.spans[place]] = np.clip(total, least, most)

    def _refresh(self, touched: set[int] | None = None) -> None:
        """Takes over the keys of the fits. The tracks `touched` are all that can have changed."""
        for fit, numbers in self._fits:
            changed = fit.refresh()
            for place, number in enumerate(numbers):
                if number in self._homes and (touched is None or number in touched):
                    self._keys[number] = fit.keys(place)
                    self._changed[number] = changed[fit.spans[place]]

    def _restore(self, number: int) -> None:
        """Leaves a track as the source has it."""
        self._homes.pop(number, None)
        if self._keys.pop(number, None) is not None:
            self._changed[number] = np.ones(len(self._tracks[number].times), bool)

    def _balance(self, turn: int) -> Progress[None]:
        """Shifts keys from where the errors are well within their bounds to where they are not."""
        for done, (playback, prices) in enumerate(zip(self._playbacks, self._prices, strict=True)):
            moments, count = playback.main_moments, len(self._playbacks)
            work = playback.errors(self._keys, moments, thorough=False)
            errors = yield from portion(work, done / count, (done + 1) / count)
            nearest = np.searchsorted(moments, np.arange(playback.shape[1]), "right") - 1
            prices *= price_changes(errors / _AIM)[:, nearest]
        self._weigh()
        for fit, _ in self._fits:
            for extra in range(3 * turn, 3 * turn + 3):
                fit.lines.improve(Changes(True, _MOVES[extra % len(_MOVES)], True))
                yield 1.0
            fit.lines.improve(Changes())
        self._refresh()

    def _repair(self, *, thorough: bool) -> Progress[None]:
        """Moves and adds keys until no error is over 1."""
        over = [np.arange(playback.shape[1]) for playback in self._playbacks]
        for turn in itertools.count():
            for number in list(self._homes):
                if len(self._keys[number].places) > self._most_keys[number]:
                    self._restore(number)
            stale = [self._stale(*pair) for pair in zip(self._playbacks, over, strict=True)]
            self._changed = {}
            places: dict[int, list[Ints]] = {}
            for index, playback in enumerate(self._playbacks):
                if not len(moments := stale[index]):
                    continue
                work = playback.errors(self._keys, moments, thorough=thorough)
                errors = yield from portion(work, turn / (turn + 2), turn / (turn + 2))
                is_over = errors.max(axis=0) > 1
                over[index] = moments[is_over]
                if is_over.any():
                    for number, own in self._blame(index, errors[:, is_over], over[index], turn):
                        places.setdefault(number, []).append(own)
            if not any(map(len, over)):
                return
            self._mend(
                {n: np.concatenate(own) for n, own in places.items() if n in self._homes}, turn
            )

    def _stale(self, playback: Playback, over: Ints) -> Ints:
        """The moments `over`, and those at which any track has changed."""
        stale = np.zeros(playback.shape[1], bool)
        stale[over] = True
        for number in playback.parts.keys() & self._changed.keys():
            before, _ = self._neighbours(number, playback.parts[number].times)
            stale |= self._changed[number][before] | self._changed[number][before + 1]
        return np.flatnonzero(stale)

    def _blame(
        self, index: int, errors: Floats, moments: Ints, turn: int
    ) -> Iterator[tuple[int, Ints]]:
        """Raises the prices of `errors` over 1. Yields tracks, and their keys that are to blame."""
        playback, prices, is_over = self._playbacks[index], self._prices[index], errors > 1
        for number, part in playback.parts.items() if turn >= _RESTORE_GIVEN else ():
            is_due = turn >= _RESTORE_PARTS or number not in self._homes
            if turn >= _RESTORE_ALL or (is_due and is_over[part.rows].any()):
                self._restore(number)
        boosts = is_over * np.minimum(np.square(errors), 4) * (_BOOST * _BOOST_GROWTH**turn)
        prices[:, moments] *= 1 + boosts
        most, blames = np.zeros_like(errors), []
        for number, (times, rows, levers) in self._fitted_parts(playback):
            if is_over[rows].any():
                fit, place = self._homes[number]
                before, _ = self._neighbours(number, times[moments])
                misses = np.square(fit.misses[:, fit.spans[place]])
                blame = np.square(levers).T @ np.maximum(misses[:, before], misses[:, before + 1])
                most[rows] = np.maximum(most[rows], blame)
                blames.append((number, rows, before, blame))
        share = 0 if turn >= _PIN_ALL else _BLAMED**2 if turn >= _PIN_WORST else 0.05
        for number, rows, before, blame in blames:
            own = before[((blame >= share * most[rows]) & is_over[rows]).any(axis=0)]
            if len(own):
                yield number, np.append(own, own + 1)

    def _mend(self, places: Mapping[int, Ints], turn: int) -> None:
        """Fits some tracks again around some of the source's keys."""
        self._weigh(set(places))
        for fit, numbers in self._fits:
            pairs = zip(numbers, fit.spans, strict=True)
            if not (own := [places[n] + span.start for n, span in pairs if n in places]):
                continue
            lines, around = fit.lines, np.concatenate(own)
            if turn >= _PIN_WORST:
                lines.pin(around, alone=turn >= _PIN_ALL)
                continue
            step = _MOVES[turn % 3 * 2] if turn < _CAUTIOUS else _MOVES[-1]
            for move in (step, -step):
                lines.improve(Changes(move=move, add=True), lines.segments_at(around, 1))
            lines.improve(Changes(), lines.segments_at(around, 1))
        self._refresh(set(places))


def tolerances(tracks: Sequence[Track], playbacks: Sequence[Playback]) -> list[Floats]:
    """(width,) for each track: the change that moves something by its bound, or else its limit."""
    levers = [np.full(track.width, 1 / track.limit) for track in tracks]
    for playback in playbacks:
        for number, part in playback.parts.items():
            levers[number] = np.maximum(levers[number], part.levers.max(axis=1))
    return [1 / own for own in levers]


def _thin(fit: TrackFit) -> Progress[None]:
    """Takes keys away for as long as that pays."""
    for turn in itertools.count():
        before = len(fit.lines.keys.places)
        fit.lines.improve(Changes(remove=True, move=_MOVES[turn % 4] if turn > 1 else 0))
        yield turn / (turn + 5)
        if len(fit.lines.keys.places) > _THINNED * before:
            break
    fit.lines.improve(Changes())
