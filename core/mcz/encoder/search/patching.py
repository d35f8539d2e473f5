"""Patches: corrections of single samples, in the frames that still break the bound."""

from collections.abc import Generator

import numpy as np

from ...arrays import Floats, Ints
from ...format.channels.holds import Holds
from ...format.clips import Patches
from ...format.track import code_near, step_size
from ..source_track import SourceTrack, TooFineError

_UNIT = 0.35
"""The step of the patches, as a share of the bound."""
_MARGIN = 0.95
_PATIENCE = 16
_TRIALS, _WIDEST = 512, 8
"""When few frames are left, several channels are tried in each: so many in all, and at most."""


def patch(source: SourceTrack, values: Floats) -> Generator[None, None, tuple[Patches, Holds]]:
    """Patches for the decoded `values`, one per frame and round, in the channel that helps most.

    A frame that resists is pinned, with the holds that reach it. So the bound holds in the end.
    """
    code = code_near(_UNIT * source.bounds.min())
    unit = step_size(code)
    integers = np.zeros(values.shape, np.int64)
    held, check = source.holds, source.check
    frames: Ints = np.arange(values.shape[1])
    tries, latest = np.zeros((2, len(frames)), np.int64)
    harm = np.sqrt(source.channel_weights)[:, None]
    while True:
        excess = check.excess(held.at(values, frames), frames, _MARGIN, 1.0)
        failing = frames[excess.over]
        if not len(failing):
            integers[~held.free(np.arange(len(tries)))] = 0
            return Patches(code, integers), held
        yield
        tries[failing] += 1
        changed = np.zeros(values.shape, bool)
        tired = tries[failing] > _PATIENCE
        if tired.any():
            kinds = held.pinned_at(failing[tired])
            if (kinds == held.kinds).all():
                raise TooFineError
            changed = (kinds != held.kinds)[held.parts]
            held = Holds.pinning(kinds, held.parts, source.values, held.grid)
        gradient = excess.gradient * held.free(failing)
        scores = np.abs(gradient) / harm
        # A channel may not take back the last patch, which could go on for ever.
        scores[latest[failing], np.arange(len(failing))] *= tries[failing] == 1
        count = int(np.clip(_TRIALS // len(failing), 1, min(_WIDEST, len(scores))))
        options = (
            np.argsort(-scores, axis=0, kind="stable")[:count]
            if count > 1
            else scores.argmax(axis=0)[None]
        )
        slopes = np.take_along_axis(gradient, options, axis=0).astype(np.float64)
        needed = excess.loss / (np.abs(slopes) * unit + 1e-30)
        most = 2 * excess.worst[excess.over] * source.bounds.max() / unit
        changes = -np.sign(slopes) * np.maximum(1, np.floor(np.minimum(needed, most) + 0.7))
        best = np.zeros(len(failing), np.intp)
        if count > 1:
            trials = np.tile(held.at(values, failing), count)
            trials[options.ravel(), np.arange(options.size)] += changes.ravel() * unit
            shares = check.errors(trials, np.tile(failing, count)) / source.bounds[:, None]
            best = (
                (np.maximum(shares - _MARGIN, 0) ** 2).sum(axis=0).reshape(count, -1).argmin(axis=0)
            )
        latest[failing], change = (
            part[best, np.arange(len(failing))] for part in (options, changes)
        )
        integers[latest[failing], failing] += change.astype(np.int64)
        values[latest[failing], failing] += change * unit
        changed[latest[failing], failing] = True
        frames = np.flatnonzero(held.showing(changed))
