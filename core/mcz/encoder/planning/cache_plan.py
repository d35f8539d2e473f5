"""What is planned differently for a patch of a mesh cache: its blocks, clips and smoothness.

Cloth is calm for long and then hits something. One long clip would spread that blow over the calm
frames, where it costs bits and shows as a shimmer. So a patch gets short clips where it needs them.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Floats
from ...format.clips import MOST_CLIPS
from ...format.transform.temporal import Clips
from ..learning.fitting import nominal_step
from ..request import CacheRules
from ..source_track import SourceTrack
from .division import coefficient_bits, even_parts

_SHORTEST_CLIP = 8
_CLIP_BITS = 1.5
"""Per channel, what a further clip costs beyond its coefficients."""
_LEAST_ACCELERATION, _ROUGH = 0.02, 0.25
"""Two accelerations, in bounds per frame squared.

Less than the first is invisible. Motion with more than the second hides any error.
"""
_SPEED_FRAMES = 4  # The error's speed may be what its acceleration gives in so many frames.
_REACH = 4  # Frames before and after a frame in which a blow still hides the error.


def with_patch_smoothness(source: SourceTrack) -> SourceTrack:
    """As `SourceTrack.with_smoothness`, but no limit is finer than the whole patch's own motion.

    Cloth trembles where it lies. To keep one calm vertex exact among the others, the encoder would
    have to code all that trembling, at twice the size.
    """
    if not len(source.values) or len(source.motion) < 3:
        return source
    bound, changes = source.bounds.min(), np.diff(source.values, 2)
    own = np.sqrt((changes**2).sum(axis=0) / len(source.kinds))
    nearby = sliding_window_view(np.pad(own, _REACH + 1, "edge"), 2 * _REACH + 1).max(axis=1)
    floor = np.where(nearby > _ROUGH * bound, np.inf, nearby.clip(_LEAST_ACCELERATION * bound))
    if np.isinf(floor).all() or (limits := source.with_smoothness().smoothness) is None:
        return source
    speeds = np.maximum(limits.speeds, _SPEED_FRAMES * floor)
    # No lap joins two blocks, so the errors on both sides of their border add up to one move.
    speeds[:, [cut - side for cut in source.cuts for side in (0, 1)]] /= 2
    limits = replace(limits, speeds=speeds, accelerations=np.maximum(limits.accelerations, floor))
    return replace(source, smoothness=limits)


def cache_blocks(source: SourceTrack, longest: int, rules: CacheRules) -> list[Clips]:
    """Blocks of clips of at most `longest` frames."""
    frames, blocks = len(source.motion), []
    picks = rules.picks_clips and len(source.values)
    values = source.track.transform.analyse(source.bridged) if picks else None
    for start, stop in pairwise([*range(0, frames, rules.block_frames), frames]):
        edges = [0, *(cut - start for cut in source.cuts if start < cut < stop), stop - start]
        lengths = [n for a, b in pairwise(edges) for n in even_parts(b - a, longest)]
        if values is not None:
            lengths = _cheapest(values[:, start:stop], lengths, edges, nominal_step(source))
        if len(lengths) > MOST_CLIPS:
            lengths = even_parts(stop - start, -(-(stop - start) // MOST_CLIPS))
        blocks.append(_clips(lengths, edges))
    return blocks


def _clips(lengths: list[int], cuts: list[int]) -> Clips:
    return Clips(np.array(lengths), np.isin(np.cumsum(lengths[:-1]), cuts))


def _halves(length: int) -> list[int]:
    return [length - length // 2, length // 2] if length >= 2 * _SHORTEST_CLIP else [length]


def _cheapest(values: Floats, lengths: list[int], cuts: list[int], step: float) -> list[int]:
    """`lengths`, halved again and again where that saves bits on `values` (channels, frames).

    This is the best basis of Coifman and Wickerhauser (1992). A clip's laps depend on its
    neighbours, which that search leaves out. So its result must also beat the even divisions.
    """
    levels = [lengths]
    while (finer := [half for it in levels[-1] for half in _halves(it)]) != levels[-1]:
        levels.append(finer)
    costs = [_costs(values, _clips(level, cuts), step) for level in levels]
    best = [(cost, [length]) for cost, length in zip(costs[-1], levels[-1], strict=True)]
    for level, own in zip(levels[-2::-1], costs[-2::-1], strict=True):
        below, best = iter(best), []
        for length, cost in zip(level, own, strict=True):
            parts = [next(below) for _ in _halves(length)]
            split = sum(it[0] for it in parts), [n for it in parts for n in it[1]]
            best.append(min((cost, [length]), split))
    mixed = [n for it in best for n in it[1]]
    totals = [sum(own) for own in (*costs, _costs(values, _clips(mixed, cuts), step))]
    return [*levels, mixed][int(np.argmin(totals))]


def _costs(values: Floats, clips: Clips, step: float) -> list[float]:
    """About the bits of each clip. Its mean is coded against the frame before it."""
    costs = []
    for clip in clips:
        before = values[:, max(clip.start - 1, 0), None]
        coefficients = (values[:, clip.span] - before) @ clip.analysis().T
        costs.append(coefficient_bits(coefficients, step) + _CLIP_BITS * len(values))
    return costs
