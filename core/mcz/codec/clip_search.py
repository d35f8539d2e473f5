"""Choosing the integers of a block of clips: at a given step, or so that the bound holds.

With plain rounding, a few frames would dictate the step. Here the step suits most frames, and
where the bound breaks, the coefficients are pushed against the error before they are rounded
again. That mostly flips those that lay near a threshold anyway, which is almost free.
"""

from collections.abc import Generator
from functools import cached_property

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..channels import holds
from ..channels.space import Judge, Verdict
from ..entropy import clip_contexts
from ..entropy.fitted import network
from ..transform.temporal import Clips
from .clips import ClipBlock
from .signal import Signal, TooFineError
from .track import CODES_PER_OCTAVE, step_sizes

DEAD_ZONE = 0.62
BIT_PRICE = 0.16
"""Squared steps of error that are worth one bit."""
MAX_BIT_PRICE = 0.12
MARGIN = 0.92
SHARE_OVER = 0.25
LEVEL = 1.0
LIMIT = 0.96
PUSH = 2.0
PATIENCE = 8
BORDER = 0.5
STATS = []


class ClipSearch:
    """The search for one track in one block. The paper's way has no `tuned` rounding."""

    def __init__(self, signal: Signal, clips: Clips, *, tuned: bool) -> None:
        self.signal, self._clips, self._tuned = signal, clips, tuned
        self._transform = signal.track.transform
        self._values = signal.bridged
        self._coefficients = clips.analyse(self._transform.analyse(self._values))
        self._frames = np.arange(len(signal.motion))

    @cached_property
    def _judge(self) -> Judge:
        return self.signal.judge()

    def at_step(self, code: int) -> ClipBlock:
        codes = np.full(len(self._clips), code)
        rows = 1 + np.flatnonzero(self._peaks > step_sizes(code) / 2).max(initial=0)
        rows = clip_contexts.ENDS[np.searchsorted(clip_contexts.ENDS, rows)]
        scaled = self._coefficients[:rows] / step_sizes(code)
        return ClipBlock(self._clips, codes, _rounded(scaled, self._thresholds(scaled, BIT_PRICE)))

    @cached_property
    def _peaks(self) -> Floats:
        return np.abs(self._coefficients).max(axis=(1, 2))

    def errors(self, block: ClipBlock) -> Floats:
        values = self.signal.holds.apply(block.values(self._transform))
        return self._judge.errors(values, self._frames)

    def _thresholds(self, scaled: Floats, price: float) -> Floats:
        """What to add to each magnitude before rounding it down, given what a larger one costs."""
        if not self._tuned:
            return np.full(scaled.shape, 0.5, np.float32)
        sizes = np.abs(scaled)
        guess = (sizes + (1 - DEAD_ZONE)).astype(np.int64)
        guess[0] = np.minimum(guess[0], 1)
        classes = clip_contexts.classes_of(guess, self._clips.lengths)
        dearer = np.diff(network("clip").tables.costs[:, :5], axis=1).clip(0)
        offsets = (0.5 - price / 2 * dearer).clip(0).astype(np.float32)
        offsets = offsets.ravel().take(classes * np.intp(4) + np.minimum(sizes, 3).astype(np.intp))
        offsets[0] = 0.5
        return offsets

    def within_bound(
        self, code: int, borders: tuple[bool, bool]
    ) -> Generator[None, None, ClipBlock]:
        """Starts from the step `code`. Errors are kept small at the `borders` to other blocks."""
        clips, count = self._clips, len(self._clips)
        starts = np.cumsum(clips.lengths) - clips.lengths
        codes = np.full(count, code)
        pushes = np.zeros(self._coefficients.shape, np.float32)
        offsets = np.full(pushes.shape, 1 - DEAD_ZONE if self._tuned else 0.5, np.float32)
        offsets[0] = 0.5
        integers = np.zeros(pushes.shape, np.int64)
        misses = np.zeros(pushes.shape, np.float32)
        worst = np.zeros(len(self._frames))
        noise = np.zeros(self._values.shape, np.float32)
        noises: list[Floats | None] = [None] * count
        tries = np.zeros(count, np.int64)
        stale = np.ones(count, bool)
        evaluated = 0
        for turn in range(1_000):
            touched = np.zeros(len(worst), bool)
            for index in np.flatnonzero(stale):
                clip, step = clips.all[index], step_sizes(codes[index])
                wanted = self._coefficients[: clip.length, index]
                rounded = _rounded(
                    (wanted + pushes[: clip.length, index]) / step, offsets[: clip.length, index]
                )
                integers[: clip.length, index] = rounded
                miss = (rounded * step - wanted).astype(np.float32)
                noises[index] = self._transform.synthesise(miss.T) @ clip.synthesis(np.float32)
                touched[clip.span] = True
            noise[:] = 0
            for clip, part in zip(clips, noises, strict=True):
                noise[:, clip.span] += part
            held = self.signal.holds
            if len(held.rows):
                touched |= touched[held.sources].any(axis=0)
            frames = np.flatnonzero(touched)
            evaluated += len(frames)
            values = held.apply(self._values + noise).take(frames, axis=1)
            verdict = self._judge.verdict(values, frames, MARGIN, LIMIT if turn >= 2 else np.inf)
            worst[frames] = verdict.worst
            yield
            if turn < 2:
                levels = np.array([_level(worst[c.start : c.start + c.length]) for c in clips])
                change = CODES_PER_OCTAVE * np.log2(LEVEL / np.maximum(levels, 0.1)) / 0.9
                codes += np.rint(change).astype(np.int64)
                if turn == 0:
                    offsets = self._thresholds(
                        self._coefficients / step_sizes(codes)[:, None], MAX_BIT_PRICE
                    )
                continue
            failing = worst > 1
            if not failing.any():
                STATS.append((turn, evaluated / len(worst), tries.mean()))
                return ClipBlock(clips, codes, integers)
            if len(held.rows):
                failing[held.sources[:, failing].ravel()] = True
            blamed = np.logical_or.reduceat(failing, starts)
            tries += blamed
            tired = blamed & (tries >= PATIENCE) & (tries % 2 == 0)
            stale = blamed.copy()
            if turn > 3 * PATIENCE:
                tired = stale = np.array([failing[clip.span].any() for clip in clips])
                pushes[:, tired] *= 0.5
                codes[tired] -= turn - 3 * PATIENCE
            codes[tired] -= 4
            if codes.min() < code - 20 * CODES_PER_OCTAVE:
                break
            self._push(pushes, frames[verdict.over], verdict, stale)
        raise TooFineError

    def _push(self, pushes: Floats, frames: Ints, verdict: Verdict, stale: Flags) -> None:
        """Adds a Gauss-Newton step against the excess error of each of `frames`."""
        gradient, held = verdict.gradient.astype(np.float32), self.signal.holds
        if len(held.rows):
            gradient[held.rows] *= np.isin(
                np.take_along_axis(held.kinds[held.parts[held.rows]], held.sources[:, frames], 1),
                holds.FREE,
            )
        directions = self._transform.adjoint(gradient)
        sizes = -PUSH * verdict.loss / (np.einsum("cf,cf->f", directions, directions) + 1e-30)
        directions *= sizes
        if len(held.rows):
            spread = np.zeros(self._values.shape, np.float32)
            spread[:, frames] = gradient * sizes
            rows = np.zeros((len(held.rows), spread.shape[1]), np.float32)
            # A hold has one value for all its frames, so their pushes must not add up.
            where = np.arange(len(rows))[:, None], held.sources[:, frames]
            np.add.at(rows, where, spread[held.rows][:, frames])
            counts = np.zeros_like(rows)
            np.add.at(counts, where, 1)
            spread[held.rows] = rows / np.maximum(counts, 1)
            frames = np.flatnonzero(spread.any(axis=0))
            directions = self._transform.adjoint(spread[:, frames])
        for index in np.flatnonzero(stale):
            clip = self._clips.all[index]
            low, high = np.searchsorted(frames, [clip.span.start, clip.span.stop])
            waves = clip.synthesis(np.float32)[:, frames[low:high] - clip.span.start]
            pushes[: clip.length, index] += waves @ directions[:, low:high].T


def _level(worst: Floats) -> float:
    """The error that all but a share of the frames keep to."""
    place = int(len(worst) * (1 - SHARE_OVER))
    return float(np.partition(worst, place)[place])


def _rounded(scaled: Floats, offsets: Floats) -> Ints:
    return (scaled + np.copysign(offsets, scaled)).astype(np.int64)
