"""What the package raises and warns with."""

import os
from collections.abc import Iterator
from contextlib import contextmanager


class MczError(Exception):
    """A refusal. The message names the thing, the cause and the way out."""

    salvageable = False
    """Decoding with `salvage` would recover some frames."""

    def reworded(self, message: str) -> "MczError":
        """The same refusal under another message."""
        error = MczError(message)
        error.salvageable = self.salvageable
        return error


class MczWarning(UserWarning):
    """The work was done, but on a guess or with a loss that the user should hear of."""


class DamageError(MczError):
    """Bytes that break the format. The message is a clause, which callers put in a sentence."""

    def about(self, subject: str) -> str:
        return f"{subject} is damaged: {self}."


class TooNewError(MczError):
    """A file needs something of a later release. The message names it, for `blaming`."""

    def about(self, subject: str) -> str:
        return (
            f"{subject} has {self}, which this release does not know and must not skip. Update "
            "mcz or the extension."
        )


def why_unreadable(path: str | os.PathLike[str], error: Exception) -> str:
    """The cause of `error`, as a clause. Windows says "Permission denied" of a folder."""
    if os.path.isdir(path):  # noqa: PTH112
        return "it is a folder"
    return getattr(error, "strerror", None) or str(error)


@contextmanager
def blaming(subject: str) -> Iterator[None]:
    """Turns a `DamageError` or a lack of memory into a whole message about `subject`."""
    try:
        yield
    except (DamageError, TooNewError) as error:
        raise error.reworded(error.about(subject)) from None
    except MemoryError:
        raise MczError(f"{subject} does not fit in memory. Decode a range of frames.") from None
