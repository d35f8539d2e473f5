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
from .smoothing import Smoothing

_DEAD_ZONE = 0.62  # Round up only from here, not from 0.5: smaller integers for a larger error.
_BIT_PRICE = 0.15  # The same trade where a value's bits are known: squared steps of error per bit.
_NEGLIGIBLE = 0.45  # Rows with no coefficient of this many steps are dropped, to save time.
_SHARED_CODES = 32  # So many neighbouring step codes share their rounding offsets, to save time.
_STEP_ROUNDS, _STRIDE = 2, 3  # The steps are adjusted twice, by the errors of every third frame.
_ERROR_SLOPE = 0.9  # The largest errors go about as the step to this power.
_MOST_GROWTH = 4  # A round counts on no more room than this, as a tiny error says little.
_FLIP_ROUNDS = 3  # Thirty would save another 4% of the bytes, for three times the time.
_LIMIT, _MARGIN = 0.96, 0.85  # Frames above the first share of the bound are pushed to the second.
_OVERSHOOT = 1.5  # Pushing harder than the gradient asks costs bits, and saves rounds.
_NEAR = 0.25  # Only coefficients this many steps from a threshold may flip, as others add error.
_MOST_FLIPS = 8  # At most one in this many of those flips in a round.
# A clip that flips or patches leave rough is done again, with a step finer by so many codes.
_SMOOTHING_ROUNDS, _SMOOTHING_CODES = 8, 32


class ClipSearch:
    """The search for one track in one block. For the `paper` profile, it only rounds."""

    def __init__(self, source: SourceTrack, clips: Clips, *, paper: bool) -> None:
        self.source, self._clips, self._paper = source, clips, paper
        self._transform = source.track.transform
        self._coefficients = clips.analyse(self._transform.analyse(source.bridged))
        self._shared: tuple[int, Floats] | None = None
        self._frames = np.arange(len(source.motion))
        self._starts = np.cumsum(clips.lengths) - clips.lengths

    @cached_property
    def _peaks(self) -> Floats:
        return np.abs(self._coefficients).max(axis=(1, 2))

    def _scaled(self, codes: Ints) -> Floats:
        """The coefficients divided by their steps, without the high frequencies that round to 0."""
        steps = step_sizes(codes)
        rows = 1 + np.flatnonzero(self._peaks > steps.min() * _NEGLIGIBLE).max(initial=0)
        rows = clip_contexts.ENDS[np.searchsorted(clip_contexts.ENDS, rows)]
        return self._coefficients[:rows] / steps[:, None]

    def at_step(self, code: int) -> ClipBlock:
        codes = np.full(len(self._clips), code)
        finest = code - code % _SHARED_CODES
        if self._shared is None or self._shared[0] != finest:
            to_middle = 2 ** (-_SHARED_CODES / CODES_PER_OCTAVE / 2)
            self._shared = finest, self._offsets(self._scaled(codes - code + finest) * to_middle)
        offsets = self._shared[1]
        return self._block(codes, self._coefficients[: len(offsets)] / step_size(code), offsets)

    def _block(
        self, codes: Ints, scaled: Floats, offsets: Floats | float = 1 - _DEAD_ZONE
    ) -> ClipBlock:
        integers = (scaled + np.copysign(offsets, scaled)).astype(np.int64)
        return ClipBlock(self._clips, codes, integers)

    def _offsets(self, scaled: Floats) -> Floats:
        """What to add to each magnitude before rounding down: less where going up costs bits."""
        if self._paper:
            return np.full(scaled.shape, 1 - _DEAD_ZONE, np.float32)
        sizes = np.abs(scaled)
        guess = (sizes + (1 - _DEAD_ZONE)).astype(np.int64)
        guess[0] = np.minimum(guess[0], 1)
        classes = clip_contexts.classes_of(guess, self._clips.lengths)
        extra_bits = np.diff(network("clip").tables.costs[:, :5], axis=1).clip(0)
        offsets = (0.5 - _BIT_PRICE / 2 * extra_bits).clip(0).astype(np.float32)
        offsets = offsets.ravel().take(classes * np.intp(4) + np.minimum(sizes, 3).astype(np.intp))
        offsets[0] = 0.5
        return offsets

    def _excess(self, block: ClipBlock, frames: Ints, limit: float) -> Excess:
        values = self.source.holds.at(block.values(self.source.track), frames)
        return self.source.check.excess(values, frames, _MARGIN, limit)

    def within_bound(self, code: int) -> Generator[None, None, tuple[ClipBlock, Holds]]:
        """Chooses each clip's step, starting from `code`. Then flips coefficients, and patches."""
        codes = np.full(len(self._clips), code)
        for _ in range(_STEP_ROUNDS):
            block = self._block(codes, self._scaled(codes))
            some = np.union1d(self._frames[::_STRIDE], self._starts)
            worst = self._excess(block, some, np.inf).worst
            by_clip = np.split(worst, np.searchsorted(some, self._starts[1:]))
            levels = np.array(list(map(_error_level, by_clip, _shares_to_mend(block))))
            change = CODES_PER_OCTAVE * -np.log2(levels.clip(1 / _MOST_GROWTH)) / _ERROR_SLOPE
            codes = codes + np.rint(change).astype(np.int64)
            yield
        if self._paper:
            return (yield from self._refined(codes)), self.source.holds
        if self.source.smoothness is None:
            return (yield from self._mended(codes))
        smoothing = Smoothing(self.source, self.source.smoothness, self._clips, self._coefficients)
        for _ in range(_SMOOTHING_ROUNDS):
            codes = yield from smoothing.fine_enough(codes, 1 - _DEAD_ZONE)
            block, holds = yield from self._mended(codes)
            if not (rough := smoothing.rough_clips(block, holds)).any():
                break
            codes = codes - _SMOOTHING_CODES * rough
        return block, holds

    def _mended(self, codes: Ints) -> Generator[None, None, tuple[ClipBlock, Holds]]:
        """The block at the steps `codes`, with flips and patches where it breaks the bound."""
        scaled = self._scaled(codes)
        offsets = self._offsets(scaled)
        for _ in range(_FLIP_ROUNDS):
            excess = self._excess(self._block(codes, scaled, offsets), self._frames, _LIMIT)
            if excess.worst.max() <= 1:
                break
            self._flip(scaled, offsets, step_sizes(codes), excess)
            yield
        block = self._block(codes, scaled, offsets)
        patches, holds = yield from patch(self.source, block.values(self.source.track))
        return ClipBlock(self._clips, codes, block.integers, patches), holds

    def _refined(self, codes: Ints) -> Generator[None, None, ClipBlock]:
        """The paper's way to a bound: a finer step in each clip that breaks it."""
        for _ in range(100):
            block = self._block(codes, self._scaled(codes))
            by_frame = self._excess(block, self._frames, np.inf).worst
            worst = np.maximum.reduceat(by_frame, self._starts)
            if worst.max() <= 1:
                return block
            codes = codes - np.ceil(CODES_PER_OCTAVE * np.log2(worst.clip(1, 2))).astype(np.int64)
            codes -= worst > 1
            yield
        raise TooFineError

    def _flip(self, scaled: Floats, offsets: Floats, steps: Floats, excess: Excess) -> None:
        """Moves `scaled` down the gradient of the `excess`, until enough rounds the other way."""
        frames = excess.over
        gradient = excess.gradient * self.source.holds.free(frames)
        moves = self._transform.adjoint(gradient.astype(np.float64))
        sizes = excess.loss / (np.einsum("cf,cf->f", moves, moves) + 1e-30)
        moves *= -sizes
        for index, clip in enumerate(self._clips):
            low, high = np.searchsorted(frames, [clip.span.start, clip.span.stop])
            rows = min(clip.length, len(scaled))
            waves = clip.synthesis()[:rows, frames[low:high] - clip.span.start]
            own = (frames[low:high] >= clip.start) & (frames[low:high] < clip.start + clip.length)
            if not own.any():
                continue
            needed = _OVERSHOOT * (sizes * excess.loss)[low:high][own].sum() / steps[index]
            direction = waves @ moves[:, low:high].T
            here, offset = scaled[:rows, index], offsets[:rows, index]
            # How far each coefficient is from the next threshold in its direction.
            outward = np.abs(here) + offset
            share = (outward - np.floor(outward)).astype(np.float32)
            distances = np.where(here * direction > 0, 1 - share, share + (outward < 1))
            near = distances < _NEAR
            pulls = np.abs(direction[near])
            thresholds = distances[near] / (pulls + 1e-30)
            order = np.argsort(thresholds)
            enough = np.searchsorted(np.cumsum(pulls[order]), needed)
            if len(order):
                amount = thresholds[order[min(enough, len(order) // _MOST_FLIPS)]] * 1.001
                here += np.clip(direction * amount, -_NEAR, _NEAR)


def _shares_to_mend(block: ClipBlock) -> Floats:
    """Per clip, the share of frames that its step may leave over the bound: 10 to 80%.

    A coarser step saves bits on every non-zero coefficient, while mending costs bits per frame.
    So the share grows by 11 points each time that the non-zero coefficients per frame double.
    """
    per_frame = np.count_nonzero(block.integers, axis=(0, 2)) / block.clips.lengths
    return np.clip(0.1 + 0.11 * np.log2(per_frame + 0.01), 0.1, 0.8)


def _error_level(worst: Floats, share: float) -> float:
    """The error that only a `share` of the frames exceed."""
    place = int(len(worst) * (1 - share))
    return float(np.partition(worst, place)[place])
