"""Standard input and output. Results go to stdout; progress, warnings and errors to stderr."""

import json
import os
import sys
from argparse import Namespace
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any, BinaryIO, TextIO

from ..errors import MczError
from ..files.reading import SourceFile
from ..progress import Progress, Result
from ..report.compressed import Compressed

PIPE = "-"


def load(name: str) -> SourceFile:
    """The file of that name, or standard input for "-"."""
    if name != PIPE:
        return SourceFile.load(Path(name))
    if sys.stdin is None or sys.stdin.isatty():
        raise MczError('The input is "-", but nothing is piped in.')
    return SourceFile(sys.stdin.buffer.read())


def binary_stdout() -> BinaryIO:
    if sys.stdout.isatty():
        raise MczError('The output is "-", but that is a terminal. Pipe it or name a file.')
    return sys.stdout.buffer


def is_stdout(name: str) -> bool:
    """Whether the output of that name goes where results are otherwise printed."""
    return name in (PIPE, "/dev/stdout")


def say(line: str, stream: TextIO | None = None) -> None:
    """Prints one line. Names from files cannot steer the terminal or fail to encode."""
    stream = stream or sys.stdout
    plain = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)
    encoding = stream.encoding or "utf-8"
    print(plain.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def say_json(value: Any, stream: TextIO | None = None) -> None:
    print(json.dumps(value, indent=2, allow_nan=False), file=stream or sys.stdout, flush=True)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        say(f"warning: {message}", sys.stderr)


def complain(message: object) -> None:
    # The decoder's message serves Python and Blender too, so it names no option.
    salvageable = isinstance(message, MczError) and message.salvageable
    say(f"error: {message}" + " Run: mcz decompress --salvage" * salvageable, sys.stderr)


def show(options: Namespace, output: str | os.PathLike[str], file: Compressed) -> None:
    """Prints the warnings about a file just written, then its figures as a line or as JSON."""
    name = os.fspath(output)
    stream = sys.stderr if is_stdout(name) else sys.stdout
    if options.json:
        # Where the JSON has to share stderr, it alone carries the warnings.
        warn(() if stream is sys.stderr else file.warnings)
        say_json({"output": name, **file.figures, "warnings": file.warnings}, stream)
        return
    warn(file.warnings)
    if not options.quiet:
        say(f"{name}: {file.summary}", stream)


def follow(work: Progress[Result], title: str, quiet: bool) -> Result:
    """Runs `work` to its end, showing the share done if a terminal is watching."""
    watched, shown = not quiet and sys.stderr.isatty(), ""
    try:
        with closing(work):
            while True:
                line = f"{title} {next(work):.0%}"
                if watched and line != shown:
                    print(shown := line, end="\r", file=sys.stderr, flush=True)
    except StopIteration as stop:
        return stop.value
    finally:
        if shown:
            print(" " * len(shown), end="\r", file=sys.stderr, flush=True)
