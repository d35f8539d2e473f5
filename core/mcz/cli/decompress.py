"""`mcz decompress`."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

from ..atomic import make_folder, replacing
from ..batch.plan import plan
from ..decoder.decoding import decode, decode_all, info
from ..errors import MczError
from ..files.conventions import listed
from ..files.names import file_stems, folded
from ..files.reading import SourceFile, naming
from ..files.writing import FORMATS, format_of, write_as
from ..model.motion import Motion
from ..report.figures import Figures
from . import console, paths
from .options import add_decoding_options, add_print_options, take_from

SUMMARY = "turn .mcz files, or folders of them, into BVH, NPZ or glTF"


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", metavar="IN", help=".mcz files, folders, or - for stdin")
    add(
        "-o",
        "--output",
        required=True,
        metavar="OUT",
        help="a .bvh, .npz or .glb file, a folder for a file per take, or - for stdout",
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
    if piped and len(takes) > 1 and file_format != "glb":
        names = listed([take.name for take in takes])
        raise MczError(f"{source.label} holds the takes {names}. Choose one with --take.")
    files = {output: takes} if piped else _targets(takes, source, output, folder, file_format)
    rows = [row for pair in files.items() for row in _write(*pair, file_format, inputs, options)]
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
            for target, held in _targets(takes, source, named, False, file_format).items():
                if (owner := owners.setdefault(folded(str(target)), task.source)) != task.source:
                    raise MczError(f"{task.source} and {owner} both lead to {target}. Rename one.")
                rows += _write(target, held, file_format, [str(task.source)], options)
        except MczError as error:
            console.complain(error)
            failures.append({"source": str(task.source), "error": str(error)})
    if options.json:
        console.say_json({"takes": rows, "failed": failures})
    return int(bool(failures))


def _write(
    target: Path, takes: list[Motion], file_format: str, inputs: Sequence[str], options: Namespace
) -> list[Figures]:
    if not (piped := console.is_stdout(options.output)):
        paths.check_output(target, inputs)
        make_folder(target.parent)
    with nullcontext(console.binary_stdout()) if piped else replacing(target) as file:
        write_as(file, takes, file_format, "The output" if piped else target.name)
        file.flush()
    if not (options.json or options.quiet or piped):
        frames = sum(map(len, takes))
        console.say(f"{target}: {frames:,} frames of {len(takes[0].skeleton)} joints")
    return [{"output": str(target), "name": t.name, "frames": len(t), "fps": t.fps} for t in takes]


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
    takes: list[Motion], source: SourceFile, output: Path, folder: bool, file_format: str
) -> dict[Path, list[Motion]]:
    """The takes of each file: OUT itself, OUT-take.bvh for several, or take.bvh in the folder OUT.

    A .glb holds them all, and in a folder is named after its source.
    """
    own = source.path.stem if source.path else ""
    if not folder and (len(takes) == 1 or file_format == "glb"):
        return {output: takes}
    if file_format == "glb":
        return {output / f"{file_stems([own])[0]}.glb": takes}
    pairs = zip(file_stems(take.name or own for take in takes), takes, strict=True)
    if folder:
        return {output / f"{stem}.{file_format}": [take] for stem, take in pairs}
    return {output.with_stem(f"{output.stem}-{stem}"): [take] for stem, take in pairs}
