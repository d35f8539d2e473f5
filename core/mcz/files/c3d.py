"""Reading the markers of a C3D file, through ezc3d."""

import importlib.util
import json
import os
import struct
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Floats
from ..errors import MczError, MczWarning
from ..model.motion import Motion
from . import conventions, markers

_BLOCK = 512
_SIGNATURE = 0x50
# Intel, DEC and MIPS: the byte order, and which byte of the header has the scale factor's sign.
_PROCESSORS = {84: ("<", 15), 85: ("<", 13), 86: (">", 12)}
_NO_COUNT = 0xFFFF
_PATIENCE = 30  # Seconds.
_SLOWEST_BYTES_PER_SECOND = 100_000
_DERIVED = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS")


def is_c3d(data: bytes) -> bool:
    """Whether `data` has C3D's signature and names a known processor where its header says."""
    start = (data[0] - 1) * _BLOCK if data else -1
    return 0 < start < len(data) - 3 and data[1] == _SIGNATURE and data[start + 3] in _PROCESSORS


def read_c3d(data: bytes, label: str, unit: float | None, fps: float | None) -> Motion:
    """A take of positions, with a gap wherever a marker was not seen."""
    declared, frame_size, room = _layout(data, label)
    points, header = _load(data, label)
    group = header["texts"]
    if points.size == 0:
        raise MczError(f"{label} holds no marker positions. Analogue channels are not carried.")
    if declared is None:
        points = _without_padding(points, _BLOCK // frame_size)
    conventions.warn_of_frame_count(label, declared, len(points))
    if (unread := room - len(points) * frame_size) > 2 * _BLOCK + frame_size:
        warnings.warn(
            f"{label} goes on for {unread:,} bytes after the {len(points):,} frames that were "
            "read. They may be rotations, which are not carried, or unannounced frames.",
            MczWarning,
            stacklevel=2,
        )
    # More than 255 names go on in LABELS2, LABELS3 and so forth.
    parts = ["LABELS", *(f"LABELS{part}" for part in range(2, points.shape[1] // 255 + 2))]
    names = [name for part in parts for name in _strings(group, part)]
    if derived := [name for kind in _DERIVED for name in _strings(group, kind) if name in names]:
        warnings.warn(
            f"{label} stores angles, forces or the like as points: {conventions.listed(derived)}. "
            "They are treated as lengths.",
            MczWarning,
            stacklevel=2,
        )
    if not (fps := fps or conventions.exact_rate(header["frame_rate"])) > 0:
        raise MczError(f"{label} has no frame rate. Give it (--fps).")
    screen_up = "".join(_strings(group, "Y_SCREEN")).strip().upper()
    return markers.marker_take(
        points,
        names,
        label,
        unit=unit,
        stated_unit=next(iter(_strings(group, "UNITS")), ""),
        fps=fps,
        first_frame=header["first_frame"] % (1 << 16) + 1,
        usual_up="Y" if screen_up == "+Y" else "Z",
    )


def _layout(data: bytes, label: str) -> tuple[int | None, int, int]:
    """The frames that the header announces, the bytes of one, and the bytes there are for all.

    ezc3d puts a wrong count right in silence, and meets a wild one by allocating for it.
    """
    if not is_c3d(data):
        raise MczError(f"{label} is not a C3D file, or is cut off within its header.")
    order, sign_byte = _PROCESSORS[data[(data[0] - 1) * _BLOCK + 3]]
    points, analogues, first, last, first_block = struct.unpack_from(f"{order}4H6xH", data, 2)
    if (room := len(data) - max(first_block - 1, 0) * _BLOCK) <= 0:
        raise MczError(f"{label} ends before its first frame.")
    if points > limits.MAX_JOINTS:
        raise MczError(f"{label} has {points:,} markers; the limit is {limits.MAX_JOINTS:,}.")
    # A negative scale factor means floats in place of 16-bit integers.
    frame_size = max(4 * points + analogues, 1) * (4 if data[sign_byte] & 0x80 else 2)
    declared = None if last == _NO_COUNT or last < first else last - first + 1
    limits.check_size(declared or room // frame_size, points, label)
    return declared, frame_size, room


def _without_padding(points: Floats, most: int) -> Floats:
    """Without a frame count, the zeros that fill the last block are read as up to `most` frames."""
    end = len(points)
    while end > max(len(points) - most, 1) and not points[end - 1].any():
        end -= 1
    return points[:end]


def _load(data: bytes, label: str) -> tuple[Floats, dict[str, Any]]:
    """The points (frames, markers, 3), and the header with the POINT group's texts."""
    if importlib.util.find_spec("ezc3d") is None:
        raise MczError(f"Reading {label} needs ezc3d. Install it: pip install ezc3d")
    command = [sys.executable, "-P", str(Path(__file__).absolute().with_name("c3d_process.py"))]
    search_path = os.pathsep.join(map(os.path.abspath, sys.path))
    try:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "take.c3d").write_bytes(data)
            ended = subprocess.run(
                command,
                cwd=folder,
                env={**os.environ, "PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_PATIENCE + len(data) / _SLOWEST_BYTES_PER_SECOND,
            )
            if ended.returncode == 0:
                facts = json.loads(Path(folder, "facts.json").read_bytes())
                return np.load(Path(folder, "points.npy")), facts
        said = ended.stderr.decode(errors="replace").strip().splitlines()
        cause = f"says: {said[-1]}" if said and ended.returncode == 1 else "crashed on it"
    except subprocess.TimeoutExpired:
        cause = "hung on it"
    except OSError as error:
        raise MczError(f"Cannot hand {label} to ezc3d: {error.strerror}.") from None
    raise MczError(f"{label} is damaged or cut off; ezc3d {cause}. Export it again.")


def _strings(group: dict[str, list[str]], key: str) -> list[str]:
    """A parameter's texts. ezc3d hands over bytes that are not UTF-8 as lone surrogates."""
    texts = []
    for value in group.get(key, ()):
        raw = value.encode(errors="surrogateescape").replace(b"\0", b"")
        try:
            texts.append(raw.decode())
        except UnicodeDecodeError:
            texts.append(raw.decode("cp1252", "replace"))
    return texts
