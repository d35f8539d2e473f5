"""A request to the encoder: the takes and settings, checked against each other."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from .. import limits
from ..arrays import Floats
from ..errors import MczError, MczWarning
from ..model import kinematics
from ..model.checks import checked_names
from ..model.motion import Motion, local_transforms
from ..model.skeleton import Skeleton, levels
from ..settings import Settings, target_of
from .error.pose import float32_noise

_BOUND_PER_MEAN = {"pose": 2.5, "positions": 3.8}
"""The max error whose usual step gives a mean error of 1, in frame mode."""
_CLIP_ADVANTAGE = 2.5
"""In clips most coefficients are zero at no loss, so the same error allows a coarser step."""
_REST_ALLOWANCE = 0.02
"""Played on its own rig, a take meets the true rest pose and not the rounded one in the file."""


@dataclass(frozen=True)
class Request:
    """Checked takes and settings. `bound` is the max error, or a guess at it for other targets."""

    motions: list[Motion]
    settings: Settings
    content: str
    bound: float
    extent: float
    """The largest coordinate in the world."""
    fineness: int = 0
    """Octaves by which the grids are finer than is usually enough."""
    live: bool = False
    """The take is only the template of a stream."""

    @property
    def skeleton(self) -> Skeleton:
        return self.motions[0].skeleton

    @property
    def noise(self) -> float:
        """The error that float32 may add once the take is in Blender or on a graphics card."""
        return (
            float32_noise(self.skeleton, self.extent)
            if self.content == "pose"
            else 2.0**-22 * self.extent
        )

    @property
    def bounds(self) -> Floats:
        """Per joint, what the encoder may use of its bound."""
        given = np.array(
            [self.settings.joint_errors.get(n, self.bound) for n in self.skeleton.names]
        )
        kept = self.noise + (_REST_ALLOWANCE if self.content == "pose" else 1e-4) * given.min()
        return np.maximum(given - kept, given / 2)

    @property
    def grid_exponent(self) -> int:
        """Errors of constants add up down a hierarchy of poses, as a random walk."""
        depth = max(1.0, len(levels(self.skeleton)) / 10)
        parts = 32 * math.sqrt(depth) if self.content == "pose" else 16
        return round(math.log2(self.bounds.min() / parts)) - self.fineness


def make_request(
    motion: Motion | Iterable[Motion], settings: Settings, *, named: bool = True
) -> Request:
    motions = list(motion) if isinstance(motion, Iterable) else [motion]
    if not motions or not all(isinstance(take, Motion) for take in motions):
        raise MczError("A Motion or a list of them is needed. See Motion.from_positions.")
    skeleton = motions[0].skeleton
    posed = settings.profile == "best" and all(take.content == "pose" for take in motions)
    content = settings.content or ("pose" if posed else "positions")
    if named:
        checked_names([take.name for take in motions], "take", limits.MAX_TAKES)
    for take in motions:
        same = (take.names, take.parents) == (motions[0].names, motions[0].parents)
        if not same or (named and content == "pose" and take.skeleton != skeleton):
            raise MczError(
                f'Take "{take.name}" has another skeleton than "{motions[0].name}". One file or '
                "basis is for one skeleton."
            )
    curves = checked_names(
        {name for take in motions for name in take.curves}, "curve", limits.MAX_CURVES
    )
    if len(curves) * len(motions) > limits.MAX_TAKE_CURVES:
        raise MczError(f"Takes times curves is over {limits.MAX_TAKE_CURVES:,}. Use several files.")
    if sum(len(take.markers) for take in motions) > limits.MAX_MARKERS:
        raise MczError(f"The takes have over {limits.MAX_MARKERS:,} markers. Use several files.")
    if skeleton.controls and content != "pose":
        raise MczError("The controls of a rig have no positions. Keep the content pose.")
    for name in settings.joint_errors:
        if name not in skeleton.names:
            raise MczError(f'There is a bound for joint "{name}", which the skeleton lacks.')
    target, value = target_of(settings)
    request = Request(
        motions, settings, content, value, max(_extent(take, content) for take in motions)
    )
    if target == "mean_error":
        advantage = _CLIP_ADVANTAGE if settings.mode == "clip" else 1
        return replace(request, bound=value * _BOUND_PER_MEAN[content] * advantage, fineness=1)
    return (
        replace(request, bound=max(rig_size(request), 1e-3) / 500) if target == "ratio" else request
    )


def _extent(motion: Motion, content: str) -> float:
    """About the largest coordinate."""
    if content == "positions":
        points = motion.positions
        return float(
            max(np.fmax.reduce(points, None, initial=0), -np.fmin.reduce(points, None, initial=0))
        )
    roots = local_transforms(motion)[1][:, np.array(motion.parents) < 0]
    return float(np.abs(roots).max() + np.abs(motion.skeleton.placement[:3, 3]).max())


def rig_size(request: Request) -> float:
    """The longest side of the rig's box, or 0 for a single point."""
    if request.content == "pose":
        rest = kinematics.rest_transforms(request.skeleton)
        points = np.vstack(
            [rest[:, :, 3, 0], kinematics.tail_points(request.skeleton, rest)[..., 0]]
        )
        return float(np.ptp(points, axis=0).max())
    points = request.motions[0].positions
    points = points[:: max(1, len(points) // 16)]
    return float(
        np.fmax.reduce(np.fmax.reduce(points, 1) - np.fmin.reduce(points, 1), None, initial=0)
    )


def warn_of_doubts(request: Request) -> None:
    target, value = target_of(request.settings)
    if target == "ratio" or request.skeleton.controls:
        return
    size, tightest = rig_size(request), min([value, *request.settings.joint_errors.values()])
    if 0 < size < 25 * value:
        message = (
            f"An error of {value * 1000:g} mm is large for a rig that is {size * 1000:.3g} mm "
            "across. Check its unit, or choose a smaller error."
        )
        warnings.warn(message, MczWarning, stacklevel=5)
    if tightest < 2 * request.noise:
        message = (
            f"For a rig {size:,.3g} m across and up to {request.extent:,.4g} m from the origin, "
            f"float32 (as in Blender) cannot be relied on below {2000 * request.noise:.2g} mm. The "
            f"file keeps to {tightest * 1000:g} mm, but that is sure to survive only in float64."
        )
        warnings.warn(message, MczWarning, stacklevel=5)
