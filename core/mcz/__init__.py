"""Compression of skeletal animation and motion capture, with a guaranteed error."""

from . import cli
from .batch.results import BatchReport, FileResult
from .batch.running import compress_batch
from .codec.basis import Basis
from .codec.decoder import FileInfo, TakeInfo, decode, decode_all, info
from .codec.encoder import encode, encode_steps
from .codec.training import train, train_steps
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
from .report.compressed import Compressed
from .report.review import write_report
from .settings import Settings
from .stream.receiving import StreamDecoder
from .stream.sending import StreamEncoder

__version__ = "1.0.0"

__all__ = [
    "Basis",
    "BatchReport",
    "Compressed",
    "FileInfo",
    "FileResult",
    "MczError",
    "MczWarning",
    "Motion",
    "Settings",
    "Skeleton",
    "StreamDecoder",
    "StreamEncoder",
    "TakeInfo",
    "cli",
    "compress_batch",
    "decode",
    "decode_all",
    "decompose",
    "decompose_steps",
    "encode",
    "encode_steps",
    "error_colours",
    "info",
    "measure",
    "parse_length",
    "read",
    "train",
    "train_steps",
    "write",
    "write_bytes",
    "write_report",
]
