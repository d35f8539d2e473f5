"""What the encoder settles for each take: its tracks, then its blocks, clips and holds."""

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
from ...progress import Progress
from ..error.check import ErrorModel
from ..error.distance import DistanceModel
from ..error.pose import PoseModel
from ..learning.fitting import nominal_step
from ..request import Request
from ..source_track import SourceTrack, find_layout
from . import division, holds
from .cache_plan import cache_blocks, with_patch_smoothness
from .smooth_channels import joined_to_holds, smooth_weights

_STRETCH, _OVERLAP = 5_000, 32  # Frames searched for cuts at once, which bounds the memory.
_TRUSTED_TEMPLATE = 30  # A stream's template of this many frames shows which bones move.
_CURVE_RESERVE = 1e-3  # The share of a curve's bound that is left to float32.


@dataclass(frozen=True)
class TakePlan:
    """A take's tracks, body first, and for each block its frame count and, if any, its clips."""

    take: TakeRecord
    sources: list[SourceTrack]
    lengths: list[int]
    clips: list[Clips]


def source_tracks(
    request: Request, header: Header, motion: Motion, layers: tuple[Layer, ...]
) -> Progress[list[SourceTrack]]:
    """The take's tracks: its body, whose basis is `layers`, and its curves if it has any."""
    best, causal = header.profile == "best", header.mode == "frame"
    as_stream = request.live or (causal and not header.basis.learned)

    def source(
        space: Space, bounds: Floats, exponent: int, *, drop_constants: bool
    ) -> Progress[SourceTrack]:
        channels = space.channels(motion, np.zeros(len(space.parts)) if as_stream else None)
        yield 0.0
        layout = find_layout(channels, exponent, space.usually_moving & (not drop_constants))
        track = Track(space, layout, layers if space is header.space else ())
        model: ErrorModel = DistanceModel(space)
        if isinstance(space, PoseSpace):
            model = PoseModel(space, request.points, request.leverage)
        values = channels if layout.moving.all() else channels[layout.channels]
        kinds = np.zeros((0, len(motion)), np.uint8)
        plain = SourceTrack(motion, track, model, values, kinds, bounds)
        return plain.with_holds(causal=causal, holding=best)

    # To know that a channel is constant, the encoder must look ahead. Frame mode does so only for
    # poses, where most channels are constant and would be too costly to code.
    may_look = best and not causal and not request.live
    trusted = not request.live or len(motion) >= _TRUSTED_TEMPLATE
    drop = may_look or (request.content == "pose" and trusted)
    exponent = request.grid_exponent
    body = yield from source(header.space, request.bounds, exponent, drop_constants=drop)
    yield 0.0
    body = replace(body, bounded=header.target == "max_error")
    cuts = _cuts_of(body) if best else ()
    if request.cache:
        every = request.cache.block_frames
        cuts = tuple(sorted({*cuts, *range(every, len(motion), every)}))
    sources = [body]
    if names := _curves_of(motion, header):
        own, usual = request.settings.curve_errors, request.settings.curve_error
        errors = np.array([own.get(name, usual) for name in names])
        bounds = errors * (1 - _CURVE_RESERVE)
        exponent = math.floor(math.log2(errors.min())) - request.fineness
        curves = yield from source(CurveSpace(names), bounds, exponent, drop_constants=may_look)
        sources.append(curves)
    return [replace(each, cuts=cuts) for each in sources]


def _cuts_of(body: SourceTrack) -> tuple[int, ...]:
    cuts, frames, step = [], len(body.motion), nominal_step(body)
    for start in range(0, frames, _STRETCH):
        first = max(0, start - _OVERLAP)
        stretch = body[first : min(frames, start + _STRETCH + _OVERLAP)]
        found = (first + cut for cut in division.find_cuts(stretch.bridged, step))
        cuts += [cut for cut in found if start <= cut < start + _STRETCH]
    return tuple(cuts)


def _curves_of(motion: Motion, header: Header) -> tuple[str, ...]:
    return tuple(name for name in header.curves if name in motion.curves)


def with_smoothness(
    request: Request, header: Header, sources: list[SourceTrack]
) -> list[SourceTrack]:
    """A take's tracks with the limits and the weights that their smooth motion needs."""
    smoothed = with_patch_smoothness if request.cache else SourceTrack.with_smoothness
    sources = [smoothed(source) if source.bounded else source for source in sources]
    if not any(source.smoothness for source in sources):
        return sources
    # The weights depend on the clips and holds, which are settled only after they have been used.
    draft = plan_take(request, header, [replace(it, kinds=it.kinds.copy()) for it in sources])
    weights = [smooth_weights(source, draft.clips) for source in draft.sources]
    return [replace(s, smooth_weights=w) for s, w in zip(sources, weights, strict=True)]


def plan_take(request: Request, header: Header, sources: list[SourceTrack]) -> TakePlan:
    """Divides a take into blocks, and completes the holds of its `sources` to suit them."""
    motion, best = sources[0].motion, header.profile == "best"
    channels = max(sum(len(source.values) for source in sources), len(header.skeleton))
    if header.mode == "clip":
        cuts = sources[0].cuts if best else None
        if request.cache:
            clips = cache_blocks(sources[0], header.clip_length, request.cache)
        else:
            clips = division.clip_blocks(len(motion), channels, header.clip_length, cuts)
        lengths = [int(block.lengths.sum()) for block in clips]
    else:
        fixed = request.cache.block_frames if request.cache else 0
        clips, lengths = [], division.frame_blocks(len(motion), channels, fixed)
    for source in sources:
        if best and len(source.values):
            _complete_holds(source, lengths, in_clips=bool(clips))
    cyclic = best and [len(block) for block in clips] == [1] and _is_cycle(sources)
    if cyclic:
        clips = [replace(clips[0], cyclic=True)]
    sources = [joined_to_holds(source, cyclic=cyclic) for source in sources]
    curves, layouts = _curves_of(motion, header), tuple(each.track.layout for each in sources)
    take = TakeRecord(
        motion.name,
        motion.fps,
        motion.first_frame,
        motion.travels,
        curves,
        layouts,
        TakeAnnotations.of(motion, header.skeleton, header.content),
    )
    return TakePlan(take, sources, lengths, clips)


def _complete_holds(source: SourceTrack, lengths: list[int], *, in_clips: bool) -> None:
    """Closes loops, and pins the holds that cross from one block of `lengths` into the next."""
    motion, track, kinds = source.motion, source.track, source.kinds
    curves = isinstance(track.space, CurveSpace)
    # Converted apart from the rest, both ends of a full turn get the same quaternion, not q and -q.
    ends = track.space.channels(joined([motion[:1], motion[-1:]]))[track.layout.channels]
    kind = LOOP if in_clips and len(lengths) == 1 and not curves else PINNED
    holds.close_loops(kinds, ends, track.parts, source.tolerance, kind)
    holds.pin_crossing_holds(kinds, np.cumsum(lengths)[:-1])
    if curves and in_clips:
        # A shape key that rests at 0 or 1 should do so exactly.
        heads = (kinds[:, :-1] == FREE) & (kinds[:, 1:] == REPEAT)
        kinds[:, :-1][heads] = PINNED


def _is_cycle(sources: list[SourceTrack]) -> bool:
    body = sources[0]
    closed = all(
        np.abs(source.values[:, -1] - source.values[:, 0]).max(initial=0) <= source.tolerance
        and not (source.kinds == GAP).any()
        for source in sources
    )
    if not (closed and len(body.values) and len(body.motion) > 3):
        return False
    return division.is_cycle(body.track.transform.analyse(body.bridged), nominal_step(body))
