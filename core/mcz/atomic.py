"""Writing a file so that its name always leads to a whole file, the old one or the new."""

import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .errors import MczError

# On Windows a file cannot be renamed or replaced while a virus scanner, an indexer or a sync client
# has it open. These are the seconds to wait before each further try, about three in all.
_WAITS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5)
# With a colon, NTFS would take the name for a hidden stream inside another file.
_NOT_IN_NAMES = '<>:"|?*' if os.name == "nt" else ""


def write_bytes(path: str | os.PathLike[str], data: bytes) -> None:
    """Replaces the file at `path` with `data`. A failure or a kill leaves the old file whole."""
    with replacing(path) as file:
        file.write(data)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` if the block ends without an exception."""
    try:
        named = Path(path)
        if named.is_dir():
            raise MczError(f"Cannot write {path}: it is a folder. Give a file name.")
        if named.exists() and not named.is_file():
            # Renaming over a pipe or a device such as /dev/null would destroy it.
            with named.open("wb") as file:
                yield file
            return
        if refused := [letter for letter in named.name if letter in _NOT_IN_NAMES]:
            raise MczError(f"Cannot write {path}: Windows allows no {refused[0]} in a file's name.")
        with _draft_of(Path(os.path.realpath(named))) as file:
            yield file
    except FileNotFoundError:
        if Path(path).parent.is_dir():
            # Windows reports a path of over 259 characters as a missing file.
            raise MczError(
                f"Cannot write {path}: the path is too long, or leads to no place for files."
            ) from None
        raise MczError(f"Cannot write {path}: its folder does not exist. Create it.") from None
    except OSError as error:
        raise MczError(
            f"Cannot write {path}: {error.strerror or error}. Mend that or choose another place."
        ) from None


def make_folder(folder: Path) -> None:
    """Creates `folder` and those above it, where they are missing."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise MczError(f"{folder} is a file, but a folder is needed there.") from None
    except OSError as error:
        raise MczError(f"Cannot create the folder {folder}: {error.strerror}.") from None


@contextmanager
def _draft_of(target: Path) -> Iterator[BinaryIO]:
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError("the file is read-only")
    # The name is short, so that it fits wherever the target's does.
    draft = target.with_name(f".{os.urandom(4).hex()}.tmp")
    unfinished = True
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        try:
            _replace_patiently(draft, target)
        except PermissionError as error:
            unfinished = False
            raise MczError(
                f"Cannot replace {target}: {error.strerror or error}. Another program may have it "
                f"open. The finished file is kept as {_set_aside(draft, target)}"
            ) from None
    finally:
        if unfinished:
            with suppress(OSError):
                draft.unlink()


def _replace_patiently(draft: Path, target: Path) -> None:
    for seconds in _WAITS:
        with suppress(PermissionError):
            draft.replace(target)
            return
        time.sleep(seconds)
    draft.replace(target)


def _set_aside(draft: Path, target: Path) -> Path:
    """Gives `draft` a name beside `target` that programs open, unless it is blocked itself."""
    try:
        return draft.rename(target.with_stem(f"{target.stem[:40]}{draft.stem}"))
    except OSError:
        return draft
