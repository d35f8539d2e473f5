"""Compressing takes into an .mcz file."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ..arrays import Steps
from ..errors import MczError
from ..model.motion import Motion
from ..progress import finish, portion
from ..settings import Settings, settings_with
from .basis import MOST_PAPER_JOINTS
from .jobs import Job, make_job, warn_of_doubts
from .signal import TooFineError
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
) -> Steps[bytes]:
    """`encode` as a generator that yields the share done, to keep an interface alive."""
    job = make_job(motion, settings or Settings())
    warn_of_doubts(job)
    steps, furthest = _encoded(job), 0.0
    while True:
        try:
            furthest = max(furthest, next(steps))
        except StopIteration as done:
            return done.value
        yield furthest


def _encoded(job: Job) -> Steps[bytes]:
    """Tries ever finer grids until the target can be met. The first nearly always does."""
    for fineness in range(0, 16, 3):
        try:
            return (yield from _smallest(replace(job, fineness=job.fineness + fineness)))
        except TooFineError:
            continue
    raise MczError("The error cannot be kept this small on this take. Choose a larger one.")


def _smallest(job: Job) -> Steps[bytes]:
    basis, paper = job.settings.basis, job.settings.profile == "paper"
    if basis != "auto":
        return (yield from at_target(job, learned=basis == "take"))[0]
    if paper and len(job.skeleton) > MOST_PAPER_JOINTS:
        return (yield from at_target(job, learned=False))[0]
    data, plan = yield from portion(at_target(job, learned=True), 0, 0.6 if paper else 0.95)
    if plan.saving < _SURE_SAVING and job.settings.ratio is None:
        plain, _ = yield from portion(at_target(job, learned=False), 0.6 if paper else 0.95, 1)
        return min(plain, data, key=len)
    return data
