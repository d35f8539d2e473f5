"""Checks on the names and arrays that callers hand to a skeleton or a motion."""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .. import limits
from ..arrays import Floats
from ..errors import MczError


def checked_names(names: Iterable[str], kind: str, most: int) -> tuple[str, ...]:
    """`names` as a tuple of at most `most` distinct strings that a file can hold."""
    result = tuple(str(name) for name in names)
    if len(result) > most:
        raise MczError(f"There are {len(result):,} {kind}s; the limit is {most:,}.")
    for name, count in Counter(result).items():
        if count > 1:
            raise MczError(f'{count} {kind}s are named "{name}". Give each its own name.')
        if "\0" in name or any("\ud800" <= letter <= "\udfff" for letter in name):
            raise MczError(f"The {kind} name {name!r} is not valid text. Rename it.")
        if len(name.encode()) > limits.MAX_NAME_BYTES:
            raise MczError(
                f'The {kind} name "{name[:40]}..." is over {limits.MAX_NAME_BYTES:,} bytes long.'
            )
    return result


def checked_array(
    values: ArrayLike,
    shape: tuple[int | None, ...],
    label: str,
    any_count: str = "frames",
    dtype: DTypeLike = np.float64,
) -> Floats:
    """A read-only view of `values`; None in `shape` stands for `any_count`."""
    try:
        array = np.asarray(values, dtype=dtype).view()
    except (TypeError, ValueError) as error:
        raise MczError(f"The {label} are not an array of numbers: {error}") from None
    if array.ndim != len(shape) or any(
        want not in (None, got) for want, got in zip(shape, array.shape, strict=True)
    ):
        wanted = ", ".join(any_count if size is None else str(size) for size in shape)
        raise MczError(f"The {label} have shape {array.shape}, but ({wanted}) is needed.")
    array.flags.writeable = False
    return array


def first_wild(array: Floats, *, gaps: bool = False) -> tuple[int, ...] | None:
    """The index of the first value that is infinite, too large or, unless `gaps`, NaN."""
    limit = limits.MAX_COORDINATE
    if array.size == 0 or (-limit <= array.min() and array.max() <= limit):
        return None
    wild = np.abs(array) > limit if gaps else ~(np.abs(array) <= limit)
    if not wild.any():
        return None
    return tuple(int(index) for index in np.unravel_index(wild.argmax(), wild.shape))


def checked_timing(name: str, fps: float, first_frame: int) -> dict[str, float]:
    """The frame rate and the first frame of a take or a shot, as plain numbers by their names."""
    if not (math.isfinite(fps) and 1e-3 <= fps <= 1e6):
        raise MczError(f"The frame rate must be between 0.001 and a million, not {fps}.")
    if first_frame != int(first_frame) or abs(first_frame) >= 1 << 31:
        raise MczError(f"The first frame must be a 32-bit integer, not {first_frame}.")
    checked_names([name], "take", 1)
    return {"fps": float(fps), "first_frame": int(first_frame)}
