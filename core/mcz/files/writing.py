"""Writing a take or a shot for other programs to read."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from ..atomic import replacing
from ..errors import MczError
from ..model.motion import Motion
from ..model.shot import Shot
from ..notes import warn
from ..progress import finish
from .bvh_writer import write_bvh
from .c3d_writer import write_c3d
from .conventions import listed
from .gltf.saving import glb_bytes
from .gltf.shot_writer import gltf_of_shot
from .gltf.writer import gltf_of
from .npz import write_npy, write_npz
from .point_caches import write_mdd_steps, write_pc2_steps
from .trc_times import start_of
from .trc_writer import write_trc

TAKE_FORMATS, CACHE_FORMATS = ("bvh", "npz", "glb", "c3d", "trc", "npy"), ("pc2", "mdd")


def write(path: str | os.PathLike[str], motion: Motion | Shot) -> None:
    """Writes `motion` in the format that `path` ends in, atomically. Warns of what is left out.

    A shot is written as .glb, and one whose only actor has a cache also as .pc2 or .mdd.
    """
    if not isinstance(motion, Motion | Shot):
        raise MczError(f"One Motion or Shot is needed to write, not a {type(motion).__name__}.")
    path = Path(path)
    is_shot = isinstance(motion, Shot)
    file_format = format_of(path, ("glb", *CACHE_FORMATS) if is_shot else TAKE_FORMATS)
    with replacing(path) as file:
        if isinstance(motion, Shot):
            write_shot_as(file, motion, file_format, path.name)
        else:
            write_as(file, [motion], file_format, path.name)


def format_of(path: Path, formats: Sequence[str]) -> str:
    if (file_format := path.suffix.lower()[1:]) not in formats:
        endings = " or ".join(f".{name}" for name in formats)
        raise MczError(f"Cannot tell the format of {path.name}. End its name in {endings}.")
    return file_format


def write_as(file: BinaryIO, takes: Sequence[Motion], file_format: str, label: str) -> None:
    """Writes `takes` to `file` in that format. Only a .glb holds more than one take."""
    motion = takes[0]
    if motion.skeleton.controls:
        raise MczError(
            f"{label} would show a wrong pose: the take holds the controls of a rig. Import it "
            "onto that rig in Blender, and export all or the deform bones from there."
        )
    for loss in _losses(takes, file_format):
        warn(f"{label} {loss}")
    if file_format == "glb":
        file.write(glb_bytes(gltf_of(takes, label)))
    elif file_format in ("npz", "npy"):
        (write_npz if file_format == "npz" else write_npy)(file, motion)
    else:
        {"bvh": write_bvh, "c3d": write_c3d, "trc": write_trc}[file_format](file, motion, label)


def _losses(takes: Sequence[Motion], file_format: str) -> Iterator[str]:
    """What several formats cannot hold. Each writer warns of the rest."""
    motion = takes[0]
    if file_format != "c3d" and (markers := sum(len(take.markers) for take in takes)):
        yield f"cannot hold the take's {markers:,} markers. They are left out."
    if file_format not in ("npz", "glb") and motion.curves:
        yield f"cannot hold the curves {listed(list(motion.curves))}. Write .npz to keep them."
    if file_format in ("c3d", "trc", "npy") and motion.content == "pose":
        yield "holds the joints' positions, and not their rotations. Write .npz to keep both."
    if file_format not in ("trc", "npz") and motion.time_offset is not None:
        start = start_of(motion)
        yield f"cannot hold the take's start at {start:z.6g} s. Write .trc or .npz to keep it."


def write_shot_as(file: BinaryIO, shot: Shot, file_format: str, label: str) -> None:
    """A .glb holds a whole shot, and the other formats the cache of its only actor."""
    if file_format == "glb":
        file.write(glb_bytes(gltf_of_shot(shot, label)))
        return
    actor, *others = shot.actors
    if others or actor.vertices is None:
        raise MczError(f"{label} can hold only a shot of one actor, which has a mesh cache.")
    vertices = actor.vertices if shot.unit == 1 else actor.vertices / shot.unit
    if actor.matrices is not None and (actor.matrices != actor.matrices[0]).any():
        warn(f'{label} has the vertices of "{actor.name}" in its own space, without its movement.')
    if file_format == "pc2":
        finish(write_pc2_steps(file, vertices, shot.first_frame))
    else:
        finish(write_mdd_steps(file, vertices, shot.first_frame, shot.fps))
