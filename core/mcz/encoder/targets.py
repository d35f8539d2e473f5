"""Meeting the target. A mean error or a ratio takes a search for the step."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..decoder.decoding import raw_size
from ..errors import MczError
from ..format.track import CODES_PER_OCTAVE, code_near
from ..model.motion import Motion
from ..progress import Progress, portion
from ..settings import target_of
from .learning.fitting import nominal_step
from .planning.plan import Plan, make_plan
from .request import Request, rig_size
from .source_track import TooFineError
from .writing import FileWriter

_FINEST, _COARSEST = -10 * CODES_PER_OCTAVE, 16 * CODES_PER_OCTAVE
"""How far the search may stray from the step that a plan was made for."""
_CLOSE = 0.02  # The search ends within this share of its limit. Closer takes more tries.
_ERROR_SLOPE, _SIZE_SLOPE = 0.72, -0.6  # Mean error and size go about as the step to these powers.
_FLOAT32_RESERVE = 3e-4  # The share of a mean error left unused, as it may be measured in float32.
_SECANT_TRIES = 6  # After these, the search bisects, which is slower but sure to end.
_MOST_PLANS = 4
_TARGET_BYTES = 6  # The header holds the target, so another ratio may make it this much longer.


def at_target(request: Request, *, learned: bool) -> Progress[tuple[bytes, Plan]]:
    target, value = target_of(request.settings)
    if target == "ratio":
        return (yield from _at_ratio(request, value, learned=learned))
    writer = FileWriter((yield from portion(make_plan(request, learned=learned), 0, 0.25)))
    if target == "max_error":
        return (yield from portion(writer.write(None), 0.25, 1)), writer.plan
    samples = max(1, sum(_present(motion, request.content) for motion in request.motions))
    limit = value * samples * (1 - _FLOAT32_RESERVE)
    tries = search(writer.total_error, first_code(writer), limit, _ERROR_SLOPE)
    code, total = yield from portion(tries, 0.25, 0.85)
    if total > limit:
        raise TooFineError
    return (yield from portion(writer.write(code), 0.85, 1)), writer.plan


def _present(motion: Motion, content: str) -> int:
    """How many samples of joints are not gaps."""
    samples = len(motion) * len(motion.skeleton)
    return samples if content == "pose" else samples - int(np.isnan(motion.positions[..., 0]).sum())


def _at_ratio(request: Request, ratio: float, *, learned: bool) -> Progress[tuple[bytes, Plan]]:
    """Plans for a guessed error, and again whenever the ratio calls for a very different one."""
    content, joints = request.content, len(request.skeleton)
    raw = sum(raw_size(content, len(take), joints, len(take.curves)) for take in request.motions)
    rig, smallest, best = max(rig_size(request), 1e-3), math.inf, None
    for attempt in range(_MOST_PLANS):
        start, end = 1 - 0.4**attempt, 1 - 0.4 ** (attempt + 1)
        plan = yield from portion(make_plan(request, learned=learned), start, start)
        data, growth = yield from portion(_at_size(FileWriter(plan), raw / ratio), start, end)
        smallest = min(smallest, len(data))
        if len(data) <= raw / ratio:
            best = data, plan
        bound = min(max(request.bound * growth, request.noise, 1e-6 * rig), rig)
        if 0.5 <= bound / request.bound <= 2:
            break
        request = replace(request, bound=bound)
    if best is None:
        raise MczError(
            f"A ratio of {ratio:g} cannot be reached: the smallest file has {smallest:,.0f} bytes. "
            f"Ask for a ratio of up to {np.floor(raw / (smallest + _TARGET_BYTES) * 100) / 100:g}."
        )
    return best


def _at_size(writer: FileWriter, limit: float) -> Progress[tuple[bytes, float]]:
    """The file that comes closest to `limit` bytes, and its step divided by the planned one."""
    files: dict[int, bytes] = {}

    def size(code: int) -> Progress[float]:
        files[code] = yield from writer.write(code)
        return len(files[code])

    start = first_code(writer)
    code, _ = yield from search(size, start, limit, _SIZE_SLOPE)
    return files[code], 2 ** ((code - start) / CODES_PER_OCTAVE)


def first_code(writer: FileWriter) -> int:
    steps = [nominal_step(take.sources[0]) for take in writer.plan.takes]
    return code_near(float(np.median(steps)))


def search(
    measure: Callable[[int], Progress[float]], start: int, limit: float, slope: float
) -> Progress[tuple[int, float]]:
    """A secant search for the step code at which `measure` is just below `limit`, or least above.

    `measure` goes about as the step to the power `slope`. Gives the code and its measure.
    """
    sign = 1 if slope > 0 else -1
    low, high = sorted((sign * (start + _FINEST), sign * (start + _COARSEST)))
    seen: dict[int, float] = {}
    place, power = sign * start, abs(slope)
    while low <= high:
        shares = (1 - 0.6 ** len(seen), 1 - 0.6 ** (len(seen) + 1))
        value = max((yield from portion(measure(sign * place), *shares)), 1e-300)
        if seen:
            last, before = next(reversed(seen.items()))
            power = math.log2(value / before) * CODES_PER_OCTAVE / (place - last)
            power = min(max(power, 0.05), 1.5)  # Noise must not send the next try far off.
        seen[place] = value
        if limit * (1 - _CLOSE) <= value <= limit:
            break
        low, high = (place + 1, high) if value <= limit else (low, place - 1)
        jump = CODES_PER_OCTAVE * math.log2(limit * (1 - _CLOSE / 2) / value) / power
        guess = place + round(jump) if len(seen) < _SECANT_TRIES else (low + high) // 2
        place = min(max(guess, low), high)
    good = [place for place, value in seen.items() if value <= limit]
    place = max(good) if good else min(seen, key=seen.__getitem__)
    return sign * place, seen[place]
