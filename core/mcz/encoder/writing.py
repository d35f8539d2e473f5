"""Turning a plan into the bytes of a file, either within its bounds or at one step."""

from collections.abc import Generator, Iterator
from functools import cached_property

import numpy as np

from ..format import chunks
from ..format.blocks import BlockRange, begin_block, key_tag, paper_width
from ..format.clips import ClipBlock
from ..format.entropy.fields import FieldWriter
from ..format.frames import FrameBlock
from ..format.records import write_holds
from ..format.track import code_near
from ..format.transform.temporal import Clips
from ..progress import Progress, portion
from .learning.fitting import nominal_step
from .planning.plan import Plan
from .planning.take_plan import TakePlan
from .search.clips import ClipSearch
from .search.frames import FrameSearch, SearchState
from .search.slow_frames import RecentMotion
from .source_track import SourceTrack

_VALUES_KEPT = 1 << 20  # A plan up to this size stays transformed in memory between tries.


class Section:
    """One track in one block, which can be tried at several steps before it is written."""

    def __init__(self, source: SourceTrack, clips: Clips | None, tag: int) -> None:
        self._source, self._clips = source, clips
        self._width = paper_width(source.track, tag)
        self._latest: dict[int, ClipBlock | FrameBlock] = {}

    @cached_property
    def _search(self) -> ClipSearch | FrameSearch:
        if self._clips is None:
            return FrameSearch(self._source, paper=self._width is not None)
        return ClipSearch(self._source, self._clips, paper=self._width is not None)

    def _at_step(self, code: int) -> ClipBlock | FrameBlock:
        """Remembers the last two tries, since the search for a target ends on one of them."""
        if code not in self._latest:
            self._latest = dict([*self._latest.items()][-1:]) | {code: self._search.at_step(code)}
        return self._latest[code]

    def total_error(self, code: int) -> float:
        """The sum of the errors of all joints and frames at the step `code`."""
        source = self._source
        values = source.values
        if len(values):
            values = source.holds.apply(self._at_step(code).values(source.track))
        errors = source.check.errors(values, np.arange(len(source.motion)))
        return float(errors.sum(dtype=np.float64))

    def write(
        self, writer: FieldWriter, code: int | None, recent: RecentMotion | None = None
    ) -> Generator[None, None, None]:
        """Writes the section at the step `code`. With None, finds steps that keep the bounds.

        In frame mode, `recent` carries the track's motion on from one block to the next.
        """
        source, start = self._source, code_near(nominal_step(self._source))
        if not len(source.values):
            if code is None:
                source.check_constants()
            return
        search, holds = self._search, source.holds
        if code is not None:
            block = self._at_step(code)
        elif isinstance(search, ClipSearch):
            block, holds = yield from search.within_bound(start)
        else:
            state = SearchState(start, start, recent=recent or RecentMotion())
            block, holds = yield from search.within_bound(state)
        write_holds(writer, holds)
        block.write(writer, self._width)


class FileWriter:
    """Writes the file of a plan, or measures its error at a step without writing it."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self._tag = plan, key_tag(plan.header)
        self.frames = sum(sum(take.lengths) for take in plan.takes)
        self._keep = sum(take.sources[0].values.size for take in plan.takes) <= _VALUES_KEPT
        self._kept: dict[tuple[int, int], list[Section]] = {}

    def _blocks(self, number: int, take: TakePlan) -> Iterator[tuple[BlockRange, list[Section]]]:
        start = 0
        for index, length in enumerate(take.lengths):
            place, clips = BlockRange(start, length), take.clips[index] if take.clips else None
            sections = self._kept.get((number, index)) or [
                Section(source[place.start : place.stop], clips, self._tag)
                for source in take.sources
            ]
            yield place, sections
            start = place.stop

    def total_error(self, code: int) -> Progress[float]:
        total, done = 0.0, 0
        for number, take in enumerate(self.plan.takes):
            for index, (place, sections) in enumerate(self._blocks(number, take)):
                if self._keep:
                    self._kept[number, index] = sections
                total += sections[0].total_error(code)
                done += place.frames
                yield done / self.frames
        return total

    def write(self, code: int | None) -> Progress[bytes]:
        """The file. `code` is as in `Section.write`, but curves always keep their bounds."""
        header = self.plan.header
        parts = [self.plan.opening]
        seed, done = chunks.seed_of(parts[-1]), 0
        for number, take in enumerate(self.plan.takes):
            parts.append(chunks.pack(chunks.TAKE, take.take.pack(header), seed))
            recents = [RecentMotion() for _ in take.sources]
            for place, sections in self._blocks(number, take):
                writer = begin_block(place, self._tag, header)
                shares = done / self.frames, (done + place.frames) / self.frames
                for section, own_code, recent in zip(sections, (code, None), recents, strict=False):
                    yield from portion(section.write(writer, own_code, recent), *shares)
                parts.append(chunks.pack(self._tag, writer.finish(), seed))
                done += place.frames
                yield shares[1]
        return b"".join([*parts, end_chunk(done, seed)])


def end_chunk(frames: int, seed: int) -> bytes:
    writer = FieldWriter()
    writer.number(frames)
    return chunks.pack(chunks.END, writer.finish(), seed)
