"""Choosing the frames at which an animation is sampled. glTF has only key times."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ... import limits
from ...arrays import Floats
from ...model import quaternions
from ..conventions import USUAL_RATES, exact_rate
from .animations import Animation, Channel

USUAL_RATE = 30.0
FASTEST_RATE = 240.0
"""Keys that lie on no grid, and splines, are sampled no faster than this."""
_SLOWEST_RATE = 10.0  # Keys that are further apart are poses, and not the frames of a recording.
_FRAME_SLACK = 0.03  # Of a frame: enough for times that were rounded to milliseconds at 60 fps.
_FLOAT32_SLACK = 2.0**-21
_MOST_FRAMES_PER_KEY = 2
_NEARLY_HALF_TURN = np.radians(174)


@dataclass(frozen=True)
class Frames:
    """The `times` (frames,) of a take in seconds. With `on_grid`, they equal its `grid_times`."""

    times: Floats
    fps: float
    first_frame: int = 0
    on_grid: bool = False


def grid_times(fps: float, first_frame: int, count: int) -> Floats:
    return _as_float32((first_frame + np.arange(count, dtype=np.float64)) / fps)


def _as_float32(times: Floats) -> Floats:
    return times.astype(np.float32).astype(np.float64)


def _rates(keys: Floats) -> Iterator[float]:
    """The frame rates that `keys` may have been made at, the likeliest first."""
    if (
        len(keys) > 1
        and _SLOWEST_RATE * 0.99 <= (own := 1 / float(np.median(np.diff(keys)))) <= 1e5
    ):
        own = float(np.rint(np.diff(keys) * own).sum() / np.ptp(keys))
        rounded = float(round(own)), exact_rate(float(f"{own:.5g}"))
        yield from sorted(rounded, key=lambda rate: abs(rate - own))
        yield float(f"{own:.6g}")
    yield from sorted(map(float, USUAL_RATES), key=lambda rate: (rate < 24, rate > 30, rate > 60))


def frames_for_take(animation: Animation, fps: float | None) -> tuple[Frames, bool]:
    """Evenly spaced frames, at `fps` if it is given, and whether every key lies on a frame.

    A frame that has a key gets that key's exact time.
    """
    keys = animation.key_times
    gaps = np.diff(keys)
    dense = float(np.clip(np.ceil(1 / gaps.min(initial=1)), USUAL_RATE, FASTEST_RATE))
    rates = [fps] if fps else list(_rates(keys))
    # Prefer a rate that fits exactly to one that fits only if the times were rounded.
    fitting = (
        rate
        for slack in (_FRAME_SLACK / 30, _FRAME_SLACK)
        for rate in rates
        if _misfit((keys - keys[0]) * rate) <= slack
    )
    found = next(fitting, None)
    rate = found or fps or dense
    places = (keys - keys[0]) * rate
    count = int(np.ceil(places[-1] - _FRAME_SLACK)) + 1
    limits.check_size(count, 1, "An animation")
    times = keys[0] + np.arange(count) / rate
    near = np.abs(places - np.rint(places)) <= _FRAME_SLACK
    times[np.rint(places[near]).astype(np.int64)] = keys[near]
    return Frames(times, rate, round(keys[0] * rate)), found is not None


def _misfit(places: Floats) -> float:
    return float(np.abs(places - np.rint(places)).max())


def frames_for_packing(animation: Animation, keys: Floats) -> Frames:
    """A frame at each of the times `keys`, on a grid where that adds few frames."""
    steps = [c for c in animation.channels.values() if c.interpolation == "STEP" and not c.is_still]
    for rough in _rates(keys):
        numbers = np.rint(keys * rough)
        count = numbers[-1] - numbers[0] + 1
        if count > _MOST_FRAMES_PER_KEY * len(keys) or np.abs(numbers).max() > limits.MAX_FRAMES:
            continue
        if not np.diff(numbers).all():
            continue
        for rate in (rough, _fitted_rate(numbers, keys) or rough):
            delays = _as_float32(numbers / rate) - keys
            # A step that came a moment late would show the wrong value at its own key.
            if steps and (delays > 0).any():
                continue
            if (np.abs(delays) <= _FLOAT32_SLACK * np.abs(keys)).all():
                first = int(numbers[0])
                return Frames(grid_times(rate, first, int(count)), rate, first, on_grid=True)
    mean_rate = (len(keys) - 1) / np.ptp(keys) if len(keys) > 1 else USUAL_RATE
    return Frames(keys, float(np.clip(np.rint(mean_rate), 1, FASTEST_RATE)))


def _fitted_rate(numbers: Floats, keys: Floats) -> float:
    """The lowest rate at which no frame of those `numbers` comes after its key, in float32.

    It finds rates such as 119.99952, which Blender takes from a BVH file's rounded frame time.
    """
    latest = keys + 0.499 * np.spacing(keys.astype(np.float32)).astype(np.float64)
    return float((numbers[keys > 0] / latest[keys > 0]).max(initial=0))


def half_turns(channel: Channel) -> Floats:
    """The middles of the gaps in which a rotation makes nearly half a turn.

    A player takes the shorter way from key to key, so there a small error could send it round the
    other way. A key in the middle prevents that.
    """
    if not channel.is_rotation or channel.interpolation != "LINEAR" or channel.is_still:
        return np.zeros(0)
    values = quaternions.normalise(channel.values)
    is_wide = np.abs(quaternions.dot(values[:-1], values[1:])) < np.cos(_NEARLY_HALF_TURN / 2)
    return _as_float32((channel.times[:-1] + channel.times[1:])[is_wide] / 2)


def between(times: Floats) -> Floats:
    """Three times inside each gap of `times`. The middle alone would miss an S-shaped spline."""
    if len(times) < 2:
        return times
    return (times[:-1, None] + np.diff(times)[:, None] * (0.25, 0.5, 0.75)).ravel()


def subdivided(keys: Floats, rate: float) -> Floats:
    """`keys` with each gap cut evenly into pieces of about 1 / `rate` seconds at most."""
    pieces = np.maximum(np.ceil(np.diff(keys) * rate - _FRAME_SLACK), 1)
    limits.check_size(int(pieces.sum()), 1, "An animation")
    places = np.concatenate([[0], np.cumsum(pieces)])
    return np.unique(_as_float32(np.interp(np.arange(places[-1] + 1), places, keys)))
