"""The folder of pictures and tables by which a compressed take is reviewed."""

import csv
import io
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..arrays import Floats
from ..atomic import make_folder, write_bytes
from ..defaults import DEFAULT_SHELL
from ..errors import MczError
from ..files.names import file_stems
from ..model.extra_points import PointsByBone
from ..model.measure import measure
from ..model.motion import Motion
from . import figures, pictures

_FORMULA_SIGNS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def write_report(
    folder: str | os.PathLike[str],
    original: Motion | Sequence[Motion],
    decoded: Motion | Sequence[Motion],
    *,
    shell: float = DEFAULT_SHELL,
    points: PointsByBone | None = None,
) -> list[Path]:
    """Writes poses.png, timeline.png, joints.csv and report.json, and returns their paths.

    Several takes get a subfolder each, named after the take. `shell` and `points` are as in
    `measure`.
    """
    originals, results = ([it] if isinstance(it, Motion) else it for it in (original, decoded))
    if len(originals) != len(results):
        raise MczError(f"{len(originals)} takes cannot be compared with {len(results)}.")
    pairs = zip(originals, results, strict=True)
    errors = (measure(a, b, shell=shell, points=points) for a, b in pairs)
    return report_errors(folder, originals, results, errors)


def report_errors(
    folder: str | os.PathLike[str],
    originals: Sequence[Motion],
    decoded: Sequence[Motion],
    errors: Iterable[Floats],
) -> list[Path]:
    """`write_report`, for takes whose `errors` (frames, joints) have been measured already."""
    if any(take.skeleton.controls for take in (*originals, *decoded)):
        raise MczError(
            "The report would show a wrong pose: the take holds the controls of a rig. Import it "
            "onto that rig in Blender to see it."
        )
    stems = file_stems(take.name for take in originals) if len(originals) > 1 else [""]
    paths = []
    for stem, before, after, own in zip(stems, originals, decoded, errors, strict=False):
        files = _files(before, after, own)
        make_folder(Path(folder, stem))
        for name, data in files.items():
            paths.append(Path(folder, stem, name))
            write_bytes(paths[-1], data)
    return paths


def report_actors(
    folder: str | os.PathLike[str],
    shot: Mapping[str, Any],
    first_frame: int,
    errors: Mapping[str, Floats],
) -> None:
    """Writes actors.csv, frames.csv and report.json for the figures of a `shot`.

    `errors` has (frames,) in metres for each actor that has a place.
    """
    actors = sorted(shot["actors"], key=lambda it: -(it.get("max_error_mm") or 0))
    columns = list(dict.fromkeys(key for actor in actors for key in actor))
    frames = [
        (first_frame + index, 1000 * float(max(own)), list(errors)[own.index(max(own))])
        for index, own in enumerate(zip(*(it.tolist() for it in errors.values()), strict=True))
    ]
    files = {
        "actors.csv": _table([columns, *([it.get(key, "") for key in columns] for it in actors)]),
        "frames.csv": _table([("frame", "max_error_mm", "worst_actor"), *frames]),
        "report.json": json.dumps(shot, indent=1, allow_nan=False).encode() + b"\n",
    }
    make_folder(Path(folder))
    for name, data in files.items():
        write_bytes(Path(folder, name), data)


def _files(original: Motion, decoded: Motion, errors: Floats) -> dict[str, bytes]:
    joints = figures.joint_figures(original, errors)
    means, largest = figures.mean_and_max(errors, axis=1)
    report = figures.take_figures(original, decoded, errors) | {
        "joints": joints,
        "mean_error_mm_by_frame": list(map(figures.millimetres, means)),
        "max_error_mm_by_frame": list(map(figures.millimetres, largest)),
    }
    return {
        "poses.png": pictures.poses_picture(decoded, errors * 1000),
        "timeline.png": pictures.timeline_picture(original, errors * 1000),
        "joints.csv": _table([joints[0].keys(), *(row.values() for row in joints)]),
        "report.json": json.dumps(report, indent=1, allow_nan=False).encode() + b"\n",
    }


def _table(rows: Iterable[Iterable[object]]) -> bytes:
    """CSV with every text in quotes, so that no other list separator can split a name."""
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_cell, row) for row in rows)
    # Without the byte-order mark Excel reads the names in a legacy code page.
    return text.getvalue().encode("utf-8-sig")


def _cell(value: object) -> object:
    if isinstance(value, float):
        return round(value, 6)
    if isinstance(value, str) and (value.lstrip().startswith(_FORMULA_SIGNS) or value[:1] < " "):
        return f"'{value}" if value else value  # A spreadsheet would run it as a formula.
    return value
