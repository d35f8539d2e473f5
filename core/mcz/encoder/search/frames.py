"""Choosing the integers of frames, one after the other and with no look-ahead."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ...format.channels import holds
from ...format.channels.holds import Holds
from ...format.entropy import frame_contexts
from ...format.entropy.frame_contexts import NUDGES
from ...format.frames import CODES_PER_CHANGE, FrameBlock, FrameState, state_after_key
from ...format.track import CODES_PER_OCTAVE, step_size
from ..source_track import SourceTrack, TooFineError

_DEAD_ZONE = 0.65  # Round up only from here, not from 0.5: more zeros for a larger error.
_MARGIN = 0.85  # A frame that breaks the bound is pushed to this share of it.
_OVERSHOOT = 1.5  # Pushing harder than the gradient asks costs bits, and saves tries.
_TRIES = 6  # Tries at one step before it is made finer. More save bits, and take time.
_EASY_TRIES, _EASY_RUN = 3, 8  # The step grows after 8 frames in a row that took at most 3 tries.
_FINEST, _COARSEST = -12 * CODES_PER_OCTAVE, CODES_PER_OCTAVE  # From the first step code.
_FRAMES_PER_PAUSE = 64


@dataclass
class SearchState:
    """What the search carries from frame to frame."""

    code: int  # The present step, which follows how easily the bound holds.
    first_code: int
    decoder: FrameState | None = None  # None asks for a key frame.
    before: Floats | None = None  # The last frame as decoded, which holds repeat.
    easy_frames: int = 0


class FrameSearch:
    """The search for one track in one block. The `paper` profile uses no network."""

    def __init__(self, source: SourceTrack, *, paper: bool) -> None:
        self.source, self._paper = source, paper
        self._transform = source.track.transform
        self._coefficients = np.ascontiguousarray(self._transform.analyse(source.values).T)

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
            integers[frame], decoder = self._frame(frame, state, kinds[:, frame] if held else None)
            codes[frame] = decoder.code
            predictions[frame + 1] = decoder.history.prediction
            classes[:, frame + 1] = decoder.classes
            if frame % _FRAMES_PER_PAUSE == _FRAMES_PER_PAUSE - 1:
                yield
        key, code_before = start is None, None if start is None else start.code
        block = FrameBlock(codes, integers, code_before, predictions[key:-1], classes[:, key:])
        return block, source.holds_of(kinds)

    def _frame(self, frame: int, state: SearchState, kinds: Ints | None) -> tuple[Ints, FrameState]:
        """Rounds a frame. While it breaks the bound, aims against the error or refines the step."""
        decoder, here = state.decoder, np.array([frame])
        aim = wanted = self._coefficients[frame] - (0 if decoder is None else decoder.position)
        offset = 1 - _DEAD_ZONE if decoder is not None else 0.5
        if state.easy_frames >= _EASY_RUN and state.code < state.first_code + _COARSEST:
            state.code, state.easy_frames = state.code + CODES_PER_CHANGE, 0
        tries = 1 if self._paper else _TRIES
        attempt = 0
        while state.code > state.first_code + _FINEST:
            step = step_size(state.code)
            rounded = (aim / step + np.copysign(offset, aim)).astype(np.int64)
            coefficients, after = self._advanced(decoder, rounded, state.code)
            values = self.source.track.values(coefficients[:, None])
            free = None if kinds is None else self._hold(values[:, 0], kinds, frame, state)
            excess = self.source.check.excess(values, here, _MARGIN, 1.0)
            if not len(excess.over):
                state.easy_frames = 0 if attempt >= _EASY_TRIES else state.easy_frames + 1
                state.decoder, state.before = after, values[:, 0]
                return rounded, after
            attempt += 1
            if attempt % tries == 0:
                state.code -= CODES_PER_CHANGE
                aim = (aim + wanted) / 2
                if kinds is not None and attempt > tries:
                    kinds[kinds == holds.REPEAT] = holds.PINNED
            else:
                gradient = excess.gradient if free is None else excess.gradient * free
                direction = self._transform.adjoint(gradient)[:, 0]
                push = direction * (_OVERSHOOT * excess.loss[0] / (direction @ direction + 1e-30))
                aim = aim - push.clip(-step, step)
        raise TooFineError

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

    def _hold(self, values: Floats, kinds: Ints, frame: int, state: SearchState) -> Floats:
        """Applies one frame's holds to `values`, and tells which channels they leave free."""
        own, grid = kinds[self.source.track.parts], self.source.track.layout.grid
        pins = np.rint(self.source.values[:, frame] / grid) * grid
        np.copyto(values, pins, where=own == holds.PINNED)
        if state.before is not None:
            np.copyto(values, state.before, where=own == holds.REPEAT)
        return (own == holds.FREE)[:, None]
