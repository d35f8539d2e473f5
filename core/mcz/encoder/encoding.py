"""Compressing takes into an .mcz file."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ..errors import MczError
from ..format.basis import MOST_PAPER_JOINTS
from ..model.motion import Motion
from ..progress import Progress, finish, portion
from ..settings import Settings, settings_with
from .request import Request, make_request, warn_of_doubts
from .source_track import TooFineError
from .targets import at_target

_SURE_SAVING = 0.04
"""Where learning is thought to save less than this share, the plain basis is tried too."""


def encode(
    motion: Motion | Iterable[Motion], settings: Settings | None = None, **fields: Any
) -> bytes:
    """The bytes of an .mcz file for a take, or for several named takes of one skeleton.

    `fields` are those of `Settings`, and overrule `settings`.
    """
    return finish(encode_steps(motion, settings_with(settings, fields)))


def encode_steps(
    motion: Motion | Iterable[Motion], settings: Settings | None = None
) -> Progress[bytes]:
    """`encode` as a generator that yields the share done, to keep an interface alive."""
    request = make_request(motion, settings or Settings())
    warn_of_doubts(request)
    steps, furthest = _encoded(request), 0.0
    while True:
        try:
            furthest = max(furthest, next(steps))
        except StopIteration as done:
            return done.value
        yield furthest


def _encoded(request: Request) -> Progress[bytes]:
    """Tries ever finer grids until the target can be met. The first nearly always does."""
    for fineness in range(0, 16, 3):
        try:
            return (yield from _smallest(replace(request, fineness=request.fineness + fineness)))
        except TooFineError:
            continue
    raise MczError("The error cannot be kept this small on this take. Choose a larger one.")


def _smallest(request: Request) -> Progress[bytes]:
    basis, paper = request.settings.basis, request.settings.profile == "paper"
    if basis != "auto":
        return (yield from at_target(request, learned=basis == "take"))[0]
    if paper and len(request.skeleton) > MOST_PAPER_JOINTS:
        return (yield from at_target(request, learned=False))[0]
    data, plan = yield from portion(at_target(request, learned=True), 0, 0.6 if paper else 0.95)
    if plan.saving < _SURE_SAVING and request.settings.ratio is None:
        plain, _ = yield from portion(at_target(request, learned=False), 0.6 if paper else 0.95, 1)
        return min(plain, data, key=len)
    return data
