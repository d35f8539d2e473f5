"""Finds what repeats outside a take, and the loops whose ends lie between frames."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import FCurve, Object

from .. import mcz
from ..mcz._internals import Cycle, measure_between
from ..playing.bones import bone_bounds
from ..playing.takes import PlannedTake
from ..scene.animation import playing_clips
from ..scene.curves import key_points, playing_curves
from ..scene.cycles import alike, modes_of, offset_of, parts_of, unrolled_take
from ..scene.units import USUAL_RATES
from ..wording import quoted, rounded
from .sample import Sample

_ON_FRAME = 0.01
"""In frames: a key this near to a whole frame is on it."""
_CLOSED = 2e-3
"""The ends of a loop that came through another format may differ by this much."""
_NEARLY_CLOSED = 0.15
"""The ends of a loop that was closed by eye differ by up to this share of its widest swing."""


def unrolled_takes(rig: Object, takes: Sequence[PlannedTake]) -> list[PlannedTake]:
    """Those of `takes` that play Cycles modifiers, with one more cycle on either side."""
    return [
        replace(take, frames=range(take.frames[0] - len(take) + 1, take.frames[-1] + len(take)))
        for take in takes
        if len(take) > 1 and _cycles_modifiers(rig, take)
    ]


def with_cycles(sample: Sample, unrolled: Sample) -> Sample:
    """`sample`, whose takes now say which of their parts Blender repeated in `unrolled`.

    So it makes no difference whether the modifiers act on a bone itself or through constraints.
    """
    rig, longer = sample.subject.root.get(), {it.name: it for it in unrolled.coded_takes("pose")}
    takes, limited, lost = [], [], {}
    for plan, take in zip(sample.planned, sample.coded_takes("pose"), strict=True):
        modifiers = _cycles_modifiers(rig, plan) if take.name in longer else []
        if any(it.cycles_before or it.cycles_after or it.use_restricted_range for it in modifiers):
            limited.append(take.name)
        elif modifiers:
            cycles, lost[take.name] = _cycles(take, longer[take.name])
            takes.append(replace(take, cycles=cycles))
            continue
        takes.append(take)
    notes = []
    if limited:
        notes.append(
            f"Cycles modifiers with a count or a frame range are not carried, so {quoted(limited)} "
            "will play only once. Export the scene's range to keep the repeats."
        )
    if names := list(dict.fromkeys(name for own in lost.values() for name in own)):
        notes.append(
            f"The Cycles modifiers of {quoted([take for take, own in lost.items() if own])} do not "
            f"come back for {quoted(names, 5)}, whose motion outside the take does not repeat the "
            "whole take. Let all curves span the same frames, or export the scene's range."
        )
    return replace(sample.with_coded_takes(takes), notes=(*sample.notes, *notes))


def _cycles(take: mcz.Motion, unrolled: mcz.Motion) -> tuple[tuple[Cycle, ...], list[str]]:
    """The parts that repeat, and the names of the bones and curves that go on in another way."""
    joints, own = {name: joint for joint, name in enumerate(take.names)}, dict(parts_of(take))
    names, cycles, lost = unrolled.names, [], []
    for (part, target), values in parts_of(unrolled):
        name, turns = names[target] if isinstance(target, int) else target, part == "rotations"
        before, after = modes_of(values, turns=turns)
        place = (part, name if part == "curves" else joints.get(name, -1))
        cycle = Cycle(*place, before or "NONE", after or "NONE")
        if not (before and after):
            lost.append(name)
        if place in own and (cycle.before, cycle.after) != ("NONE", "NONE"):
            offset = offset_of(own[place], turns).round(6).tolist()
            cycles.append(cycle._replace(offset=tuple(offset[: cycle.offset_size])))
    return tuple(cycles), lost


def cycles_excess(
    originals: Sequence[mcz.Motion], decoded: Sequence[mcz.Motion], settings: mcz.Settings
) -> float:
    """The error of the repeated takes as an import plays them, as a multiple of the bound.

    Bones make up for each other's errors, which fails where one repeats and the other holds.
    """
    limits, excess = bone_bounds(settings, originals[0].names), 0.0
    for pair in zip(originals, decoded, strict=True):
        if pair[0].cycles:
            true, played = (unrolled_take(take, limits.max()).matrices() for take in pair)
            errors = measure_between(
                pair[0].skeleton, true, played, shell=settings.shell, points=settings.points
            )
            excess = max(excess, float((errors / limits).max()))
    return excess


def seam_notes(sample: Sample) -> Iterator[str]:
    """A take is rounded outwards to whole frames, which makes a loop linger at its seam.

    Sampling it at another rate would move every pose away from the frame on which Blender has it.
    """
    rig, uneven = sample.subject.root.get(), []
    for plan, take in zip(sample.planned, sample.poses, strict=True):
        actions = [clip.action for clip in plan.clips]
        curves = _curves(rig, plan) if actions else []
        spans = [it.frame_range[:] for it in actions if it.use_frame_range]
        if not (spans := spans or [curve.range()[:] for curve in curves]):
            continue
        start, end = min(span[0] for span in spans), max(span[1] for span in spans)
        if _ON_FRAME < max(start - plan.frames[0], plan.frames[-1] - end) < 1 and (
            _is_loop(take) or _cycles_modifiers(rig, plan)
        ):
            times = np.concatenate([(start, end), *(key_points(it)[:, 0] for it in curves)])
            uneven.append((take, start, end, times))
    if not uneven:
        return
    take, start, end, _ = uneven[0]
    seconds = np.concatenate([it[-1] for it in uneven]) / take.fps
    fitting = (
        rate
        for rate in USUAL_RATES
        if np.abs(seconds * rate - np.round(seconds * rate)).max() < _ON_FRAME
    )
    advice = "Move or scale the keys so that both ends lie on whole frames."
    if rate := next(fitting, None):
        advice = (
            f"At {rate} fps all keys lie on whole frames: set the scene to that, and import the "
            f"source again or scale the keys by {rounded(rate / take.fps, 6)} from frame 0."
        )
    others = [it[0].name for it in uneven[1:]]
    likewise = f", as do {quoted(others, 5)}" if others else ""
    yield (
        f'"{take.name}" ends as it begins, and runs from frame {rounded(start, 5)} to '
        f"{rounded(end, 5)}, but a file holds whole frames. It is written from frame "
        f"{take.first_frame} to {take.first_frame + len(take) - 1}, so as a loop it has an uneven "
        f"seam{likewise}. {advice}"
    )


def _is_loop(take: mcz.Motion) -> bool:
    """Whether the take moves through a seam at which its ends match, but for root motion."""
    closed, open_parts, parts = [], [], list(parts_of(take))
    swings: dict[str, float] = {}
    for (part, _), values in parts:
        swings[part] = max(swings.get(part, 0.0), float(np.ptp(values, axis=0).max()))
    for (part, _), values in parts:
        if alike(values[0], values[-1], max(_CLOSED, _NEARLY_CLOSED * swings[part])):
            closed.append(values)
        else:
            open_parts.append(part)
    moves = len(take) > 2 and all(
        any(not alike(values[end], values[inner]) for values in closed)
        for end, inner in ((0, 2), (-1, -3))
    )
    return moves and open_parts in ([], ["translations"])


def _curves(rig: Object, take: PlannedTake) -> list[FCurve]:
    """The curves of the take's actions, or for a scene's range the rig's that span exactly that."""
    if take.assignments:
        return [curve for clip in take.clips for curve in playing_curves(*clip)]
    curves = (curve for pair in playing_clips(rig) for curve in playing_curves(*pair))
    return [curve for curve in curves if curve.range()[:] == (take.frames[0], take.frames[-1])]


def _cycles_modifiers(rig: Object, take: PlannedTake) -> list[Any]:
    modifiers = (it for curve in _curves(rig, take) for it in curve.modifiers)
    return [it for it in modifiers if it.type == "CYCLES" and not it.mute]
