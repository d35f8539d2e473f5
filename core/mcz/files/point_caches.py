"""The two plain formats for mesh caches, both of which Blender's Mesh Cache modifier plays.

Each has a header, and then X, Y and Z as float32 for every vertex of every frame, in the object's
own space. 3ds Max's .pc2 is little-endian and counts in frames. LightWave's .mdd is big-endian, and
has a time in seconds for each frame. Neither states a unit.
"""

import math
import struct
from typing import BinaryIO

import numpy as np

from .. import limits
from ..arrays import Floats
from ..errors import MczError
from ..model.shot import Actor, Shot
from ..notes import warn
from ..progress import Progress
from .conventions import assumed_rate, exact_rate, warn_of_frame_count

CACHE_SUFFIXES = (".pc2", ".mdd")
PC2_MAGIC = b"POINTCACHE2\0"
_PC2 = struct.Struct("<12siiffi")
"""The signature, the version, the vertices, the first frame, frames per sample, and the samples."""
_MDD = struct.Struct(">ii")
"""The frames and the vertices. The times follow."""
_ASSUMED_RATE = 24.0
_LARGEST_IN_METRES = 100


def write_pc2_steps(file: BinaryIO, vertices: Floats, first_frame: int) -> Progress[None]:
    """The Mesh Cache modifier ignores `first_frame`, and needs it as its own Frame Start."""
    file.write(_PC2.pack(PC2_MAGIC, 1, vertices.shape[1], first_frame, 1, len(vertices)))
    yield from _write_frames(file, vertices, "<f4")


def write_mdd_steps(
    file: BinaryIO, vertices: Floats, first_frame: int, fps: float
) -> Progress[None]:
    file.write(_MDD.pack(*vertices.shape[:2]))
    file.write(((first_frame + np.arange(len(vertices), dtype=float)) / fps).astype(">f4").data)
    yield from _write_frames(file, vertices, ">f4")


def _write_frames(file: BinaryIO, vertices: Floats, dtype: str) -> Progress[None]:
    for index, frame in enumerate(vertices):
        file.write(frame.astype(dtype).tobytes())
        yield (index + 1) / len(vertices)


def is_mdd(data: bytes) -> bool:
    """The format has no signature, but its header gives the file's size."""
    frames, count = _MDD.unpack(data[: _MDD.size].ljust(_MDD.size, b"\0"))
    return min(frames, count) > 0 and len(data) == _MDD.size + frames * (4 + 12 * count)


def read_cache(
    data: bytes, suffix: str, label: str, name: str, unit: float | None, fps: float | None
) -> Shot:
    """A shot of one actor. Its vertices are as in the file, and its matrices scale by `unit`."""
    vertices, fps, start = (_read_pc2 if suffix == ".pc2" else _read_mdd)(data, label, fps)
    matrices = None
    if unit not in (None, 1):
        matrices = np.broadcast_to(np.diag([unit, unit, unit, 1]), (len(vertices), 4, 4))
    actor = Actor(name, vertices=vertices, matrices=matrices)
    if unit is None and (size := np.ptp(vertices[0], axis=0).max()) > _LARGEST_IN_METRES:
        warn(
            f"{label} states no unit, and was read in metres, which makes it {size:,.0f} m across. "
            "If that is wrong, give the unit (--unit)."
        )
    return Shot([actor], fps, first_frame=round(start), name=name)


def _read_pc2(data: bytes, label: str, fps: float | None) -> tuple[Floats, float, float]:
    """The vertices, how many samples there are in a second, and the number of the first."""
    if len(data) < _PC2.size or not data.startswith(PC2_MAGIC):
        raise MczError(f"{label} is no .pc2 file: it lacks the header that starts POINTCACHE2.")
    _, _, count, start, spacing, frames = _PC2.unpack_from(data)
    if not (math.isfinite(start) and 0 < spacing < math.inf):
        raise MczError(f"{label} is damaged: it starts at frame {start:g} in steps of {spacing:g}.")
    vertices = _frames(data, _PC2.size, frames, count, "<f4", label)
    rate = (fps or assumed_rate(label, _ASSUMED_RATE)) / spacing
    if spacing != 1 or start != round(start):
        warn(
            f"{label} has a sample every {spacing:g} frames from frame {start:g}. Each became a "
            f"whole frame, at {rate:g} fps."
        )
    return vertices, rate, start / spacing


def _read_mdd(data: bytes, label: str, fps: float | None) -> tuple[Floats, float, float]:
    frames, count = _MDD.unpack(data[: _MDD.size].ljust(_MDD.size, b"\0"))
    if min(frames, count) < 1 or _MDD.size + 4 * frames + 12 * count > len(data):
        raise MczError(
            f"{label} is no .mdd file, or is cut short: its header announces {frames:,} frames of "
            f"{count:,} vertices, and it has {len(data):,} bytes."
        )
    vertices = _frames(data, _MDD.size + 4 * frames, frames, count, ">f4", label)
    times = np.frombuffer(data, ">f4", frames, _MDD.size).astype(np.float64)
    if not (frames > 1 and np.isfinite(times).all() and times[-1] > times[0]):
        return vertices, fps or assumed_rate(label, _ASSUMED_RATE), 0
    stated = exact_rate(float(f"{(frames - 1) / (times[-1] - times[0]):.5g}"))
    if np.abs(times - np.linspace(times[0], times[-1], frames)).max() * stated > 0.1:
        warn(f"{label} has frames at uneven times. They were spaced evenly, at {stated:g} fps.")
    return vertices, fps or stated, times[0] * stated


def _frames(data: bytes, start: int, frames: int, count: int, dtype: str, label: str) -> Floats:
    """Those of the announced `frames` that are whole."""
    if min(frames, count) < 1:
        raise MczError(f"{label} announces {frames:,} frames of {count:,} vertices: it is empty.")
    limits.check_cache_size(frames, count, label)
    if not (found := (len(data) - start) // (12 * count)):
        raise MczError(f"{label} is cut short before the end of its first frame.")
    if found > frames:
        warn(f"{label} goes on after the {frames:,} frames that it announces. Those were read.")
    else:
        warn_of_frame_count(label, frames, found)
    values = np.frombuffer(data, dtype, 3 * count * min(frames, found), start)
    return values.astype(np.float32, copy=False).reshape(-1, count, 3)
