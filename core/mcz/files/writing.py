"""Writing a take for other programs to read."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

from ..atomic import replacing
from ..errors import MczError
from ..model.motion import Motion
from ..notes import warn
from .bvh_writer import write_bvh
from .gltf.saving import glb_bytes
from .gltf.writer import gltf_of
from .npz import write_npz

FORMATS = ("bvh", "npz", "glb")


def write(path: str | os.PathLike[str], motion: Motion) -> None:
    """Writes `motion` as .bvh, .npz or .glb, atomically. Warns of what the format cannot carry."""
    path = Path(path)
    file_format = format_of(path)
    with replacing(path) as file:
        write_as(file, [motion], file_format, path.name)


def format_of(path: Path) -> str:
    if (file_format := path.suffix.lower()[1:]) not in FORMATS:
        raise MczError(
            f"Cannot tell the format of {path.name}. End its name in .bvh or .npz, or .glb."
        )
    return file_format


def write_as(file: BinaryIO, takes: Sequence[Motion], file_format: str, label: str) -> None:
    """Only a .glb holds more than one take."""
    motion = takes[0]
    if motion.skeleton.controls:
        raise MczError(
            f"{label} would show a wrong pose: the take holds the controls of a rig. Import it "
            "onto that rig in Blender, and export all or the deform bones from there."
        )
    if markers := sum(len(take.markers) for take in takes):
        warn(f"{label} cannot hold the take's {markers:,} markers. They are left out.")
    if file_format == "bvh":
        write_bvh(file, motion, label)
    elif file_format == "glb":
        file.write(glb_bytes(gltf_of(takes, label)))
    else:
        write_npz(file, motion)
