"""Finds few linear keys that keep everything within its bound.

This is `reduction` for tracks: the fit minimises keys plus weighted squared error, and the weights
come from the errors that playing the keys really leaves. A track may be played in several ways,
such as alone and together with others, and each has its say in the weights.
"""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..progress import Progress, portion
from .joint_fit import JointFit
from .lines import Lines
from .playback import Between, Playback, tolerances
from .reduction import price_changes
from .spline import Changes
from .tracks import NewKeys, Track

_FIRST_PRICE = 0.1
"""In keys: what an error of one bound costs at one moment, for each component that has a part."""
_THINNED = 0.97
"""The first thinning ends with the pass that leaves more than this share of the keys."""
_BALANCINGS, _SWEEPS = 8, 2
_AIM = 0.86
"""The share of its bound to which prices steer each error. Repairs see to the peaks."""
_MOVES = (0.25, -0.25, 0.12, -0.12, 0.03, -0.03)
_NEAR = 0.7
"""A repair raises a price by as much as the square of its error is over this."""
_BOOST, _BOOST_GROWTH, _MOST_BOOST = 1.2, 1.15, 8.0
"""The factor on a price rise in the first repair, its growth with each repair, and its limit."""
_CAUTIOUS, _PIN = 5, 24
"""From these repairs on, keys move by small steps only, and then they get the source's values."""
_RESTORE_GIVEN, _RESTORE_PARTS, _RESTORE_ALL = 28, 32, 36
"""From these on, tracks are left as the source has them: those that were given their keys, then all
that have a part in the error, and then all that play with them, which leaves no error."""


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
        self._keys, scales = dict(given), tolerances(tracks, playbacks)
        self._prices = [_first_prices(playback, fitted, scales) for playback in playbacks]
        self._fit = JointFit(tracks, fitted, scales, playbacks, self._prices)
        self._changed: dict[int, Flags] = {}
        """By track, the source's keys at which it has changed since it was last played."""

    def steps(self) -> Progress[dict[int, NewKeys]]:
        """The new keys of those tracks that get any."""
        for lines in self._fit.apart():
            yield from portion(_thin(lines), 0, 0.1)
        self._refresh()
        for turn in range(_BALANCINGS if self._fit.numbers else 0):
            share = 0.1 + 0.5 * turn / _BALANCINGS
            yield from portion(self._balance(turn), share, share + 0.5 / _BALANCINGS)
        yield from portion(self._repair(thorough=False), 0.6, 0.85)
        yield from portion(self._repair(thorough=True), 0.85, 1)
        return self._keys

    def _before(self, number: int, times: Floats) -> Ints:
        return Between.of(self._tracks[number].times, times).before

    def _refresh(self) -> None:
        for number, keys, changed in self._fit.changes():
            self._keys[number] = keys
            self._changed[number] = changed | self._changed.get(number, False)

    def _restore(self, number: int) -> None:
        """Leaves a track as the source has it."""
        self._fit.drop(number)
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
        self._fit.weigh(self._fit.numbers)
        everywhere = {
            number: np.arange(len(self._tracks[number].times)) for number in self._fit.numbers
        }
        for extra in range(_SWEEPS * turn, _SWEEPS * (turn + 1)):
            passes = [Changes(True, _MOVES[extra % len(_MOVES)], True)]
            yield from portion(self._fit.sweep(passes, everywhere), 1, 1)
        yield from portion(self._fit.sweep([Changes()], everywhere), 1, 1)
        self._refresh()

    def _repair(self, *, thorough: bool) -> Progress[None]:
        """Moves and adds keys until no error is over 1."""
        over = [np.arange(playback.shape[1]) for playback in self._playbacks]
        for turn in itertools.count():
            for number in list(self._fit.numbers):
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
            around = {n: np.concatenate(own) for n, own in places.items() if n in self._fit.numbers}
            yield from portion(self._mend(around, turn), turn / (turn + 2), turn / (turn + 2))

    def _stale(self, playback: Playback, over: Ints) -> Ints:
        """The moments `over`, and those at which any track has changed."""
        stale = np.zeros(playback.shape[1], bool)
        stale[over] = True
        for number in playback.parts.keys() & self._changed.keys():
            before = self._before(number, playback.parts[number].times)
            stale |= self._changed[number][before] | self._changed[number][before + 1]
        return np.flatnonzero(stale)

    def _blame(
        self, index: int, errors: Floats, moments: Ints, turn: int
    ) -> Iterator[tuple[int, Ints]]:
        """Raises the prices of `errors`. Yields tracks, and their keys that have a part in them."""
        playback, is_over = self._playbacks[index], errors > 1
        boost = min(_BOOST * _BOOST_GROWTH**turn, _MOST_BOOST)
        self._prices[index][:, moments] *= 1 + boost * np.clip(np.square(errors) - _NEAR, 0, 2)
        if turn >= _PIN:
            # A track that made up for the misses of a pinned one would be off by as much.
            for part in playback.parts.values():
                is_over[part.rows] |= (errors[part.rows] > 1).any(axis=0)
        for number, (times, rows, _) in playback.parts.items():
            own = moments[is_over[rows].any(axis=0)]
            due = _RESTORE_PARTS if number in self._fit.numbers else _RESTORE_GIVEN
            if turn >= _RESTORE_ALL or (turn >= due and len(own)):
                self._restore(number)
            elif len(own) and number in self._fit.numbers:
                before = self._before(number, times[own])
                yield number, np.append(before, before + 1)

    def _mend(self, around: Mapping[int, Ints], turn: int) -> Progress[None]:
        """Fits some tracks again `around` some of the source's keys."""
        if turn >= _PIN:
            self._fit.pin(around)
        else:
            self._fit.weigh(around)
            step = _MOVES[turn % 3 * 2] if turn < _CAUTIOUS else _MOVES[-1]
            passes = [Changes(move=step, add=True), Changes(move=-step, add=True), Changes()]
            yield from self._fit.sweep(passes, around)
        self._refresh()


def _first_prices(playback: Playback, fitted: Collection[int], scales: Sequence[Floats]) -> Floats:
    shares = np.zeros(playback.shape[0])
    for number, (_, rows, levers) in playback.parts.items():
        if number in fitted:
            shares[rows] += np.square(levers * scales[number][:, None]).sum(axis=0)
    return np.repeat(_FIRST_PRICE * shares[:, None], playback.shape[1], axis=1)


def _thin(lines: Lines) -> Progress[None]:
    """Takes keys away for as long as that pays."""
    for turn in itertools.count():
        before = len(lines.keys.places)
        lines.improve(Changes(remove=True, move=_MOVES[turn % 4] if turn > 1 else 0))
        yield turn / (turn + 5)
        if len(lines.keys.places) > _THINNED * before:
            break
    lines.improve(Changes())
