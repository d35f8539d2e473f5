"""Fitting the spatial transform to the takes that it will code."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Flags, Floats, Ints
from ...format.basis import Layer
from ...format.channels.space import Layout
from ...format.track import Track
from ...format.transform.spatial import Mixing
from ...model.skeleton import Skeleton
from ...progress import Progress
from ..planning import division
from ..source_track import SourceTrack
from . import learner

_METRIC_FRAMES, _METRIC_VALUES = 48, 40_000  # The metric is a mean over at most so many of each.
_LARGEST_METRIC = 640  # Channels. Beyond, the metric is made group by group to bound the memory.
_GAIN_SLACK = 2  # Corrections to a trained basis' gains up to this cost more than they save.
_MOST_FRAMES, _MOST_VALUES = 12_000, 1 << 21  # Learning from more takes time and gains little.
_FRAMES_FOR_LENGTHS = 200  # A shorter take does not win back what bone lengths cost to store.


def nominal_step(source: SourceTrack) -> float:
    """A first guess at the step, if each coefficient's rounding error spreads over all joints."""
    spread = np.sqrt(source.weights.sum() / max(len(source.values), 1))
    return float(source.bounds.max() * np.clip(spread, 0.3, 3))


def balanced(source: SourceTrack) -> Track:
    """The track of `source`, with gains that give every coefficient about the same error."""
    track = source.track
    if not len(source.values):
        return track
    weights = np.concatenate([metric.diagonal() for metric in _metrics([source], track)])
    gains = learner.gains_for(weights)
    if track.layers:
        gains[np.abs(gains - np.median(gains)) <= _GAIN_SLACK] = np.median(gains)
    mixing = replace(track.layout.mixing, gains=track.layout.mixing.gains + gains)
    return source.with_layout(mixing=mixing).track


def with_lengths(source: SourceTrack) -> SourceTrack:
    """A track of points, with the fixed lengths of its bones added where they pay."""
    track, skeleton = source.track, source.motion.skeleton
    if len(source.motion) < _FRAMES_FOR_LENGTHS or not len(source.values):
        return source
    # What the transform carries under a hold or a gap is not where the point is.
    free = track.layout.channels[source.kinds.max(axis=1)[track.parts] == 0]
    usable = np.bincount(free // 3, minlength=len(skeleton)) == 3
    # A joint with a tighter bound must not be pulled about by the errors of its neighbours.
    usable &= source.weights < 2
    if source.smoothness:  # Nor must one that moves smoothly.
        usable[track.layout.channels[source.smoothness.channels] // 3] = False
    points = track.layout.complete(source.values).reshape(len(skeleton), 3, -1)
    lengths = _rigid_lengths(skeleton, points, usable, track.layout.grid)
    return source.with_layout(lengths=lengths) if lengths.any() else source


def _rigid_lengths(skeleton: Skeleton, points: Floats, usable: Flags, grid: float) -> Ints:
    """Per joint, its fixed distance to its parent on the `grid`, or 0 if it has none.

    `points` is (joints, 3, frames). Only bones between two `usable` joints count.
    """
    parents = np.array(skeleton.parents)
    lengths = np.zeros(len(parents), np.int64)
    for joint in np.flatnonzero((parents >= 0) & usable & usable[parents]):
        bone = points[joint] - points[parents[joint]]
        squares = np.einsum("if,if->f", bone, bone)
        shortest, longest = np.sqrt([squares.min(), squares.max()])
        if longest - shortest < grid / 2:
            lengths[joint] = round((shortest + longest) / (2 * grid))
    return lengths


def _metrics(sources: Sequence[SourceTrack], track: Track) -> list[Floats]:
    """Per group of channels, the error metric of `track`'s coefficients, over all `sources`."""
    count, model = len(track.layout.channels), sources[0].error_model
    total = sum(len(source.motion) for source in sources)
    frames = max(4, min(_METRIC_FRAMES, _METRIC_VALUES // count))
    counts = [round(frames * len(sources) ** 0.5 * (len(each.motion) / total)) for each in sources]
    values = np.hstack([s.sample_frames(max(1, n)) for s, n in zip(sources, counts, strict=True)])
    moving, groups = track.layout.channels, learner.groups(count)
    weights = model.emphasis(values, moving, sources[0].weights, bounded=sources[0].bounded)
    smooth = _smooth_weights(sources, moving)
    if count <= _LARGEST_METRIC:
        (whole,) = model.metrics(values, moving, weights, [slice(None)])
        whole = whole + np.diag(smooth)
        whole = track.transform.adjoint(np.ascontiguousarray(track.transform.adjoint(whole).T))
        return [whole[group, group] for group in groups]
    # Too large to hold at once: what couples the groups is left out.
    raw = list(model.metrics(values, moving, weights, groups))
    raw = [part + np.diag(smooth[group]) for part, group in zip(raw, groups, strict=True)]
    if not (track.layers or len(track.space.fixed_butterflies(moving)[0])):
        return raw
    metrics = []
    for group in groups:
        unit = np.eye(count, group.stop - group.start, -group.start)
        columns = track.transform.synthesise(unit)
        reached = [(columns[rows], part) for rows, part in zip(groups, raw, strict=True)]
        metrics.append(np.sum([c.T @ part @ c for c, part in reached if c.any()], axis=0))
    return metrics


def _smooth_weights(sources: Sequence[SourceTrack], channels: Ints) -> Floats:
    """The `smooth_weights` of some `channels`. Bits go by logarithms, so those are averaged."""
    logs, total = np.zeros(len(channels)), sum(len(source.motion) for source in sources)
    for source in sources:
        if source.smooth_weights is not None:
            logs += np.log1p(source.smooth_weights[channels]) * len(source.motion) / total
    return np.expm1(logs)


@dataclass(frozen=True)
class Fit:
    """A `layer` learned on top of the bases so far, and the estimated bits after each round."""

    layer: Layer
    bits: list[float]


class Effort(NamedTuple):
    """How hard to learn: assume `step_share` of the usual step, and scale savings by `weight`."""

    step_share: float
    weight: float


USUAL, FOR_CACHES = Effort(1, 1), Effort(0.6, 1.45)
"""The effort for takes, and for caches, whose vertices move more alike than joints do."""


def learn(
    sources: Sequence[SourceTrack],
    clip_length: int,
    *,
    rounds: int = 60,
    most_frames: int = _MOST_FRAMES,
    effort: Effort = USUAL,
) -> Progress[Fit]:
    """Learns one layer for all of `sources`, which must have the same space and layers."""
    moving = np.logical_or.reduce([source.track.layout.moving for source in sources])
    count = int(moving.sum())
    layout = Layout(moving, 0, np.zeros(len(moving) - count, np.int64), Mixing.none(count))
    track = replace(sources[0].track, layout=layout)
    if not count:
        return Fit(Layer(layout.channels, layout.mixing), [0.0])
    step = float(np.median([nominal_step(source) for source in sources]))
    total = sum(len(source.motion) for source in sources)
    most_values = _MOST_VALUES * (most_frames / _MOST_FRAMES)
    share = min(1.0, most_frames / total, most_values / (count * total))
    parts = []
    for source in sources:
        parts.append(_samples(source, layout.channels, clip_length, share))
        yield 0.0
    samples = track.transform.analyse(np.hstack(parts) / (effort.step_share * step))
    mixing, bits = Mixing.none(count), np.zeros(rounds + 1)
    groups, longest = learner.groups(count), 0
    for index, (group, metric) in enumerate(zip(groups, _metrics(sources, track), strict=True)):
        weight = effort.weight * max(1.0, total / samples.shape[1])
        learned = learner.Learner(samples[group], metric, weight)
        bits += (before := learned.bits)
        for turn in learned.rounds(rounds):
            bits[turn + 1 :] += learned.bits - before
            before = learned.bits
            longest = max(longest, turn + 1)
            yield (index + turn / rounds) / len(groups)
        mixing = mixing.then(learned.mixing.moved(np.arange(count)[group], np.arange(count)))
    return Fit(Layer(layout.channels, mixing), bits[: longest + 1].tolist())


def _samples(source: SourceTrack, channels: Ints, clip_length: int, share: float) -> Floats:
    """The temporal coefficients (channels, n) of about a `share` of the take, to learn from."""
    frames, own = len(source.motion), np.searchsorted(channels, source.track.layout.channels)
    if not len(own):
        return np.zeros((len(channels), 0))
    blocks = division.clip_blocks(frames, len(own), clip_length, source.cuts)
    starts = np.cumsum([0, *(block.lengths.sum() for block in blocks)]).tolist()
    rows = []
    chosen = np.linspace(0, len(blocks) - 1, max(1, round(share * len(blocks))))
    for index in np.unique(chosen.astype(np.intp)):
        clips, piece = blocks[index], source[starts[index] : starts[index + 1]]
        values = piece.bridged
        coefficients = clips.analyse(values - values.mean(axis=1, keepdims=True))
        # Means are coded as differences from a prediction, which takes off about half.
        coefficients[0] = np.diff(coefficients[0], axis=0, prepend=coefficients[0, :1]) / 2
        rows.append(coefficients[np.arange(len(coefficients))[:, None] < clips.lengths])
    samples = np.zeros((len(channels), sum(map(len, rows))))
    samples[own] = np.vstack(rows).T
    return samples
