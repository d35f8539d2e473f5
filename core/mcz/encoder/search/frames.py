"""Choosing the integers of frames, one after the other and with no look-ahead."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ...format.channels import holds
from ...format.channels.holds import Holds
from ...format.entropy import frame_contexts
from ...format.entropy.fitted import network
from ...format.entropy.frame_contexts import NUDGES
from ...format.frames import CODES_PER_CHANGE, FrameBlock, FrameState, state_after_key
from ...format.track import CODES_PER_OCTAVE, step_size
from ..source_track import SourceTrack, TooFineError

_DEAD_ZONE = 0.65
_MARGIN, _PUSH = 0.85, 1.5
_PUSHES = 6
"""Tries at one step before it is made finer."""
_CALM, _UPSET = 8, 3
"""The step grows after _CALM frames in a row that each took fewer than _UPSET retries."""
_FRAMES_PER_STEP = 64


@dataclass
class SearchState:
    """What the search carries from frame to frame. Its step follows how easily the bound holds."""

    code: int
    usual_code: int
    run: FrameState | None = None
    """None asks for a key frame."""
    before: Floats | None = None
    calm: int = 0


class FrameSearch:
    """The search for one track in one block. The paper's way is not `tuned`: it has no network."""

    def __init__(self, source: SourceTrack, *, tuned: bool) -> None:
        self.source, self._tuned = source, tuned
        self._transform = source.track.transform
        self._coefficients = np.ascontiguousarray(self._transform.analyse(source.values).T)

    def at_step(self, code: int) -> FrameBlock:
        scaled = self._coefficients / step_size(code)
        positions, offset = np.rint(scaled), 1 - _DEAD_ZONE
        # The hard threshold: a coefficient stays until the true value has drawn well away from it.
        low, high = np.floor(scaled + offset), np.ceil(scaled - offset)
        for frame in range(1, len(scaled)):
            np.minimum(
                np.maximum(positions[frame - 1], low[frame]), high[frame], out=positions[frame]
            )
        integers = np.diff(positions, axis=0, prepend=0).astype(np.int64)
        codes = np.full(len(integers), code)
        if not self._tuned:
            return FrameBlock(codes, integers, None)
        batches = [
            (predictions, network("frame")(features).astype(np.uint8))
            for predictions, features in frame_contexts.follow(integers[1:])
        ]
        predictions, classes = (
            np.concatenate(part, axis=-1) for part in zip(*batches, strict=True)
        )
        shape = integers.shape
        return FrameBlock(
            codes, integers, None, predictions.reshape(shape)[:-1], classes.reshape(3, *shape)
        )

    def within_bound(self, state: SearchState) -> Generator[None, None, tuple[FrameBlock, Holds]]:
        """Continues from `state`. A hold whose value turns out too far off gets a stored one."""
        source, start = self.source, state.run
        kinds = source.kinds.copy()
        integers = np.empty(self._coefficients.shape, np.int64)
        codes = np.empty(len(integers), np.int64)
        predictions = np.empty((len(integers) + 1, len(source.values)), np.int64)
        classes = np.empty((3, *predictions.shape), np.uint8)
        if start is not None:
            predictions[0], classes[:, 0] = start.history.prediction, start.classes
        for frame, held in enumerate(kinds.max(axis=0).tolist()):
            integers[frame], run = self._frame(frame, state, kinds[:, frame] if held else None)
            codes[frame] = run.code
            predictions[frame + 1], classes[:, frame + 1] = run.history.prediction, run.classes
            if frame % _FRAMES_PER_STEP == _FRAMES_PER_STEP - 1:
                yield
        key = start is None
        block = FrameBlock(
            codes,
            integers,
            None if start is None else start.code,
            predictions[key:-1],
            classes[:, key:],
        )
        return block, Holds.pinning(
            kinds, source.track.parts, source.values, source.track.layout.grid
        )

    def _frame(self, frame: int, state: SearchState, kinds: Ints | None) -> tuple[Ints, FrameState]:
        """Rounds one frame, pushing against the error and then refining the step until it fits."""
        run, here = state.run, np.array([frame])
        aim = wanted = self._coefficients[frame] - (0 if run is None else run.position)
        offset = 1 - _DEAD_ZONE if run is not None else 0.5
        if state.calm >= _CALM and state.code < state.usual_code + CODES_PER_OCTAVE:
            state.code, state.calm = state.code + CODES_PER_CHANGE, 0
        pushes = _PUSHES if self._tuned else 1
        attempt = 0
        while state.code > state.usual_code - 12 * CODES_PER_OCTAVE:
            step = step_size(state.code)
            rounded = (aim / step + np.copysign(offset, aim)).astype(np.int64)
            coefficients, after = self._advanced(run, rounded, state.code)
            values = self.source.track.values(coefficients[:, None])
            free = None if kinds is None else self._hold(values[:, 0], kinds, frame, state)
            excess = self.source.check.excess(values, here, _MARGIN, 1.0)
            if not len(excess.over):
                state.calm = 0 if attempt >= _UPSET else state.calm + 1
                state.run, state.before = after, values[:, 0]
                return rounded, after
            attempt += 1
            if attempt % pushes == 0:
                state.code -= CODES_PER_CHANGE
                aim = (aim + wanted) / 2
                if kinds is not None and attempt > pushes:
                    kinds[kinds == holds.REPEAT] = holds.PINNED
            else:
                gradient = excess.gradient if free is None else excess.gradient * free
                way = self._transform.adjoint(gradient)[:, 0]
                push = way * (_PUSH * excess.loss[0] / (way @ way + 1e-30))
                aim = aim - push.clip(-step, step)
        state.code = state.usual_code
        raise TooFineError

    def _advanced(
        self, run: FrameState | None, rounded: Ints, code: int
    ) -> tuple[Floats, FrameState]:
        """The decoder's coefficients and state after the residuals `rounded`."""
        step = step_size(code)
        if run is None:
            return rounded * step, state_after_key(rounded * step, code)
        position = run.position + rounded * step
        if not self._tuned:
            return position, FrameState(position, code, run.history, run.classes)
        history = run.history.after(rounded)
        classes = history.classes()
        return position + NUDGES[classes[2]] * step, FrameState(position, code, history, classes)

    def _hold(self, values: Floats, kinds: Ints, frame: int, state: SearchState) -> Floats:
        """Applies one frame's holds to `values`, and tells which channels they leave free."""
        own, grid = kinds[self.source.track.parts], self.source.track.layout.grid
        np.copyto(
            values, np.rint(self.source.values[:, frame] / grid) * grid, where=own == holds.PINNED
        )
        if state.before is not None:
            np.copyto(values, state.before, where=own == holds.REPEAT)
        return (own == holds.FREE)[:, None]
