"""Reading and writing NumPy's NPZ archives."""

import io
import math
import warnings
import zipfile
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from .. import limits
from ..arrays import Floats
from ..errors import MczError, MczWarning
from ..model.motion import Motion, local_transforms
from ..model.skeleton import Skeleton
from . import conventions, markers

_USUAL_FPS = 120.0
_RATE_KEYS = ("fps", "frame_rate", "framerate", "mocap_framerate", "mocap_frame_rate")
_LOCAL_KEYS = ("rotations", "translations", "scales")
_REST_KEYS = ("offsets", "orientations", "tails", "inherits_scale", "placement", "joints_at_tails")
_SMALL_ARRAY_BYTES = 4 * limits.MAX_JOINTS * limits.MAX_NAME_BYTES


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
    np.savez(file, **arrays)


def read_npz(data: bytes, label: str, unit: float | None, fps: float | None) -> Motion:
    """The take in an archive that has at least `positions` (frames, joints, 3)."""
    archive = _Archive(data, label)
    positions = archive.numbers(archive.positions_key()) * (unit or 1.0)
    if "names" in archive.headers:
        names = conventions.distinct_names(archive.texts("names"), label)
        if len(names) != positions.shape[1]:
            raise MczError(f"{label} has {len(names)} names for {positions.shape[1]} joints.")
    else:
        names = None
    up = "".join(archive.texts("up")).upper() if "up" in archive.headers else None
    motion = Motion.from_positions(
        positions,
        fps or _rate(archive),
        names=names,
        parents=_parents(archive),
        unit=unit or archive.scalar("source_unit", 1.0),
        up=up or markers.guess_up(positions, "Y"),
        first_frame=int(archive.scalar("first_frame", 0)),
        curves=_curves(archive),
    )
    if all(key in archive.headers for key in (*_LOCAL_KEYS, *_REST_KEYS)):
        return _posed(motion, archive)
    return motion


def _rate(archive: "_Archive") -> float:
    for key in _RATE_KEYS:
        if key in archive.headers:
            return archive.scalar(key, _USUAL_FPS)
    warnings.warn(
        f"{archive.label} has no fps, so {_USUAL_FPS:g} was assumed. Give the frame rate (--fps).",
        MczWarning,
        stacklevel=2,
    )
    return _USUAL_FPS


def _parents(archive: "_Archive") -> list[int] | None:
    if "parents" not in archive.headers:
        return None
    parents = archive.numbers("parents").ravel()
    if not np.isfinite(parents).all() or (parents != np.round(parents)).any():
        raise MczError(f"{archive.label} has parents that are not whole numbers.")
    # A root is also written as its own parent, or as -1 in an unsigned type.
    roots = (parents == np.arange(len(parents))) | (parents < 0) | (parents >= 0xFFFF)
    return np.where(roots, -1, parents).astype(int).tolist()


def _curves(archive: "_Archive") -> dict[str, Floats]:
    if not {"curves", "curve_names"} <= archive.headers.keys():
        return {}
    names, values = archive.texts("curve_names"), archive.numbers("curves")
    if values.shape[1:] != (len(names),):
        raise MczError(f"{archive.label} needs curves of shape (frames, {len(names)}).")
    return dict(zip(conventions.distinct_names(names, archive.label), values.T, strict=True))


def _posed(points: Motion, archive: "_Archive") -> Motion:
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
    warnings.warn(
        f"{archive.label} has rotations that do not lead to its positions. Only the positions "
        "were read.",
        MczWarning,
        stacklevel=2,
    )
    return points


class _Archive:
    """Arrays whose shape and type are checked before they are unpacked. Nothing is unpickled."""

    def __init__(self, data: bytes, label: str) -> None:
        self.label = label
        self.headers: dict[str, tuple[tuple[int, ...], np.dtype[Any]]] = {}
        self._members: dict[str, zipfile.ZipInfo] = {}
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
            for member in self._zip.infolist():
                if member.filename.endswith(".npy"):
                    self._index(member)
        except Exception as error:  # zipfile, zlib and NumPy each raise their own kinds.
            raise MczError(f"{label} is not an NPZ archive, or is damaged: {error}.") from None

    def _index(self, member: zipfile.ZipInfo) -> None:
        with self._zip.open(member) as file:
            old = npy.read_magic(file) == (1, 0)
            shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(
                file
            )
        key = member.filename.removesuffix(".npy").lower()
        self.headers[key], self._members[key] = (shape, dtype), member

    def positions_key(self) -> str:
        """ "positions", or else the only array of a shape that could be them."""
        fits = [key for key, (shape, _) in self.headers.items() if shape[2:] == (3,)]
        if "positions" in fits:
            return "positions"
        if "positions" in self.headers:
            shape = self.headers["positions"][0]
            raise MczError(f"{self.label} has positions of shape {shape}, not (frames, joints, 3).")
        if len(fits) == 1:
            return fits[0]
        held = conventions.listed(list(self.headers)) or "nothing"
        raise MczError(
            f'{self.label} needs an array "positions" of shape (frames, joints, 3). It has {held}.'
        )

    def numbers(self, key: str) -> Floats:
        return self._load(key, "biuf", "numbers").astype(np.float64, copy=False)

    def scalar(self, key: str, default: float) -> float:
        if key not in self.headers:
            return default
        values = self.numbers(key)
        if values.size != 1 or not np.isfinite(values).all():
            raise MczError(f'{self.label} needs one finite number as "{key}".')
        return float(values.item())

    def texts(self, key: str) -> list[str]:
        values = self._load(key, "SUiu", "text").ravel().tolist()
        return [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values]

    def _load(self, key: str, kinds: str, wanted: str) -> NDArray[Any]:
        shape, dtype = self.headers[key]
        subject = f'"{key}" in {self.label}'
        if dtype.kind not in kinds:
            held = "Python objects, which are unsafe to load" if dtype.hasobject else dtype.name
            raise MczError(f"{subject} holds {held}. Save it as a plain array of {wanted}.")
        size = math.prod(shape)
        if wanted == "numbers" and (key == "curves" or shape[2:] in ((3,), (4,))):
            limits.check_size(shape[0] if shape else 1, math.prod(shape[1:2]), subject)
            size //= max(math.prod(shape[:2]), 1)
        if size > 4 * limits.MAX_JOINTS or size * dtype.itemsize > _SMALL_ARRAY_BYTES:
            raise MczError(f"{subject} has shape {shape}, which is over the limits.")
        if math.prod(shape) * dtype.itemsize > self._members[key].file_size:
            raise MczError(f"{subject} is cut off: it is too short for its shape {shape}.")
        try:
            with self._zip.open(self._members[key]) as file:
                return npy.read_array(file, allow_pickle=False)
        except MemoryError:
            raise
        except Exception as error:
            raise MczError(f"{subject} is damaged: {error}.") from None
