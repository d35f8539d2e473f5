"""How motion goes on outside a take's frames, in the modes of Blender's Cycles modifier.

Values are (frames, width), and four wide for a rotation. *Unrolled* values hold three cycles: one
before the take, the take, and one after it. Neighbouring cycles share a frame.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from .. import mcz
from ..mcz._internals import CYCLE_MODES, Cycle, conjugate, multiply
from .matrices import Floats

Part: TypeAlias = tuple[str, int | str]
"""The `part` and the `target` of a `Cycle`."""

_POSE = ("translations", "rotations", "scales")
_ALIKE, _ROUNDING = 2e-4, 1e-5
"""Values are the same within the first, plus the second times the largest of them."""


def parts_of(take: mcz.Motion) -> Iterator[tuple[Part, Floats]]:
    for joint in range(len(take.skeleton)):
        yield from (((part, joint), getattr(take, part)[:, joint]) for part in _POSE)
    yield from ((("curves", name), values[:, None]) for name, values in take.curves.items())


def alike(first: Floats, second: Floats, within: float = _ALIKE) -> bool:
    gaps = np.abs(first - second).max(axis=-1)
    if first.shape[-1] == 4:
        gaps = np.minimum(gaps, np.abs(first + second).max(axis=-1))
    return bool(gaps.max() <= within + _ROUNDING * np.abs(first).max())


def modes_of(unrolled: Floats, *, turns: bool = False) -> list[str | None]:
    """The mode before the take and the mode after it, or None where no mode gives those values.

    With `turns`, an offset turns quaternions. Without, it is added, as it is to an F-curve.
    """
    period = len(unrolled) // 3
    modes = []
    for values in (unrolled[::-1], unrolled):
        take, beyond = values[period:-period], values[-period:]
        fitting = (mode for mode in CYCLE_MODES if alike(_next_cycle(take, mode, turns), beyond))
        modes.append(next(fitting, None))
    return modes


def offset_of(values: Floats, turns: bool) -> Floats:
    return multiply(values[-1], conjugate(values[0])) if turns else values[-1] - values[0]


def _shifted(values: Floats, offset: Floats, turns: bool) -> Floats:
    return multiply(offset, values) if turns else values + offset


def _next_cycle(values: Floats, mode: str, turns: bool) -> Floats:
    """The frames after the last one."""
    if mode == "REPEAT_OFFSET":
        return _shifted(values[1:], offset_of(values, turns), turns)
    held = np.broadcast_to(values[-1], values[1:].shape)
    return {"NONE": held, "REPEAT": values[1:], "MIRROR": values[-2::-1]}[mode]


def unrolled_take(take: mcz.Motion, bound: float) -> mcz.Motion:
    """A pose with a cycle on either side. `bound` is its file's error in metres."""
    cycles = {(cycle.part, cycle.target): cycle for cycle in take.cycles}
    parts = {}
    for part, decoded in parts_of(take):
        cycle, values = cycles.get(part, Cycle(*part, "NONE", "NONE")), decoded.copy()
        turns = cycle.part == "rotations"
        # A take that was cut or rescaled since the export has another offset than the stored one.
        # An angle or a curve may be off by many times as much as a length, though.
        if cycle.offset:
            last = _shifted(values[0], np.array(cycle.offset), turns)
            values[-1] = last if alike(last, values[-1], max(20 * bound, 0.02)) else values[-1]
        before = _next_cycle(values[::-1], cycle.before, turns)[::-1]
        parts[part] = np.concatenate([before, values, _next_cycle(values, cycle.after, turns)])
    joints = range(len(take.skeleton))
    pose: dict[str, Any] = {it: np.stack([parts[it, joint] for joint in joints], 1) for it in _POSE}
    curves = {name: parts["curves", name][:, 0] for name in take.curves}
    return replace(take, first_frame=take.first_frame - len(take) + 1, curves=curves, **pose)
