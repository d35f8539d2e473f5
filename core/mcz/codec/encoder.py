"""Compressing takes into an .mcz file."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Steps
from ..errors import MczError
from ..model.motion import Motion
from ..settings import Settings, settings_with, target_of
from . import targets
from .basis import MOST_PAPER_JOINTS
from .decoder import RAW_BYTES
from .jobs import Job, make_job, rig_size, warn_of_doubts
from .plan import Plan, make_plan
from .progress import finish, portion
from .signal import TooFineError
from .track import CODES_PER_OCTAVE
from .writing import FileWriter

_SURE_SAVING = 0.04
"""Where learning is thought to save less than this share, the plain basis is tried too."""
_TARGET_BYTES = 6
"""The header holds the target, so another ratio may make it this much longer."""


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
    """Tries the bases that may win, with ever finer grids until the target can be met."""
    for fineness in range(0, 16, 3):
        try:
            return (yield from _smallest(replace(job, fineness=job.fineness + fineness)))
        except TooFineError:
            continue
    raise MczError("The error cannot be kept this small on this take. Choose a larger one.")


def _smallest(job: Job) -> Steps[bytes]:
    basis, paper = job.settings.basis, job.settings.profile == "paper"
    if basis != "auto":
        return (yield from _at_target(job, learned=basis == "take"))[0]
    if paper and len(job.skeleton) > MOST_PAPER_JOINTS:
        return (yield from _at_target(job, learned=False))[0]
    data, plan = yield from portion(_at_target(job, learned=True), 0, 0.6 if paper else 0.95)
    if plan.saving < _SURE_SAVING:
        plain, _ = yield from portion(_at_target(job, learned=False), 0.6 if paper else 0.95, 1)
        if target_of(job.settings)[0] != "ratio":
            return min(plain, data, key=len)
    return data


def _at_target(job: Job, *, learned: bool) -> Steps[tuple[bytes, Plan]]:
    target, value = target_of(job.settings)
    if target == "ratio":
        return (yield from _at_ratio(job, value, learned=learned))
    writer = FileWriter((yield from portion(make_plan(job, learned=learned), 0, 0.25)))
    if target == "max_error":
        return (yield from portion(writer.write(None), 0.25, 1)), writer.plan
    limit = value * sum(_present(motion, job.content) for motion in job.motions) * (1 - 3e-4)
    found = targets.search(writer.total_error, targets.first_code(writer), limit + 1e-300, 0.72)
    code, total = yield from portion(found, 0.25, 0.85)
    if total > limit + 1e-300:
        raise TooFineError
    return (yield from portion(writer.write(code), 0.85, 1)), writer.plan


def _present(motion: Motion, content: str) -> int:
    """How many samples of joints are not gaps."""
    samples = len(motion) * len(motion.skeleton)
    return samples if content == "pose" else samples - int(np.isnan(motion.positions[..., 0]).sum())


def _at_ratio(job: Job, ratio: float, *, learned: bool) -> Steps[tuple[bytes, Plan]]:
    """A plan suits the error that it was made for, so it is made again once that is known."""
    raw = sum(
        len(take) * (RAW_BYTES[job.content] * len(take.skeleton) + 4 * len(take.curves))
        for take in job.motions
    )
    smallest, rig = np.inf, max(rig_size(job), 1e-3)
    best = None
    for attempt in range(4):
        shares = 1 - 0.4**attempt, 1 - 0.4 ** (attempt + 1)
        writer = FileWriter(
            (yield from portion(make_plan(job, learned=learned), shares[0], shares[0]))
        )
        files: dict[int, bytes] = {}

        def size(
            code: int, writer: FileWriter = writer, files: dict[int, bytes] = files
        ) -> Steps[float]:
            files[code] = yield from writer.write(code)
            return len(files[code])

        start = targets.first_code(writer)
        code, reached = yield from portion(targets.search(size, start, raw / ratio, -0.6), *shares)
        smallest = min(smallest, reached)
        if reached <= raw / ratio:
            best = files[code], writer.plan
        bound = float(
            np.clip(
                job.bound * 2 ** ((code - start) / CODES_PER_OCTAVE),
                max(job.noise, 1e-6 * rig),
                rig,
            )
        )
        if 0.5 <= bound / job.bound <= 2:
            break
        job = replace(job, bound=bound)
    if best is None:
        raise MczError(
            f"A ratio of {ratio:g} cannot be reached: the smallest file has {smallest:,.0f} bytes. "
            f"Ask for a ratio of up to {np.floor(raw / (smallest + _TARGET_BYTES) * 100) / 100:g}."
        )
    return best
