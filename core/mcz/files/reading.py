"""Reading any source file, by its extension."""

import os
from dataclasses import replace
from pathlib import Path

from ..model.motion import Motion
from .amc import find_asf, read_amc
from .asf import read_asf
from .bvh_reader import read_bvh


def read(
    path: str | os.PathLike[str],
    *,
    unit: float | None = None,
    fps: float | None = None,
    skeleton: str | os.PathLike[str] | None = None,
) -> Motion:
    """The take in a BVH or AMC file."""
    path = Path(path)
    if path.suffix.lower() == ".amc":
        asf = Path(skeleton or find_asf(path))
        motion = read_amc(
            path.read_bytes(), path.name, read_asf(asf.read_bytes(), asf.name, unit), fps
        )
    else:
        motion = read_bvh(path.read_bytes(), path.name, unit, fps)
    return replace(motion, name=path.stem)
