"""`mcz decompress`."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TypeAlias

from ..atomic import make_folder, replacing
from ..batch.plan import plan
from ..decoder.decoding import decode, decode_all, info
from ..errors import MczError
from ..files.conventions import listed
from ..files.names import file_stems, folded
from ..files.point_caches import PC2_MAGIC, is_mdd
from ..files.reading import SourceFile, naming
from ..files.writing import CACHE_FORMATS, TAKE_FORMATS, format_of, write_as, write_shot_as
from ..format.chunks import is_shot
from ..model.motion import Motion
from ..model.shot import Shot
from ..report.figures import Figures
from . import console, paths
from .options import add_decoding_options, add_print_options, take_from
from .shots import shot_parts

SUMMARY = "turn .mcz files, or folders of them, into BVH, C3D, TRC, NumPy, glTF, PC2 or MDD"
_FORMATS = (*TAKE_FORMATS, *CACHE_FORMATS)
_Parts: TypeAlias = Sequence[Motion | Shot]
"""What is written: takes, or a shot, or each of its caches as a shot of its own."""


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", metavar="IN", help=".mcz files, folders, or - for stdin")
    add(
        "-o",
        "--output",
        required=True,
        metavar="OUT",
        help="a file whose extension is one of the formats, a folder, or - for stdout",
    )
    add(
        "--format",
        choices=_FORMATS,
        help="for a folder or stdout (default: bvh; npz for points, glb for shots, pc2 for caches)",
    )
    add("--salvage", action="store_true", help="recover the intact frames of a cut-off file")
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
    takes, file_format = _parts(source, options, file_format)
    if piped and len(takes) > 1 and file_format != "glb":
        names = listed([take.name for take in takes])
        kind = "actor" if is_shot(source.data) else "take"
        raise MczError(f"{source.label} holds the {kind}s {names}. Choose one with --{kind}.")
    files = {output: takes} if piped else _targets(takes, source, output, folder, file_format)
    rows = [row for pair in files.items() for row in _write(*pair, file_format, inputs, options)]
    if options.json:
        console.say_json({"takes": rows}, sys.stderr if piped else sys.stdout)
    return 0


def _run_many(inputs: Sequence[str], options: Namespace) -> int:
    """Mirrors files and folders into the output folder. A bad file does not stop the rest."""
    output = paths.output_folder(options.output, inputs, [f".{name}" for name in _FORMATS])
    rows, failures = [], []
    owners: dict[str, Path] = {}
    for task in plan([Path(name) for name in inputs], (".mcz",)):
        try:
            if task.refusal:
                raise MczError(task.refusal)
            source = SourceFile.load(task.source)
            takes, file_format = _parts(source, options, options.format)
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
    target: Path, takes: _Parts, file_format: str, inputs: Sequence[str], options: Namespace
) -> list[Figures]:
    if not (piped := console.is_stdout(options.output)):
        paths.check_output(target, inputs)
        make_folder(target.parent)
    first, label = takes[0], "The output" if piped else target.name
    with nullcontext(console.binary_stdout()) if piped else replacing(target) as file:
        if isinstance(first, Shot):
            write_shot_as(file, first, file_format, label)
        else:
            write_as(file, [it for it in takes if isinstance(it, Motion)], file_format, label)
        file.flush()
    if not (options.json or options.quiet or piped):
        console.say(f"{target}: {sum(map(len, takes)):,} frames of {_content(first, file_format)}")
    return [{"output": str(target), "name": t.name, "frames": len(t), "fps": t.fps} for t in takes]


def _content(part: Motion | Shot, file_format: str) -> str:
    if isinstance(part, Motion):
        return f"{len(part.skeleton)} joints"
    if file_format in CACHE_FORMATS and (vertices := part.actors[0].vertices) is not None:
        return f"{vertices.shape[1]:,} vertices"
    return f"{len(part.actors):,} actor" + "s" * (len(part.actors) > 1)


def _parts(source: SourceFile, options: Namespace, chosen: str | None) -> tuple[_Parts, str]:
    """What to write of `source`, and in which format."""
    if is_shot(source.data):
        return shot_parts(source, options, chosen)
    if source.data.startswith(PC2_MAGIC) or is_mdd(source.data):
        raise MczError(f"{source.label} is not compressed. Run: mcz compress {source.label}")
    takes = _takes(source, options)
    if options.actor is not None:
        raise MczError(f"{source.label} holds takes, not actors. Choose a take with --take.")
    if chosen in CACHE_FORMATS:
        raise MczError(f"{source.label} holds no mesh cache. Write it as .bvh, .npz or .glb.")
    return takes, chosen or ("bvh" if takes[0].content == "pose" else "npz")


def _format_of_file(output: Path, chosen: str | None) -> str:
    if chosen and output.suffix.lower()[1:] in set(_FORMATS) - {chosen}:
        raise MczError(f"{output} does not go with --format {chosen}.")
    return chosen or format_of(output, _FORMATS)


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
    takes: _Parts, source: SourceFile, output: Path, folder: bool, file_format: str
) -> dict[Path, _Parts]:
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
