"""What the formats of bare points have in common: gaps, names, the unit and the up axis."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..model.motion import Motion
from ..notes import warn
from . import conventions, text
from .lengths import unit_named

_TYPICAL_SPREAD = 1.0  # Metres, the largest side of the box around a set of markers.
_USUAL_SPREADS = (0.01, 25.0)  # From a fingertip to a large stage.
_HIDDEN = 9_999_999  # What Motion Analysis writes for a marker that was not seen.


def marker_take(
    points: Floats,
    names: Sequence[str],
    label: str,
    *,
    unit: float | None,
    stated_unit: str,
    fps: float,
    first_frame: int,
    usual_up: str,
) -> Motion:
    """The take of `points` (frames, markers, 3), which this changes."""
    names = [name.strip() for name in names[: points.shape[1]]]
    names += [""] * (points.shape[1] - len(names))
    names = [name or f"marker{index}" for index, name in enumerate(names, 1)]
    names = conventions.distinct_names(names, label)
    # Some systems mark a gap with an infinity or with a value that no room could hold.
    points[~(np.abs(points) < 1e9).all(axis=-1) | (points == _HIDDEN).all(axis=-1)] = np.nan
    _open_zero_gaps(points, names, label)
    stated = unit_named(stated_unit) or unit or _guess_unit(points, stated_unit, label)
    trusted = bool(unit) or not unit_named(stated_unit)
    unit = conventions.chosen_unit(unit, stated, label)
    points *= unit
    if np.isnan(points).all():
        warn(f"{label} marks every marker as hidden in every frame, so the take is all gaps.")
    elif not trusted:
        warn_of_odd_size(points, stated_unit.strip(), label)
    up = guess_up(points, usual_up)
    return Motion.from_positions(
        points, fps, names=names, unit=unit, up=up, first_frame=first_frame
    )


def writable_unit(motion: Motion) -> tuple[str, float]:
    """The name and the metres of the source's unit, or of millimetres if it has no usual name."""
    sizes = {name: unit_named(name) or 1 for name in ("mm", "cm", "dm", "m", "in", "ft")}
    name = next((it for it in sizes if math.isclose(sizes[it], motion.skeleton.unit)), "mm")
    return name, sizes[name]


def guess_up(points: Floats, usual: str) -> str:
    """Y or Z: the axis along which `points`, in metres, stand tall on a floor at zero."""
    lows, spreads = _boxes(points)
    if not len(lows):
        return usual
    standing = [axis for axis in (1, 2) if np.percentile(lows[:, axis], 10) > -0.1]
    tall = np.median(spreads, axis=0)
    ranked = sorted(standing, key=lambda axis: (tall[axis], "XYZ"[axis] == usual))
    return "XYZ"[ranked[-1]] if ranked else usual


def _boxes(points: Floats) -> tuple[Floats, Floats]:
    """The lowest corner and the size of the box around the markers, in a sample of frames."""
    sample = points[:: len(points) // 200 + 1]
    sample = sample[np.isfinite(sample).all(axis=-1).any(axis=-1)]
    if not len(sample):
        return np.empty((0, 3)), np.empty((0, 3))
    lows = np.nanmin(sample, axis=1)
    return lows, np.nanmax(sample, axis=1) - lows


def _spread(points: Floats) -> float:
    """The usual largest side of the box around the markers."""
    spreads = _boxes(points)[1]
    return float(np.median(spreads.max(axis=1))) if len(spreads) else 0.0


def warn_of_odd_size(points: Floats, unit_name: str, label: str) -> None:
    """Warns if `points`, in metres, are so large or small that their unit is likely another."""
    spread = _spread(points)
    if spread and not _USUAL_SPREADS[0] <= spread <= _USUAL_SPREADS[1]:
        warn(
            f"{label} was read in {unit_name}, which makes it {spread:,.4g} m across. If that is "
            "wrong, give its unit, such as mm, cm or m (--unit)."
        )


def _guess_unit(points: Floats, stated: str, label: str) -> float:
    spread = _spread(points)
    name = "mm"
    if spread > 0:
        misfit = np.log(spread / _TYPICAL_SPREAD)
        name = min(("mm", "cm", "m"), key=lambda u: abs(misfit + np.log(unit_named(u) or 1)))
    cause = f"has the unknown unit {text.quoted(stated)}" if stated.strip() else "states no unit"
    warn(f"{label} {cause}. Guessed {name}. If that is wrong, give the unit in metres (--unit).")
    return unit_named(name) or 1


def _open_zero_gaps(points: Floats, names: Sequence[str], label: str) -> None:
    """Turns 0, 0, 0 into a gap where a marker jumps there, as exporters write hidden ones.

    A point that stays at the origin or travels through it is left alone.
    """
    zeros = (points == 0).all(axis=-1)
    hidden = []
    for marker in np.flatnonzero(zeros.any(axis=0)).tolist():
        seen = points[~zeros[:, marker] & ~np.isnan(points[:, marker, 0]), marker]
        steps = np.linalg.norm(np.diff(seen, axis=0), axis=1)
        stride = np.median(steps) if len(steps) else 0.0
        if len(seen) and np.linalg.norm(seen, axis=1).min() > 3 * stride:
            points[zeros[:, marker], marker] = np.nan
            hidden.append(names[marker])
    if hidden:
        warn(
            f"{label} has markers that jump to 0, 0, 0, which was read as a gap: "
            f"{conventions.listed(hidden)}."
        )
