"""`blender --command mcz`: export, import, preview, reduce and batch without a window."""

from collections.abc import Sequence


def main(arguments: Sequence[str]) -> int:
    """Loads the commands, and runs one. Returns its exit code."""
    from . import program

    return program.main(arguments)
