"""What the encoder is asked for, and the bounds and grid that follow from it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from .. import limits
from ..arrays import Floats
from ..errors import MczError
from ..format.channels.pose import reach_of
from ..model import kinematics
from ..model.checks import checked_names
from ..model.differences import difference
from ..model.extra_points import ExtraPoints
from ..model.motion import Motion, local_transforms
from ..model.shot import Shot
from ..model.skeleton import Skeleton, levels
from ..notes import warn
from ..settings import Settings, target_of
from .error.pose_check import float32_noise
from .source_track import largest

# A mean error or a ratio is planned as if for a max error, which these numbers guess at.
_BOUND_PER_MEAN = {"pose": 2.5, "positions": 3.8}  # Max error over mean error, in frame mode.
_CLIP_ADVANTAGE = 2.5  # Clips allow a coarser step, as most coefficients are zero at no loss.
_BOUNDS_PER_RIG = 500  # For a ratio, the first guess is the rig's size over this.
_HUGE_RIG = 20  # Metres. A rig that is larger is more often one in centimetres.
_RESERVE = 1e-4  # The share of the bound left unused.
_REST_POSE_RESERVE = 0.02
"""That share in a file with a rest pose, which is rounded and so is not the rig's true one."""
_GRID_LINES_PER_BOUND = {"pose": 32, "positions": 16}
"""More of them cost bits for each constant, and leave more of the bound to the moving channels."""


@dataclass(frozen=True)
class CacheRules:
    """How the patches of a mesh cache are divided in time.

    Attributes:
        block_frames: The length of all blocks but the last.
        picks_clips: The clips may be shorter than the clip length, wherever that saves bits.
    """

    block_frames: int
    picks_clips: bool


@dataclass(frozen=True)
class Request:
    """Takes and settings that have been checked against each other."""

    motions: list[Motion]
    settings: Settings
    content: str
    bound: float  # The max error, or for another target a guess at it.
    extent: float  # About the largest coordinate in the world.
    points: ExtraPoints
    fineness: int = 0  # Octaves by which the grid is finer than is usually enough.
    live: bool = False  # The take is only the template of a stream.
    run: int = 0  # Of a stream: see `Header.run`.
    apart: bool = False  # Each take learns a basis of its own, and not one for all.
    relative: bool = False  # The file's reader has the rest pose: see `RelativeHeader`.
    cache: CacheRules | None = None  # The takes are patches of a mesh cache.

    @property
    def skeleton(self) -> Skeleton:
        return self.motions[0].skeleton

    @property
    def noise(self) -> float:
        """The error that float32 may add once the take is in Blender or on a graphics card."""
        if self.content == "pose":
            return float32_noise(self.skeleton, self.points, self.extent)
        return 2.0**-22 * self.extent

    @property
    def reach(self) -> Floats:
        """Per bone, the longest way from its head to a measured point that it carries."""
        return reach_of(self.skeleton, np.maximum(self.settings.shell, self.points.radii))

    @property
    def leverage(self) -> float:
        """How much finer the grid and patches must be, because of points far from their bones.

        A unit of a channel moves a bone's tail and shell by a unit at most. Points further out move
        more, and up to twice as much is within the margins.
        """
        return max(1.0, (self.reach / reach_of(self.skeleton, self.settings.shell)).max() / 2)

    @property
    def bounds(self) -> Floats:
        """Per joint, its bound less the reserves for float32 and for the rounded rest pose."""
        own = self.settings.joint_errors
        given = np.array([own.get(name, self.bound) for name in self.skeleton.names])
        is_rounded = self.content == "pose" and not self.relative
        kept = self.noise + (_REST_POSE_RESERVE if is_rounded else _RESERVE) * given.min()
        return np.maximum(given - kept, given / 2)

    @property
    def grid_exponent(self) -> int:
        """Finer for a deep rig, down which the errors of constants add up as a random walk."""
        depth = max(1.0, len(levels(self.skeleton)) / 10)
        lines = _GRID_LINES_PER_BOUND[self.content] * (depth**0.5 if self.content == "pose" else 1)
        return round(math.log2(self.bounds.min() / (lines * self.leverage))) - self.fineness


def make_request(
    motion: Motion | Iterable[Motion], settings: Settings, *, named: bool = True
) -> Request:
    if isinstance(motion, Shot):
        raise MczError("This is a shot, not a take. Use mcz.encode_shot.")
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
                f'Take "{take.name}" has another skeleton than "{motions[0].name}": '
                f"{difference(take.skeleton, skeleton)}. One file or basis is for one skeleton."
            )
    curves = {name for take in motions for name in take.curves}
    checked_names(curves, "curve", limits.MAX_CURVES)
    if len(curves) * len(motions) > limits.MAX_TAKE_CURVES:
        raise MczError(
            f"The number of takes times the number of curves is over {limits.MAX_TAKE_CURVES:,}. "
            "Use several files."
        )
    if sum(len(take.markers) for take in motions) > limits.MAX_MARKERS:
        raise MczError(f"The takes have over {limits.MAX_MARKERS:,} markers. Use several files.")
    if sum(len(take.cycles) for take in motions) > limits.MAX_CYCLES:
        raise MczError(f"The takes have over {limits.MAX_CYCLES:,} cycles. Use several files.")
    if skeleton.controls and content != "pose":
        raise MczError("The controls of a rig have no positions. Keep the content pose.")
    for name in settings.joint_errors:
        if name not in skeleton.names:
            raise MczError(f'There is a bound for joint "{name}", which the skeleton lacks.')
    for name in settings.curve_errors:
        if name not in curves:
            raise MczError(f'There is a bound for curve "{name}", which no take has.')
    points = ExtraPoints(skeleton, settings.points)
    if points and content != "pose":
        raise MczError('Points on bones need content "pose": positions do not tell how bones turn.')
    target, value = target_of(settings)
    extent = max(_extent(take, content) for take in motions)
    request = Request(motions, settings, content, value, extent, points)
    if target == "mean_error":
        advantage = _CLIP_ADVANTAGE if settings.mode == "clip" else 1
        return replace(request, bound=value * _BOUND_PER_MEAN[content] * advantage, fineness=1)
    if target == "ratio":
        return replace(request, bound=max(rig_size(request), 1e-3) / _BOUNDS_PER_RIG)
    return request


def _extent(motion: Motion, content: str) -> float:
    if content == "positions":
        return largest(motion.positions)
    roots = local_transforms(motion)[1][:, np.array(motion.parents) < 0]
    return float(np.abs(roots).max() + np.abs(motion.skeleton.placement[:3, 3]).max())


def rig_size(request: Request) -> float:
    """The longest side of the rig's box, or 0 for a single point."""
    if request.content == "pose":
        rest = kinematics.rest_transforms(request.skeleton)
        tails = kinematics.tail_points(request.skeleton, rest)
        return float(np.ptp(np.vstack([rest[:, :, 3], tails]), axis=0).max())
    points = request.motions[0].positions
    points = points[:: max(1, len(points) // 16)]
    return largest(np.fmax.reduce(points, 1) - np.fmin.reduce(points, 1))


def warn_about_target(request: Request) -> None:
    target, value = target_of(request.settings)
    if target == "ratio" or request.skeleton.controls:
        return
    size, tightest = rig_size(request), min([value, *request.settings.joint_errors.values()])
    if 0 < size < 25 * value:
        warn(
            f"An error of {value * 1000:g} mm is large for a rig that is {size * 1000:.3g} mm "
            "across. Check its unit, or choose a smaller error."
        )
    if tightest < 2 * request.noise:
        way_out = " If it is not that large, give its unit (--unit)." if size > _HUGE_RIG else ""
        warn(
            f"For a rig {size:,.5g} m across and up to {request.extent:,.4g} m from the origin, "
            f"float32 (as in Blender) cannot be relied on below {2000 * request.noise:.2g} mm. The "
            f"file keeps to {tightest * 1000:.3g} mm, but that is sure to survive only in float64."
            + way_out
        )
