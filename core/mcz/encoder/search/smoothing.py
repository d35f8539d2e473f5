"""Finer steps for the clips in which the error would make smooth motion rough."""

from collections.abc import Generator

import numpy as np

from ...arrays import Flags, Floats, Ints
from ...format.channels.holds import Holds
from ...format.clips import ClipBlock
from ...format.track import CODES_PER_OCTAVE, step_size
from ...format.transform.temporal import Clips
from ..planning.smoothness import Smoothness
from ..source_track import SourceTrack

_MOST_TRIES = 40
_LEAST_CHANGE, _MOST_CHANGE = 0.25, 2  # Octaves per try. Smaller ones save bits, and take time.
_SLACK = 1.3  # The final rounding may exceed the limits by this, as those have room to spare.


class Smoothing:
    """Judges each clip of a block by the error that its own `coefficients` add."""

    def __init__(
        self, source: SourceTrack, limits: Smoothness, clips: Clips, coefficients: Floats
    ) -> None:
        self._source, self._limits, self._coefficients = source, limits, coefficients
        self._clips = {index: clip for index, clip in enumerate(clips) if limits.covers(clip)}
        self._free = limits.erring(source.kinds, source.track.parts)

    def fine_enough(self, codes: Ints, offset: float) -> Generator[None, None, Ints]:
        """`codes`, lowered until rounding down after adding `offset` keeps each clip smooth."""
        codes = codes.copy()
        for index, clip in self._clips.items():
            for _ in range(_MOST_TRIES):
                step = step_size(int(codes[index]))
                scaled = self._coefficients[: clip.length, index] / step
                errors = self._errors(index, np.trunc(scaled + np.copysign(offset, scaled)) * step)
                if (roughness := self._limits.roughness(errors, clip).max()) <= 1:
                    break
                octaves = np.clip(np.log2(roughness), _LEAST_CHANGE, _MOST_CHANGE)
                codes[index] -= round(CODES_PER_OCTAVE * octaves)
            yield
        return codes

    def rough_clips(self, block: ClipBlock, holds: Holds) -> Flags:
        """The clips that the final integers of `block`, its patches or new pins leave too rough."""
        source, channels = self._source, self._limits.channels
        dents = np.zeros(self._free.shape)
        if block.patches is not None:
            dents += block.patches.integers[channels] * step_size(block.patches.code)
        pinned = (holds.kinds != source.kinds)[holds.parts[channels]]
        dents += pinned * source.bounds.min()  # About the error that the pin takes away.
        rough = np.zeros(len(block.clips), bool)
        for index, clip in self._clips.items():
            rounded = block.integers[: clip.length, index] * step_size(int(block.codes[index]))
            errors = self._errors(index, rounded) + dents[:, clip.span]
            rough[index] = self._limits.roughness(errors, clip).max() > _SLACK
        return rough

    def _errors(self, index: int, rounded: Floats) -> Floats:
        """(smooth channels, span): the error of a clip whose first rows become `rounded`."""
        clip = self._clips[index]
        off = -self._coefficients[: clip.length, index]
        off[: len(rounded)] += rounded
        errors = self._source.track.transform.synthesise(off.T)[self._limits.channels]
        return errors @ clip.synthesis() * self._free[:, clip.span]
