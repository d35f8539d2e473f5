"""The sending end of a stream."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ..encoder.planning.plan import make_plan
from ..encoder.request import make_request, warn_about_target
from ..encoder.source_track import TooFineError
from ..encoder.writing import end_chunk
from ..errors import MczError
from ..format import chunks
from ..format.annotations import LAST_RUN
from ..format.blocks import BlockRange, begin_block, key_tag
from ..model.differences import difference
from ..model.motion import Motion, copied, joined
from ..progress import finish
from ..settings import Settings, settings_with, target_of
from .track_encoder import TrackEncoder

_latest_run = 0


def _new_run() -> int:
    """The time in microseconds, and higher on each call even if the clock ticks more slowly."""
    global _latest_run
    _latest_run = max(time.time_ns() // 1000, _latest_run + 1)
    return _latest_run


class StreamEncoder:
    """Turns frames into packets, with the max error held in every one.

    `template` gives the skeleton, frame rate, name, first frame and curves. Its frames are not
    sent, but a few seconds of typical motion make for a better basis than a single frame.

    Every `key_interval` frames, and always in clip mode, a packet decodes without those before
    it. `header` followed by all the packets is an .mcz file.

    `run` is a number by which a receiver tells this stream from earlier ones of the same sender.
    It is the present time unless given. With 0 the stream has no number.

    Attributes:
        header: What a receiver needs before any packet.
    """

    def __init__(
        self,
        template: Motion,
        settings: Settings | None = None,
        *,
        key_interval: int = 30,
        run: int | None = None,
        **fields: Any,
    ) -> None:
        settings = settings_with(settings, fields)
        if target_of(settings)[0] != "max_error" or settings.profile != "best":
            raise MczError(
                'A stream takes a max error and the profile "best", since the other choices need '
                "the whole take."
            )
        request = make_request([template], settings)
        if not isinstance(key_interval, int | np.integer) or key_interval < 1:
            raise MczError(f"The key interval must be a number of frames, not {key_interval!r}.")
        self._key_interval = int(key_interval)
        run = _new_run() if run is None else run
        if not isinstance(run, int | np.integer) or not 0 <= run <= LAST_RUN:
            raise MczError(f"The run must be a whole number from 0 to 2^62, not {run!r}.")
        warn_about_target(request)
        learned = settings.basis in ("auto", "take")
        request = replace(request, live=True, fineness=1, run=int(run))
        plan = finish(make_plan(request, learned=learned))
        self._header, self._take = plan.header, plan.takes[0].take
        self._tracks = [TrackEncoder(source) for source in plan.takes[0].sources]
        first = plan.opening
        self._seed = chunks.seed_of(first)
        take = chunks.pack(chunks.TAKE, self._take.pack(self._header), self._seed)
        self.header = first + take
        self._source = template.skeleton
        self._waiting: list[Motion] = []
        """Copies, since a live source may write its next frame into the same array."""
        self._sent = self._next_key = 0
        self._finished = False

    def push(self, frames: Motion) -> list[bytes]:
        """The packets that one or more further `frames` complete.

        If any of the frames is refused, none is taken, and the stream is as it was before the call.
        """
        if self._finished:
            raise MczError("The stream is finished. Start a new one.")
        if not isinstance(frames, Motion):
            raise MczError("A stream takes its frames as a Motion. See Motion.from_positions.")
        posed = self._header.content == "pose"
        if frames.skeleton.names != self._source.names or (
            posed and frames.content == "pose" and frames.skeleton != self._source
        ):
            raise MczError(
                "These frames have another skeleton than the stream's template: "
                f"{difference(frames.skeleton, self._source)}."
            )
        if posed and frames.content != "pose":
            raise MczError("These frames hold positions only, and the stream's template a pose.")
        if odd := sorted(set(frames.curves) ^ set(self._take.curves)):
            raise MczError(
                f'These frames have other curves than the template: only one has "{odd[0]}".'
            )
        length, count = self._header.clip_length, sum(map(len, self._waiting)) + len(frames)
        left = min(count % length, len(frames))
        with self._all_or_nothing():
            # A frame that might be refused is sent now, in a short clip, while its caller can hear.
            rest = frames[-left:] if left else None
            if rest is not None and not all(track.can_wait(rest) for track in self._tracks):
                left = 0
            if left == len(frames):
                self._waiting.append(copied(frames))
                return []
            whole = joined([*self._waiting, frames])
            packets = [
                self._packet(whole if count == length else whole[start : start + length])
                for start in range(0, count - left, length)
            ]
            self._waiting = [copied(whole[-left:])] if left else []
            return packets

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        before = self._tracks, self._sent, self._next_key
        self._tracks = [track.fork() for track in self._tracks]
        try:
            yield
        except BaseException as error:
            self._tracks, self._sent, self._next_key = before
            if isinstance(error, MczError):
                raise MczError(f"{error} No frame of this push was taken.") from None
            raise

    def finish(self) -> list[bytes]:
        """The last, short clip if there is one, and the packet that ends the stream."""
        if self._finished:
            return []
        packets = [self._packet(joined(self._waiting))] if self._waiting else []
        if not self._sent:
            raise MczError("The stream has no frames. Push at least one.")
        self._finished = True
        return [*packets, end_chunk(self._sent, self._seed)]

    def _packet(self, motion: Motion) -> bytes:
        grown = [track.load(motion) for track in self._tracks]
        key = self._header.mode == "clip" or any(grown) or self._sent >= self._next_key
        tag = key_tag(self._header) if key else chunks.MORE_FRAMES
        own = any(track.grown for track in self._tracks)
        layouts = tuple(track.track.layout for track in self._tracks) if own else ()
        writer = begin_block(BlockRange(self._sent, len(motion)), tag, self._header, layouts)
        try:
            for track in self._tracks:
                if tag == chunks.CLIPS:
                    track.write_clip(writer)
                else:
                    track.write_frame(writer, key=key)
        except TooFineError:
            raise MczError(
                f"The bound cannot be held in the packet from frame {self._sent:,}: the rig has "
                "grown far beyond the template. Start the stream from a template with such a pose."
            ) from None
        if key:
            self._next_key = self._sent + self._key_interval
        self._sent += len(motion)
        return chunks.pack(tag, writer.finish(), self._seed)
