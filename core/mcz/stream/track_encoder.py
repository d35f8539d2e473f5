"""One track of a stream, with what it has to remember from packet to packet."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..encoder.learning import fitting
from ..encoder.planning import division, holds
from ..encoder.search.frames import FrameSearch, SearchState
from ..encoder.source_track import SourceTrack, check_range, shortest_hold
from ..encoder.writing import Section
from ..format import chunks
from ..format.channels.holds import FREE, PINNED, REPEAT
from ..format.channels.pose import PoseSpace
from ..format.channels.space import Layout
from ..format.entropy.fields import FieldWriter
from ..format.records import write_holds
from ..format.track import code_near
from ..format.transform.spatial import Mixing
from ..model.motion import Motion
from ..progress import finish

_SAFE_SHARE = 0.25
"""Frames are sure to be encodable if rounding to the grid takes up less of the bound than this."""


class TrackEncoder:
    """Starts with the template's layout. A constant channel that starts to move is added to it."""

    def __init__(self, template: SourceTrack) -> None:
        self.track, self.grown = template.track, False
        self._template, self._motion = template, template.motion
        self._channels: Floats = np.zeros((len(self.track.layout.moving), 1))
        self._filled = self._channels.copy()  # The last frame, with its gaps filled.
        self._recent = self._channels  # The last few frames, which tell creeping from holding.
        self._fresh = True
        code = code_near(fitting.nominal_step(template))
        self._state = SearchState(code, code)

    def fork(self) -> "TrackEncoder":
        """A copy to go on with, so that this one is still good if the next frames are refused."""
        twin = copy(self)
        twin._filled, twin._state = self._filled.copy(), copy(self._state)
        twin._state.recent = copy(self._state.recent)
        return twin

    def can_wait(self, motion: Motion) -> bool:
        """Whether these frames are sure not to be refused when their clip is complete."""
        layout, before = self.track.layout, self._channels[:, -1]
        channels = self.track.space.channels(motion, before)
        check_range(channels, layout.grid)
        if not isinstance(self.track.space, PoseSpace):
            return True  # Only a hierarchy can magnify the grid's rounding past the bound.
        rounded = np.rint(channels / layout.grid) * layout.grid
        model, bounds = self._template.error_model, self._template.bounds
        check = model.check(motion, Layout.all_moving(len(channels)), bounds)
        errors = check.errors(rounded, np.arange(len(motion))) / bounds[:, None]
        return bool(errors.max() < _SAFE_SHARE)

    def load(self, motion: Motion) -> bool:
        """Makes `motion` the frames to write next. Tells whether the layout had to grow."""
        layout, before = self.track.layout, self._channels[:, -1:]
        channels = self.track.space.channels(motion, before[:, 0])
        check_range(channels, layout.grid)
        self._motion, self._channels = motion, np.hstack([before, channels])
        self._recent = np.hstack([self._recent[:, -holds.CREEP_FRAMES :], channels[:, -1:]])
        off = np.abs(channels[~layout.moving] - layout.constants[:, None] * layout.grid)
        still = (off <= layout.grid).all(axis=1)
        if still.all():
            return False
        if not self._fresh:
            # The channels that join were shown as constants, while they had already set off.
            recent = self._state.recent
            recent.source = np.where(layout.moving, self._filled[:, 0], before[:, 0])
            if recent.shown is None:
                recent.shown = layout.complete(self._filled[layout.channels])[:, 0]
        moving = layout.moving.copy()
        moving[~layout.moving] = ~still
        mixing = Mixing.none(int(moving.sum()))
        layout = replace(layout, moving=moving, constants=layout.constants[still], mixing=mixing)
        self.track, self.grown = replace(self.track, layout=layout), True
        self.track = fitting.balanced(self._with(values=np.nan_to_num(channels[moving])))
        return True

    def _with(self, **fields: Any) -> SourceTrack:
        return replace(self._template, motion=self._motion, track=self.track, **fields)

    def _source(self, *, causal: bool, key: bool) -> SourceTrack:
        moving = self.track.layout.channels
        values = self._channels[moving]
        kinds: Ints = np.zeros(values.shape, np.uint8)
        if len(moving):
            if self._fresh:
                values[:, 0] = np.nan
            kinds = self._kinds(values, causal=causal)
            values[:, 0] = np.nan if self._fresh else self._filled[moving, 0]
            values = holds.without_gaps(values, moving % 3, causal=causal)
            self._filled[moving, 0] = values[:, -1]
            if key:
                # A hold that may go on in the next clip is pinned now, so that it will not jump.
                holds.pin_crossing_holds(kinds, np.array([1]))
                running = kinds[:, -1] == REPEAT
                holds.pin_crossing_holds(kinds, np.array([kinds.shape[1] - 1]))
                kinds[running, -1] = REPEAT
            if causal and self._fresh:
                # So is the first frame: what stays still after it would jump at the next key frame.
                kinds[kinds == FREE] = PINNED
        self._fresh = False
        return self._with(values=values[:, 1:], kinds=kinds[:, 1:])

    def _kinds(self, values: Floats, *, causal: bool) -> Ints:
        """The holds and gaps of `values`, which start with the frame before the loaded ones."""
        parts, tolerance = self.track.parts, self._template.tolerance
        if not causal:
            shortest = shortest_hold(self._motion.fps)
            return holds.find_kinds(values, parts, tolerance, shortest, causal=False)
        # This is `find_kinds` for one frame, in fewer NumPy calls.
        kinds = np.zeros((parts[-1] + 1, 2), np.uint8)
        moves = np.abs(values[:, 1] - values[:, 0])
        kinds[:, 1] = REPEAT
        kinds[parts[moves > tolerance], 1] = FREE
        if np.isnan(moves.sum()):
            kinds = holds.find_kinds(values, parts, tolerance, 1, causal=True)
        if moves[kinds[parts, 1] == REPEAT].any():
            recent = self._recent[self.track.layout.channels]
            kinds[parts[holds.creeping(np.diff(recent), causal=True)[:, -1]], 1] = FREE
        return kinds

    def write_clip(self, writer: FieldWriter) -> None:
        source = self._source(causal=False, key=True).with_smoothness(excerpt=True)
        if source.smoothness and len(source.smoothness.speeds) < _moving_parts(source):
            # A stream's gains are fixed, so the finer step would apply to the quick parts too.
            source = replace(source, smoothness=None)
        frames, channels = len(source.motion), max(1, len(source.values))
        cuts = division.find_cuts(source.bridged, fitting.nominal_step(source))
        blocks = division.clip_blocks(frames, channels, frames, cuts)
        if len(blocks) > 1:
            blocks = division.clip_blocks(frames, channels, frames, [])
        finish(Section(source, blocks[0], chunks.CLIPS).write(writer, None))

    def write_frame(self, writer: FieldWriter, *, key: bool) -> None:
        source = self._source(causal=True, key=key)
        if not len(source.values):
            source.check_constants()
            return
        if key:
            self._state.decoder = self._state.before = None
        block, held = finish(FrameSearch(source, paper=False).within_bound(self._state))
        write_holds(writer, held)
        block.write(writer, None)


def _moving_parts(source: SourceTrack) -> int:
    return int((source.kinds[:, 1:] == FREE).any(axis=1).sum())
