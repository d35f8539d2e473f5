"""Patches: corrections of single samples, in the frames that still break the bound."""

from collections.abc import Generator

import numpy as np

from ..arrays import Floats
from ..channels.holds import Holds
from ..channels.space import Judge
from .clips import Patches
from .signal import Signal, TooFineError
from .track import code_near, step_size

UNIT = 0.5
MARGIN = 0.85
PATIENCE = 12
ROUNDING = 0.3
STATS = []


def patch(
    signal: Signal, judge: Judge, values: Floats
) -> Generator[None, None, tuple[Patches, Holds]]:
    """Patches for the decoded `values`, one per frame and round, in the channel that helps most.

    A frame that resists is pinned, with the holds that reach it. So the bound holds in the end.
    """
    code = code_near(UNIT * signal.bounds.min())
    unit = step_size(code)
    integers = np.zeros(values.shape, np.int64)
    held, frames = signal.holds, np.arange(values.shape[1])
    tries = np.zeros(len(frames), np.int64)
    harm = np.sqrt(signal.channel_weights)[:, None]
    while True:
        verdict = judge.verdict(held.at(values, frames), frames, MARGIN, 1.0)
        failing = frames[verdict.over]
        if not len(failing):
            STATS.append(
                (np.count_nonzero(integers) / len(tries), (tries > PATIENCE).sum(), tries.max())
            )
            integers[~held.free(np.arange(len(tries)))] = 0
            return Patches(code, integers), held
        yield
        tries[failing] += 1
        tired = tries[failing] > PATIENCE
        if tired.any():
            kinds = held.pinned_at(failing[tired])
            if (kinds == held.kinds).all():
                raise TooFineError
            held = Holds.pinning(kinds, held.parts, signal.values, held.grid)
        gradient = verdict.gradient * held.free(failing)
        scores = np.abs(gradient) / harm
        # A channel may not go back on its own patch, which could go on for ever.
        scores[gradient * integers[:, failing] > 0] = 0
        chosen = scores.argmax(axis=0)
        slope = gradient[chosen, np.arange(len(failing))]
        needed = verdict.loss / (np.abs(slope) * unit + 1e-30)
        limit = 2 * verdict.worst[verdict.over] * signal.bounds.max() / unit
        change = -(
            np.sign(slope) * np.maximum(1, np.floor(np.minimum(needed, limit) + ROUNDING))
        ).astype(np.int64)
        integers[chosen, failing] += change
        values[chosen, failing] += change * unit
        frames = held.sharing(failing)
