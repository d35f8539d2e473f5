"""`mcz pack`, and what `mcz unpack` and `mcz reduce` share with it."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from ..atomic import make_folder, write_bytes
from ..batch.gltf_files import GltfFiles, with_sizes
from ..errors import MczError
from ..files.gltf.document import expecting_gltf
from ..files.gltf.saving import glb_bytes, gltf_bytes
from ..notes import collected_notes
from ..report.compressed import Compressed
from ..settings import Settings
from . import console, paths
from .batches import add_batch_options, run_batch
from .options import add_bound_options, add_print_options, length, settings_from, unit_length

SUMMARY = "compress the animations of glTF files inside those files"


def add_options(parser: ArgumentParser) -> None:
    add_file_options(parser)
    add = parser.add_argument_group("bounds").add_argument
    add("--max-error", type=length, metavar="LENGTH", help="on nodes and skin (default: 1mm)")
    add_bound_options(add)
    add("--unit", type=unit_length, metavar="METRES", help="if the file is not in metres, as cm")
    add(
        "--character",
        type=Path,
        metavar="GLB",
        help="also keep this character's skin within the bound",
    )


def add_file_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", metavar="IN", help="glTF or VRM files, folders, or - for stdin")
    add(
        "-o",
        "--output",
        required=True,
        metavar="OUT",
        help="a .glb or .gltf file, a folder for a .glb each, or - for stdout",
    )
    add_print_options(parser)
    add_batch_options(parser)


def run(options: Namespace) -> int:
    character = options.character and options.character.absolute()
    converter = GltfFiles(True, options.unit or 1.0, character=character)
    return convert(options, converter, settings_from(options))


def convert(options: Namespace, converter: GltfFiles, settings: Settings) -> int:
    inputs = paths.expanded(options.inputs)
    if len(inputs) > 1 or Path(inputs[0]).is_dir() or paths.is_folder(options.output):
        folder = paths.output_folder(options.output, inputs, converter.suffixes)
        return run_batch(options, inputs, folder, settings, converter)
    with collected_notes() as warnings:
        try:
            file = _convert_one(inputs[0], options, converter, settings)
        except MczError:
            console.warn(warnings)
            raise
    console.show(options, options.output, replace(file, warnings=tuple(warnings)))
    return 0


def _convert_one(
    name: str, options: Namespace, converter: GltfFiles, settings: Settings
) -> Compressed:
    output = Path(options.output)
    pipe = console.binary_stdout() if console.is_stdout(options.output) else None
    if not pipe and output.suffix.lower() not in converter.suffixes:
        raise MczError(f"{output} is not a name for glTF. End it in .glb or .gltf.")
    paths.check_output(output, [name])
    source, as_text = console.load(name), output.suffix.lower() == ".gltf"
    work = replace(converter, folder=None if pipe else output.parent).converted(source, settings)
    gltf, figures = console.follow(work, converter.title, options.quiet or not converter.packs)
    buffer = output.with_suffix(".bin")
    with expecting_gltf(source.label):
        data, binary = gltf_bytes(gltf, buffer.name) if as_text else (glb_bytes(gltf), b"")
    if pipe:
        pipe.write(data)
        pipe.flush()
        return with_sizes(data, figures)
    make_folder(output.parent)
    if binary:
        paths.check_output(buffer, map(str, gltf.read_paths))
        if buffer.exists() and not (output.exists() or options.force):
            raise MczError(f"{buffer} exists. Replace it with --force, or choose another name.")
        write_bytes(buffer, binary)
    write_bytes(output, data)
    return with_sizes(data, figures, len(binary))
