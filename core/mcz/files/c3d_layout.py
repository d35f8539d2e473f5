"""Where the frames of a C3D file lie, and how many there are.

The header and the parameters both say so, and in real files either may be wrong or missing. Where
they disagree, the data decides.
"""

import itertools
import math
import struct
from dataclasses import dataclass

import numpy as np

from .. import limits
from ..arrays import Floats
from ..errors import MczError
from ..notes import warn
from . import conventions
from .c3d_parameters import BLOCK, DEC, INTEL, MIPS, Parameters, byte_order, floats

_WORD_RANGE = 1 << 16
LARGEST_WORD = 0xFFFF
_FULL_COUNTS = (0x7FFF, LARGEST_WORD)  # Where a signed or an unsigned 16-bit count stops.
_TRIAL_FRAMES = 64


@dataclass(frozen=True)
class C3dHeader:
    """The first block. `analogues` counts the samples of all channels in one frame."""

    processor: int
    markers: int
    analogues: int
    first_frame: int
    last_frame: int
    scale: float
    data_block: int
    samples_per_channel: int
    rate: float

    @classmethod
    def of(cls, data: bytes, processor: int) -> "C3dHeader":
        fields = struct.unpack_from(f"{byte_order(processor)}4H2xI2HI", data, 2)
        markers, analogues, first, last, _, block, samples, _ = fields
        values = floats(np.array([fields[4], fields[7]], np.uint32), processor)
        scale, rate = np.nan_to_num(values, posinf=0, neginf=0).tolist()
        return cls(processor, markers, analogues, first, last, scale, block, samples, rate)


def read_header(data: bytes, label: str) -> C3dHeader:
    """The header, for the processor that the file names, or else the one that makes sense of it."""
    place = (data[0] - 1) * BLOCK + 3
    if BLOCK < place < len(data) and data[place] in (INTEL, DEC, MIPS):
        return C3dHeader.of(data, data[place])
    for processor in (INTEL, DEC, MIPS):
        header = C3dHeader.of(data, processor)
        if 1 <= header.rate <= 1e5 and 0 < (header.data_block - 1) * BLOCK < len(data):
            return header
    raise MczError(f"{label} is not a C3D file, or is cut off within its header.")


@dataclass(frozen=True)
class FrameLayout:
    """Frames from byte `start` on: four words per marker, then `analogues` other words."""

    processor: int
    start: int
    markers: int
    analogues: int
    is_float: bool

    @property
    def word_size(self) -> int:
        return 4 if self.is_float else 2

    @property
    def frame_size(self) -> int:
        return (4 * self.markers + self.analogues) * self.word_size

    def words(self, data: bytes, frames: int) -> Floats:
        """(frames, markers, 4): x, y and z as stored, and a word that is negative in a gap."""
        size = self.word_size
        stored = np.ndarray(
            (frames, self.markers, 4),
            byte_order(self.processor) + ("u4" if self.is_float else "i2"),
            data,
            self.start,
            (self.frame_size, 4 * size, size),
        )
        return floats(stored, self.processor) if self.is_float else stored.astype(np.float64)


def find_frames(
    data: bytes, header: C3dHeader, parameters: Parameters, label: str
) -> tuple[FrameLayout, int]:
    """The layout of the frames, and their number."""
    counts = _announced_counts(header, parameters)
    layouts = _possible_layouts(data, header, parameters, label)
    end = len(data)
    if parameters.number("ROTATION:USED"):
        rotations = (int(parameters.number("ROTATION:DATA_START")) - 1) * BLOCK
        end = min(end, rotations) if rotations > max(one.start for one in layouts) else end
    layout = layouts[0] if len(layouts) == 1 else _likeliest(layouts, data, end, counts)
    stated = {header.markers, int(parameters.number("POINT:USED"))} - {0}
    if len(stated) > 1:
        warn(
            f"{label} gives both {min(stated)} and {max(stated)} as its number of markers. "
            f"{layout.markers} fits its data better."
        )
    frames = _frame_count(layout, data, end, counts, label)
    limits.check_size(frames, layout.markers, label)
    return layout, frames


def _possible_layouts(
    data: bytes, header: C3dHeader, parameters: Parameters, label: str
) -> list[FrameLayout]:
    """Each mix of what the header and the parameters say, the header's own first."""
    number = parameters.number
    markers = [count for count in (header.markers, int(number("POINT:USED"))) if count > 0]
    if not markers:
        raise MczError(
            f"{label} holds no marker positions. Analogue channels and rotations are not carried."
        )
    if min(markers) > limits.MAX_JOINTS:
        raise MczError(f"{label} has {markers[0]:,} markers; the limit is {limits.MAX_JOINTS:,}.")
    blocks = [block for block in (header.data_block, number("POINT:DATA_START")) if block > data[0]]
    if not blocks:
        # The frames then follow the parameters, whose third byte is their number of blocks.
        blocks = [data[0] + max(sum(data[(data[0] - 1) * BLOCK + 2 :][:1]), 1)]
    rate = number("POINT:RATE") or header.rate
    samples = (header.samples_per_channel, round(number("ANALOG:RATE") / rate) if rate > 0 else 0)
    analogues = [header.analogues, *(int(number("ANALOG:USED")) * count for count in samples)]
    # A negative scale means floats in place of 16-bit integers.
    kinds = [scale < 0 for scale in (header.scale, number("POINT:SCALE")) if scale] or [True, False]
    layouts = [
        FrameLayout(header.processor, (int(block) - 1) * BLOCK, count, others, kind)
        for block, count, others, kind in itertools.product(blocks, markers, analogues, kinds)
    ]
    whole = [
        layout
        for layout in dict.fromkeys(layouts)
        if layout.analogues >= 0 and 0 < layout.start <= len(data) - layout.frame_size
    ]
    if not whole:
        raise MczError(f"{label} ends before its first frame. Export it again.")
    return whole


def _announced_counts(header: C3dHeader, parameters: Parameters) -> list[int]:
    """Every number of frames that the file gives."""
    counts = [header.last_frame - header.first_frame + 1, int(parameters.number("POINT:FRAMES"))]
    long_counts = [int(parameters.number("POINT:LONG_FRAMES"))]
    if (start := _trial_words(parameters, "START")) and (end := _trial_words(parameters, "END")):
        long_counts.append(end[0] - start[0] + (end[1] - start[1]) * _WORD_RANGE + 1)
    if header.last_frame in _FULL_COUNTS or max(long_counts) > _FULL_COUNTS[0] or max(counts) <= 0:
        counts += long_counts
    return [count for count in counts if count > 0]


def _trial_words(parameters: Parameters, end: str) -> tuple[int, int] | None:
    """The low and the high word of the first or the last frame's number."""
    words = parameters.numbers(f"TRIAL:ACTUAL_{end}_FIELD")[:2]
    return (
        (int(words[0]), int(sum(words[1:]))) if words and all(map(math.isfinite, words)) else None
    )


def first_frame(header: C3dHeader, parameters: Parameters) -> int:
    """The first frame's number: the header's, or the TRIAL group's if it overflows the header.

    The specification counts the high word of that number as 65,535 frames, but programs write an
    ordinary 32-bit number. So the specification is followed only where no program is named.
    """
    low, high = _trial_words(parameters, "START") or (0, 0)
    by_program = any(parameters.texts("MANUFACTURER:SOFTWARE"))
    stated = low + high * (_WORD_RANGE if by_program else LARGEST_WORD)
    overflowed = (
        header.first_frame in (*_FULL_COUNTS, low, 0, 1) and _FULL_COUNTS[0] < stated < 1 << 31
    )
    return stated if overflowed else header.first_frame or 1


def _likeliest(layouts: list[FrameLayout], data: bytes, end: int, counts: list[int]) -> FrameLayout:
    """Of the layouts under which the markers move smoothly, the one that fills the file."""
    roughness = {layout: _roughness(layout, data) for layout in layouts}
    # A wrong layout mixes up markers, which makes steps many times as large.
    smooth = [layout for layout in layouts if roughness[layout] <= 3 * min(roughness.values())]

    def misfit(layout: FrameLayout) -> int:
        spare = [end - layout.start - count * layout.frame_size for count in counts]
        if any(0 <= size < BLOCK for size in spare):
            return 0
        return 1 if any(size >= 0 for size in spare) else 2

    return min(smooth, key=misfit)


def _roughness(layout: FrameLayout, data: bytes) -> float:
    """The usual step of a coordinate between frames over its size: near 0 in motion, 1 in noise."""
    frames = min((len(data) - layout.start) // layout.frame_size, _TRIAL_FRAMES)
    words = layout.words(data, frames)
    points = np.where(words[..., 3:] < 0, 0, words[..., :3])
    steps = np.abs(points[1:] - points[:-1]) / (np.abs(points[1:]) + np.abs(points[:-1]))
    steps = steps[np.isfinite(steps)]
    # Below this, layouts are not told apart: standing still is no likelier than moving.
    calm = 0.02
    return max(float(steps.mean()), calm) if len(steps) else calm


def _frame_count(layout: FrameLayout, data: bytes, end: int, counts: list[int], label: str) -> int:
    size = layout.frame_size
    room = max((end - layout.start) // size, 1)
    # Zeros fill the last block. They are frames only if the file counts them in.
    filled = min(-(-len(data[layout.start : end].rstrip(b"\0")) // size), room)
    # A 16-bit count starts again from zero in a long take, or stops at its largest value.
    wrapped = [count + (room - count) // _WORD_RANGE * _WORD_RANGE for count in counts]
    fitting = [count for count in (*counts, *wrapped) if max(filled, 1) <= count <= room]
    if fitting:
        return min(fitting)
    if not counts or max(counts) > room or max(counts) in (*_FULL_COUNTS, _WORD_RANGE):
        within = [count for count in counts if count <= room and count not in _FULL_COUNTS]
        if not within or (filled - max(within)) * size > BLOCK:
            frames = max(filled, room - (BLOCK - 1) // size, 1)
            if counts and max(counts) > room:
                conventions.warn_of_frame_count(label, max(counts), frames)
            return frames
    frames = max(count for count in counts if count <= room)
    if (unread := (filled - frames) * size) > BLOCK:
        warn(
            f"{label} goes on for {unread:,} bytes after the {frames:,} frames that were read. "
            "They may be unannounced frames."
        )
    return frames
