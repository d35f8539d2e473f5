"""What the paths on the command line stand for."""

import glob
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ..batch.plan import plan
from ..errors import MczError
from ..files.point_caches import CACHE_SUFFIXES
from ..files.reading import TAKE_SUFFIXES, SourceFile
from . import console


def expanded(names: Iterable[str]) -> list[str]:
    """`names` with the patterns filled in that Windows' shells leave to the program."""
    return [
        match
        for name in names
        for match in ([] if os.path.lexists(name) else sorted(glob.glob(name))) or [name]  # noqa: PTH207
    ]


def sources(names: Sequence[str], suffixes: Sequence[str] = TAKE_SUFFIXES) -> Iterator[SourceFile]:
    """The named files and the files of takes in the named folders, read one at a time."""
    for name in names:
        if name != console.PIPE and Path(name).is_dir():
            yield from (SourceFile.load(task.source) for task in plan([Path(name)], suffixes))
        else:
            yield console.load(name)


def of_takes(source: SourceFile) -> SourceFile:
    """`source`, unless it is a shot or a cache, which cannot stand among takes."""
    if source.suffix in CACHE_SUFFIXES:
        raise MczError(
            f"{source.label} is a mesh cache, not a take. Give it a file of its own with: mcz "
            f"compress {source.label}"
        )
    if source.is_shot:
        raise MczError(
            f"{source.label} holds a shot, and not the takes of one skeleton. Get a character out "
            f"of it with: mcz decompress {source.label} --actor NAME -o NAME.npz"
        )
    return source


def is_folder(name: str) -> bool:
    """Whether this output is a folder: it is one, ends in a slash or has no extension."""
    if console.is_stdout(name):
        return False
    if Path(name).exists():
        return Path(name).is_dir()
    return name.endswith(("/", os.sep)) or not Path(name).suffix


def output_folder(name: str, inputs: Sequence[str], file_suffixes: Sequence[str]) -> Path:
    """The output of several inputs, which must be a folder."""
    if console.PIPE in inputs:
        raise MczError("Standard input has no name to give its output. Pipe in one file alone.")
    like_file = Path(name).suffix.lower() in file_suffixes and not is_folder(name)
    if console.is_stdout(name) or like_file or Path(name).is_file():
        raise MczError(f"Several files cannot be written to {name}. Give a folder as the output.")
    return Path(name)


def check_output(output: Path, inputs: Iterable[str]) -> None:
    """Refuses to write over an input."""
    for name in inputs:
        if output.is_file() and Path(name).exists() and output.samefile(name):
            raise MczError(f"{output} is an input, and would be overwritten. Choose another name.")
