"""What the bitstreams have in common."""

from typing import Any

from numpy.typing import NDArray


class StreamError(Exception):
    """The stream is invalid. The message ends the sentence "The meshopt data ..."."""


def check_header(data: bytes, *known: int) -> None:
    if not data or data[0] not in known:
        raise StreamError("is of an unknown version, or does not start as its mode says")


def check_end(place: int, end: int) -> None:
    """A stream has no checksum, but its elements must use up exactly the bytes before its tail."""
    if place != end:
        raise StreamError("is cut off" if place > end else "has more bytes than its elements need")


def signed(zigzag: NDArray[Any]) -> NDArray[Any]:
    """0, -1, 1, -2 for 0, 1, 2, 3, in the same type. An unsigned type wraps around."""
    return (zigzag >> 1) ^ -(zigzag & 1)
