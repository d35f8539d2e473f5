"""Choosing the integers of frames, one after the other and with no look-ahead."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..channels import holds
from ..channels.holds import Holds
from ..entropy import frame_contexts
from ..entropy.fitted import network
from ..entropy.frame_contexts import NUDGES
from .frames import CODES_PER_CHANGE, FrameBlock, FrameRun, start_run
from .signal import Signal, TooFineError
from .track import CODES_PER_OCTAVE, step_size

_DEAD_ZONE = 0.65
_MARGIN, _PUSH = 0.85, 1.5
_PUSHES = 6
"""Tries at one step before it is made finer."""
_CALM, _UPSET = 8, 3
"""The step grows after _CALM frames in a row that each took fewer than _UPSET retries."""
_FRAMES_PER_STEP = 64


@dataclass
class Pace:
    """What the search carries from frame to frame. Its step follows how easily the bound holds."""

    code: int
    usual_code: int
    run: FrameRun | None = None
    """None asks for a key frame."""
    before: Floats | None = None
    calm: int = 0


class FrameSearch:
    """The search for one track in one block. The paper's way is not `tuned`: it has no network."""

    def __init__(self, signal: Signal, *, tuned: bool) -> None:
        self.signal, self._tuned = signal, tuned
        self._transform = signal.track.transform
        self._coefficients = np.ascontiguousarray(self._transform.analyse(signal.values).T)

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

    def within_bound(self, pace: Pace) -> Generator[None, None, tuple[FrameBlock, Holds]]:
        """Continues from `pace`. A hold whose value turns out too far off gets a stored one."""
        signal, start = self.signal, pace.run
        kinds = signal.kinds.copy()
        integers = np.empty(self._coefficients.shape, np.int64)
        codes = np.empty(len(integers), np.int64)
        predictions = np.empty((len(integers) + 1, len(signal.values)), np.int64)
        classes = np.empty((3, *predictions.shape), np.uint8)
        if start is not None:
            predictions[0], classes[:, 0] = start.history.prediction, start.classes
        for frame, held in enumerate(kinds.max(axis=0).tolist()):
            integers[frame], run = self._frame(frame, pace, kinds[:, frame] if held else None)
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
            kinds, signal.track.parts, signal.values, signal.track.layout.grid
        )

    def _frame(self, frame: int, pace: Pace, kinds: Ints | None) -> tuple[Ints, FrameRun]:
        """Rounds one frame, pushing against the error and then refining the step until it fits."""
        run, here = pace.run, np.array([frame])
        aim = wanted = self._coefficients[frame] - (0 if run is None else run.position)
        offset = 1 - _DEAD_ZONE if run is not None else 0.5
        if pace.calm >= _CALM and pace.code < pace.usual_code + CODES_PER_OCTAVE:
            pace.code, pace.calm = pace.code + CODES_PER_CHANGE, 0
        pushes = _PUSHES if self._tuned else 1
        attempt = 0
        while pace.code > pace.usual_code - 12 * CODES_PER_OCTAVE:
            step = step_size(pace.code)
            rounded = (aim / step + np.copysign(offset, aim)).astype(np.int64)
            coefficients, after = self._advanced(run, rounded, pace.code)
            values = self.signal.track.values(coefficients[:, None])
            free = None if kinds is None else self._hold(values[:, 0], kinds, frame, pace)
            verdict = self.signal.judge.verdict(values, here, _MARGIN, 1.0)
            if not len(verdict.over):
                pace.calm = 0 if attempt >= _UPSET else pace.calm + 1
                pace.run, pace.before = after, values[:, 0]
                return rounded, after
            attempt += 1
            if attempt % pushes == 0:
                pace.code -= CODES_PER_CHANGE
                aim = (aim + wanted) / 2
                if kinds is not None and attempt > pushes:
                    kinds[kinds == holds.REPEAT] = holds.PINNED
            else:
                gradient = verdict.gradient if free is None else verdict.gradient * free
                way = self._transform.adjoint(gradient)[:, 0]
                push = way * (_PUSH * verdict.loss[0] / (way @ way + 1e-30))
                aim = aim - push.clip(-step, step)
        pace.code = pace.usual_code
        raise TooFineError

    def _advanced(self, run: FrameRun | None, rounded: Ints, code: int) -> tuple[Floats, FrameRun]:
        """The decoder's coefficients and state after the residuals `rounded`."""
        step = step_size(code)
        if run is None:
            return rounded * step, start_run(rounded * step, code)
        position = run.position + rounded * step
        if not self._tuned:
            return position, FrameRun(position, code, run.history, run.classes)
        history = run.history.after(rounded)
        classes = history.classes()
        return position + NUDGES[classes[2]] * step, FrameRun(position, code, history, classes)

    def _hold(self, values: Floats, kinds: Ints, frame: int, pace: Pace) -> Floats:
        """Applies one frame's holds to `values`, and tells which channels they leave free."""
        own, grid = kinds[self.signal.track.parts], self.signal.track.layout.grid
        np.copyto(
            values, np.rint(self.signal.values[:, frame] / grid) * grid, where=own == holds.PINNED
        )
        if pace.before is not None:
            np.copyto(values, pace.before, where=own == holds.REPEAT)
        return (own == holds.FREE)[:, None]
