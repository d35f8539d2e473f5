"""Turning a plan into the bytes of a file, either within its bounds or at one step."""

from collections.abc import Generator, Iterator
from functools import cached_property

import numpy as np

from ..arrays import Steps
from ..container import chunks
from ..container.records import write_holds
from ..entropy.fields import Writer
from ..progress import portion
from ..transform.temporal import Clips
from .blocks import Place, begin_block, key_tag, paper_width
from .clip_search import ClipSearch
from .clips import ClipBlock
from .fitting import nominal_step
from .frame_search import FrameSearch, Pace
from .frames import FrameBlock
from .plan import Plan
from .signal import Signal, check_still
from .take_plan import TakePlan
from .track import code_near

_VALUES_KEPT = 1 << 20


class Section:
    """One track in one block, which can be tried at several steps before it is written."""

    def __init__(self, signal: Signal, clips: Clips | None, tag: int) -> None:
        self._signal, self._clips = signal, clips
        self._width = paper_width(signal.track, tag)
        self._latest: dict[int, ClipBlock | FrameBlock] = {}

    @cached_property
    def _search(self) -> ClipSearch | FrameSearch:
        if self._clips is None:
            return FrameSearch(self._signal, tuned=self._width is None)
        return ClipSearch(self._signal, self._clips, tuned=self._width is None)

    def _at_step(self, code: int) -> ClipBlock | FrameBlock:
        """The last two are kept, since a search ends on one of them."""
        if code not in self._latest:
            self._latest = dict([*self._latest.items()][-1:]) | {code: self._search.at_step(code)}
        return self._latest[code]

    def total_error(self, code: int) -> float:
        """The sum of the errors of all joints and frames at the step `code`."""
        signal = self._signal
        values = signal.values
        if len(values):
            values = signal.holds.apply(self._at_step(code).values(signal.track))
        return float(
            signal.judge.errors(values, np.arange(len(signal.motion))).sum(dtype=np.float64)
        )

    def write(self, writer: Writer, code: int | None) -> Generator[None, None, None]:
        """Writes it at the step `code`, or with None so that the bounds hold."""
        signal, start = self._signal, code_near(nominal_step(self._signal))
        if not len(signal.values):
            if code is None:
                check_still(signal)
            return
        search, holds = self._search, signal.holds
        if code is not None:
            block = self._at_step(code)
        elif isinstance(search, ClipSearch):
            block, holds = yield from search.within_bound(start)
        else:
            block, holds = yield from search.within_bound(Pace(start, start))
        write_holds(writer, holds)
        block.write(writer, self._width)


class FileWriter:
    """Writes a plan. Short ones keep their transformed blocks between tries; long ones do not."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self._tag = plan, key_tag(plan.header)
        self.frames = sum(sum(take.lengths) for take in plan.takes)
        self._keep = sum(take.signals[0].values.size for take in plan.takes) <= _VALUES_KEPT
        self._kept: dict[tuple[int, int], list[Section]] = {}

    def _blocks(self, number: int, take: TakePlan) -> Iterator[tuple[Place, list[Section]]]:
        start = 0
        for index, length in enumerate(take.lengths):
            place, clips = Place(start, length), take.clips[index] if take.clips else None
            sections = self._kept.get((number, index)) or [
                Section(signal[place.start : place.stop], clips, self._tag)
                for signal in take.signals
            ]
            yield place, sections
            start = place.stop

    def total_error(self, code: int) -> Steps[float]:
        total, done = 0.0, 0
        for number, take in enumerate(self.plan.takes):
            for index, (place, sections) in enumerate(self._blocks(number, take)):
                if self._keep:
                    self._kept[number, index] = sections
                total += sections[0].total_error(code)
                done += place.frames
                yield done / self.frames
        return total

    def write(self, code: int | None) -> Steps[bytes]:
        """The file with its bodies at the step `code`, or with None within their bounds."""
        header = self.plan.header
        parts = [
            chunks.signature(chunks.MAGIC),
            chunks.pack(chunks.HEADER, self.plan.header_payload),
        ]
        seed, done = chunks.seed_of(parts[-1]), 0
        for number, take in enumerate(self.plan.takes):
            parts.append(chunks.pack(chunks.TAKE, take.take.pack(header), seed))
            for place, sections in self._blocks(number, take):
                writer = begin_block(place, self._tag, header)
                shares = done / self.frames, (done + place.frames) / self.frames
                for section, step in zip(sections, (code, None), strict=False):
                    yield from portion(section.write(writer, step), *shares)
                parts.append(chunks.pack(self._tag, writer.finish(), seed))
                done += place.frames
                yield shares[1]
        return b"".join([*parts, end_chunk(done, seed)])


def end_chunk(frames: int, seed: int) -> bytes:
    writer = Writer()
    writer.number(frames)
    return chunks.pack(chunks.END, writer.finish(), seed)
