"""All that the encoder settles before it quantises: header, layouts, holds, clips and basis."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Steps
from ..channels import holds
from ..channels.pose import reach_of
from ..container import rest_pose
from ..container.rest_pose import Precision
from ..errors import MczError
from ..model.motion import Motion, joined
from ..settings import target_of
from ..transform.temporal import Clips
from . import division, fitting
from .base_pose import find_base_pose
from .basis import Basis, Layer, find_built_in, layer_for
from .decoder import layers_of
from .header import BasisChoice, Header, Take
from .jobs import Job
from .paper_basis import paper_fit
from .progress import portion
from .signal import Signal, signal_of, survey, tolerance
from .track import Track

_TELLING_FRAMES = 30


@dataclass(frozen=True)
class TakePlan:
    """A take's `signals`, body first, and the lengths and, in clip mode, clips of its blocks."""

    take: Take
    signals: list[Signal]
    lengths: list[int]
    clips: list[Clips]


@dataclass(frozen=True)
class Plan:
    header: Header
    header_payload: bytes
    takes: list[TakePlan]
    saving: float = 0.0
    """The share of the bits that learning from the takes is thought to save, its storage paid."""


def basis_choice(job: Job) -> tuple[BasisChoice, Basis | None]:
    """The basis to start from, and the trained one that the settings name, if any."""
    settings, use = job.settings, (job.skeleton, job.content, job.settings.profile)
    if settings.basis in ("hierarchy", "take"):
        return BasisChoice(), None
    if settings.basis in ("auto", "builtin"):
        if (index := find_built_in(*use)) is not None:
            return BasisChoice("builtin", index), None
        if settings.basis == "builtin":
            raise MczError(
                "The only built-in basis is for the 31 joints of CMU's ASF skeleton, and this "
                'skeleton is another. Use the basis "auto".'
            )
        return BasisChoice(), None
    basis = settings.basis if isinstance(settings.basis, Basis) else Basis.load(settings.basis)
    layer = layer_for(basis, *use)
    if settings.external_basis:
        return BasisChoice("external", digest=basis.digest), basis
    return BasisChoice("stored", layer=layer), basis


def header_for(job: Job, choice: BasisChoice) -> tuple[Header, Precision | None]:
    settings, precision = job.settings, None
    if job.content == "pose":
        precision = Precision.for_grid(
            2.0**job.grid_exponent, reach_of(job.skeleton, settings.shell).max()
        )
    header = Header(
        job.content,
        settings.profile,
        settings.mode,
        settings.clip_length if settings.mode == "clip" else 1,
        *target_of(settings),
        settings.shell,
        rest_pose.stored(job.skeleton, precision),
        tuple({name: None for motion in job.motions for name in motion.curves}),
        choice,
    )
    return header, precision


def take_for(motion: Motion, header: Header) -> Take:
    curves = tuple(name for name in header.curves if name in motion.curves)
    return Take(motion.name, motion.fps, motion.first_frame, motion.travels, curves)


def limits_of(job: Job, take: Take) -> list[tuple[Floats, int]]:
    """The bounds and the grid's exponent for each track of `take`."""
    error = job.settings.curve_error
    curves = (
        np.full(len(take.curves), error * (1 - 1e-3)),
        math.floor(math.log2(error)) - job.fineness,
    )
    return [(job.bounds, job.grid_exponent), curves][: 1 + bool(take.curves)]


def signals_of(job: Job, header: Header, motion: Motion, layers: tuple[Layer, ...]) -> list[Signal]:
    take, best, causal = take_for(motion, header), header.profile == "best", header.mode == "frame"
    blind = job.live or (causal and not header.basis.learned)
    signals: list[Signal] = []
    for space, (bounds, exponent) in zip(take.spaces(header), limits_of(job, take), strict=True):
        channels = space.channels(motion, np.zeros(len(space.parts)) if blind else None)
        posed = job.content == "pose" and not signals
        # Without a look at the whole take, the channels that usually move are taken to move.
        unseen = (job.live and not (posed and len(motion) >= _TELLING_FRAMES)) or (
            causal and not posed
        )
        layout = survey(channels, exponent, space.usually_moving & (unseen or not best))
        track = Track(space, layout, () if signals else layers)
        signals.append(signal_of(motion, track, channels, bounds, causal=causal, holding=best))
    signals[0] = replace(signals[0], bounded=header.target == "max_error")
    if best and len(signals[0].values):
        cuts = division.find_cuts(signals[0].bridged, fitting.nominal_step(signals[0]))
        signals = [replace(signal, cuts=tuple(cuts)) for signal in signals]
    return signals


def make_plan(job: Job, *, learned: bool) -> Steps[Plan]:
    """With `learned`, the basis is fitted to the takes."""
    choice, basis = basis_choice(job)
    best = job.settings.profile == "best"
    if learned and not best:
        fitted = paper_fit(
            job.motions, sparsity=8, start="dct", iterations=50, most_frames=3_000, precision=9
        )
        choice = BasisChoice("stored", layer=(yield from portion(fitted, 0, 0.2))[0])
    header, precision = header_for(job, replace(choice, learned=learned))
    if job.content == "pose" and len(job.motions) > 1:
        header = replace(header, base_pose=(yield from find_base_pose(job, header)))
    layers = layers_of(header, basis, "The file")
    takes = []
    for motion in job.motions:
        takes.append(signals_of(job, header, motion, layers))
        yield 0.2 * len(takes) / len(job.motions)
    saving, alone = 0.0, len(takes) == 1 and not job.live
    if learned and best:
        length = job.settings.clip_length if header.mode == "clip" else 1
        fit = yield from portion(fitting.learn([signals[0] for signals in takes], length), 0.2, 0.9)
        saving = 1 - (fit.bits[-1] + 20 * len(fit.layer.mixing.pairs) + 1) / (fit.bits[0] + 1)
        for signals in takes:
            track = signals[0].track
            if alone:
                track = replace(track, layout=replace(track.layout, mixing=fit.layer.mixing))
            else:
                track = replace(track, layers=(*layers, fit.layer))
            signals[0] = replace(signals[0], track=track)
            if len(signals) > 1:
                own = yield from portion(fitting.learn(signals[1:], length), 0.9, 0.9)
                layout = replace(signals[1].track.layout, mixing=own.layer.mixing)
                signals[1] = replace(signals[1], track=replace(signals[1].track, layout=layout))
        if not alone:
            header = replace(header, basis=replace(header.basis, shared=fit.layer))
    plans, look_ahead = [], learned or header.mode == "clip" or job.live
    for signals in takes:
        uneven = job.content == "pose" or job.settings.joint_errors
        if best and uneven and not (learned and alone):
            seen = signals[0] if look_ahead else signals[0][0:1]
            signals[0] = replace(signals[0], track=fitting.balanced(seen))
        if best and job.content == "positions" and look_ahead and not job.live:
            signals[0] = fitting.with_lengths(signals[0])
        plans.append(_divided(header, signals))
        yield 0.9 + 0.1 * len(plans) / len(takes)
    return Plan(header, header.pack(job.skeleton, precision), plans, saving)


def _cyclic(signals: list[Signal]) -> bool:
    body = signals[0]
    ends = (np.abs(s.values[:, -1] - s.values[:, 0]) <= tolerance(s.track) for s in signals)
    if (
        not len(body.values)
        or not all(same.all() for same in ends)
        or any((s.kinds == holds.GAP).any() for s in signals)
    ):
        return False
    return division.is_cycle(body.track.transform.analyse(body.bridged), fitting.nominal_step(body))


def _divided(header: Header, signals: list[Signal]) -> TakePlan:
    motion, best = signals[0].motion, header.profile == "best"
    channels = max(1, sum(len(signal.values) for signal in signals), len(header.skeleton))
    clips = []
    if header.mode == "clip":
        cuts = signals[0].cuts if best else None
        clips = division.clip_blocks(len(motion), channels, header.clip_length, cuts)
    lengths = [int(block.lengths.sum()) for block in clips] or division.frame_blocks(
        len(motion), channels
    )
    for index, signal in enumerate(signals):
        if best and len(signal.values):
            kinds, parts = signal.kinds, signal.track.parts
            loop = holds.LOOP if len(clips) == 1 and not index else holds.PINNED
            # By themselves, the ends of a bone that turned once round get the same quaternion.
            ends = signal.track.space.channels(joined([motion[:1], motion[-1:]]))
            holds.close_loops(
                kinds, ends[signal.track.layout.channels], parts, tolerance(signal.track), loop
            )
            holds.pin_runs(kinds, np.cumsum(lengths)[:-1])
            if index and clips:
                # A shape key that rests at 0 or 1 should do so exactly.
                kinds[:, :-1][(kinds[:, 1:] == holds.REPEAT) & (kinds[:, :-1] == holds.FREE)] = (
                    holds.PINNED
                )
    if best and len(clips) == 1 and len(clips[0]) == 1 and len(motion) > 3 and _cyclic(signals):
        clips = [replace(clips[0], cyclic=True)]
    take = replace(take_for(motion, header), layouts=tuple(s.track.layout for s in signals))
    return TakePlan(take, signals, lengths, clips)
