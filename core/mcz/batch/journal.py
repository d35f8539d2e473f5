"""The record, kept in the output folder, of what each output was made from.

It has one line of JSON per source. Lines are added as files finish, so a batch that is killed
goes on where it stopped. A line that cannot be read only means that its file is made again.
"""

import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..atomic import write_bytes
from ..errors import MczError

NAME = ".mcz-batch.jsonl"
_FIELDS = {"source": str, "stamp": str, "outputs": dict, "states": list, "warnings": list}


def file_states(paths: Iterable[Path]) -> list[list[int] | None]:
    """The size and modification time of each file; None for one that is not there."""
    states: list[list[int] | None] = []
    for path in paths:
        states.append(None)
        with suppress(OSError, ValueError):
            status = path.stat()
            states[-1] = [status.st_size, status.st_mtime_ns]
    return states


class Journal:
    """Entries by target, the path of a source's output within `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._entries: dict[str, dict[str, Any]] = {}
        self._changed = False
        lines = []
        with suppress(OSError):
            lines = (folder / NAME).read_bytes().splitlines()
        for line in lines:
            with suppress(ValueError, KeyError, TypeError):
                entry = json.loads(line)
                if all(isinstance(entry[key], kind) for key, kind in _FIELDS.items()):
                    self._entries[entry["target"]] = entry

    def up_to_date(self, target: Path, source: Path, stamp: str) -> dict[str, Any] | None:
        """The entry of `target`, if its source and `stamp` match and its outputs are unchanged."""
        entry = self._entries.get(target.as_posix())
        if entry and (entry["source"], entry["stamp"]) == (self._name_of(source), stamp):
            states = file_states(self._folder / name for name in entry["outputs"])
            return entry if states == entry["states"] else None
        return None

    def made(self, target: Path, source: Path) -> bool:
        """Whether the present `target` is what a batch made from `source`."""
        entry = self._entries.get(target.as_posix())
        return bool(entry and self.up_to_date(target, source, entry["stamp"]))

    def other_source(self, target: Path, source: Path) -> str | None:
        """The file that the present `target` was made from, unless that is `source`."""
        entry = self._entries.get(target.as_posix())
        if entry and entry["source"] != self._name_of(source) and (self._folder / target).exists():
            return os.path.normpath(self._folder.resolve() / entry["source"])
        return None

    def record(
        self, target: Path, source: Path, stamp: str, outputs: dict[str, Any], warnings: list[str]
    ) -> None:
        """Notes that `outputs`, figures by their path in the folder, have just been written."""
        entry = self._entries[target.as_posix()] = {
            "target": target.as_posix(),
            "source": self._name_of(source),
            "stamp": stamp,
            "outputs": outputs,
            "states": file_states(self._folder / name for name in outputs),
            "warnings": warnings,
        }
        self._changed = True
        with suppress(OSError), (self._folder / NAME).open("a") as file:
            file.write(f"\n{json.dumps(entry)}")

    def tidy(self) -> None:
        """Drops the lines that later ones have replaced."""
        if self._changed:
            with suppress(MczError):
                lines = map(json.dumps, self._entries.values())
                write_bytes(self._folder / NAME, "\n".join(lines).encode())

    def _name_of(self, source: Path) -> str:
        """Relative where possible, so that sources and outputs can move together."""
        try:
            return os.path.relpath(os.path.realpath(source), self._folder.resolve())
        except ValueError:  # They are on two drives.
            return os.path.realpath(source)
