"""Writing a file so that its name always leads to a whole file, the old one or the new."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..errors import MczError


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
        with _draft_of(Path(os.path.realpath(named))) as file:
            yield file
    except FileNotFoundError:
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
    draft = target.with_name(f".{target.name[:40]}.{os.urandom(4).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()
