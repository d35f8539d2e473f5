"""Errors boiled down to figures, in millimetres and ready for JSON."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Floats
from ..model.motion import Motion
from ..model.skin import Skin, skin_errors
from ..progress import finish

Figures: TypeAlias = dict[str, Any]


def mean_and_max(values: Floats, axis: int | None = None) -> tuple[Floats, Floats]:
    """The mean and the max of the finite `values`, or NaN where there is none."""
    known = np.isfinite(values)
    count = known.sum(axis)
    mean = np.sum(values, axis, where=known) / np.maximum(count, 1)
    largest = np.max(values, axis, where=known, initial=-np.inf)
    return np.where(count, mean, np.nan), np.where(count, largest, np.nan)


def take_figures(original: Motion, decoded: Motion, errors: Floats) -> Figures:
    """The figures of one take, from its `errors` (frames, joints) in metres."""
    mean, largest = mean_and_max(errors)
    worst = np.argwhere(errors == largest)
    figures = {
        "name": original.name,
        "frames": len(original),
        "fps": original.fps,
        "first_frame": original.first_frame,
        "mean_error_mm": millimetres(mean),
        "max_error_mm": millimetres(largest),
        "worst_joint": original.names[worst[0, 1]] if len(worst) else None,
        "worst_frame": original.first_frame + int(worst[0, 0]) if len(worst) else None,
        "samples": int(np.isfinite(errors).sum()),
        "gaps": int(np.isnan(errors).sum()),
        "unmatched_gaps": int(np.isinf(errors).sum()),
    }
    shared = original.curves.keys() & decoded.curves.keys()
    if shared:
        strays = (np.abs(original.curves[name] - decoded.curves[name]).max() for name in shared)
        figures["max_curve_error"] = float(max(strays))
    return figures


def skin_figures(skins: Sequence[Skin], original: Motion, decoded: Motion) -> Figures:
    """What `skins` add to the figures of one take: the error of the worst vertex."""
    if not skins or decoded.content != "pose":
        return {}
    return {"skin_error_mm": millimetres(finish(skin_errors([*skins], original, decoded)).max())}


def overall_figures(takes: Sequence[Figures]) -> Figures:
    """The figures of several takes together, with each take's under "takes"."""
    skins = [take["skin_error_mm"] for take in takes if "skin_error_mm" in take]
    return {
        "frames": sum(take["frames"] for take in takes),
        **pooled_errors(takes),
        **({"skin_error_mm": max(skins)} if skins else {}),
        "takes": list(takes),
    }


def pooled_errors(rows: Sequence[Figures]) -> Figures:
    """The mean and the max error of several takes or actors."""
    seen = [row for row in rows if row["samples"]]
    total = sum(row["mean_error_mm"] * row["samples"] for row in seen)
    return {
        "mean_error_mm": total / sum(row["samples"] for row in seen) if seen else None,
        "max_error_mm": max((row["max_error_mm"] for row in seen), default=None),
    }


def joint_figures(motion: Motion, errors: Floats) -> list[Figures]:
    """One row per joint, the worst first."""
    means, largest = mean_and_max(errors, axis=0)
    worst = (errors == largest).argmax(axis=0)
    return [
        {
            "joint": motion.skeleton.names[joint],
            "mean_error_mm": millimetres(means[joint]),
            "max_error_mm": millimetres(largest[joint]),
            "worst_frame": None
            if np.isnan(largest[joint])
            else motion.first_frame + int(worst[joint]),
        }
        for joint in np.argsort(-largest, kind="stable")
    ]


def millimetres(metres: Floats) -> float | None:
    return float(metres) * 1000 if np.isfinite(metres) else None


def error_summary(figures: Figures) -> str:
    if figures["max_error_mm"] is None:
        return "no point to measure"
    line = "error mean {mean_error_mm:.3g} mm, max {max_error_mm:.3g} mm"
    return line.format_map(figures) + further_errors(figures)


def further_errors(figures: Figures) -> str:
    """The end of a summary: the errors of the skin and of cameras, where they were measured."""
    line = ", on the skin {skin_error_mm:.3g} mm" * ("skin_error_mm" in figures)
    line += ", camera aim {camera_error_pixels:.2g} pixels" * ("camera_error_pixels" in figures)
    return line.format_map(figures)
