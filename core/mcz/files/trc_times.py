"""When the rows of a TRC file happen. Frame#, Time and DataRate each say so, and may disagree."""

import math

import numpy as np

from ..arrays import Floats, Ints
from ..errors import MczError
from ..model.annotations import LATEST_TIME
from ..model.motion import Motion
from ..notes import warn
from . import conventions

_RATE_ROUNDING = 0.05  # The largest share by which rounding is taken to change a frame time.
_UNSEEN = 0.01  # In frames.
_START_ROUNDING = 0.000501  # In seconds: a start that is the usual one to three decimals.
_MOST_FILLED = 10  # Times the rows. A wilder number is more likely a fault than a pause.


def _usual_start(first_frame: int, fps: float) -> float:
    """The time of a take's first frame, if nothing else is known: frame 1 is at 0 seconds."""
    return max(first_frame - 1, 0) / fps


def start_of(take: Motion) -> float:
    """The time of its first frame, in seconds."""
    if take.time_offset is None:
        return _usual_start(take.first_frame, take.fps)
    return take.time_offset + take.first_frame / take.fps


def time_offset(start: float, first_frame: int, fps: float) -> float | None:
    """What `Motion.time_offset` must be for the first frame to be at `start` seconds."""
    offset = start - first_frame / fps
    unusual = abs(start - _usual_start(first_frame, fps)) > _START_ROUNDING
    return offset if unusual and abs(offset) <= LATEST_TIME else None


def frames_of_rows(numbers: Floats, times: Floats, rate: float, label: str) -> tuple[Ints, int]:
    """Each row's frame counted from 0, and the first one's number. `rate` is 0 if unknown."""
    whole = bool((np.abs(numbers) < 1 << 31).all() and (numbers == np.round(numbers)).all())
    steps = np.diff(numbers) if whole else np.zeros(len(numbers) - 1)
    if (steps != 1).any():
        # An even stride is a resampled take.
        fill = steps.min() == 1 and steps.sum() < _MOST_FILLED * len(numbers)
        outcome = (
            "The missing frames are gaps" if fill else "Its rows were read as consecutive frames"
        )
        warn(f"{label} skips or repeats frame numbers. {outcome}.")
        steps = steps if fill else np.ones(len(steps))
    if len(steps) > 1 and (np.abs(times) < LATEST_TIME).all():
        steps = _with_pauses(steps, times, rate, label)
    return np.append(0, steps.cumsum()).astype(np.int64), int(numbers[0]) if whole else 0


def _with_pauses(steps: Floats, times: Floats, rate: float, label: str) -> Floats:
    """`steps` in frames from row to row, made longer where only the Time column skips some."""
    passed, digit = np.diff(times), _last_digit(times)
    period = float(np.median(passed / steps))
    if rate and abs(period - 1 / rate) < _RATE_ROUNDING / rate + 0.99 * digit:
        period = 1 / rate
    if period <= 0 or not passed.any():
        return steps
    # Rounding moves a time unless the frames fall on its last digit. Long times may be float32.
    rounding = 0 if abs(period / digit - round(period / digit)) < 1e-6 else digit
    slack = max(period / 2, 1.01 * rounding, 2.0**-22 * np.abs(times).max())
    late = passed - steps * period
    if not (jumps := np.abs(late) > slack).any():
        return steps
    longer = steps + np.where(jumps, np.round(late / period), 0)
    # Rows that come early show an unsteady clock, and then a late row is no sign of a lost frame.
    fill = (late[jumps] > 0).all() and longer.sum() < _MOST_FILLED * len(times)
    row, more = int(jumps.argmax()), int(jumps.sum()) - 1
    warn(
        f"{label} has a Time that jumps from {times[row]:.10g} to {times[row + 1]:.10g} s"
        + f", and {more:,} more like it" * bool(more)
        + (". The missing frames are gaps." if fill else ". Its rows were read as evenly spaced.")
    )
    return longer if fill else steps


def _last_digit(times: Floats) -> float:
    """The seconds to which `times` were rounded."""
    decimals = next((n for n in range(9) if np.abs(np.round(times, n) - times).max() < 1e-10), 9)
    return 10.0**-decimals


def frame_rate(
    stated: float, given: float | None, times: Floats, frames: Ints, label: str
) -> float:
    """The user's rate, the DataRate, or else what the rows' `times` and `frames` give.

    A take has evenly spaced frames, so this warns if that moves the times by more than rounding.
    """
    known = np.abs(times) < LATEST_TIME
    times, frames = times[known], frames[known] - frames[known][:1]
    duration = float(times[-1] - times[0]) if len(times) else 0.0
    period = duration / int(frames[-1]) if 0 < duration < 1e9 else 0.0
    if not (rate := given or conventions.exact_rate(stated)):
        if not period:
            raise MczError(f"{label} has no DataRate above zero. Give the frame rate (--fps).")
        rate = conventions.rate_of_frame_time(f"{max(period, 1e-9):.5g}")
        warn(f"{label} has no DataRate. Its Time column gives {rate:.6g} fps.")
    # A column that never changes holds no times.
    if not np.diff(times).any():
        return rate
    is_even = bool(period) and _go_up_by(period, times, frames)
    steps = _written_frame_times(stated or rate) | {1 / rate}
    if (given and is_even) or any(_go_up_by(step, times, frames) for step in steps):
        return rate
    moved = float(np.abs(times - times[0] - frames / rate).max())
    effect = f"which moves its times by up to {moved:.3g} s ({moved * rate:,.2f} frames)"
    if stated and is_even:
        warn(
            f"{label} has a DataRate of {stated:.6g}, but its Time column gives {1 / period:.6g} "
            f"fps. The first was used, {effect}. If that is wrong, give the frame rate (--fps)."
        )
    else:
        warn(
            f"{label} was read as evenly spaced at {rate:.6g} fps, {effect}. Keep the source if "
            "you need its Time column."
        )
    return rate


def _written_frame_times(rate: float) -> set[float]:
    """The frame time, and what writers add up in its place: 0.008 or 0.0083 at 120 fps."""
    exact = 1 / rate
    rounded = {round(exact, decimals) for decimals in range(3, 9)}
    cut = {exact - exact % 10.0**-decimals for decimals in range(5, 9)}
    return {
        it for it in (exact, *rounded, *cut) if abs(it - exact) <= 1.01 * _RATE_ROUNDING * exact
    }


def _go_up_by(step: float, times: Floats, frames: Ints) -> bool:
    """Whether `times` go up by `step` seconds in each frame, but for the rounding of each time."""
    sizes = 10.0 ** np.floor(np.log10(np.maximum(np.abs(times), 1e-9)))
    # Times have a fixed number of decimals or of significant digits, and may have been float32.
    digits = np.maximum(_last_digit(times), sizes * _last_digit(times / sizes))
    rounding = digits + 2.0**-23 * frames * step
    # Times that have few digits because the frames fall on them were not rounded.
    if math.isclose(step / digits.max(), round(step / digits.max(), 0), rel_tol=1e-9):
        rounding -= digits / 2
    return bool((np.abs(times - times[0] - frames * step) <= rounding + _UNSEEN * step).all())
