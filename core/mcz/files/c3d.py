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
_BIG_ENDIAN = 86
_NO_COUNT = 0xFFFF
_PATIENCE = 30  # Seconds.
_SLOWEST_BYTES_PER_SECOND = 100_000
_DERIVED = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS")


def is_c3d(data: bytes) -> bool:
    """Whether `data` has C3D's signature and names a known processor where its header says."""
    start = (data[0] - 1) * _BLOCK if data else -1
    return 0 < start < len(data) - 3 and data[1] == _SIGNATURE and 84 <= data[start + 3] <= 86


def read_c3d(data: bytes, label: str, unit: float | None, fps: float | None) -> Motion:
    """A take of positions, with a gap wherever a marker was not seen."""
    declared = _checked_frame_count(data, label)
    points, header = _load(data, label)
    group = header["texts"]
    if points.size == 0:
        raise MczError(f"{label} holds no marker positions. Analogue channels are not carried.")
    conventions.warn_of_frame_count(label, declared, len(points))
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


def _checked_frame_count(data: bytes, label: str) -> int | None:
    """The frames that the header announces, which ezc3d would silently put right."""
    if not is_c3d(data):
        raise MczError(f"{label} is not a C3D file, or is cut off within its header.")
    order = ">" if data[(data[0] - 1) * _BLOCK + 3] == _BIG_ENDIAN else "<"
    points, analogues, first, last = struct.unpack_from(f"{order}4H", data, 2)
    (first_block,) = struct.unpack_from(f"{order}H", data, 16)
    if len(data) <= (first_block - 1) * _BLOCK:
        raise MczError(f"{label} ends before its first frame.")
    if points > limits.MAX_JOINTS:
        raise MczError(f"{label} has {points:,} markers; the limit is {limits.MAX_JOINTS:,}.")
    if last == _NO_COUNT or last < first:
        # Sixteen bits did not hold the count. Four bytes a value gives the least there can be.
        limits.check_size(len(data) // max(16 * points + 4 * analogues, 16), points, label)
        return None
    limits.check_size(last - first + 1, points, label)
    return last - first + 1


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
