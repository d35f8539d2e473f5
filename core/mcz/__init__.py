"""Compression of skeletal animation and motion capture, with a guaranteed error."""

from .errors import MczError, MczWarning
from .files.atomic import write_bytes
from .files.lengths import parse_length
from .files.reading import read
from .files.writing import write
from .model.decompose import decompose, decompose_steps
from .model.measure import measure
from .model.motion import Motion
from .model.skeleton import Skeleton
from .report.colours import error_colours
from .report.review import write_report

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
    "parse_length",
    "read",
    "write",
    "write_bytes",
    "write_report",
]
