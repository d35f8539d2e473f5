"""Compression of skeletal animation and motion capture, with a guaranteed error."""

from .errors import MczError, MczWarning
from .files.atomic import write_bytes
from .files.reading import read
from .model.decompose import decompose, decompose_steps
from .model.measure import measure
from .model.motion import Motion
from .model.skeleton import Skeleton
from .report.colours import error_colours

__version__ = "1.0.0"

__all__ = [
    "MczError",
    "MczWarning",
    "Motion",
    "Skeleton",
    "decompose",
    "decompose_steps",
    "error_colours",
    "measure",
    "read",
    "write_bytes",
]
