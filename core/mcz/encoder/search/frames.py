"""Choosing the integers of frames, one after the other and with no look-ahead."""

from collections.abc import Generator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ... import accelerator
from ...arrays import Floats, Ints
from ...format.channels import holds
from ...format.channels.holds import Holds
from ...format.entropy import frame_contexts
from ...format.entropy.frame_contexts import NUDGES
from ...format.frames import CODES_PER_CHANGE, FrameBlock, FrameState, state_after_key
from ...format.track import CODES_PER_OCTAVE, code_near, step_size
from ..planning.holds import bends
from ..source_track import SourceTrack, TooFineError
from .slow_frames import RecentMotion

_DEAD_ZONE = 0.65  # Round up only from here, not from 0.5: more zeros for a larger error.
_MARGIN = 0.85  # A frame that breaks the bound is pushed to this share of it.
_OVERSHOOT = 1.5  # Pushing harder than the gradient asks costs bits, and saves tries.
_TRIES = 6  # Tries at one step before it is made finer. More save bits, and take time.
_EASY_TRIES, _EASY_RUN = 3, 8  # The step grows after 8 frames in a row that took at most 3 tries.
_FINEST, _COARSEST = -12 * CODES_PER_OCTAVE, CODES_PER_OCTAVE  # From the first step code.
_FINEST_SHARE = 2.0**-36  # Of the largest coefficient. A finer step would overflow the coder.
_FRAMES_PER_PAUSE = 64

_Rounded = tuple[Ints, Floats, Floats, FrameState]
"""A frame's residuals, the two results of `FrameSearch._values`, and the state after them."""


@dataclass
class SearchState:
    """What the search carries from frame to frame."""

    code: int  # The present step, which follows how easily the bound holds.
    first_code: int
    decoder: FrameState | None = None  # None asks for a key frame.
    before: Floats | None = None  # The last frame as decoded, which holds repeat.
    easy_frames: int = 0
    recent: RecentMotion = field(default_factory=RecentMotion)


class FrameSearch:
    """The search for one track in one block. The `paper` profile uses no network."""

    def __init__(self, source: SourceTrack, *, paper: bool) -> None:
        self.source, self._paper = source, paper
        self._most_tries = 1 if paper else _TRIES
        self._transform, self._bound = source.track.transform, float(source.bounds.min())
        self._coefficients = np.ascontiguousarray(self._transform.analyse(source.values).T)

    @cached_property
    def _bends(self) -> Floats:
        source = self.source
        return bends(source.values, source.kinds[source.track.parts], source.track.layout.grid)

    def at_step(self, code: int) -> FrameBlock:
        scaled = self._coefficients / step_size(code)
        held, offset = np.rint(scaled), 1 - _DEAD_ZONE
        # The hard threshold: a coefficient stays until the true value has drawn well away from it.
        low, high = np.floor(scaled + offset), np.ceil(scaled - offset)
        for frame in range(1, len(scaled)):
            np.minimum(np.maximum(held[frame - 1], low[frame]), high[frame], out=held[frame])
        integers = np.diff(held, axis=0, prepend=0).astype(np.int64)
        codes = np.full(len(integers), code)
        if self._paper:
            return FrameBlock(codes, integers, None)
        predictions, classes = frame_contexts.classified(integers[1:])
        return FrameBlock(codes, integers, None, predictions[:-1], classes)

    def within_bound(self, state: SearchState) -> Generator[None, None, tuple[FrameBlock, Holds]]:
        """Goes on from `state`. A hold is pinned if the value that it repeats is too far off."""
        source, start = self.source, state.decoder
        kinds = source.kinds.copy()
        integers = np.empty(self._coefficients.shape, np.int64)
        codes = np.empty(len(integers), np.int64)
        predictions = np.empty((len(integers) + 1, len(source.values)), np.int64)
        classes = np.empty((3, *predictions.shape), np.uint8)
        if start is not None:
            predictions[0], classes[:, 0] = start.history.prediction, start.classes
        for frame, held in enumerate(kinds.max(axis=0).tolist()):
            own = kinds[:, frame] if held else None
            slow = None if self._paper else self._slow_frame(frame, state, own)
            integers[frame], values, mixed, decoder = slow or self._frame(frame, state, own)
            state.decoder, state.before = decoder, values[:, 0]
            state.recent.shown = source.track.layout.complete(mixed)[:, 0]
            codes[frame] = decoder.code
            predictions[frame + 1] = decoder.history.prediction
            classes[:, frame + 1] = decoder.classes
            if frame % _FRAMES_PER_PAUSE == _FRAMES_PER_PAUSE - 1:
                yield
        key, code_before = start is None, None if start is None else start.code
        block = FrameBlock(codes, integers, code_before, predictions[key:-1], classes[:, key:])
        return block, source.holds_of(kinds)

    def _slow_frame(self, frame: int, state: SearchState, kinds: Ints | None) -> _Rounded | None:
        """Rounds a frame at a finer step, if the rig moves slowly and the bound then holds."""
        track, decoder = self.source.track, state.decoder
        channels = track.layout.complete(self.source.values[:, frame : frame + 1])[:, 0]
        if not (share := state.recent.step_share(channels, self._bound)):
            return None
        for wanted in state.recent.aims(track.layout.channels, self._bends[:, frame]):
            aim = self._transform.analyse(wanted[:, None])[:, 0]
            step = max(share * step_size(state.first_code), _FINEST_SHARE * np.abs(aim).max())
            changes = max(0, state.code - code_near(step)) // CODES_PER_CHANGE
            code = state.code - CODES_PER_CHANGE * changes
            residuals = aim if decoder is None else aim - decoder.position
            rounded = np.rint(residuals / step_size(code)).astype(np.int64)
            coefficients, after = self._advanced(decoder, rounded, code)
            values, mixed, _ = self._values(coefficients, kinds, frame, state)
            if self.source.check.excess(values, np.array([frame]), 1, np.inf).worst[0] <= 1:
                return rounded, values, mixed, after
        return None

    def _frame(self, frame: int, state: SearchState, kinds: Ints | None) -> _Rounded:
        """Rounds a frame. While it breaks the bound, aims against the error or refines the step."""
        decoder = state.decoder
        aim = wanted = self._coefficients[frame] - (0 if decoder is None else decoder.position)
        if state.easy_frames >= _EASY_RUN and state.code < state.first_code + _COARSEST:
            state.code, state.easy_frames = state.code + CODES_PER_CHANGE, 0
        failures = 0
        while state.code > state.first_code + _FINEST:
            failed, aim, result = self._tries(frame, state, kinds, aim)
            failures += failed
            if failed < self._most_tries:
                state.easy_frames = 0 if failures >= _EASY_TRIES else state.easy_frames + 1
                return result
            state.code -= CODES_PER_CHANGE
            aim = (aim + wanted) / 2
            if kinds is not None and failures > self._most_tries:
                kinds[kinds == holds.REPEAT] = holds.PINNED
        raise TooFineError

    def _tries(
        self, frame: int, state: SearchState, kinds: Ints | None, aim: Floats
    ) -> tuple[int, Floats, _Rounded]:
        """Tries at the present step. Gives how many failed, and the aim and result of the last."""
        offset = 1 - _DEAD_ZONE if state.decoder is not None else 0.5
        if not self._paper and accelerator.in_use():
            from .compiled_tries import try_frame

            fixed = np.full(len(aim), np.nan)
            held = None if kinds is None else (fixed, self._hold(fixed, kinds, frame, state)[:, 0])
            tuning = offset, _MARGIN, _OVERSHOOT, _TRIES
            if found := try_frame(self.source, frame, state.decoder, state.code, aim, held, tuning):
                failed, aim, rounded, values, after = found
                return failed, aim, (rounded, values, values, after)
        step, failed = step_size(state.code), 0
        while True:
            rounded = (aim / step + np.copysign(offset, aim)).astype(np.int64)
            coefficients, after = self._advanced(state.decoder, rounded, state.code)
            values, mixed, free = self._values(coefficients, kinds, frame, state)
            excess = self.source.check.excess(values, np.array([frame]), _MARGIN, 1.0)
            failed += len(excess.over)
            if not len(excess.over) or failed == self._most_tries:
                return failed, aim, (rounded, values, mixed, after)
            gradient = excess.gradient if free is None else excess.gradient * free
            direction = self._transform.adjoint(gradient)[:, 0]
            push = direction * (_OVERSHOOT * excess.loss[0] / (direction @ direction + 1e-30))
            aim = aim - push.clip(-step, step)

    def _advanced(
        self, decoder: FrameState | None, rounded: Ints, code: int
    ) -> tuple[Floats, FrameState]:
        """The decoder's coefficients and state after the residuals `rounded`."""
        step = step_size(code)
        if decoder is None:
            return rounded * step, state_after_key(rounded * step, code)
        position = decoder.position + rounded * step
        if self._paper:
            return position, FrameState(position, code, decoder.history, decoder.classes)
        history = decoder.history.after(rounded)
        classes = history.classes()
        return position + NUDGES[classes[2]] * step, FrameState(position, code, history, classes)

    def _values(
        self, coefficients: Floats, kinds: Ints | None, frame: int, state: SearchState
    ) -> tuple[Floats, Floats, Floats | None]:
        """The decoded values (channels, 1), the same before straightening, and the channels not
        held.
        """
        track = self.source.track
        values = mixed = self._transform.synthesise(coefficients[:, None])
        if track.layout.lengths is not None:
            values = track.straightened(mixed.copy())
        if kinds is None:
            return values, mixed, None
        free = self._hold(values[:, 0], kinds, frame, state)
        return values, np.where(free, mixed, values), free

    def _hold(self, values: Floats, kinds: Ints, frame: int, state: SearchState) -> Floats:
        """Applies one frame's holds to `values`, and tells which channels they leave free."""
        own, grid = kinds[self.source.track.parts], self.source.track.layout.grid
        pins = np.rint(self.source.values[:, frame] / grid) * grid
        np.copyto(values, pins, where=own == holds.PINNED)
        if state.before is not None:
            np.copyto(values, state.before, where=own == holds.REPEAT)
        return (own == holds.FREE)[:, None]
