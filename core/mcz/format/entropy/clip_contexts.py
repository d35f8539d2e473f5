"""Context coding of the quantised coefficients of a block of clips.

One frequency of all clips and channels is coded at a time, from high to low, and its contexts use
higher frequencies only. So NumPy computes them a whole row at once, in the decoder too.
"""

from collections.abc import Iterator

import numpy as np

from ... import accelerator
from ...arrays import Flags, Floats, Ints
from .fields import FieldReader, FieldWriter
from .fitted import log_scale, network

ENDS = np.array([1, 2, 3, 5, 7, 10, 14, 20, 28, 40, 56, 80, 120, 180, 256, 400, 640, 1024])
"""The row counts at which a clip or a channel may end."""
FEATURES = 16
_REACH = 20
_CLIP_READS, _CHANNEL_READS = np.array([[1], [2], [6]]), np.array([[1], [3], [11]])
_LARGEST = 4095
_VALUES_AT_ONCE = 1 << 14


class Contexts:
    """What is known of a block (rows, clips, channels) above the row being coded."""

    def __init__(self, lengths: Ints, clip_ends: Ints, channel_ends: Ints) -> None:
        clip_rows, channel_rows = _row_counts(lengths, clip_ends, channel_ends)
        self._ends = np.minimum(clip_rows[:, None], channel_rows)
        self.rows = int(self._ends.max())
        clips, channels = self._ends.shape
        # Sums of magnitudes from each row up, with a border of zeros for missing neighbours.
        self._sums = np.zeros((self.rows + _REACH + 1, clips + 2, channels + 2), np.int32)
        self._clip_sums = np.zeros((len(self._sums), clips), np.int32)
        self._channel_sums = np.zeros((len(self._sums), channels), np.int32)
        # Where in the flat sums each value is, and how far from there its contexts are read.
        across, up = channels + 2, self._sums[0].size
        clip, channel = np.divmod(np.arange(clips * channels), channels)
        self._places = np.stack([clip, channel, (clip + 1) * across + channel + 1])
        beside = [row * up + side for row in (1, 5) for side in (-across, -1, across, 1)]
        self._reads = np.array([row * up for row in (1, 2, 3, 5, 9, _REACH + 1)] + beside)[:, None]
        fixed = clip_rows[clip], channel_rows[channel], lengths[clip], np.full(len(clip), clips)
        self._fixed = np.array(fixed, np.float32)

    @classmethod
    def of(cls, integers: Ints, lengths: Ints) -> "Contexts":
        """The contexts of a whole block."""
        contexts = cls(lengths, *_ends_of(integers))
        contexts.learn(0, integers[: contexts.rows])
        return contexts

    def learn(self, first: int, integers: Ints) -> None:
        """Takes in the rows from `first` up to those already known."""
        sizes = np.minimum(np.abs(integers), _LARGEST).astype(np.int32)
        rows = slice(first, first + len(sizes))
        self._sums[rows, 1:-1, 1:-1] = sizes
        self._clip_sums[rows] = np.einsum("rbc->rb", np.minimum(sizes, 7))
        self._channel_sums[rows] = np.einsum("rbc->rc", sizes)
        for row in reversed(range(first, rows.stop)):
            for sums in (self._sums, self._clip_sums, self._channel_sums):
                sums[row] += sums[row + 1]

    def coded(self, rows: Ints) -> Flags:
        """Which values of `rows` are coded here. The first clip's means have a list."""
        coded = rows[:, None, None] < self._ends
        coded[rows == 0, 0] = False
        return coded

    def features(self, rows: Ints, coded: Flags) -> Floats:
        """(FEATURES, n) for the `coded` values of `rows`."""
        clips, channels = self._ends.shape
        index, place = np.divmod(coded.ravel().nonzero()[0], clips * channels)
        clip, channel, here = self._places.take(place, axis=1)
        row = rows.take(index)
        out = np.empty((FEATURES, len(row)), np.float32)
        sums = self._sums.take(here + row * self._sums[0].size + self._reads)
        out[:5] = sums[:5] - sums[1:6]
        near = sums[6:10] - sums[10:]
        out[5:7] = near[:2] + near[2:]
        of_clip = self._clip_sums.take(rows + _CLIP_READS, axis=0)
        of_clip = (of_clip[:-1] - of_clip[1:]).reshape(2, -1) * 64 // channels
        out[7:9] = of_clip.take(index * clips + clip, axis=1)
        of_channel = self._channel_sums.take(rows + _CHANNEL_READS, axis=0)
        of_channel = (of_channel[:-1] - of_channel[1:]).reshape(2, -1) * 16 // clips
        out[9:11] = of_channel.take(index * channels + channel, axis=1)
        out[11] = row
        out[12:] = self._fixed.take(place, axis=1)
        return log_scale(out)

    def batches(self) -> Iterator[tuple[Ints, Flags, Floats]]:
        """Rows in coding order, with their `coded` flags and features, a few at a time."""
        count = max(1, _VALUES_AT_ONCE // self._ends.size)
        for top in range(self.rows, 0, -count):
            rows = np.arange(top - 1, max(top - count, 0) - 1, -1)
            coded = self.coded(rows)
            yield rows, coded, self.features(rows, coded)


def _ends_of(integers: Ints) -> tuple[Ints, Ints]:
    """Where each clip and each channel ends, as places in `ENDS`."""
    used, rows = integers != 0, np.arange(1, len(integers) + 1)[:, None]
    clips, channels = ((used.any(axis) * rows).max(axis=0) for axis in (2, 1))
    return np.searchsorted(ENDS, clips), np.searchsorted(ENDS, channels)


def _row_counts(lengths: Ints, clip_ends: Ints, channel_ends: Ints) -> tuple[Ints, Ints]:
    return np.minimum(ENDS[clip_ends], lengths), ENDS[channel_ends]


def classes_of(integers: Ints, lengths: Ints) -> Ints:
    """The class that each value of a block would be coded with; 0 past the ends."""
    if accelerator.in_use():
        from ...compiled.entropy import clip_classes

        counts = _row_counts(lengths, *_ends_of(integers))
        if (found := clip_classes(integers, lengths, *counts)) is not None:
            return found
    classes = np.zeros(integers.shape, np.uint8)
    for rows, coded, features in Contexts.of(integers, lengths).batches():
        classes[rows[-1] : rows[0] + 1][::-1][coded] = network("clip")(features)[0]
    return classes


def write(writer: FieldWriter, integers: Ints, lengths: Ints) -> None:
    """Writes a block (rows, clips, channels) whose clips have `lengths` rows."""
    ends = _ends_of(integers)
    for each in ends:
        writer.centred(each)
    writer.integers(integers[0, 0])
    if accelerator.in_use():
        from ...compiled.entropy import clip_symbols

        if (found := clip_symbols(integers, lengths, *_row_counts(lengths, *ends))) is not None:
            writer.symbols(found)
            return
    contexts, model = Contexts.of(integers, lengths), network("clip")
    for rows, coded, features in contexts.batches():
        edges = np.count_nonzero(coded, axis=(1, 2)).cumsum()[:-1]
        classes = np.split(model(features)[0], edges)
        for values, own in zip(np.split(integers[rows][coded], edges), classes, strict=True):
            writer.row(values, model.tables, own)


def read(reader: FieldReader, lengths: Ints, channels: int) -> Ints:
    """The block, without the rows of zeros at its top."""
    ends = [reader.centred(count, 0, len(ENDS) - 1) for count in (len(lengths), channels)]
    contexts, model = Contexts(lengths, *ends), network("clip")
    integers = np.zeros((contexts.rows, len(lengths), channels), np.int64)
    integers[0, 0] = reader.integers(channels)
    for row in reversed(range(contexts.rows)):
        rows = np.array([row])
        coded = contexts.coded(rows)
        classes = model(contexts.features(rows, coded))[0]
        integers[row][coded[0]] = reader.row(model.tables, classes)
        contexts.learn(row, integers[row : row + 1])
    return integers
