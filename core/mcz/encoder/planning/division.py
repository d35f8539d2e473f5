"""Dividing a take into blocks and clips, with a clip border at each cut or teleport."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...arrays import Floats
from ...format.clips import MOST_CLIPS
from ...format.transform.temporal import Clip, Clips

_BLOCK_FRAMES = 5_000
_KEY_INTERVAL = 1_000
"""Blocks of frames cost little to start, so they are short: good for ranges and salvage."""
_BLOCK_VALUES = 1 << 19
_AROUND = 24
_CUT_BITS = 3
"""Per channel, what a further clip costs beyond the jump itself."""
_VALUES_AT_ONCE = 1 << 17


def even_parts(count: int, most: int) -> list[int]:
    """`count` as the fewest nearly equal parts of at most `most`."""
    parts = -(-count // most)
    return [count // parts + (index < count % parts) for index in range(parts)]


def frame_blocks(frames: int, channels: int) -> list[int]:
    """The lengths of the blocks in frame mode."""
    length = min(_KEY_INTERVAL, max(64, _BLOCK_VALUES // channels))
    return [min(length, frames - start) for start in range(0, frames, length)]


def clip_blocks(frames: int, channels: int, length: int, cuts: Sequence[int] | None) -> list[Clips]:
    """Blocks of clips of at most `length` frames. Without `cuts`, as in the paper."""
    if cuts is None:
        lengths = [min(length, frames - start) for start in range(0, frames, length)]
    else:
        lengths = [n for a, b in pairwise([0, *cuts, frames]) for n in even_parts(b - a, length)]
    ends = np.cumsum(lengths)
    hard = np.isin(ends, ends if cuts is None else cuts)
    most = np.clip(min(_BLOCK_FRAMES, _BLOCK_VALUES // channels) // max(lengths), 1, MOST_CLIPS)
    edges = np.cumsum([0, *even_parts(len(lengths), int(most))]).tolist()
    return [Clips(np.array(lengths[a:b]), hard[a : b - 1]) for a, b in pairwise(edges)]


def is_cycle(values: Floats, step: float) -> bool:
    """Whether a loop (channels, frames) is cheaper as a cycle: if it runs through its seam."""
    return _bits(values, step, cyclic=True) < _bits(values, step)


def find_cuts(values: Floats, step: float) -> list[int]:
    """The frames of `values` (channels, frames) before which a clip border saves bits."""
    frames = values.shape[1]
    if frames < 6 or not len(values):
        return []
    count = max(1, _VALUES_AT_ONCE // len(values))
    moves = np.concatenate(
        [
            np.log1p(np.abs(np.diff(values[:, start : start + count + 1])) / step).sum(axis=0)
            for start in range(0, frames - 1, count)
        ]
    )
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(moves, 4, "reflect"), 9)
    surprise = moves - 1.5 * np.partition(nearby, 4, axis=1)[:, 4]
    suspects = np.flatnonzero(surprise > 3 + 0.02 * len(values)) + 1
    cuts: list[int] = []
    for frame in suspects[np.argsort(-surprise[suspects - 1], kind="stable")][
        : 8 + frames // 30
    ].tolist():
        low = max([0, frame - _AROUND, *(cut for cut in cuts if cut < frame)])
        high = min([frames, frame + _AROUND, *(cut for cut in cuts if cut > frame)])
        whole = _bits(values[:, low:high], step)
        apart = _bits(values[:, low:frame], step) + _bits(values[:, frame:high], step)
        jump = np.log2(1 + np.abs(values[:, frame] - values[:, frame - 1]) * 8 / step).sum()
        if whole - apart > jump + _CUT_BITS * len(values):
            cuts.append(frame)
    return sorted(cuts)


def _bits(values: Floats, step: float, *, cyclic: bool = False) -> float:
    """Roughly what the change within one clip costs."""
    coefficients = values @ Clip(0, values.shape[1], 0, 0, cyclic).analysis()[1:].T
    return float(np.log2(1 + (2 / step * coefficients) ** 2).sum() * 0.7)
