"""What the encoder settles for each take: its signals, then its blocks, clips and holds."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ...format.annotations import TakeAnnotations
from ...format.basis import Layer
from ...format.channels.holds import FREE, GAP, LOOP, PINNED, REPEAT
from ...format.channels.points import CurveSpace
from ...format.channels.pose import PoseSpace
from ...format.channels.space import Space
from ...format.header import Header, TakeRecord
from ...format.track import Track
from ...format.transform.temporal import Clips
from ...model.motion import Motion, joined
from ..error.distance import DistanceModel
from ..error.pose import PoseModel
from ..learning.fitting import nominal_step
from ..request import Request
from ..source_track import SourceTrack, source_track, survey, tolerance
from . import division, holds

_STRETCH, _OVERLAP = 5_000, 32
_TELLING_FRAMES = 30
"""A stream's template of this length is trusted to show which bones move."""


@dataclass(frozen=True)
class TakePlan:
    """A take's `sources`, body first, and the lengths and, in clip mode, clips of its blocks."""

    take: TakeRecord
    sources: list[SourceTrack]
    lengths: list[int]
    clips: list[Clips]


def source_tracks(
    request: Request, header: Header, motion: Motion, layers: tuple[Layer, ...]
) -> list[SourceTrack]:
    """The body, which the file's `layers` transform, and the curves if there are any."""
    best, causal = header.profile == "best", header.mode == "frame"
    blind = request.live or (causal and not header.basis.learned)

    def source(space: Space, bounds: Floats, exponent: int, *, drop_constants: bool) -> SourceTrack:
        channels = space.channels(motion, np.zeros(len(space.parts)) if blind else None)
        layout = survey(channels, exponent, space.usually_moving & (not drop_constants))
        track = Track(space, layout, layers if space is header.space else ())
        model = PoseModel(space) if isinstance(space, PoseSpace) else DistanceModel(space)
        return source_track(motion, track, model, channels, bounds, causal=causal, holding=best)

    # Dropping a constant channel takes a look at the whole take. Only poses cannot do without.
    may_look = best and not causal and not request.live
    shown = request.content == "pose" and (not request.live or len(motion) >= _TELLING_FRAMES)
    body = source(
        header.space, request.bounds, request.grid_exponent, drop_constants=may_look or shown
    )
    body = replace(body, bounded=header.target == "max_error")
    cuts = _cuts_of(body) if best else ()
    sources = [body]
    if names := _curves_of(motion, header):
        error = request.settings.curve_error
        bounds = np.full(len(names), error * (1 - 1e-3))
        exponent = math.floor(math.log2(error)) - request.fineness
        sources.append(source(CurveSpace(names), bounds, exponent, drop_constants=may_look))
    return [replace(each, cuts=cuts) for each in sources]


def _cuts_of(body: SourceTrack) -> tuple[int, ...]:
    """Looks at a stretch at a time, with some overlap, to keep the memory small."""
    cuts, frames, step = [], len(body.motion), nominal_step(body)
    for start in range(0, frames, _STRETCH):
        first = max(0, start - _OVERLAP)
        stretch = body[first : min(frames, start + _STRETCH + _OVERLAP)]
        found = (first + cut for cut in division.find_cuts(stretch.bridged, step))
        cuts += [cut for cut in found if start <= cut < start + _STRETCH]
    return tuple(cuts)


def _curves_of(motion: Motion, header: Header) -> tuple[str, ...]:
    return tuple(name for name in header.curves if name in motion.curves)


def plan_take(header: Header, sources: list[SourceTrack]) -> TakePlan:
    """Divides a take into blocks, and completes the holds of its `sources` to suit them."""
    motion, best = sources[0].motion, header.profile == "best"
    channels = max(sum(len(source.values) for source in sources), len(header.skeleton))
    if header.mode == "clip":
        cuts = sources[0].cuts if best else None
        clips = division.clip_blocks(len(motion), channels, header.clip_length, cuts)
        lengths = [int(block.lengths.sum()) for block in clips]
    else:
        clips, lengths = [], division.frame_blocks(len(motion), channels)
    for source in sources:
        if best and len(source.values):
            _complete_holds(source, lengths, in_clips=bool(clips))
    if best and [len(block) for block in clips] == [1] and _is_cycle(sources):
        clips = [replace(clips[0], cyclic=True)]
    curves, layouts = _curves_of(motion, header), tuple(each.track.layout for each in sources)
    take = TakeRecord(
        motion.name,
        motion.fps,
        motion.first_frame,
        motion.travels,
        curves,
        layouts,
        TakeAnnotations.of(motion),
    )
    return TakePlan(take, sources, lengths, clips)


def _complete_holds(source: SourceTrack, lengths: list[int], *, in_clips: bool) -> None:
    motion, track, kinds = source.motion, source.track, source.kinds
    curves = isinstance(track.space, CurveSpace)
    # By themselves, the ends of a bone that turned once round get the same quaternion.
    ends = track.space.channels(joined([motion[:1], motion[-1:]]))[track.layout.channels]
    kind = LOOP if in_clips and len(lengths) == 1 and not curves else PINNED
    holds.close_loops(kinds, ends, track.parts, tolerance(track), kind)
    holds.pin_runs(kinds, np.cumsum(lengths)[:-1])
    if curves and in_clips:
        # A shape key that rests at 0 or 1 should do so exactly.
        heads = (kinds[:, :-1] == FREE) & (kinds[:, 1:] == REPEAT)
        kinds[:, :-1][heads] = PINNED


def _is_cycle(sources: list[SourceTrack]) -> bool:
    body = sources[0]
    closed = all(
        np.abs(source.values[:, -1] - source.values[:, 0]).max(initial=0) <= tolerance(source.track)
        and not (source.kinds == GAP).any()
        for source in sources
    )
    if not (closed and len(body.values) and len(body.motion) > 3):
        return False
    return division.is_cycle(body.track.transform.analyse(body.bridged), nominal_step(body))
