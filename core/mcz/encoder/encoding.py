"""Compressing takes into an .mcz file."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..errors import MczError
from ..format.basis import MOST_PAPER_JOINTS
from ..model.motion import Motion
from ..progress import Progress, finish, portion
from ..settings import Settings, settings_with
from .bvh_channels import within_bound_as_bvh
from .request import Request, make_request, warn_about_target
from .source_track import TooFineError
from .targets import at_target

_SURE_SAVING = 0.04
"""If learning is estimated to save less than this share, the file is also made without it."""
_FINER_GRIDS = range(0, 16, 3)  # Octaves to try in turn. The first nearly always does.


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
    warn_about_target(request)
    return (yield from portion(within_bound_as_bvh(request, _encoded), 0, 1))


def encode_quietly_steps(
    motion: Motion | Iterable[Motion], settings: Settings, **changes: Any
) -> Progress[bytes]:
    """`encode_steps` without the warnings about a rig's size, for takes that are not of a rig.

    `changes` are fields of `Request`.
    """
    return _encoded(replace(make_request(motion, settings), **changes))


def encode_relative_steps(takes: Iterable[Motion], settings: Settings) -> Progress[bytes]:
    """A file without a rest pose, whose poses decode relative to the one that `takes` have."""
    request = replace(make_request(takes, settings), relative=True)
    warn_about_target(request)
    return (yield from _encoded(request))


def _encoded(request: Request) -> Progress[bytes]:
    for octaves in _FINER_GRIDS:
        with suppress(TooFineError):
            finer = replace(request, fineness=request.fineness + octaves)
            return (yield from _smallest(finer))
    raise MczError("The error cannot be kept this small on this take. Choose a larger one.")


def _smallest(request: Request) -> Progress[bytes]:
    """Encodes the file. With the basis "auto", may try two ways and keep the smaller."""
    basis, paper = request.settings.basis, request.settings.profile == "paper"
    if basis != "auto" or (paper and len(request.skeleton) > MOST_PAPER_JOINTS):
        return (yield from at_target(request, learned=basis == "take"))[0]
    if len(request.motions) > 1 and not paper and request.settings.ratio is None:
        # Takes that are alike do better with one basis. Where a bone is slow in one take and quick
        # in another, that basis mixes it with quick ones, and smoothness then costs many bits.
        shared, _ = yield from portion(at_target(request, learned=True), 0, 0.5)
        apart, _ = yield from portion(at_target(replace(request, apart=True), learned=True), 0.5, 1)
        return min(shared, apart, key=len)
    data, plan = yield from portion(at_target(request, learned=True), 0, 0.6 if paper else 0.95)
    if plan.saving < _SURE_SAVING and request.settings.ratio is None:
        plain, _ = yield from portion(at_target(request, learned=False), 0.6 if paper else 0.95, 1)
        return min(plain, data, key=len)
    return data
