"""Picks the command, and turns whatever goes wrong into a line and an exit code."""

import signal
from argparse import ArgumentParser
from collections.abc import Sequence

from .. import mcz
from ..mcz._internals import add_commands
from . import batch, export, importing, preview, reduce, restore, takes, workers

_COMMANDS = {
    "export": export,
    "takes": takes,
    "import": importing,
    "preview": preview,
    "reduce": reduce,
    "restore": restore,
    "batch": batch,
}
_INTERRUPTED = 130


def main(arguments: Sequence[str]) -> int:
    """Returns 0 if all was done, 1 for a refusal or a failed file, and 2 for bad usage."""
    if list(arguments[:1]) == [workers.COMMAND]:
        return workers.serve()
    try:
        options = _parser().parse_args(arguments)
    except SystemExit as stop:
        return int(stop.code or 0)
    # Blender's own handler only sets a flag for its renderer on the first Ctrl-C.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return _COMMANDS[options.command].run(options)
    except mcz.MczError as error:
        mcz.cli.complain(error)
    except KeyboardInterrupt:
        mcz.cli.complain("Interrupted. No file was left half written.")
        return _INTERRUPTED
    return 1


def _parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="blender --background [FILE.blend] --command mcz",
        description="Compress armature animation with a guaranteed error.",
        allow_abbrev=False,
    )
    return add_commands(parser, _COMMANDS)
