"""`mcz decompress`."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

from ..batch.plan import plan
from ..decoder.decoding import decode, decode_all, info
from ..errors import MczError
from ..files.atomic import make_folder, replacing
from ..files.conventions import listed
from ..files.names import file_stems, folded
from ..files.reading import SourceFile, naming
from ..files.writing import FORMATS, format_of, write_as
from ..model.motion import Motion
from ..report.figures import Figures
from . import console, paths
from .options import add_decoding_options, add_print_options, take_from

SUMMARY = "turn .mcz files, or folders of them, into BVH or NPZ"


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", metavar="IN", help=".mcz files, folders, or - for stdin")
    add(
        "-o",
        "--output",
        required=True,
        metavar="OUT",
        help="a .bvh or .npz file, a folder for a file per take, or - for stdout",
    )
    add(
        "--format",
        choices=FORMATS,
        help="for a folder or stdout (default: bvh for poses, else npz)",
    )
    add("--salvage", action="store_true", help="recover what is whole in a cut-off file")
    add_decoding_options(parser)
    add_print_options(parser)


def run(options: Namespace) -> int:
    inputs = paths.expanded(options.inputs)
    if len(inputs) > 1 or Path(inputs[0]).is_dir():
        return _run_many(inputs, options)
    piped, folder = console.is_stdout(options.output), paths.is_folder(options.output)
    output = Path(options.output)
    file_format = options.format if piped or folder else _format_of_file(output, options.format)
    source = console.load(inputs[0])
    takes = _takes(source, options)
    file_format = file_format or _usual_format(takes)
    if piped and len(takes) > 1:
        names = listed([take.name for take in takes])
        raise MczError(f"{source.label} holds the takes {names}. Choose one with --take.")
    targets = [output] if piped else _targets(takes, source, output, folder, file_format)
    rows = [
        _write(take, target, file_format, inputs, options)
        for take, target in zip(takes, targets, strict=True)
    ]
    if options.json:
        console.say_json({"takes": rows}, sys.stderr if piped else sys.stdout)
    return 0


def _run_many(inputs: Sequence[str], options: Namespace) -> int:
    """Mirrors files and folders into the output folder. A bad file does not stop the rest."""
    output = paths.output_folder(options.output, inputs, [f".{name}" for name in FORMATS])
    rows, failures = [], []
    owners: dict[str, Path] = {}
    for task in plan([Path(name) for name in inputs], (".mcz",)):
        try:
            if task.refusal:
                raise MczError(task.refusal)
            source = SourceFile.load(task.source)
            takes = _takes(source, options)
            file_format = options.format or _usual_format(takes)
            named = (output / task.target).with_suffix(f".{file_format}")
            targets = _targets(takes, source, named, False, file_format)
            for take, target in zip(takes, targets, strict=True):
                if (owner := owners.setdefault(folded(str(target)), task.source)) != task.source:
                    raise MczError(f"{task.source} and {owner} both lead to {target}. Rename one.")
                rows.append(_write(take, target, file_format, [str(task.source)], options))
        except MczError as error:
            console.complain(error)
            failures.append({"source": str(task.source), "error": str(error)})
    if options.json:
        console.say_json({"takes": rows, "failed": failures})
    return int(bool(failures))


def _write(
    take: Motion, target: Path, file_format: str, inputs: Sequence[str], options: Namespace
) -> Figures:
    if not (piped := console.is_stdout(options.output)):
        paths.check_output(target, inputs)
        make_folder(target.parent)
    with nullcontext(console.binary_stdout()) if piped else replacing(target) as file:
        write_as(file, take, file_format, "The output" if piped else target.name)
        file.flush()
    if not (options.json or options.quiet or piped):
        console.say(f"{target}: {len(take):,} frames of {len(take.skeleton)} joints")
    return {"output": str(target), "name": take.name, "frames": len(take), "fps": take.fps}


def _usual_format(takes: Sequence[Motion]) -> str:
    return "bvh" if takes[0].content == "pose" else "npz"


def _format_of_file(output: Path, chosen: str | None) -> str:
    if chosen and output.suffix.lower()[1:] in set(FORMATS) - {chosen}:
        raise MczError(f"{output} does not go with --format {chosen}.")
    return chosen or format_of(output)


def _takes(source: SourceFile, options: Namespace) -> list[Motion]:
    with naming(source.label):
        if options.take is not None and not options.salvage:
            index = take_from(options, [take.name for take in info(source.data).takes])
            return [decode(source.data, take=index, basis=options.basis)]
        takes = decode_all(source.data, basis=options.basis, salvage=options.salvage)
    if options.take is None:
        return takes
    return [takes[take_from(options, [take.name for take in takes])]]


def _targets(
    takes: Sequence[Motion], source: SourceFile, output: Path, folder: bool, file_format: str
) -> list[Path]:
    """A path per take: OUT itself, OUT-take.bvh for several, or take.bvh in the folder OUT."""
    if not folder and len(takes) == 1:
        return [output]
    stems = file_stems(take.name or (source.path.stem if source.path else "") for take in takes)
    if folder:
        return [output / f"{stem}.{file_format}" for stem in stems]
    return [output.with_stem(f"{output.stem}-{stem}") for stem in stems]
