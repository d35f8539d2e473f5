"""Fitting the spatial transform to the takes that it will code."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints, Steps
from ..channels.rigid import find_lengths
from ..channels.space import Layout
from ..transform import learning
from ..transform.spatial import Mixing
from . import division
from .basis import Layer
from .signal import Signal
from .track import Track

_METRIC_FRAMES = 48
_LARGEST_METRIC = 640
_GAIN_SLACK = 2
_MOST_FRAMES = 12_000
_FRAMES_FOR_LENGTHS = 200
_MOST_VALUES = 1 << 21


def nominal_step(signal: Signal) -> float:
    """A first guess at the step that keeps the bounds, with every coefficient at unit error."""
    spread = np.sqrt(signal.weights.sum() / max(len(signal.values), 1))
    return float(signal.bounds.max() * np.clip(spread, 0.3, 3))


def balanced(signal: Signal) -> Track:
    """The signal's track, with gains that give every coefficient about the same error."""
    track = signal.track
    if not len(signal.values):
        return track
    weights = np.concatenate([metric.diagonal() for metric in _metrics([signal], track)])
    gains = learning.gains_for(weights)
    if track.layers:
        # Small corrections to a trained basis cost more than they save.
        gains[np.abs(gains - np.median(gains)) <= _GAIN_SLACK] = np.median(gains)
    mixing = replace(track.layout.mixing, gains=track.layout.mixing.gains + gains)
    return signal.with_layout(mixing=mixing).track


def with_lengths(signal: Signal) -> Signal:
    """A signal of points with the lengths of its rigid bones, if it is long enough to gain."""
    track, skeleton = signal.track, signal.motion.skeleton
    if len(signal.motion) < _FRAMES_FOR_LENGTHS or not len(signal.values):
        return signal
    # What the transform carries under a hold or a gap is not where the point is.
    free = track.layout.channels[signal.kinds.max(axis=1)[track.parts] == 0]
    usable = np.bincount(free // 3, minlength=len(skeleton)) == 3
    # A joint with a tighter bound must not be pulled about by the errors of its neighbours.
    usable &= signal.weights < 2
    points = track.layout.complete(signal.values).reshape(len(skeleton), 3, -1)
    lengths = find_lengths(skeleton, points, usable, track.layout.grid)
    return signal.with_layout(lengths=lengths) if lengths.any() else signal


def _metrics(signals: Sequence[Signal], track: Track) -> list[Floats]:
    """The metric in the coefficients of `track`, for each group, averaged over `signals`."""
    count = len(track.layout.channels)
    total = sum(len(signal.motion) for signal in signals)
    frames = max(4, min(_METRIC_FRAMES, 40_000 // count))
    shares = [len(signal.motion) / total for signal in signals]
    values = np.hstack(
        [
            signal.spaced(max(1, round(frames * len(signals) ** 0.5 * share)))
            for signal, share in zip(signals, shares, strict=True)
        ]
    )
    weights = track.space.emphasis(
        values, track.layout.channels, signals[0].weights, bounded=signals[0].bounded
    )
    if count <= _LARGEST_METRIC:
        (whole,) = track.space.metrics(values, track.layout.channels, weights, [slice(None)])
        whole = track.transform.adjoint(np.ascontiguousarray(track.transform.adjoint(whole).T))
        return [whole[group, group] for group in learning.groups(count)]
    # Too large to hold at once: what couples the groups is left out.
    groups = learning.groups(count)
    raw = list(track.space.metrics(values, track.layout.channels, weights, groups))
    if not (track.layers or len(track.space.fixed_steps(track.layout.channels)[0])):
        return raw
    metrics = []
    for group in groups:
        unit = np.eye(count, group.stop - group.start, -group.start)
        columns = track.transform.synthesise(unit)
        reached = [(columns[rows], part) for rows, part in zip(groups, raw, strict=True)]
        metrics.append(np.sum([c.T @ part @ c for c, part in reached if c.any()], axis=0))
    return metrics


@dataclass(frozen=True)
class Fit:
    """A `layer` learned on top of the bases so far, and the estimated bits after each round."""

    layer: Layer
    bits: list[float]


def learn(
    signals: Sequence[Signal],
    clip_length: int,
    *,
    rounds: int = 60,
    most_frames: int = _MOST_FRAMES,
) -> Steps[Fit]:
    """Learns one refinement for all of `signals`, which share a space and layers."""
    moving = np.logical_or.reduce([signal.track.layout.moving for signal in signals])
    first = signals[0].track
    count = int(moving.sum())
    layout = Layout(moving, 0, np.zeros(len(moving) - count, np.int64), Mixing.none(count))
    track = replace(first, layout=layout)
    if not count:
        return Fit(Layer(layout.channels, layout.mixing), [0.0])
    step = float(np.median([nominal_step(signal) for signal in signals]))
    total = sum(len(signal.motion) for signal in signals)
    share = min(
        1.0, most_frames / total, _MOST_VALUES * (most_frames / _MOST_FRAMES) / (count * total)
    )
    parts = []
    for signal in signals:
        parts.append(_samples(signal, layout.channels, clip_length, share))
        yield 0.0
    samples = track.transform.analyse(np.hstack(parts) / step)
    mixing, bits = Mixing.none(count), np.zeros(rounds + 1)
    groups, longest = learning.groups(count), 0
    for index, (group, metric) in enumerate(zip(groups, _metrics(signals, track), strict=True)):
        learner = learning.Learner(samples[group], metric, max(1.0, total / samples.shape[1]))
        bits += (before := learner.bits)
        for turn in learner.rounds(rounds):
            bits[turn + 1 :] += learner.bits - before
            before = learner.bits
            longest = max(longest, turn + 1)
            yield (index + turn / rounds) / len(groups)
        mixing = mixing.then(learner.mixing.moved(np.arange(count)[group], np.arange(count)))
    return Fit(Layer(layout.channels, mixing), bits[: longest + 1].tolist())


def _samples(signal: Signal, channels: Ints, clip_length: int, share: float) -> Floats:
    """What the spatial transform will be given for about a `share` of the clips: (channels, n)."""
    frames, own = len(signal.motion), np.searchsorted(channels, signal.track.layout.channels)
    if not len(own):
        return np.zeros((len(channels), 0))
    blocks = division.clip_blocks(frames, len(own), clip_length, signal.cuts)
    starts = np.cumsum([0, *(block.lengths.sum() for block in blocks)]).tolist()
    rows = []
    for index in np.unique(
        np.linspace(0, len(blocks) - 1, max(1, round(share * len(blocks)))).astype(int)
    ):
        clips, piece = blocks[index], signal[starts[index] : starts[index + 1]]
        values = piece.bridged
        coefficients = clips.analyse(values - values.mean(axis=1, keepdims=True))
        coefficients[0] = np.diff(coefficients[0], axis=0, prepend=coefficients[0, :1]) / 2
        rows.append(coefficients[np.arange(len(coefficients))[:, None] < clips.lengths])
    samples = np.zeros((len(channels), sum(map(len, rows))))
    samples[own] = np.vstack(rows).T
    return samples
