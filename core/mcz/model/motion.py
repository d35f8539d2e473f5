"""One take: bare points, or the poses of a skeleton."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..arrays import Floats
from ..errors import MczError
from . import kinematics, quaternions
from .annotations import Cycle, Marker, checked_cycles, checked_markers, checked_range, checked_time
from .checks import checked_array, checked_names, checked_timing, first_wild
from .skeleton import Skeleton

_SAMPLES_AT_ONCE = 1 << 15
_ARRAYS = ("points", "rotations", "translations", "scales")


class PackedLayout(NamedTuple):
    """The hierarchy of a BVH file as an .mcz stores it, and the skeleton that it refers to."""

    data: bytes
    skeleton: Skeleton


@dataclass(frozen=True, eq=False, kw_only=True)
class Motion:
    """A take, made by `read`, `decode` or one of the `from_` methods. Its arrays are read-only.

    A float64 array that it is made from is not copied, so leave that as it is meanwhile.

    Attributes:
        skeleton: The joints, their hierarchy and the rest pose.
        fps: Frames per second.
        first_frame: The number of the first frame on the source's timeline.
        name: The take's name.
        points: (frames, joints, 3) in a take without poses, else None. Read `positions` instead.
        rotations: (frames, joints, 4) as w, x, y, z, in the parent's frame; None for bare points.
        translations: (frames, joints, 3) in metres, each head in its parent's frame.
        scales: (frames, joints, 3) along each bone's own axes.
        curves: Scalar tracks such as shape keys: name to (frames,).
        travels: The rig's object left the skeleton's placement, and the roots carry that motion.
        markers: Named frames. Each may be given as a name and a frame number.
        cyclic: The take is meant to play as a loop.
        manual_range: The frames where the animator has the take start and end, if set by hand.
        cycles: The parts that repeat before and after the take's frames.
        bvh_layout: The hierarchy of the BVH file that it was read from, for writing that back.
        time_offset: Where the source has times of its own, the seconds at frame number 0.
    """

    skeleton: Skeleton = field(repr=False)
    fps: float
    first_frame: int = 0
    name: str = ""
    points: Floats | None = field(default=None, repr=False)
    rotations: Floats | None = field(default=None, repr=False)
    translations: Floats | None = field(default=None, repr=False)
    scales: Floats | None = field(default=None, repr=False)
    curves: Mapping[str, Floats] = field(default_factory=dict, repr=False)
    travels: bool = False
    markers: tuple[Marker, ...] = field(default=(), repr=False)
    cyclic: bool = field(default=False, repr=False)
    manual_range: tuple[float, float] | None = field(default=None, repr=False)
    cycles: tuple[Cycle, ...] = field(default=(), repr=False)
    bvh_layout: PackedLayout | None = field(default=None, repr=False)
    time_offset: float | None = field(default=None, repr=False)

    @classmethod
    def from_positions(
        cls,
        positions: ArrayLike,
        fps: float = 120.0,
        *,
        names: Sequence[str] | None = None,
        parents: Sequence[int] | None = None,
        unit: float = 1.0,
        up: str = "Y",
        first_frame: int = 0,
        name: str = "",
        curves: Mapping[str, Floats] | None = None,
    ) -> "Motion":
        """A take of `positions` (frames, joints, 3) in metres. A point with NaN is a gap."""
        try:
            shape = np.shape(positions)
        except ValueError as error:
            raise MczError(f"The positions are not an array of numbers: {error}") from None
        if len(shape) != 3:
            raise MczError(f"The positions have shape {shape}, but (frames, joints, 3) is needed.")
        if names is None:
            names = [f"joint{index}" for index in range(min(shape[1], limits.MAX_JOINTS + 1))]
        return cls(
            skeleton=Skeleton(names, parents, unit=unit, up=up),
            fps=fps,
            first_frame=first_frame,
            name=name,
            points=np.asarray(positions),
            curves=curves or {},
        )

    @classmethod
    def from_pose(
        cls,
        skeleton: Skeleton,
        rotations: ArrayLike,
        translations: ArrayLike | None = None,
        scales: ArrayLike | None = None,
        *,
        fps: float = 120.0,
        first_frame: int = 0,
        name: str = "",
        curves: Mapping[str, Floats] | None = None,
        travels: bool = False,
    ) -> "Motion":
        """A take of transforms in each parent's frame. They are not relative to the rest pose.

        Without `translations` the heads stay at the skeleton's offsets; `scales` default to 1.
        """
        turns = checked_array(rotations, (None, len(skeleton), 4), "rotations")
        shape = (*turns.shape[:2], 3)
        return cls(
            skeleton=skeleton,
            fps=fps,
            first_frame=first_frame,
            name=name,
            rotations=turns,
            translations=np.broadcast_to(skeleton.offsets, shape)
            if translations is None
            else np.asarray(translations),
            scales=np.broadcast_to(1.0, shape) if scales is None else np.asarray(scales),
            curves=curves or {},
            travels=travels,
        )

    def __post_init__(self) -> None:
        vars(self).update(checked_timing(self.name, self.fps, self.first_frame))
        vars(self).update(
            markers=checked_markers(self.markers) if self.markers else (),
            cyclic=bool(self.cyclic),
            manual_range=None if self.manual_range is None else checked_range(self.manual_range),
            cycles=checked_cycles(self.cycles) if self.cycles else (),
            time_offset=None if self.time_offset is None else checked_time(self.time_offset),
        )
        pose = (self.rotations, self.translations, self.scales)
        if any((part is None) == (self.points is None) for part in pose):
            raise MczError("A motion holds either points, or rotations, translations and scales.")
        if self.points is None:
            self._adopt_pose()
        else:
            self._adopt_points()
        curves = {}
        names = checked_names(self.curves, "curve", limits.MAX_CURVES)
        for name, values in zip(names, self.curves.values(), strict=True):
            curves[name] = checked_array(values, (len(self),), f'values of curve "{name}"')
            if wild := first_wild(curves[name]):
                raise self._wild(f'Curve "{name}"', "value", wild[0])
        vars(self)["curves"] = curves

    def _adopt_points(self) -> None:
        points = self._adopt("points", None, 3, "position")
        if np.isnan(points.sum()):
            vars(self)["points"] = np.where(np.isnan(points).any(-1, keepdims=True), np.nan, points)
            self._adopt("points", None, 3, "position")

    def _adopt_pose(self) -> None:
        rotations = self._adopt("rotations", None, 4, "rotation")
        self._adopt("translations", len(rotations), 3, "translation")
        self._adopt("scales", len(rotations), 3, "scale")
        squares = quaternions.dot(rotations, rotations)
        if squares.min() < 1e-12:
            frame, joint = np.argwhere(squares < 1e-12)[0]
            raise MczError(
                f'Joint "{self.names[joint]}" has a quaternion of length zero in frame '
                f"{self.first_frame + frame}."
            )
        if max(squares.max() - 1, 1 - squares.min()) > 1e-9:
            vars(self)["rotations"] = rotations / np.sqrt(squares)[..., None]
            self._adopt("rotations", None, 4, "rotation")

    def _adopt(self, attribute: str, frames: int | None, width: int, label: str) -> Floats:
        shape = (frames, len(self.skeleton), width)
        array = checked_array(getattr(self, attribute), shape, f"{label}s")
        if len(array) == 0:
            raise MczError("The take has no frames.")
        limits.check_size(len(array), len(self.skeleton) + len(self.curves), "The take")
        if wild := first_wild(array, gaps=attribute == "points"):
            raise self._wild(f'Joint "{self.names[wild[1]]}"', label, wild[0])
        vars(self)[attribute] = array
        return array

    def _wild(self, subject: str, label: str, frame: int) -> MczError:
        return MczError(
            f"{subject} has a {label} that is NaN, infinite or over {limits.MAX_COORDINATE:g} in "
            f"frame {self.first_frame + frame}. Mend that frame in the source."
        )

    def __len__(self) -> int:
        """The number of frames."""
        frames = self.points if self.rotations is None else self.rotations
        assert frames is not None
        return len(frames)

    def __getitem__(self, frames: slice) -> "Motion":
        """The frames of a slice, counted from 0, as a take that keeps its frame numbers."""
        if not isinstance(frames, slice) or frames.step not in (None, 1):
            raise TypeError("A motion takes a slice without a step, such as motion[10:20].")
        arrays = {
            name: array[frames] for name in _ARRAYS if (array := getattr(self, name)) is not None
        }
        return replace(
            self,
            first_frame=self.first_frame + frames.indices(len(self))[0],
            curves={name: values[frames] for name, values in self.curves.items()},
            **arrays,
        )

    @property
    def names(self) -> list[str]:
        return list(self.skeleton.names)

    @property
    def parents(self) -> list[int]:
        return list(self.skeleton.parents)

    @property
    def content(self) -> str:
        """Either "pose" or "positions"."""
        return "positions" if self.rotations is None else "pose"

    @cached_property
    def positions(self) -> Floats:
        """(frames, joints, 3) in metres, in the source's axes. NaN marks a gap."""
        if self.points is not None:
            return self.points
        positions = np.empty((len(self), len(self.skeleton), 3))
        for frames in spans(self):
            world = world_transforms(self, frames)
            at_tails = self.skeleton.joints_at_tails
            joints = kinematics.tail_points(self.skeleton, world) if at_tails else world[:, :, 3]
            positions[frames] = joints.transpose(2, 0, 1)
        positions.flags.writeable = False
        return positions

    def matrices(self) -> Floats:
        """Every bone's world matrix: (frames, joints, 4, 4), translations in metres."""
        matrices = np.zeros((len(self), len(self.skeleton), 4, 4))
        matrices[..., 3, 3] = 1
        for frames in spans(self):
            matrices[frames, :, :3] = world_transforms(self, frames).transpose(3, 0, 1, 2)
        return matrices


def joined(parts: Sequence[Motion]) -> Motion:
    """Consecutive `parts` of one take as a whole."""
    return parts[0] if len(parts) == 1 else copied(*parts)


def copied(*parts: Motion) -> Motion:
    """Consecutive `parts` of one take in arrays of their own."""
    if any(part.content == "positions" for part in parts):
        parts = tuple(map(as_positions, parts))
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in _ARRAYS
        if getattr(parts[0], name) is not None
    }
    curves = {
        name: np.concatenate([part.curves[name] for part in parts]) for name in parts[0].curves
    }
    return replace(parts[0], curves=curves, **arrays)


def spans(motion: Motion) -> Iterator[slice]:
    """Runs of frames that cover `motion`, each short enough to work on in the cache."""
    length = max(16, _SAMPLES_AT_ONCE // len(motion.skeleton))
    for start in range(0, len(motion), length):
        yield slice(start, min(start + length, len(motion)))


def local_transforms(motion: Motion) -> tuple[Floats, Floats, Floats]:
    """The rotations, translations and scales of a take that must have them."""
    if motion.rotations is None or motion.translations is None or motion.scales is None:
        raise MczError(
            'This take holds positions only, with no rotations. Use content "positions".'
        )
    return motion.rotations, motion.translations, motion.scales


def world_transforms(motion: Motion, frames: slice) -> Floats:
    """The world matrices of some frames, laid out as (joints, 3, 4, frames)."""
    rotations, translations, scales = (
        np.ascontiguousarray(part[frames].transpose(1, 2, 0)) for part in local_transforms(motion)
    )
    scaled = (scales != 1).any()
    return kinematics.world_transforms(
        motion.skeleton, rotations, translations, scales if scaled else None
    )


def as_positions(motion: Motion) -> Motion:
    """`motion` without its rotations and rest pose."""
    source = motion.skeleton
    return replace(
        motion,
        skeleton=Skeleton(source.names, source.parents, unit=source.unit, up=source.up),
        points=motion.positions,
        rotations=None,
        translations=None,
        scales=None,
        travels=False,
        bvh_layout=None,
    )
