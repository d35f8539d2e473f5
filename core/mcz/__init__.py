"""Compression of skeletal animation and motion capture, with a guaranteed error.

Each public name is loaded on first use, so a program that only decodes never loads the encoder.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from . import cli as cli
    from .atomic import write_bytes as write_bytes
    from .batch.reduced_files import reduce_gltf as reduce_gltf
    from .batch.results import BatchReport as BatchReport
    from .batch.results import FileResult as FileResult
    from .batch.running import compress_batch as compress_batch
    from .decoder.decoding import FileInfo as FileInfo
    from .decoder.decoding import TakeInfo as TakeInfo
    from .decoder.decoding import decode as decode
    from .decoder.decoding import decode_all as decode_all
    from .decoder.decoding import info as info
    from .decoder.shots import decode_cache as decode_cache
    from .decoder.shots import decode_shot as decode_shot
    from .decoder.shots import shot_info as shot_info
    from .encoder.encoding import encode as encode
    from .encoder.encoding import encode_steps as encode_steps
    from .encoder.learning.training import train as train
    from .encoder.learning.training import train_steps as train_steps
    from .encoder.shots.encoding import encode_cache as encode_cache
    from .encoder.shots.encoding import encode_shot as encode_shot
    from .errors import MczError as MczError
    from .errors import MczWarning as MczWarning
    from .files.lengths import parse_length as parse_length
    from .files.reading import read as read
    from .files.writing import write as write
    from .format.basis import Basis as Basis
    from .model.decompose import decompose as decompose
    from .model.decompose import decompose_steps as decompose_steps
    from .model.measure import measure as measure
    from .model.motion import Motion as Motion
    from .model.optics import Camera as Camera
    from .model.shot import Actor as Actor
    from .model.shot import Shot as Shot
    from .model.skeleton import Skeleton as Skeleton
    from .report.colours import error_colours as error_colours
    from .report.compressed import Compressed as Compressed
    from .report.review import write_report as write_report
    from .settings import Settings as Settings
    from .stream.receiving import StreamDecoder as StreamDecoder
    from .stream.sending import StreamEncoder as StreamEncoder

__version__ = "1.2.0"

_NAMES = {
    "cli": ["cli"],
    "batch.reduced_files": ["reduce_gltf"],
    "batch.results": ["BatchReport", "FileResult"],
    "batch.running": ["compress_batch"],
    "decoder.decoding": ["FileInfo", "TakeInfo", "decode", "decode_all", "info"],
    "decoder.shots": ["decode_cache", "decode_shot", "shot_info"],
    "encoder.encoding": ["encode", "encode_steps"],
    "encoder.learning.training": ["train", "train_steps"],
    "encoder.shots.encoding": ["encode_cache", "encode_shot"],
    "errors": ["MczError", "MczWarning"],
    "atomic": ["write_bytes"],
    "files.lengths": ["parse_length"],
    "files.reading": ["read"],
    "files.writing": ["write"],
    "format.basis": ["Basis"],
    "model.decompose": ["decompose", "decompose_steps"],
    "model.measure": ["measure"],
    "model.motion": ["Motion"],
    "model.optics": ["Camera"],
    "model.shot": ["Actor", "Shot"],
    "model.skeleton": ["Skeleton"],
    "report.colours": ["error_colours"],
    "report.compressed": ["Compressed"],
    "report.review": ["write_report"],
    "settings": ["Settings"],
    "stream.receiving": ["StreamDecoder"],
    "stream.sending": ["StreamEncoder"],
}

if not TYPE_CHECKING:  # A type checker reads the imports above, and so still catches a wrong name.
    from ._lazy import lazy_getattr

    _HOMES = {name: module for module, names in _NAMES.items() for name in names}
    __all__, __getattr__ = list(_HOMES), lazy_getattr(globals(), _HOMES)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
