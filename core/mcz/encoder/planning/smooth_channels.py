"""Preparing a track so that its smooth motion can be kept smooth in few bits.

A file can make the step finer in two ways: for all channels in one clip, or by its gain for one
channel in all clips. The search does the first. The second is planned here, as weights in the
metric, which also keep the learner from mixing the errors of quick channels into slow ones.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Floats, Ints
from ...format.channels.holds import FREE, LOOP, PINNED, REPEAT, run_heads
from ...format.transform.temporal import Clips
from ..learning.fitting import nominal_step
from ..source_track import SourceTrack
from . import holds
from .smoothness import Smoothness

_COARSEST = 8  # In nominal steps. A part that stays smooth at this step gets next to no weight.
_MOST_OCTAVES = 32
_HEADROOM = 2  # The search may settle on a step this many times the nominal one.
_SPLITS_TRIED = 16


def smooth_weights(source: SourceTrack, blocks: list[Clips]) -> Floats | None:
    """The `SourceTrack.smooth_weights` for a track that is divided into `blocks`."""
    if (smoothness := source.smoothness) is None:
        return None
    octaves = _octaves_needed(source, smoothness, blocks)
    gained = _octaves_by_gain(octaves, np.bincount(smoothness.parts), len(source.values))
    weights = np.zeros(len(source.track.layout.moving))
    own = (2.0**gained * _HEADROOM / _COARSEST) ** 2
    weights[source.track.layout.channels[smoothness.channels]] = own[smoothness.parts]
    return weights


def _octaves_needed(source: SourceTrack, smoothness: Smoothness, blocks: list[Clips]) -> Floats:
    """(parts, clips): how far below the coarsest step each part, coded alone, gets smooth."""
    start, needed = 0, []
    for clips in blocks:
        block = source[start : start + int(clips.lengths.sum())]
        limits = smoothness[start : start + len(block.motion)]
        start += len(block.motion)
        values = block.bridged[limits.channels]
        free = limits.erring(block.kinds, block.track.parts)
        for clip in clips:
            octaves = np.zeros(len(limits.speeds))
            needed.append(octaves)
            if not limits.covers(clip):
                continue
            coefficients = values[:, clip.span] @ clip.analysis().T
            for _ in range(_MOST_OCTAVES):
                steps = (_COARSEST * nominal_step(source) / 2**octaves)[limits.parts, None]
                errors = (np.rint(coefficients / steps) * steps - coefficients) @ clip.synthesis()
                roughness = limits.roughness(errors * free[:, clip.span], clip)
                if roughness.max() <= 1:
                    break
                octaves += np.ceil(np.log2(roughness.clip(1, 4)))
    return np.array(needed).T


def _octaves_by_gain(octaves: Floats, widths: Ints, channels: int) -> Floats:
    """Per part, the share of its `octaves` (parts, clips) that its gains should give.

    Each octave costs about a bit for every sample that it applies to. So a part that is slow most
    of the time gets gains, and a time in which most parts are slow is left to the clips' steps.
    `widths` are the parts' numbers of channels, and `channels` is that of the whole track.
    """
    usual = np.log2(_COARSEST / _HEADROOM)
    order, options = np.argsort(-octaves.sum(axis=1), kind="stable"), []
    for count in np.unique(np.geomspace(1, len(order) + 1, _SPLITS_TRIED).round().astype(int)) - 1:
        by_clip = octaves[order[count:]].max(axis=0, initial=usual) - usual
        by_clip -= by_clip.min() if widths.sum() == channels else 0
        by_gain = (octaves - by_clip).max(axis=1)
        bits = (by_gain - usual).clip(0) @ widths + by_clip.mean() * channels
        options.append((bits, by_gain))
    return min(options, key=lambda option: option[0])[1]


def joined_to_holds(source: SourceTrack, *, cyclic: bool) -> SourceTrack:
    """Pins the holds and loops that smooth motion runs into, and bends the motion to meet the pins.

    Otherwise they would keep an error from elsewhere in the take, and the motion would start with
    a jump. A `cyclic` take closes its loops by itself.
    """
    if (smoothness := source.smoothness) is None or not source.kinds.any():
        return source
    kinds, values, parts = source.kinds.copy(), source.values.copy(), source.track.parts
    for row, part in enumerate(np.unique(parts[smoothness.channels])):
        own, smooth = kinds[part], np.isfinite(smoothness.speeds[row])
        smooth[[0, -1]] = smooth[[1, -2]]
        heads = run_heads(own[None] == REPEAT)[0][
            smooth & (own != FREE) & ((own != LOOP) | (not cyclic))
        ]
        own[heads[np.isin(own[heads], (FREE, LOOP))]] = PINNED
        if (source.kinds[part] == LOOP).any() and (own[0] == PINNED or LOOP not in own):
            own[own == LOOP] = own[0] = PINNED
    rows = smoothness.channels
    values[rows] += holds.bends(values[rows], kinds[parts[rows]], source.track.layout.grid)
    return replace(source, kinds=kinds, values=values)
