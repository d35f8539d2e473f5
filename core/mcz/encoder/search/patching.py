"""Patches: corrections of single samples, in the frames that still break the bound."""

from collections.abc import Generator

import numpy as np

from ...arrays import Floats, Ints
from ...format.channels.holds import Holds
from ...format.clips import Patches
from ...format.track import code_near, step_size
from ..source_track import SourceTrack, TooFineError

_STEP = 0.35  # Of the bound. A coarser patch costs fewer bits, but more often needs another.
_MARGIN = 0.95  # A patch aims at this share of the bound.
_ROUND_UP = 0.7  # A patch that falls short needs a second, so its size is mostly rounded up.
_MOST_PATCHES = 16  # In one frame. Beyond that, it is cheaper and surer to pin the frame.
_TRIES_ELSEWHERE = 4  # A patch would dent smooth motion, so other channels are tried first.
_TRIALS, _TRIALS_PER_FRAME = 512, 8  # Trying out more channels per round finds better patches.


def patch(source: SourceTrack, values: Floats) -> Generator[None, None, tuple[Patches, Holds]]:
    """Patches for the decoded `values`, one per frame and round, in the channel that helps most.

    A frame that patches cannot mend is pinned, as are the holds in it. So the bound always holds.
    """
    code = code_near(_STEP * source.bounds.min() / source.error_model.leverage)
    step = step_size(code)
    integers = np.zeros(values.shape, np.int64)
    held, check = source.holds, source.check
    frames: Ints = np.arange(values.shape[1])
    tries, latest = np.zeros((2, len(frames)), np.int64)
    error_per_unit = np.sqrt(source.channel_weights)[:, None]
    while True:
        excess = check.excess(held.at(values, frames), frames, _MARGIN, 1.0)
        failing = frames[excess.over]
        if not len(failing):
            integers[~held.free(np.arange(len(tries)))] = 0
            return Patches(code, integers), held
        yield
        tries[failing] += 1
        changed = np.zeros(values.shape, bool)
        stubborn = tries[failing] > _MOST_PATCHES
        if stubborn.any():
            kinds = held.pinned_at(failing[stubborn])
            if (kinds == held.kinds).all():
                raise TooFineError
            changed = (kinds != held.kinds)[held.parts]
            held = source.holds_of(kinds)
        gradient = excess.gradient * held.free(failing)
        if smoothness := source.smoothness:
            dented = smoothness.accelerations[:, failing][smoothness.parts] < step
            gradient[smoothness.channels] *= ~dented | (tries[failing] > _TRIES_ELSEWHERE)
        scores = np.abs(gradient) / error_per_unit
        # A channel may not take back the last patch, which could go on for ever.
        each = np.arange(len(failing))
        scores[latest[failing], each] *= tries[failing] == 1
        count = int(np.clip(_TRIALS // len(failing), 1, min(_TRIALS_PER_FRAME, len(scores))))
        options = scores.argmax(axis=0)[None]
        if count > 1:
            options = np.argsort(-scores, axis=0, kind="stable")[:count]
        slopes = np.take_along_axis(gradient, options, axis=0).astype(np.float64)
        needed = excess.loss / (np.abs(slopes) * step + 1e-30)
        most = 2 * excess.worst[excess.over] * source.bounds.max() / step
        changes = -np.sign(slopes) * np.maximum(1, np.floor(np.minimum(needed, most) + _ROUND_UP))
        best = np.zeros(len(failing), np.intp)
        if count > 1:
            trials = np.tile(held.at(values, failing), count)
            trials[options.ravel(), np.arange(options.size)] += changes.ravel() * step
            shares = check.errors(trials, np.tile(failing, count)) / source.bounds[:, None]
            losses = (np.maximum(shares - _MARGIN, 0) ** 2).sum(axis=0)
            best = losses.reshape(count, -1).argmin(axis=0)
        latest[failing], change = options[best, each], changes[best, each]
        integers[latest[failing], failing] += change.astype(np.int64)
        values[latest[failing], failing] += change * step
        changed[latest[failing], failing] = True
        frames = np.flatnonzero(held.frames_showing(changed))
