"""Dividing a take into blocks and clips, with a clip border at each cut or teleport."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...arrays import Floats
from ...format.clips import MOST_CLIPS
from ...format.transform.temporal import Clip, Clips

# Longer blocks compress better. Shorter ones need less memory, and suit ranges and salvage.
_BLOCK_FRAMES, _BLOCK_VALUES = 5_000, 1 << 19
_KEY_INTERVAL = 1_000  # The same in frame mode, where a block costs little to start.
# A frame is tried as a cut if it moves more than _JUMP_RATIO times the median of the frames near
# it, plus a margin. Lower numbers find more cuts, and take more time.
_JUMP_RATIO, _JUMP_MARGIN, _JUMP_MARGIN_PER_CHANNEL = 1.5, 3, 0.02
_FEWEST_TRIES, _FRAMES_PER_TRY = 8, 30  # Bounds the time that a noisy take can cost.
_AROUND = 24  # Frames on each side of a cut whose bits are compared with and without it.
_CUT_BITS = 3  # Per channel, what a further clip costs beyond the jump itself.
_BITS_PER_OCTAVE = 0.7  # What a coefficient is taken to cost each time that its square doubles.
_VALUES_AT_ONCE = 1 << 17


def even_parts(count: int, most: int) -> list[int]:
    """`count` as the fewest nearly equal parts of at most `most`."""
    parts = -(-count // most)
    return [count // parts + (index < count % parts) for index in range(parts)]


def frame_blocks(frames: int, channels: int, fixed: int) -> list[int]:
    """The lengths of the blocks in frame mode, which are `fixed` unless that is 0."""
    length = fixed or min(_KEY_INTERVAL, max(64, _BLOCK_VALUES // channels))
    return [min(length, frames - start) for start in range(0, frames, length)]


def clip_blocks(frames: int, channels: int, length: int, cuts: Sequence[int] | None) -> list[Clips]:
    """Blocks of clips of at most `length` frames. With `cuts` None, no clips lap (the paper)."""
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
    """Whether a loop (channels, frames) is cheaper as a cycle, as when it is moving at its ends."""
    return _bits(values, step, cyclic=True) < _bits(values, step)


def find_cuts(values: Floats, step: float) -> list[int]:
    """The frames of `values` (channels, frames) before which a clip border saves bits."""
    frames = values.shape[1]
    if frames < 6 or not len(values):
        return []
    count = max(1, _VALUES_AT_ONCE // len(values))
    runs = (values[:, start : start + count + 1] for start in range(0, frames - 1, count))
    moves = np.concatenate([np.log1p(np.abs(np.diff(run)) / step).sum(axis=0) for run in runs])
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(moves, 4, "reflect"), 9)
    surprise = moves - _JUMP_RATIO * np.partition(nearby, 4, axis=1)[:, 4]
    suspects = np.flatnonzero(surprise > _JUMP_MARGIN + _JUMP_MARGIN_PER_CHANNEL * len(values)) + 1
    cuts: list[int] = []
    suspects = suspects[np.argsort(-surprise[suspects - 1], kind="stable")]
    for frame in suspects[: _FEWEST_TRIES + frames // _FRAMES_PER_TRY].tolist():
        low = max([0, frame - _AROUND, *(cut for cut in cuts if cut < frame)])
        high = min([frames, frame + _AROUND, *(cut for cut in cuts if cut > frame)])
        whole = _bits(values[:, low:high], step)
        apart = _bits(values[:, low:frame], step) + _bits(values[:, frame:high], step)
        jump = np.log2(1 + np.abs(values[:, frame] - values[:, frame - 1]) * 8 / step).sum()
        if whole - apart > jump + _CUT_BITS * len(values):
            cuts.append(frame)
    return sorted(cuts)


def _bits(values: Floats, step: float, *, cyclic: bool = False) -> float:
    """About what `values` cost as one clip, apart from their means."""
    coefficients = values @ Clip(0, values.shape[1], 0, 0, cyclic).analysis()[1:].T
    return coefficient_bits(coefficients, step)


def coefficient_bits(coefficients: Floats, step: float) -> float:
    return float(np.log2(1 + (2 / step * coefficients) ** 2).sum() * _BITS_PER_OCTAVE)
