"""What the encoder settles for each take: its signals, then its blocks, clips and holds."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..channels import holds
from ..channels.points import CurveSpace
from ..channels.space import Space
from ..model.motion import Motion, joined
from ..transform.temporal import Clips
from . import division
from .basis import Layer
from .fitting import nominal_step
from .header import Header, Take
from .jobs import Job
from .signal import Signal, signal_of, survey, tolerance
from .track import Track

_STRETCH, _OVERLAP = 5_000, 32
_TELLING_FRAMES = 30
"""A stream's template of this length is trusted to show which bones move."""


@dataclass(frozen=True)
class TakePlan:
    """A take's `signals`, body first, and the lengths and, in clip mode, clips of its blocks."""

    take: Take
    signals: list[Signal]
    lengths: list[int]
    clips: list[Clips]


def signals_of(job: Job, header: Header, motion: Motion, layers: tuple[Layer, ...]) -> list[Signal]:
    """The body, which the file's `layers` transform, and the curves if there are any."""
    best, causal = header.profile == "best", header.mode == "frame"
    blind = job.live or (causal and not header.basis.learned)

    def signal(space: Space, bounds: Floats, exponent: int, *, drop_constants: bool) -> Signal:
        channels = space.channels(motion, np.zeros(len(space.parts)) if blind else None)
        layout = survey(channels, exponent, space.usually_moving & (not drop_constants))
        track = Track(space, layout, layers if space is header.space else ())
        return signal_of(motion, track, channels, bounds, causal=causal, holding=best)

    # Dropping a constant channel takes a look at the whole take. Only poses cannot do without.
    may_look = best and not causal and not job.live
    shown = job.content == "pose" and (not job.live or len(motion) >= _TELLING_FRAMES)
    body = signal(header.space, job.bounds, job.grid_exponent, drop_constants=may_look or shown)
    body = replace(body, bounded=header.target == "max_error")
    cuts = _cuts_of(body) if best else ()
    signals = [body]
    if names := _curves_of(motion, header):
        error = job.settings.curve_error
        bounds = np.full(len(names), error * (1 - 1e-3))
        exponent = math.floor(math.log2(error)) - job.fineness
        signals.append(signal(CurveSpace(names), bounds, exponent, drop_constants=may_look))
    return [replace(each, cuts=cuts) for each in signals]


def _cuts_of(body: Signal) -> tuple[int, ...]:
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


def plan_take(header: Header, signals: list[Signal]) -> TakePlan:
    """Divides a take into blocks, and completes the holds of its `signals` to suit them."""
    motion, best = signals[0].motion, header.profile == "best"
    channels = max(sum(len(signal.values) for signal in signals), len(header.skeleton))
    if header.mode == "clip":
        cuts = signals[0].cuts if best else None
        clips = division.clip_blocks(len(motion), channels, header.clip_length, cuts)
        lengths = [int(block.lengths.sum()) for block in clips]
    else:
        clips, lengths = [], division.frame_blocks(len(motion), channels)
    for signal in signals:
        if best and len(signal.values):
            _complete_holds(signal, lengths, in_clips=bool(clips))
    if best and [len(block) for block in clips] == [1] and _is_cycle(signals):
        clips = [replace(clips[0], cyclic=True)]
    curves, layouts = _curves_of(motion, header), tuple(each.track.layout for each in signals)
    take = Take(motion.name, motion.fps, motion.first_frame, motion.travels, curves, layouts)
    return TakePlan(take, signals, lengths, clips)


def _complete_holds(signal: Signal, lengths: list[int], *, in_clips: bool) -> None:
    motion, track, kinds = signal.motion, signal.track, signal.kinds
    curves = isinstance(track.space, CurveSpace)
    # By themselves, the ends of a bone that turned once round get the same quaternion.
    ends = track.space.channels(joined([motion[:1], motion[-1:]]))[track.layout.channels]
    kind = holds.LOOP if in_clips and len(lengths) == 1 and not curves else holds.PINNED
    holds.close_loops(kinds, ends, track.parts, tolerance(track), kind)
    holds.pin_runs(kinds, np.cumsum(lengths)[:-1])
    if curves and in_clips:
        # A shape key that rests at 0 or 1 should do so exactly.
        heads = (kinds[:, :-1] == holds.FREE) & (kinds[:, 1:] == holds.REPEAT)
        kinds[:, :-1][heads] = holds.PINNED


def _is_cycle(signals: list[Signal]) -> bool:
    body = signals[0]
    closed = all(
        np.abs(signal.values[:, -1] - signal.values[:, 0]).max(initial=0) <= tolerance(signal.track)
        and not (signal.kinds == holds.GAP).any()
        for signal in signals
    )
    if not (closed and len(body.values) and len(body.motion) > 3):
        return False
    return division.is_cycle(body.track.transform.analyse(body.bridged), nominal_step(body))
