"""The keys of all tracks while they are being fitted, each against the error of the others."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..progress import Progress
from .coupling import Sweep
from .lines import Lines
from .playback import Between, Playback
from .spline import Changes, segments_at
from .tracks import NewKeys, Track, TrackFit

_LIGHTEST, _HEAVIEST = 0.02, 1e7
"""What an error of a track's limit costs at least, and one of its tolerance at most, in keys."""
_OWN_SHARE = 0.1
"""With this share of its weight, a track is drawn to its source even if others make up for it."""


class JointFit:
    """The tracks `numbers`, fitted under `prices`, which their owner changes in place.

    For each playback, the prices are (rows, moments): what a squared error of one bound costs, in
    keys. `tolerances` are as in `TrackFit`.
    """

    def __init__(
        self,
        tracks: Sequence[Track],
        numbers: Collection[int],
        tolerances: Sequence[Floats],
        playbacks: Sequence[Playback],
        prices: Sequence[Floats],
    ) -> None:
        self._tracks, self._tolerances = tracks, tolerances
        self._playbacks, self._prices = playbacks, prices
        self._fits: list[tuple[TrackFit, list[int]]] = []
        self._homes: dict[int, tuple[TrackFit, int]] = {}
        """For each track that is still being fitted, its fit and its number in that."""
        for width in sorted({tracks[number].width for number in numbers}):
            own = [number for number in numbers if tracks[number].width == width]
            fit = TrackFit([tracks[n] for n in own], [self._tolerances[n] for n in own])
            self._fits.append((fit, own))
            self._homes |= {number: (fit, place) for place, number in enumerate(own)}
        self._couplings = [playback.coupling() for playback in playbacks]
        self._hinged: dict[int, list[tuple[int, Between]]] = {number: [] for number in numbers}
        """For each track, the playbacks that couple it, and where their main moments lie in it."""
        self._levels = dict.fromkeys(numbers, 0)
        """Tracks are fitted from the roots down, and those of one level at once."""
        for index, (playback, coupling) in enumerate(zip(playbacks, self._couplings, strict=True)):
            if coupling is None:
                continue
            for number in coupling.hinges.keys() & self._homes.keys():
                times = playback.parts[number].times[playback.main_moments]
                self._hinged[number].append((index, Between.of(tracks[number].times, times)))
                depth = coupling.depths[coupling.hinges[number].joint]
                self._levels[number] = 2 * depth + tracks[number].is_rotation
        self._weights: dict[int, Floats] = {}
        """(width, keys) for each track: its weights if its error were independent of the others."""

    @property
    def numbers(self) -> Collection[int]:
        """The tracks that are still being fitted."""
        return self._homes.keys()

    def drop(self, number: int) -> None:
        """From now on, the track plays as in the source."""
        self._homes.pop(number, None)

    def apart(self) -> list[Lines]:
        """All lines, with the weights that suit them if no track makes up for another."""
        self.weigh(self.numbers)
        for number in self.numbers:
            self._aim(number, {}, np.zeros(1))
        return [fit.lines for fit, _ in self._fits]

    def weigh(self, numbers: Collection[int]) -> None:
        """Sets the weights of some tracks from the prices."""
        for number in numbers:
            track = self._tracks[number]
            self._weights[number] = np.zeros((track.width, len(track.times)))
        for playback, prices in zip(self._playbacks, self._prices, strict=True):
            for number in playback.parts.keys() & set(numbers):
                times, rows, levers = playback.parts[number]
                between = Between.of(self._tracks[number].times, times)
                self._weights[number] += between.at_keys(np.square(levers) @ prices[rows])

    def sweep(self, passes: Sequence[Changes], around: Mapping[int, Ints]) -> Progress[None]:
        """Refits some tracks `around` some source keys, each against the error of the others."""
        indices = {index for number in around for index, _ in self._hinged[number]}
        coupled = [n for n in self._homes if any(it[0] in indices for it in self._hinged[n])]
        misses = self._misses([*{*coupled, *around}])
        played: dict[int, dict[int, Floats]] = {index: {} for index in indices}
        for number in coupled:
            for index, between in self._hinged[number]:
                if index in indices:
                    played[index][number] = between.at_times(misses[number])
        sweeps = {}
        for index, missed in played.items():
            playback, coupling = self._playbacks[index], self._couplings[index]
            assert coupling
            between = Between.of(playback.main_moments, np.arange(playback.shape[1]))
            prices = between.at_keys(self._prices[index][: len(coupling.depths)])
            sweeps[index] = coupling.sweep(prices, missed)
        for level in sorted({self._levels[number] for number in around}):
            numbers = [number for number in around if self._levels[number] == level]
            for number in numbers:
                self._aim(number, sweeps, misses[number])
            for fit, own in self._by_fit(numbers):
                places = np.concatenate([self._samples(n)[around[n]] for n in own])
                for changes in passes:
                    fit.lines.improve(changes, segments_at(fit.lines.keys.places, places, 1))
            for number, now in self._misses(numbers).items():
                for index, between in self._hinged[number]:
                    sweeps[index].change(number, between.at_times(now - misses[number]))
            yield 0.0

    def pin(self, around: Mapping[int, Ints]) -> None:
        """Gives some tracks some of the source's keys, as they are there."""
        for fit, own in self._by_fit([*around]):
            fit.lines.pin(np.concatenate([self._samples(n)[around[n]] for n in own]))

    def changes(self) -> Iterator[tuple[int, NewKeys, Flags]]:
        """Each track that has changed since the last call, its new keys, and where it changed."""
        for fit, numbers in self._fits:
            changed = fit.refresh()
            for place, number in enumerate(numbers):
                if number in self._homes and (own := changed[fit.spans[place]]).any():
                    yield number, fit.keys(place), own

    def _aim(self, number: int, sweeps: Mapping[int, Sweep], misses: Floats) -> None:
        """Sets a track's weights, and targets with which it makes up for what the others miss."""
        fit, place = self._homes[number]
        span, hinged = fit.spans[place], [it for it in self._hinged[number] if it[0] in sweeps]
        weights = self._weights[number] * (_OWN_SHARE if hinged else 1)
        pulls = np.zeros_like(weights)
        for index, between in hinged:
            squares, slopes = (between.at_keys(it.T) for it in sweeps[index].cost(number))
            weights, pulls = weights + squares, pulls + squares * misses - slopes
        weights = np.maximum(weights, _LIGHTEST / self._tracks[number].limit ** 2)
        fit.lines.targets[:, span] = fit.lines.samples[:, span] + pulls / weights * ~fit.held[span]
        most = _HEAVIEST / np.square(self._tolerances[number])[:, None]
        fit.lines.weights[:, span] = np.minimum(weights, most)

    def _misses(self, numbers: Sequence[int]) -> dict[int, Floats]:
        """(width, keys) for each of some tracks."""
        found: dict[int, Floats] = {}
        for fit, own in self._by_fit(numbers):
            places = [self._samples(number) for number in own]
            ends = np.cumsum([len(it) for it in places[:-1]], dtype=np.int64)
            found.update(
                zip(own, np.hsplit(fit.lines.misses(np.concatenate(places)), ends), strict=True)
            )
        return found

    def _samples(self, number: int) -> Ints:
        fit, place = self._homes[number]
        return np.arange(fit.spans[place].start, fit.spans[place].stop, dtype=np.int64)

    def _by_fit(self, numbers: Sequence[int]) -> Iterator[tuple[TrackFit, list[int]]]:
        for fit, _ in self._fits:
            if own := [number for number in numbers if self._homes[number][0] is fit]:
                yield fit, own
