"""`mcz compress`."""

import os
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from ..atomic import make_folder, write_bytes
from ..batch.converting import MotionFiles, compress_shot_steps, compress_steps
from ..batch.journal import Journal
from ..batch.plan import plan
from ..errors import MczError
from ..files.conventions import distinct_names
from ..files.reading import SOURCE_SUFFIXES, SourceReader
from ..model.differences import difference
from ..model.motion import Motion, as_positions
from ..model.skeleton import Skeleton
from ..notes import collected_notes
from ..progress import Progress
from ..report.compressed import Compressed
from ..settings import Settings
from . import console, paths
from .batches import add_batch_options, run_batch
from .options import add_settings_options, add_source_options, reader_from, settings_from

SUMMARY = "compress BVH, AMC, C3D, TRC, NumPy, glTF, PC2 or MDD files, or folders of them"


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="IN", help="files, folders, or - for stdin")
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        help="a .mcz file for all the takes, a folder for a file each, or - for stdout "
        "(default: beside the input)",
    )
    add_settings_options(parser)
    add_source_options(parser)
    add_batch_options(parser)


def run(options: Namespace) -> int:
    inputs = paths.expanded(options.inputs)
    options.output = options.output or _output_beside(inputs, options.force)
    output = Path(options.output)
    settings, reader = settings_from(options), reader_from(options)
    choose = options.mode is None and options.clip_length is None
    if _is_batch(inputs, options.output):
        if console.PIPE in inputs:
            raise MczError("Standard input has no name to give its output. Name a .mcz file.")
        return run_batch(options, inputs, output, settings, MotionFiles(reader, choose=choose))
    if output.suffix.lower() in (*SOURCE_SUFFIXES, ".asf", ".mczb"):
        raise MczError(f"{output} is not a name for compressed motion. End it in .mcz.")
    paths.check_output(output, inputs)
    pipe = console.binary_stdout() if console.is_stdout(options.output) else None
    file = _compressed(_work(inputs, reader, settings, choose), options.quiet)
    if pipe:
        pipe.write(file.data)
        pipe.flush()
    else:
        make_folder(output.parent)
        write_bytes(output, file.data)
    console.show(options, options.output, file)
    return 0


def _output_beside(inputs: Sequence[str], force: bool) -> str:
    """The output when none is named. A file that the user did not name is not replaced unasked."""
    if console.PIPE in inputs:
        raise MczError("Standard input has no name to give its output. Name one with -o.")
    sources = [Path(name) for name in inputs]
    folders = {path if path.is_dir() else path.parent for path in sources}
    if len(folders) > 1:
        raise MczError("The inputs are in several folders. Name the output with -o.")
    folder, tasks = folders.pop(), plan(sources, SOURCE_SUFFIXES)
    single = len(sources) == 1 and not sources[0].is_dir()
    journal = Journal(folder)
    for task in tasks:
        target = folder / task.target
        paths.check_output(target, inputs)
        taken = task.source.exists() and os.path.lexists(target)
        if taken and not (force or (not single and journal.made(task.target, task.source))):
            raise MczError(f"{target} exists. Replace it with --force, or name an output with -o.")
    return str(folder / tasks[0].target if single else folder)


def _is_batch(inputs: Sequence[str], output: str) -> bool:
    if paths.is_folder(output):
        return True
    # "takes-v1.2" is a folder too, if there is more than one file to put there.
    several = len(inputs) > 1 or Path(inputs[0]).is_dir()
    one_file = console.is_stdout(output) or Path(output).exists()
    return (
        several and not one_file and Path(output).suffix.lower() not in (".mcz", *SOURCE_SUFFIXES)
    )


def _work(
    inputs: Sequence[str], reader: SourceReader, settings: Settings, choose: bool
) -> Progress[Compressed]:
    sources = paths.sources(inputs)
    first = next(sources)
    if first.is_shot and len(inputs) == 1:
        return (yield from compress_shot_steps(reader.shot(first), settings, choose=choose))
    read = [reader.takes_and_skins(paths.of_takes(it)) for it in chain([first], sources)]
    takes = _library([take for own, _ in read for take in own], settings)
    return (yield from compress_steps(takes, [skin for _, own in read for skin in own], settings))


def _compressed(work: Progress[Compressed], quiet: bool) -> Compressed:
    with collected_notes() as warnings:
        try:
            file = console.follow(work, "Compressing", quiet)
        except MczError:
            console.warn(warnings)
            raise
    return replace(file, warnings=tuple(warnings))


def _library(takes: Sequence[Motion], settings: Settings) -> list[Motion]:
    """`takes` as one file can hold them: of one skeleton, and each with its own name."""
    if len(takes) == 1:
        return list(takes)
    if settings.content == "positions" or settings.profile == "paper":
        takes = [as_positions(take) for take in takes]
    rig = takes[0].skeleton
    for take in takes:
        # Many BVH writers put the root's offset where the take starts. Poses do not depend on it.
        if take.names != takes[0].names or replace(take.skeleton, offsets=rig.offsets) != rig:
            cause = difference(rig, _with_roots_of(rig, take.skeleton))
            raise MczError(
                f'"{takes[0].name}" and "{take.name}" have different skeletons, so they cannot '
                f"share a file: {cause}. Give a folder as the output, and each gets its own."
            )
    names = distinct_names([take.name for take in takes], "The list of takes")
    return [replace(take, skeleton=rig, name=name) for take, name in zip(takes, names, strict=True)]


def _with_roots_of(rig: Skeleton, skeleton: Skeleton) -> Skeleton:
    """`skeleton` with the offsets that the roots have in `rig`, if it has the same joints."""
    if skeleton.names != rig.names:
        return skeleton
    roots = np.array(rig.parents)[:, None] < 0
    return replace(skeleton, offsets=np.where(roots, rig.offsets, skeleton.offsets))
