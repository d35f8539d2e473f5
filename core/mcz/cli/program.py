"""The entry point: picks the command, and turns whatever goes wrong into a line and a code."""

import errno
import os
import sys
from argparse import ArgumentParser
from collections.abc import Sequence

from .. import accelerator
from ..errors import MczError
from ..notes import collected_notes
from . import compare, compress, console, decompress, describe, pack, reduce, train, unpack
from .options import add_commands

_COMMANDS = {
    "compress": compress,
    "decompress": decompress,
    "reduce": reduce,
    "pack": pack,
    "unpack": unpack,
    "info": describe,
    "compare": compare,
    "train": train,
}
_INTERRUPTED = 130
_PIPE_CLOSED = 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs `mcz` and returns its exit code: 0 if all was done, 1 if not. Bad usage exits with 2."""
    options = _parser().parse_args(arguments)
    try:
        with collected_notes() as warnings:
            try:
                return _COMMANDS[options.command].run(options)
            finally:
                console.warn(warnings)
    except MczError as error:
        console.complain(error)
    except MemoryError:
        console.complain("There is not enough memory. Split the take, or give fewer files.")
    except KeyboardInterrupt:
        console.complain("Interrupted. No file was left half written.")
        return _INTERRUPTED
    except OSError as error:
        if error.filename is None:
            # Python would flush stdout once more as it exits, and complain again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        # Windows calls a write to a closed pipe an invalid argument.
        closed_on_windows = os.name == "nt" and error.errno == errno.EINVAL and not error.filename
        if isinstance(error, BrokenPipeError) or closed_on_windows:
            return _PIPE_CLOSED
        console.complain(f"Cannot use {error.filename or 'the pipe'}: {error.strerror}.")
    return 1


def _parser() -> ArgumentParser:
    from .. import __version__

    parser = ArgumentParser(
        prog="mcz",
        description="Compress animation, motion capture and mesh caches, with a guaranteed error.",
        epilog="Lengths need a unit, as in 1mm or 0.5cm. For more: mcz COMMAND --help",
        allow_abbrev=False,
    )
    version = f"mcz {__version__} ({accelerator.description()})"
    parser.add_argument("--version", action="version", version=version)
    return add_commands(parser, _COMMANDS)
