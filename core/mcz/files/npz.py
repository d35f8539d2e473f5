"""Reading and writing NumPy's NPZ archives, and its single arrays (NPY)."""

import io
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from ..arrays import Floats
from ..errors import MczError
from ..model.motion import Motion, local_transforms
from ..model.skeleton import Skeleton
from ..notes import warn
from . import conventions, markers
from .numpy_arrays import NumpyArrays
from .numpy_positions import read_positions, warn_of_unread

_RATE_KEYS = ("fps", "frame_rate", "framerate", "mocap_framerate", "mocap_frame_rate")
_LOCAL_KEYS = ("rotations", "translations", "scales")
_REST_KEYS = ("offsets", "orientations", "tails", "inherits_scale", "placement", "joints_at_tails")
_OVERRULED_KEYS = (*_RATE_KEYS, "source_unit", "travels")
"""These stay unread if the user gives the rate or the unit, or if the poses cannot be used."""
_NAME_KEYS = ("joint_names", "marker_labels", "marker_names", "labels")


def write_npz(file: BinaryIO, motion: Motion) -> None:
    """Writes positions, fps, names and parents, then all else that reading it back needs."""
    skeleton = motion.skeleton
    arrays: dict[str, Any] = {
        "positions": motion.positions,
        "fps": motion.fps,
        "names": skeleton.names,
        "parents": skeleton.parents,
        "first_frame": motion.first_frame,
        "up": skeleton.up,
        "source_unit": skeleton.unit,
    }
    if motion.content == "pose":
        arrays |= dict(zip(_LOCAL_KEYS, local_transforms(motion), strict=True))
        arrays |= {key: getattr(skeleton, key) for key in _REST_KEYS}
        arrays["travels"] = motion.travels
    if motion.curves:
        arrays["curve_names"] = list(motion.curves)
        arrays["curves"] = np.stack(list(motion.curves.values()), axis=1)
    if motion.time_offset is not None:
        arrays["time_offset"] = motion.time_offset
    np.savez(file, **arrays)


def write_npy(file: BinaryIO, motion: Motion) -> None:
    """Writes the positions alone, in metres."""
    # NumPy's own way of writing to a file needs to seek, which a pipe cannot.
    array = io.BytesIO()
    np.save(array, np.ascontiguousarray(motion.positions))
    file.write(array.getbuffer())


def read_npz(data: bytes, label: str, unit: float | None, fps: float | None) -> Motion:
    """The take in an archive that has at least `positions` (frames, joints, 3)."""
    archive = NumpyArrays(data, label)
    positions = read_positions(archive) * (unit or 1.0)
    if not unit and "source_unit" not in archive.shapes:
        markers.warn_of_odd_size(positions, "metres", label)
    up = "".join(archive.texts("up")).upper() if "up" in archive.shapes else None
    motion = Motion.from_positions(
        positions,
        fps or _rate(archive),
        names=_names(archive, positions.shape[1]),
        parents=_parents(archive),
        unit=unit or archive.scalar("source_unit", 1.0),
        up=up or markers.guess_up(positions, "Y"),
        first_frame=int(archive.scalar("first_frame", 0)),
        curves=_curves(archive),
    )
    if all(key in archive.shapes for key in (*_LOCAL_KEYS, *_REST_KEYS)):
        motion = _posed(motion, archive)
    if "time_offset" in archive.shapes:
        motion = replace(motion, time_offset=archive.scalar("time_offset", 0))
    warn_of_unread(archive, len(motion), _OVERRULED_KEYS)
    return motion


def _names(archive: NumpyArrays, joints: int) -> list[str] | None:
    others = (
        k for k in _NAME_KEYS if archive.shapes.get(k) == (joints,) and archive.kind(k) in "SU"
    )
    if not (key := "names" if "names" in archive.shapes else next(others, None)):
        return None
    names = conventions.distinct_names(archive.texts(key), archive.label)
    if len(names) != joints:
        raise MczError(f"{archive.label} has {len(names)} names for {joints} joints.")
    return names


def _rate(archive: NumpyArrays) -> float:
    for key in _RATE_KEYS:
        if key in archive.shapes:
            return archive.scalar(key, 0)
    return conventions.assumed_rate(archive.label)


def _parents(archive: NumpyArrays) -> list[int] | None:
    if "parents" not in archive.shapes:
        return None
    parents = archive.numbers("parents").ravel()
    if not np.isfinite(parents).all() or (parents != np.round(parents)).any():
        raise MczError(f"{archive.label} has parents that are not whole numbers.")
    # A root is also written as its own parent, or as -1 in an unsigned type.
    roots = (parents == np.arange(len(parents))) | (parents < 0) | (parents >= 0xFFFF)
    return np.where(roots, -1, parents).astype(np.int64).tolist()


def _curves(archive: NumpyArrays) -> dict[str, Floats]:
    if not {"curves", "curve_names"} <= archive.shapes.keys():
        return {}
    names, values = archive.texts("curve_names"), archive.numbers("curves")
    if values.shape[1:] != (len(names),):
        raise MczError(f"{archive.label} needs curves of shape (frames, {len(names)}).")
    return dict(zip(conventions.distinct_names(names, archive.label), values.T, strict=True))


def _posed(points: Motion, archive: NumpyArrays) -> Motion:
    """The archive's pose take, unless its positions were changed and the poses were not."""
    skeleton = Skeleton(
        points.names,
        points.parents,
        offsets=archive.numbers("offsets"),
        orientations=archive.numbers("orientations"),
        tails=archive.numbers("tails"),
        inherits_scale=list(archive.numbers("inherits_scale").ravel() != 0),
        placement=archive.numbers("placement"),
        unit=points.skeleton.unit,
        up=points.skeleton.up,
        joints_at_tails=bool(archive.scalar("joints_at_tails", 0)),
    )
    pose = Motion.from_pose(skeleton, *map(archive.numbers, _LOCAL_KEYS), fps=points.fps)
    if len(pose) == len(points) and np.allclose(pose.positions, points.positions, 1e-6, 1e-6):
        travels = bool(archive.scalar("travels", 0))
        return replace(pose, first_frame=points.first_frame, curves=points.curves, travels=travels)
    warn(
        f"{archive.label} has rotations that do not lead to its positions. Only the positions "
        "were read."
    )
    return points
