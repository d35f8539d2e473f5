"""Frame mode: each frame predicted from the one decoded before, so that errors never add up."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Floats, Ints
from .clips import by_axis, from_axes
from .entropy import frame_contexts, huffman
from .entropy.fields import FieldReader, FieldWriter, within
from .entropy.frame_contexts import NUDGES, History
from .track import LARGEST_CODE, Track, step_size, step_sizes

CODES_PER_CHANGE = 16


@dataclass
class FrameState:
    """The state after a frame, which carries over from block to block until the next key frame."""

    position: Floats
    """The sum of the residuals so far."""
    code: int
    history: History
    classes: Ints


def state_after_key(position: Floats, code: int) -> FrameState:
    """The state after a key frame."""
    history = _first_history(len(position))
    return FrameState(position, code, history, history.classes())


@lru_cache(maxsize=4)
def _first_history(channels: int) -> History:
    history = History.start(channels)
    return history._replace(known_classes=history.classes())


@dataclass(frozen=True)
class FrameBlock:
    """Residuals `integers` (frames, channels), in steps that `codes` give per frame.

    Attributes:
        code_before: The step of the frame before, or None if the first frame is a key.
        predictions: Of the residuals after the key frame, if any. The paper's profile has none.
        classes: (3, those frames + 1, channels), before each and after the last.
    """

    codes: Ints
    integers: Ints
    code_before: int | None
    predictions: Ints | None = None
    classes: Ints | None = None

    def values(self, track: Track) -> Floats:
        """The moving channels of a block that starts with a key frame."""
        steps = step_sizes(self.codes)[:, None]
        positions = np.cumsum(self.integers * steps, axis=0)
        if self.classes is not None:
            positions[1:] += NUDGES[self.classes[2, 1:]] * steps[1:]
        return track.values(positions.T)

    def write(self, writer: FieldWriter, paper_width: int | None) -> None:
        integers, codes, before = self.integers, self.codes, self.code_before
        if before is None:
            writer.integer(before := int(codes[0]))
            writer.integers(integers[0])
            integers, codes = integers[1:], codes[1:]
        if len(codes) == 1:
            writer.integer((int(codes[0]) - before) // CODES_PER_CHANGE)
        else:
            writer.integers(np.diff(codes, prepend=before) // CODES_PER_CHANGE)
        if paper_width is not None:
            huffman.write(writer, by_axis(integers, paper_width))
        elif self.predictions is not None and self.classes is not None:
            frame_contexts.write(writer, integers - self.predictions, self.classes[:, :-1])


def read_frames(
    reader: FieldReader,
    state: FrameState | None,
    frames: int,
    channels: int,
    paper_width: int | None,
) -> tuple[Floats, FrameState]:
    """Coefficients (channels, frames) and the state after them. No `state` means a key frame."""
    out = np.empty((frames, channels))
    later = out
    if state is None:
        code = reader.integer(LARGEST_CODE, "a step")
        out[0] = reader.integers(channels) * step_size(code)
        state, later = state_after_key(out[0].copy(), code), out[1:]
    changes = np.array([reader.integer()]) if len(later) == 1 else reader.integers(len(later))
    changes = within(changes, -LARGEST_CODE, LARGEST_CODE, "a step")
    codes = state.code + CODES_PER_CHANGE * changes.cumsum()
    within(codes, -LARGEST_CODE, LARGEST_CODE, "a step")
    integers: Ints = np.zeros(later.shape, np.int64)
    nudges = integers.copy()
    history, classes = state.history, state.classes
    if paper_width is None:
        for frame in range(len(later)):
            integers[frame] = frame_contexts.read(reader, history, classes)
            history = history.after(integers[frame])
            classes = history.classes()
            nudges[frame] = classes[2]
    else:
        integers = from_axes(huffman.read(reader, later.size // paper_width, paper_width), channels)
    steps = step_sizes(codes)[:, None]
    positions = np.cumsum(np.vstack([state.position, integers * steps]), axis=0)
    later[:] = positions[1:] if paper_width else positions[1:] + NUDGES[nudges] * steps
    last_code = int(codes[-1]) if len(codes) else state.code
    return out.T, FrameState(positions[-1], last_code, history, classes)
