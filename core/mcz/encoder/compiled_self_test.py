"""Tries the compiled library on a tiny take, with pure Python as the judge."""

from collections.abc import Callable
from contextvars import Context
from functools import partial

import numpy as np

from .. import accelerator
from ..decoder.decoding import decode
from ..model.measure import measure
from ..model.motion import Motion
from ..model.skeleton import Skeleton
from ..notes import collected_notes
from ..progress import Result
from .encoding import encode

_FRAMES = 9
"""Enough to fill the widest vectors twice, with some frames left over."""


def library_works() -> bool:
    """Whether it writes the same files as Python, and decodes them alike."""
    try:
        return all(_works_in(mode, _take()) for mode in ("clip", "frame"))
    except Exception:  # A wrong result can surface as an error of any kind.
        return False


def _works_in(mode: str, take: Motion) -> bool:
    encoding = partial(encode, take, mode=mode, basis="hierarchy")
    data, true_data = (_on_path(encoding, compiled=path) for path in (True, False))
    ours, true = (_on_path(partial(decode, data), compiled=path) for path in (True, False))
    return data == true_data and bool(measure(ours, true).max() < 1e-9)


def _on_path(call: Callable[[], Result], *, compiled: bool) -> Result:
    """The test interrupts other work, so it runs in a context of its own."""

    def run() -> Result:
        accelerator.forced.set(compiled)
        with collected_notes():
            return call()

    return Context().run(run)


def _take() -> Motion:
    """A chain of three bones that swing."""
    offsets = np.tile([0.0, 0.3, 0.1], (3, 1))
    skeleton = Skeleton(["a", "b", "c"], [-1, 0, 1], offsets=offsets, tails=offsets)
    swings = np.sin(np.arange(_FRAMES)[:, None] * np.linspace(0.3, 2, 12)).reshape(-1, 3, 4)
    rotations = swings / 50 + (1, 0, 0, 0)
    rotations /= np.linalg.norm(rotations, axis=-1, keepdims=True)
    return Motion.from_pose(skeleton, rotations, np.tile(offsets, (_FRAMES, 1, 1)))
