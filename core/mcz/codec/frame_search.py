"""Choosing the integers of frames, one after the other and with no look-ahead."""

from collections.abc import Generator
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..channels import holds
from ..channels.holds import Holds
from ..channels.space import Judge
from .frames import CODES_PER_CHANGE, FrameBlock, FrameRun, Predictor
from .signal import Signal, TooFineError
from .track import CODES_PER_OCTAVE, step_sizes

DEAD_ZONE = 0.62
MARGIN = 0.85
PUSH = 1.5
PUSHES = 3
CALM = 6
INERTIA, PICKUP = 28, 12
_FRAMES_PER_STEP = 128


class FrameSearch:
    """The search for one track in one block. The paper's way has no `tuned` prediction."""

    def __init__(self, signal: Signal, *, tuned: bool) -> None:
        self.signal, self._tuned = signal, tuned
        self._transform = signal.track.transform
        self._coefficients = np.ascontiguousarray(self._transform.analyse(signal.values).T)
        self._offset = 1 - DEAD_ZONE if tuned else 0.5

    @cached_property
    def _judge(self) -> Judge:
        return self.signal.judge()

    def new_run(self, code: int) -> FrameRun:
        inertia, pickup = (INERTIA, PICKUP) if self._tuned else (0, 0)
        return FrameRun(len(self.signal.values), inertia, pickup, code)

    def at_step(self, code: int) -> FrameBlock:
        predictor, step = self.new_run(code).predictor, float(step_sizes(code))
        integers = np.empty(self._coefficients.shape)
        for wanted, rounded in zip(self._coefficients / step, integers, strict=True):
            wanted -= predictor.expected
            np.trunc(wanted + np.copysign(self._offset, wanted), out=rounded)
            predictor.advance(rounded)
        return FrameBlock(np.full(len(integers), code), integers.astype(np.int64))

    def errors(self, block: FrameBlock) -> Floats:
        coefficients = block.coefficients(self.new_run(0).predictor)
        values = self.signal.holds.apply(self._transform.synthesise(coefficients))
        return self._judge.errors(values, np.arange(len(block.codes)))

    def within_bound(self, state: "Pace") -> Generator[None, None, tuple[FrameBlock, Holds]]:
        """Continues from `state`. A hold whose value turns out too far off gets a stored one."""
        signal, predictor = self.signal, state.predictor
        kinds, parts, grid = signal.kinds.copy(), signal.track.parts, signal.track.layout.grid
        any_held = kinds.any(axis=0).tolist()
        integers = np.empty(self._coefficients.shape, np.int64)
        codes = np.empty(len(integers), np.int64)
        for frame, wanted in enumerate(self._coefficients):
            aim, here = wanted - predictor.expected, np.array([frame])
            if state.calm >= CALM and state.code < state.highest:
                state.code, state.calm = state.code + CODES_PER_CHANGE, 0
            for attempt in range(1_000):
                step = state.step
                rounded = np.trunc(aim / step + np.copysign(self._offset, aim))
                values = self._transform.synthesise((predictor.expected + rounded * step)[:, None])
                if any_held[frame]:
                    own = kinds[parts, frame]
                    pinned = np.rint(signal.values[:, frame] / grid) * grid
                    values[:, 0] = np.where(own == holds.PINNED, pinned, values[:, 0])
                    values[:, 0] = np.where(own == holds.REPEAT, state.before, values[:, 0])
                verdict = self._judge.verdict(values, here, MARGIN, 1.0)
                if verdict.worst[0] <= 1:
                    break
                if attempt % PUSHES == PUSHES - 1:
                    state.code -= CODES_PER_CHANGE
                    aim = (aim + wanted - predictor.expected) / 2
                    if attempt > 2 * PUSHES:
                        kinds[kinds[:, frame] == holds.REPEAT, frame] = holds.PINNED
                    if state.code < state.highest - 24 * CODES_PER_OCTAVE:
                        raise TooFineError
                    continue
                gradient = verdict.gradient
                if any_held[frame]:
                    gradient[own != holds.FREE] = 0
                direction = self._transform.adjoint(gradient)[:, 0]
                aim = aim - direction * (PUSH * verdict.loss[0] / (direction @ direction + 1e-30))
            state.calm = 0 if attempt >= 1 else state.calm + 1
            state.before = values[:, 0]
            predictor.advance(rounded * step)
            integers[frame], codes[frame] = rounded, state.code
            if frame % _FRAMES_PER_STEP == _FRAMES_PER_STEP - 1:
                yield
        return FrameBlock(codes, integers), Holds.pinning(kinds, parts, signal.values, grid)


class Pace:
    """What the search carries from frame to frame: the step follows how easily the bound holds."""

    def __init__(self, predictor: Predictor, code: int) -> None:
        self.predictor, self.code = predictor, code
        self.highest = code + CODES_PER_OCTAVE
        self.calm = 0
        self.before: Floats = np.zeros_like(predictor.expected)

    @property
    def step(self) -> float:
        octave, rest = divmod(self.code, CODES_PER_OCTAVE)
        return (1 + rest / CODES_PER_OCTAVE) * 2.0**octave
