"""Clip mode: a block of clips as integers, its record, and its reconstruction."""

from dataclasses import dataclass

import numpy as np

from .. import limits
from ..arrays import Flags, Floats, Ints
from ..errors import DamageError
from .entropy import clip_contexts, huffman
from .entropy.fields import FieldReader, FieldWriter, within
from .entropy.tokens import MAGNITUDE_BITS
from .track import LARGEST_CODE, Track, step_size, step_sizes
from .transform.temporal import Clips

MOST_CLIPS = 128
MOST_COEFFICIENTS = 1 << 22
"""The most coefficients in a block of several clips, each counted as long as the longest."""
END_WEIGHTS = (1.5, 0.75, 0.5)
"""How far the first cosines lift a clip's start above its mean."""


@dataclass(frozen=True)
class Patches:
    """`integers` (channels, frames) to add to the channels, in the step that `code` gives."""

    code: int
    integers: Ints


@dataclass(frozen=True)
class ClipBlock:
    """`integers` (rows, clips, channels), in steps that `codes` give per clip."""

    clips: Clips
    codes: Ints
    integers: Ints
    patches: Patches | None = None

    def values(self, track: Track) -> Floats:
        # The two transforms commute, and before the temporal one most rows are zero.
        rows, clips = np.nonzero(self.integers.any(axis=2))
        used = self.integers[rows, clips] * step_sizes(self.codes)[clips, None]
        mixed = np.zeros((rows.max(initial=0) + 1, *self.integers.shape[1:]))
        mixed[rows, clips] = track.transform.synthesise(used.T).T
        values = track.straightened(self.clips.synthesise(mixed))
        if self.patches is not None:
            values += self.patches.integers * step_size(self.patches.code)
        return values

    def write(self, writer: FieldWriter, paper_width: int | None) -> None:
        """Writes with Huffman codes over vectors of `paper_width`, or else with contexts."""
        lengths = self.clips.lengths
        writer.number(len(lengths) - 1)
        if len(lengths) > 1:
            writer.centred(lengths[:-1])
            writer.mask(self.clips.cuts)
        else:
            writer.flag(self.clips.cyclic)
        writer.centred(self.codes)
        if paper_width is None:
            follows, integers = self.with_predicted_means()
            if len(lengths) > 1:
                writer.mask(follows)
            clip_contexts.write(writer, integers, lengths)
            patches = self.patches
            if writer.flag(patches and patches.integers.any()) and patches:
                writer.integer(patches.code)
                writer.sparse(patches.integers.ravel())
            return
        whole = np.pad(self.integers, ((0, lengths.max() - len(self.integers)), (0, 0), (0, 0)))
        rows = whole.swapaxes(0, 1).reshape(len(lengths), -1)
        huffman.write(writer, by_axis(rows, paper_width * len(whole)))

    @classmethod
    def read(
        cls, reader: FieldReader, frames: int, channels: int, paper_width: int | None
    ) -> "ClipBlock":
        count = reader.number(MOST_CLIPS - 1, "a count of clips") + 1
        if count > 1:
            lengths = reader.centred(count - 1, 1, frames)
            clips = Clips(np.append(lengths, frames - lengths.sum()), reader.mask(count - 1))
        else:
            clips = Clips(np.array([frames]), np.zeros(0, bool), reader.flag())
        lengths = within(clips.lengths, 1 + clips.cyclic, limits.MAX_CLIP_LENGTH, "a clip's length")
        if count > 1 and count * lengths.max() * channels > MOST_COEFFICIENTS:
            raise DamageError("a block is too large")
        codes = reader.centred(count, -LARGEST_CODE, LARGEST_CODE)
        if paper_width is None:
            follows = reader.mask(channels) if count > 1 else np.zeros(channels, bool)
            integers, patches = clip_contexts.read(reader, lengths, channels), None
            if reader.flag():
                code = reader.integer(LARGEST_CODE, "a step")
                patches = Patches(code, reader.sparse(channels * frames).reshape(channels, -1))
            block = cls(clips, codes, integers, patches)
            for clip in range(1, count):
                block.integers[0, clip] += np.where(follows, *block._predicted_means(clip))
            return block
        longest = int(lengths.max())
        vectors = huffman.read(reader, count * channels // paper_width, longest * paper_width)
        rows = from_axes(vectors, longest * channels)
        return cls(clips, codes, rows.reshape(count, longest, channels).swapaxes(0, 1))

    def with_predicted_means(self) -> tuple[Flags, Ints]:
        """Which channels follow the clip before, and the integers less their predictions."""
        integers = self.integers.copy()
        if len(self.clips) == 1:
            return np.zeros(integers.shape[2], bool), integers
        guesses = np.array([self._predicted_means(clip) for clip in range(1, len(self.clips))])
        misses = integers[0, 1:, None] - guesses
        following, staying = np.log2(0.7 + np.abs(misses)).sum(axis=0)
        follows = following < staying
        integers[0, 1:] = np.where(follows, misses[:, 0], misses[:, 1])
        return follows, integers

    def _predicted_means(self, clip: int) -> Ints:
        """Row 0 of `clip` if it starts where the clip before ends, and if it keeps to the average.

        Each operation is a single IEEE one on float64, so every machine rounds alike.
        """
        scales = step_sizes(self.codes[: clip + 1]) / np.sqrt(self.clips.lengths[: clip + 1])
        means = self.integers[0, :clip] * scales[:clip, None]
        follow = means[-1]
        for row, weight in zip(range(1, len(self.integers)), END_WEIGHTS, strict=False):
            ending, starting = self.integers[row, clip - 1 : clip + 1] * scales[-2:, None]
            follow = follow + weight * ((-1) ** row * ending - starting)
        guesses = np.array([follow, means.cumsum(axis=0)[-1] / clip]) / scales[-1]
        most = 2.0**MAGNITUDE_BITS
        return np.rint(guesses.clip(-most, most)).astype(np.int64)


def by_axis(rows: Ints, width: int) -> Ints:
    """`rows` (n, channels) as the paper's vectors: one of `width` joints per row and axis."""
    return rows.reshape(-1, width, rows.shape[1] // width).swapaxes(1, 2).reshape(-1, width)


def from_axes(vectors: Ints, channels: int) -> Ints:
    width = vectors.shape[1]
    return vectors.reshape(-1, channels // width, width).swapaxes(1, 2).reshape(-1, channels)
