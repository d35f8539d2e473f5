"""The heat map of poses and the plot of error over time. `errors` are (frames, joints) in mm."""

import math

import numpy as np

from ..arrays import Floats, Ints
from ..model import kinematics
from ..model.motion import Motion, world_transforms
from .canvas import BACKGROUND, GRID, INK, MUTED, Raster
from .colours import error_colours
from .figures import mean_and_max

_WIDTH = 1600
_POSES = 8
_TALLEST_POSE = 420
_MARGIN = 40


def poses_picture(motion: Motion, errors: Floats) -> bytes:
    """A PNG of poses at even intervals, each joint and its bone coloured by its error."""
    frames = np.linspace(0, len(motion) - 1, min(_POSES, len(motion))).round().astype(int)
    cell = (_WIDTH - 2 * _MARGIN) / len(frames)
    poses = _fitted(_projected(motion, frames), cell - 24)
    floor = _MARGIN + math.ceil(np.nanmax(poses[..., 1], initial=0))
    canvas = Raster(_WIDTH, floor + 190)
    ticks = _error_ticks(errors)
    for place, (frame, pose) in enumerate(zip(frames, poses, strict=True)):
        centre = _MARGIN + (place + 0.5) * cell
        _draw_pose(canvas, pose * (1, -1) + (centre, floor), errors[frame], ticks[-1])
        canvas.text(f"frame {motion.first_frame + frame}", centre, floor + 42)
        if np.isfinite(worst := mean_and_max(errors[frame])[1]):
            canvas.text(f"max {worst:.3g} mm", centre, floor + 68, MUTED)
    _draw_legend(canvas, floor + 112, ticks)
    return canvas.png()


def timeline_picture(motion: Motion, errors: Floats) -> bytes:
    """A PNG of each frame's largest and mean error."""
    canvas = Raster(_WIDTH, 480)
    left, right, top, bottom = 110, _WIDTH - 60, 70, 400
    ticks, last = _error_ticks(errors), max(len(motion) - 1, 1)
    for tick in ticks:
        y = round(bottom - tick / ticks[-1] * (bottom - top))
        canvas.line((left, y), (right, y), 1, GRID)
        canvas.text(f"{tick:g}", left - 14, y + 7, MUTED, align=1)
    step = max(int(_round_step(last / 10)), 1)
    for frame in range(-motion.first_frame % step, len(motion), step):
        x = round(left + frame / last * (right - left))
        canvas.line((x, top), (x, bottom + 6), 1, GRID)
        canvas.text(str(motion.first_frame + frame), x, bottom + 30, MUTED)
    canvas.text("error (mm)", left, top - 26, align=0)
    canvas.text("frame", (left + right) / 2, bottom + 60)
    # Frames that share a pixel column show their highest value, so that no spike is lost.
    starts = np.unique(np.linspace(0, len(motion) - 1, right - left).astype(int))
    series = zip(("mean", "max"), mean_and_max(errors, axis=1), (0.12, 0.8), strict=True)
    for place, (title, values, shade) in enumerate(series):
        colour = error_colours(shade, 1)
        heights = np.fmax.reduceat(values, starts) / ticks[-1] * (bottom - top)
        points = np.stack([left + starts / last * (right - left), bottom - heights], axis=1)
        for start, end in zip(points, [*points[1:], points[-1]], strict=True):
            joined = end if np.isfinite(end).all() else start
            canvas.line(start, joined, 1.6 if len(points) > 1 else 8, colour)
        x = right - 50 - 120 * place
        canvas.line((x - 36, top - 31), (x - 12, top - 31), 3, colour)
        canvas.text(title, x, top - 26, align=0)
    return canvas.png()


def _projected(motion: Motion, frames: Ints) -> Floats:
    """Each joint, its parent and its bone's other end, from the side: (poses, joints, 3, 2)."""
    skeleton = motion.skeleton
    parents = np.array(skeleton.parents)
    parents = np.where(parents < 0, np.arange(len(parents)), parents)
    poses = []
    for frame in frames:
        if motion.content == "pose":
            world = world_transforms(motion, slice(frame, frame + 1))
            heads, tails = world[:, :, 3, 0], kinematics.tail_points(skeleton, world)[..., 0]
            poses.append(np.stack([heads, heads[parents], tails], axis=1))
        else:
            points = motion.positions[frame]
            poses.append(np.stack([points, points, points[parents]], axis=1))
    up = "XYZ".index(skeleton.up)
    heights, ground = np.array(poses)[..., up], np.delete(poses, up, axis=-1)
    # Look along the direction in which the poses are thinnest.
    spread = np.nan_to_num(ground - mean_and_max(ground[:, :, 0], axis=1)[0][:, None, None])
    (xx, xy), (_, yy) = spread.reshape(-1, 2).T @ spread.reshape(-1, 2)
    angle = math.atan2(2 * xy, xx - yy) / 2
    return np.stack([ground @ (math.cos(angle), math.sin(angle)), heights], axis=-1)


def _fitted(poses: Floats, width: float) -> Floats:
    """`poses` in pixels at one scale, each centred on x = 0, the lowest point at y = 0."""
    lows, highs = (bound.reduce(poses, axis=(1, 2), keepdims=True) for bound in (np.fmin, np.fmax))
    poses = poses - (lows + highs) / 2 * (1, 0)
    # A climb or a flight would shrink every pose, so only a modest rise keeps the common floor.
    floor, tallest = np.fmin.reduce(lows[..., 1], axis=None), np.fmax.reduce(highs - lows)[0, 0, 1]
    rise = lows[..., 1] - floor
    poses[..., 1] -= floor + rise - np.minimum(rise, tallest / 2)
    right, top = np.nan_to_num(np.fmax.reduce(poses, axis=(0, 1, 2)))
    return poses / max(2 * right / width, top / _TALLEST_POSE, 1e-9)


def _draw_pose(canvas: Raster, pose: Floats, errors: Floats, top: float) -> None:
    # The worst joints are drawn last, so that nothing hides them.
    order = np.argsort(np.nan_to_num(errors))
    colours = error_colours(errors, top)
    thickness = float(np.clip(24 / math.sqrt(len(pose)), 1.5, 4))
    for joint, parent, _ in pose:
        canvas.line(parent, joint, 1.5, GRID)
    for index in order:
        canvas.line(pose[index, 0], pose[index, 2], thickness, colours[index])
    for index in order:
        joint = pose[index, 0]
        canvas.line(joint, joint, 2.2 * thickness + 2, BACKGROUND)
        canvas.line(joint, joint, 2.2 * thickness, colours[index])


def _draw_legend(canvas: Raster, y: int, ticks: Floats) -> None:
    left, width = (_WIDTH - 560) // 2, 560
    canvas.pixels[y : y + 18, left : left + width + 1] = error_colours(range(width + 1), width)
    canvas.text("error (mm)", left - 24, y + 15, align=1)
    for tick in ticks:
        x = round(left + tick / ticks[-1] * width)
        canvas.line((x, y + 18), (x, y + 24), 1, MUTED)
        canvas.text(f"{tick:g}", x, y + 46, INK)


def _error_ticks(errors: Floats) -> Floats:
    """Round values from zero up to the largest error."""
    largest = float(np.nan_to_num(mean_and_max(errors)[1]))
    largest = max(largest, 1e-3) if largest else 1.0
    step = _round_step(largest / 5)
    return np.arange(math.ceil(largest / step - 1e-9) + 1) * step


def _round_step(least: float) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * digit for digit in (1, 2, 5, 10) if power * digit >= least * (1 - 1e-9))
