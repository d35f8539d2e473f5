"""`mcz unpack`."""

from argparse import ArgumentParser, Namespace

from ..batch.gltf_files import GltfFiles
from ..settings import Settings
from . import pack

SUMMARY = "turn the packed animations of glTF files back into ordinary ones"


def add_options(parser: ArgumentParser) -> None:
    pack.add_file_options(parser)


def run(options: Namespace) -> int:
    return pack.convert(options, GltfFiles(packs=False), Settings())
