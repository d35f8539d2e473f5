"""Finds few keys that keep every bone within its bound.

The fit minimises keys plus weighted squared error, and knows nothing of the world. This module sets
the weights: first from how far each curve moves the bones, then from the errors that playing the
keys really leaves, until no frame is over the bound.

The tuned numbers were found by trial on captured takes, for the fewest keys in a given time.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from ..arrays import Floats, Ints
from ..model.skin import groups
from ..progress import Progress, portion
from .bezier import BezierCurve
from .fit import DenseCurves, Fit
from .spline import Changes

_SAMPLES_AT_ONCE = 1 << 16
_STILL = 0.01
"""In tolerances: a curve that varies less has only rounding noise on it, and gets one key."""
_WORTHWHILE = 0.8
"""A curve is replaced only by one that has at most this share of its keys."""
_FIRST_PRICE = 0.1
"""In keys: what an error of one bound costs in one frame, for each curve that moves the bone."""
_THINNED = 0.92
"""Thinning ends with the pass that leaves more than this share of the keys."""
_BALANCINGS, _MOST_BALANCINGS = 2, 32
_EFFORT, _CROWDED, _MOST_COUPLED = 1 << 20, 4, 512
"""A thorough search has at most so many samples times balancings, and so many curves. It gains
little where keys are only a few frames apart."""
_STEADY_ROUNDS = 6
"""A thorough search ends once this many balancings in a row change the key count by under 1%."""
_UNSEEN = 0.3
"""Curves' misses stay if together they show less than this share of what they would apart."""
_MOVES = (0.25, -0.25, 0.12, -0.12, 0.03, -0.03)
"""How far passes try to move a key, as a share of the way to its neighbour."""
_AIM, _THOROUGH_AIM = 0.8, 0.72
"""The share of its bound to which prices steer each bone's error. Repairs see to the peaks."""
_PRICE_CHANGES = 0.3, 4.0
"""The least and the most that one balancing multiplies a price by."""
_BLAMED = 0.6
"""A repair goes to the curves that move the worst bone this much, beside the one that does most."""
_BOOST, _BOOST_GROWTH = 0.8, 1.2
"""How much weight the first repair adds to a sample, and the factor on that for each next one."""
_PIN_WORST, _PIN_ALL, _MOST_REPAIRS = 8, 16, 40
"""From these repairs on, the curves to blame get a key with the original's value, and then
every curve does. That leaves no error, unless the rig plays the same keys differently each time."""


class Groups(NamedTuple):
    """The number of each curve's group, and of each bone's. They count from 0 without a gap."""

    of_curves: Ints
    of_bones: Ints


class Reduction:
    """Keys for all curves of `source`, as they stand.

    `levers` (curves, bones) is about how many bounds a bone moves for a change of 1 in a curve. A
    curve's *tolerance* is the change that moves some bone by its bound, or else its limit.
    `levels` (curves,) is where each is held if it never moves: by default, at its first value.
    `apart` has groups of curves and bones that have no say in each other, and so are repaired side
    by side. By default all are one group.
    """

    def __init__(
        self,
        source: DenseCurves,
        levers: Floats,
        levels: Floats | None = None,
        apart: Groups | None = None,
    ) -> None:
        self._groups = apart or Groups(*(np.zeros(count, np.int64) for count in levers.shape))
        self._levels = source.values[:, :1] if levels is None else levels[:, None]
        self._source, self._levers = source, levers
        self._tolerances = 1 / np.maximum(levers.max(axis=1, initial=0), 1 / source.limits)
        self._spans = np.ptp(source.values, axis=1)
        self._flattened = self._spans <= _STILL * self._tolerances
        self._moving = np.flatnonzero(~self._flattened & (source.key_counts > 2))
        self._flattened &= source.key_counts > 1
        self._fits: list[Fit] = []

    def values(self, frames: Ints) -> Floats:
        """(curves, frames): what the keys give on some frames."""
        values = self._source.values.take(frames, axis=1)
        values[self._flattened] = self._levels[self._flattened]
        for fit in self._fits:
            values[fit.rows] = fit.fitted.take(frames, axis=1) * fit.units
        return values

    def curves(self) -> list[BezierCurve | None]:
        """Each curve's new keys, or None where it is best left as it is."""
        start = np.zeros(1, np.int64)
        levels = self._levels[:, 0].tolist()
        # A large rig has thousands of still curves, and few different values among them.
        held = {it: BezierCurve.flat(start, np.array([it], np.float32)) for it in set(levels)}
        pairs = zip(levels, self._flattened.tolist(), strict=True)
        curves = [held[level] if is_flat else None for level, is_flat in pairs]
        for fit in self._fits:
            for row, curve in zip(fit.rows.tolist(), fit.curves(), strict=True):
                curves[row] = curve
        return curves

    def fit_steps(self, check: "Check", coupling: "Coupling | None" = None) -> Progress[None]:
        """Finds keys with which most frames are just within their bounds.

        Give a `coupling` if `check` is quick. Smooth motion then gets a more thorough search.
        """
        moving, count = self._moving, self._source.values.shape[1]
        if len(moving) == 0:
            return
        shares = np.square(self._levers[moving] * self._tolerances[moving, None]).sum(axis=0)
        prices = np.repeat(_FIRST_PRICE * shares[:, None].astype(np.float32), count, axis=1)
        batches = min(len(moving), -(-len(moving) * count // _SAMPLES_AT_ONCE))
        for number, rows in enumerate(np.array_split(moving, batches)):
            self._fits.append(fit := Fit(self._source, rows, self._tolerances))
            fit.weigh(self._levers, prices)
            yield from portion(_thin(fit), number / batches / 2, (number + 1) / batches / 2)
        yield from portion(self._balance(check, prices, coupling), 0.5, 1)

    def _balance(
        self, check: "Check", prices: Floats, coupling: "Coupling | None"
    ) -> Progress[None]:
        """Shifts keys from where the bones are well within their bounds to where they are not."""
        count = self._source.values.shape[1]
        samples = len(self._moving) * count
        counts = [self._key_count()]
        gap = samples // counts[0]
        rounds = min(_MOST_BALANCINGS, _EFFORT // samples, 4 * (gap - _CROWDED))
        shown = None
        if coupling and rounds > _BALANCINGS and len(self._moving) <= _MOST_COUPLED:
            shown = _shown_part(coupling(self._moving))
        rounds, aim = (_BALANCINGS, _AIM) if shown is None else (rounds, _THOROUGH_AIM)
        for turn in range(rounds):
            work = check(self, np.arange(count))
            errors = yield from portion(work, turn / rounds, (turn + 1) / rounds)
            prices *= price_changes(errors / aim)
            if shown is not None:
                self._retarget(shown)
            for fit in self._fits:
                fit.weigh(self._levers, prices)
                for extra in (2 * turn, 2 * turn + 1) if shown is not None else ():
                    fit.improve(Changes(move=_MOVES[extra % len(_MOVES)]))
                fit.improve(Changes(remove=True, move=_move(turn), add=True))
                fit.settle()
                yield (turn + 1) / rounds
            counts.append(self._key_count())
            recent = counts[-_STEADY_ROUNDS:]
            if len(counts) > _STEADY_ROUNDS and np.ptp(recent) <= 0.01 * recent[-1]:
                break

    def _key_count(self) -> int:
        return sum(int(fit.key_counts().sum()) for fit in self._fits)

    def _retarget(self, shown: Floats) -> None:
        """Moves the fits' targets, so that they ignore errors which cancel out in the world."""
        misses = np.concatenate([(fit.values - fit.fitted) * fit.units for fit in self._fits])
        for fit in self._fits:
            own = shown[np.searchsorted(self._moving, fit.rows)]
            fit.targets[:] = fit.fitted + own @ misses / fit.units

    def narrow(self, factors: Floats) -> None:
        """Has the next repair shrink what every curve misses by the `factors` (frames,) below 1.

        That reaches whatever follows a curve, also in ways that no `check` knows of.
        """
        for fit in self._fits if factors.min() < 1 else ():
            fit.narrow(factors)

    def repair_steps(self, check: "Check") -> Progress[Floats]:
        """Moves and adds keys until `check` finds no error over 1. Returns its last errors."""
        count = self._source.values.shape[1]
        errors, stale = np.zeros((self._levers.shape[1], count), np.float32), np.ones(count, bool)
        for turn in range(_MOST_REPAIRS + 1):
            for fit in self._fits:
                most_keys = _WORTHWHILE * self._source.key_counts[fit.rows]
                stale |= fit.keep(fit.key_counts() > most_keys)
            # Each repair takes less time than the one before.
            start, end = turn / (turn + 2), (turn + 1) / (turn + 3)
            if len(frames := np.flatnonzero(stale)):
                errors[:, frames] = yield from portion(check(self, frames), start, end)
            over = np.flatnonzero(errors.max(axis=0, initial=0) > 1)
            is_good = len(over) == 0 and all(fit.strays.max() <= 1 for fit in self._fits)
            if is_good or turn == _MOST_REPAIRS or (turn > _PIN_ALL + 1 and len(frames) == 0):
                break
            stale[:] = False
            for changed in self._repair(errors[:, over], over, turn):
                stale[changed] = True
                yield end
        return errors

    def _repair(self, errors: Floats, frames: Ints, turn: int) -> Iterator[Ints | slice]:
        """One try at the `errors` (bones, frames) over 1. Yields the frames that it changes."""
        firsts = self._source.values[:, :1]
        rounded = (self._spans > 0) | (self._levels != firsts)[:, 0]
        if turn > _PIN_ALL and len(frames) and rounded[self._flattened].any():
            # Even rounding noise can matter, as to the knee of a straight leg under IK.
            self._flattened &= self._spans == 0
            self._levels = firsts
            yield slice(None)
        # From here on, (groups, frames): each group's worst bone, its error, and the most blame.
        members = [own for _, own in sorted(groups(self._groups.of_bones).items())]
        bones = np.array([own[errors[own].argmax(axis=0)] for own in members])
        squares = np.square(np.take_along_axis(errors, bones, axis=0))
        most, blames = np.zeros(bones.shape), []
        for fit in self._fits:
            group = self._groups.of_curves[fit.rows]
            blames.append(fit.misses(frames) * self._levers[fit.rows[:, None], bones[group]])
            for number, own in groups(group).items():
                most[number] = np.maximum(most[number], blames[-1][own].max(axis=0))
        for fit, blame in zip(self._fits, blames, strict=True):
            group = self._groups.of_curves[fit.rows]
            is_blamed = (blame > _BLAMED * most[group]) | (turn >= _PIN_ALL)
            curves, which = np.nonzero(is_blamed & (squares[group] > 1))
            strays = fit.stray_places()
            places = np.append(fit.places(curves, frames[which]), strays)
            if len(places) and turn >= _PIN_WORST:
                yield fit.pin(np.unique(places))
            elif len(places):
                at = group[curves], which
                urgency = np.square(blame[curves, which] / most[at]) * squares[at]
                urgency = np.append(np.minimum(urgency, 4), np.ones(len(strays)))
                fit.boost(places, _BOOST * _BOOST_GROWTH**turn * urgency)
                fit.improve(Changes(move=_move(turn), add=True), places)
                yield fit.settle(places)


Check: TypeAlias = Callable[[Reduction, Ints], Progress[Floats]]
"""Plays the keys on some rising frames. Gives (bones, frames): each error over its bound."""
Coupling: TypeAlias = Callable[[Ints], Floats]
"""For some curves, the matrix G with which changes d of them give a squared world error of d'Gd."""


def reduce_alone_steps(source: DenseCurves) -> Progress[list[BezierCurve | None]]:
    """Keys for curves that move no bone, such as shape keys. Each stays within its limit."""

    def check(reduction: Reduction, frames: Ints) -> Progress[Floats]:
        yield 0.0
        return np.abs(reduction.values(frames) - source.values[:, frames]) / source.limits[:, None]

    each = np.arange(len(source.limits), dtype=np.int64)
    reduction = Reduction(source, np.diag(1 / source.limits), apart=Groups(each, each))
    yield from portion(reduction.fit_steps(check), 0, 0.6)
    yield from portion(reduction.repair_steps(check), 0.6, 1)
    return reduction.curves()


def _thin(fit: Fit) -> Progress[None]:
    """Takes keys away for as long as that pays."""
    last = fit.key_counts().sum()
    for turn in itertools.count():
        fit.improve(Changes(remove=True, move=_move(turn) if turn else 0))
        yield turn / (turn + 2)
        last, before = fit.key_counts().sum(), last
        if last > _THINNED * before:
            break
    fit.settle()


def _shown_part(coupling: Floats) -> Floats:
    """The matrix that takes from misses of the curves what cancels out in the world.

    In a decoded take, a bone's noise is large and its child makes up for it. Neither needs a key.
    """
    alone = np.maximum(np.diag(coupling), 1e-9)
    return np.linalg.solve(coupling + np.diag(_UNSEEN * alone), coupling).astype(np.float32)


def _move(turn: int) -> float:
    """Passes take turns to try keys later and earlier, far and near."""
    return _MOVES[turn % 4]


def price_changes(errors: Floats) -> Floats:
    """Raises prices around `errors` over 1, and lowers them more gently elsewhere."""
    # Fourth powers are blurred, so that a peak counts for its neighbours too.
    powers = np.square(np.square(np.minimum(errors, 10)))
    for _ in range(2):
        padded = np.pad(powers, ((0, 0), (1, 1)), "edge")
        powers = (padded[:, 2:] + padded[:, :-2]) / 4 + powers / 2
    squares = np.sqrt(powers)
    return np.clip(np.maximum(squares, np.sqrt(squares)), *_PRICE_CHANGES)
