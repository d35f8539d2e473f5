"""Compression of skeletal animation and motion capture, with a guaranteed error."""

from .errors import MczError, MczWarning
from .files.atomic import write_bytes
from .files.reading import read
from .model.measure import measure
from .model.motion import Motion
from .model.skeleton import Skeleton

__version__ = "1.0.0"

__all__ = [
    "MczError",
    "MczWarning",
    "Motion",
    "Skeleton",
    "measure",
    "read",
    "write_bytes",
]
