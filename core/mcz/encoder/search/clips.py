"""Choosing the integers of a block of clips: at a given step, or so that the bound holds.

With plain rounding, a few frames would dictate the step. Here the step suits most frames. Where
the bound breaks, the coefficients that are cheapest to round the other way are flipped against the
error, and what then remains is patched frame by frame.
"""

from collections.abc import Generator
from functools import cached_property

import numpy as np

from ...arrays import Floats, Ints
from ...format.channels.holds import Holds
from ...format.clips import ClipBlock
from ...format.entropy import clip_contexts
from ...format.entropy.fitted import network
from ...format.track import CODES_PER_OCTAVE, step_size, step_sizes
from ...format.transform.temporal import Clips
from ..error.check import Excess
from ..source_track import SourceTrack, TooFineError
from .patching import patch

_DEAD_ZONE = 0.62
"""The hard threshold, in steps, where no finer estimate of a value's bits is at hand."""
_BIT_PRICE = 0.15
"""Squared steps of error that are worth one bit."""
_STEP_ROUNDS, _PUSH_ROUNDS = 2, 3
_SHARED_CODES = 32
_STRIDE = 3
"""The step is chosen on every third frame."""
_LIMIT, _MARGIN = 0.96, 0.85
"""Frames above the first share of the bound are pushed towards the second."""
_PUSH = 1.5
_DEAREST = 0.25
"""A coefficient is flipped only if it lies within this many steps of a threshold."""


class ClipSearch:
    """The search for one track in one block. The paper's way has no `tuned` rounding."""

    def __init__(self, source: SourceTrack, clips: Clips, *, tuned: bool) -> None:
        self.source, self._clips, self._tuned = source, clips, tuned
        self._transform = source.track.transform
        self._coefficients = clips.analyse(self._transform.analyse(source.bridged))
        self._shared: tuple[int, Floats] | None = None
        self._frames = np.arange(len(source.motion))
        self._starts = np.cumsum(clips.lengths) - clips.lengths

    @cached_property
    def _peaks(self) -> Floats:
        return np.abs(self._coefficients).max(axis=(1, 2))

    def _scaled(self, codes: Ints) -> Floats:
        """The coefficients in steps, without the top rows that round to zero."""
        steps = step_sizes(codes)
        rows = 1 + np.flatnonzero(self._peaks > steps.min() * 0.45).max(initial=0)
        rows = clip_contexts.ENDS[np.searchsorted(clip_contexts.ENDS, rows)]
        return self._coefficients[:rows] / steps[:, None]

    def at_step(self, code: int) -> ClipBlock:
        codes = np.full(len(self._clips), code)
        # The rounding offsets take longest, and nearby steps can share them.
        finest = code - code % _SHARED_CODES
        if self._shared is None or self._shared[0] != finest:
            scaled = self._scaled(codes - code + finest)
            self._shared = (
                finest,
                self._offsets(scaled * 2 ** (-_SHARED_CODES / CODES_PER_OCTAVE / 2)),
            )
        offsets = self._shared[1]
        return ClipBlock(
            self._clips,
            codes,
            _rounded(self._coefficients[: len(offsets)] / step_size(code), offsets),
        )

    def _offsets(self, scaled: Floats) -> Floats:
        """What to add to each magnitude before rounding it down, given what a larger one costs."""
        if not self._tuned:
            return np.full(scaled.shape, 1 - _DEAD_ZONE, np.float32)
        sizes = np.abs(scaled)
        guess = (sizes + (1 - _DEAD_ZONE)).astype(np.int64)
        guess[0] = np.minimum(guess[0], 1)
        classes = clip_contexts.classes_of(guess, self._clips.lengths)
        dearer = np.diff(network("clip").tables.costs[:, :5], axis=1).clip(0)
        offsets = (0.5 - _BIT_PRICE / 2 * dearer).clip(0).astype(np.float32)
        offsets = offsets.ravel().take(classes * np.intp(4) + np.minimum(sizes, 3).astype(np.intp))
        offsets[0] = 0.5
        return offsets

    def _verdict(self, block: ClipBlock, frames: Ints, limit: float) -> Excess:
        values = self.source.holds.at(block.values(self.source.track), frames)
        return self.source.check.excess(values, frames, _MARGIN, limit)

    def within_bound(self, code: int) -> Generator[None, None, tuple[ClipBlock, Holds]]:
        """Starts from the step `code`."""
        codes = np.full(len(self._clips), code)
        for _ in range(_STEP_ROUNDS):
            block = ClipBlock(self._clips, codes, _rounded(self._scaled(codes), 1 - _DEAD_ZONE))
            some = np.union1d(self._frames[::_STRIDE], self._starts)
            worst = self._verdict(block, some, np.inf).worst
            # The more a clip costs, the more frames are worth mending for a coarser step.
            busy = np.count_nonzero(block.integers, axis=(0, 2)) / self._clips.lengths
            shares = np.clip(0.1 + 0.11 * np.log2(busy + 0.01), 0.1, 0.8)
            levels = np.array(
                list(map(_level, np.split(worst, np.searchsorted(some, self._starts[1:])), shares))
            )
            change = CODES_PER_OCTAVE * -np.log2(np.maximum(levels, 0.25)) / 0.9
            codes = codes + np.rint(change).astype(np.int64)
            yield
        if not self._tuned:
            return (yield from self._refined(codes)), self.source.holds
        scaled = self._scaled(codes)
        offsets = self._offsets(scaled)
        for _ in range(_PUSH_ROUNDS):
            block = ClipBlock(self._clips, codes, _rounded(scaled, offsets))
            excess = self._verdict(block, self._frames, _LIMIT)
            if excess.worst.max() <= 1:
                break
            self._push(scaled, offsets, step_sizes(codes), excess)
            yield
        block = ClipBlock(self._clips, codes, _rounded(scaled, offsets))
        patches, holds = yield from patch(self.source, block.values(self.source.track))
        return ClipBlock(self._clips, codes, block.integers, patches), holds

    def _refined(self, codes: Ints) -> Generator[None, None, ClipBlock]:
        """The paper's way to a bound: a finer step in each clip that breaks it."""
        for _ in range(100):
            block = ClipBlock(self._clips, codes, _rounded(self._scaled(codes), 1 - _DEAD_ZONE))
            worst = np.maximum.reduceat(
                self._verdict(block, self._frames, np.inf).worst, self._starts
            )
            if worst.max() <= 1:
                return block
            codes = codes - np.ceil(CODES_PER_OCTAVE * np.log2(worst.clip(1, 2))).astype(np.int64)
            codes -= worst > 1
            yield
        raise TooFineError

    def _push(self, scaled: Floats, offsets: Floats, steps: Floats, excess: Excess) -> None:
        """Moves `scaled` against the excess errors, until enough of it rounds the other way."""
        frames = excess.over
        gradient = excess.gradient * self.source.holds.free(frames)
        directions = self._transform.adjoint(gradient.astype(np.float64))
        sizes = excess.loss / (np.einsum("cf,cf->f", directions, directions) + 1e-30)
        directions *= -sizes
        for index, clip in enumerate(self._clips):
            low, high = np.searchsorted(frames, [clip.span.start, clip.span.stop])
            rows = min(clip.length, len(scaled))
            waves = clip.synthesis()[:rows, frames[low:high] - clip.span.start]
            own = (frames[low:high] >= clip.start) & (frames[low:high] < clip.start + clip.length)
            if not own.any():
                continue
            needed = _PUSH * (sizes * excess.loss)[low:high][own].sum() / steps[index]
            way = waves @ directions[:, low:high].T
            here, offset = scaled[:rows, index], offsets[:rows, index]
            # How far each coefficient is from the next threshold in its direction.
            outward = np.abs(here) + offset
            share = (outward - np.floor(outward)).astype(np.float32)
            gaps = np.where(here * way > 0, 1 - share, share + (outward < 1))
            near = gaps < _DEAREST
            pulls = np.abs(way[near])
            reach = gaps[near] / (pulls + 1e-30)
            order = np.argsort(reach)
            enough = np.searchsorted(np.cumsum(pulls[order]), needed)
            if len(order):
                amount = reach[order[min(enough, len(order) // 8)]] * 1.001
                here += np.clip(way * amount, -_DEAREST, _DEAREST)


def _level(worst: Floats, share: float) -> float:
    """The error that all but a share of the frames keep to."""
    place = int(len(worst) * (1 - share))
    return float(np.partition(worst, place)[place])


def _rounded(scaled: Floats, offsets: Floats | float) -> Ints:
    return (scaled + np.copysign(offsets, scaled)).astype(np.int64)
