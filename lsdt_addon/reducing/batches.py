"""Fits the clips of many objects, each within its share of the bound, and checks them together.

Objects that have a say in each other are a group. Groups are worked off in batches of a fixed size,
so that the time grows in line with their number.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from bpy.types import Context

from .. import mcz
from ..mcz._internals import Attempt, reduce_alone_steps, target_of, tighten_steps
from ..playing.notes import driver_notes
from ..playing.takes import PlannedTake
from ..progress import Progress, portion
from ..scene.matrices import Floats
from .checking import Checker, is_checked_alone
from .curve_limits import read_data_source, transform_limits
from .curves import Fitted, Source, read_source, split
from .fitting import fit_action_steps
from .objects import fit_objects_steps, is_lone
from .parts import Kind, Part, linked_groups, moved_by, shares_of, subject_of
from .players import Playback
from .reports import Errors

_OBJECTS_AT_ONCE = 128
"""A fit takes time by the square of its objects, and Blender goes over the file for each batch."""
_AIM, _LEAST_FACTOR = 0.9, 0.05


@dataclass(frozen=True, eq=False)
class FittedPart:
    """New keys for the curves of `source`, and what they leave once all parts have theirs."""

    part: Part
    source: Source
    keys: Fitted
    errors: Errors = field(default_factory=Errors)
    notes: tuple[str, ...] = ()


def fit_all_steps(
    context: Context,
    parts: Sequence[Part],
    settings: mcz.Settings,
    *,
    skin: bool,
    decoded: bool = False,
) -> Progress[list[FittedPart]]:
    """Fits `parts`, with no change to the scene."""
    context.view_layer.update()
    fits: dict[Part, FittedPart] = {}
    for groups in _batches(parts):
        batch = _Batch(context, groups, settings, skin=skin, decoded=decoded)
        start, end = len(fits), len(fits) + sum(map(len, groups))
        fits |= yield from portion(batch.steps(), start / len(parts), end / len(parts))
    return [fits[part] for part in parts]


def _batches(parts: Sequence[Part]) -> Iterator[list[list[Part]]]:
    """Groups of `parts`, in batches that are fitted together.

    A character is a batch by itself. Lone objects share batches, since NumPy can place them.
    """
    waiting: dict[bool, list[list[Part]]] = defaultdict(list)
    sizes: dict[bool, int] = defaultdict(int)
    for group in linked_groups(parts):
        if any(part.kind == Kind.RIG for part in group):
            yield [group]
            continue
        waiting[lone := all(map(is_lone, group))].append(group)
        sizes[lone] += len(moved_by(group))
        if sizes[lone] >= _OBJECTS_AT_ONCE:
            del sizes[lone]
            yield waiting.pop(lone)
    yield from waiting.values()


class _Batch:
    def __init__(
        self,
        context: Context,
        groups: list[list[Part]],
        settings: mcz.Settings,
        *,
        skin: bool,
        decoded: bool,
    ) -> None:
        self._context, self._groups, self._settings = context, groups, settings
        self._skin, self._decoded = skin, decoded
        self._parts = [part for group in groups for part in group]
        self._sources = {
            part: read_source(
                context.scene,
                part.players,
                transform_limits(context.scene, part.item.get(), settings),
            )
            for part in self._parts
            if part.kind == Kind.OBJECT
        }
        self._fits: dict[Part, FittedPart] = {}
        self._fitted_to: dict[Part, float] = {}
        """The share of the bound that each of the fits keeps to."""
        self._checker: Checker | None = None

    def steps(self) -> Progress[dict[Part, FittedPart]]:
        shares = self._shares(self._parts)
        data = {part: share for part, share in shares.items() if part.kind == Kind.DATA}
        yield from portion(self._fit(data), 0, 0.05)
        # A face that has few keys already leaves its share to the others.
        changing = [it for it in self._parts if it not in data or any(self._fits[it].keys)]
        shares |= self._shares(changing) | data
        if len(changing) == 1 and is_checked_alone(changing[0], skin=self._skin):
            yield from portion(self._fit(shares), 0.05, 1)
        elif changing:
            work = tighten_steps(partial(self._attempt, shares), aim=_AIM, least=_LEAST_FACTOR)
            self._fits = (yield from portion(work, 0.05, 1)).result
        return {
            part: replace(fit, notes=(*fit.source.notes, *_driver_notes(part), *fit.notes))
            for part, fit in self._fits.items()
        }

    def _shares(self, parts: Sequence[Part]) -> dict[Part, float]:
        """Each part's share of the bound. Objects of a group that span the same frames share one
        fit.
        """
        numbers = {part: number for number, group in enumerate(self._groups) for part in group}
        spans = {part: source.frames for part, source in self._sources.items()}
        return shares_of({it: (numbers[it], spans[it]) if it in spans else it for it in parts})

    def _attempt(
        self, shares: Mapping[Part, float], factors: Floats
    ) -> Progress[Attempt[dict[Part, FittedPart]]]:
        """Fits each group to its factor of the bound, and has Blender play all of them."""
        own = zip(self._groups, np.broadcast_to(factors, len(self._groups)).tolist(), strict=True)
        wanted = {part: shares[part] * factor for group, factor in own for part in group}
        yield from portion(self._fit(wanted), 0, 0.7)
        fits = [self._fits[part] for part in self._parts]
        if self._checker is None:
            sources = {fit.part: fit.source for fit in fits}
            making = Checker.steps(self._context, sources, self._settings, skin=self._skin)
            self._checker = yield from portion(making, 0.7, 0.8)
        checking = self._checker.findings_steps([keys for fit in fits for keys in fit.keys])
        found = yield from portion(checking, 0.8, 1)
        results = {
            it.part: replace(it, errors=found.errors(it.part), notes=found.notes) for it in fits
        }
        return Attempt(results, np.array([found.excess(moved_by(it)) for it in self._groups]))

    def _fit(self, shares: Mapping[Part, float]) -> Progress[None]:
        """Fits those parts anew whose share has changed."""
        jobs: dict[object, dict[Part, float]] = defaultdict(dict)
        for part, share in shares.items():
            if self._fitted_to.get(part) != share:
                jobs[self._sources[part].frames if part in self._sources else part][part] = share
        fitters = {
            Kind.RIG: self._fit_rig,
            Kind.OBJECT: self._fit_objects,
            Kind.DATA: self._fit_data,
        }
        for number, job in enumerate(jobs.values()):
            work = fitters[next(iter(job)).kind](job)
            fits = yield from portion(work, number / len(jobs), (number + 1) / len(jobs))
            self._fits |= {fit.part: fit for fit in fits}
        self._fitted_to |= shares

    def _fit_rig(self, shares: Mapping[Part, float]) -> Progress[list[FittedPart]]:
        ((part, share),) = shares.items()
        settings = _share_of(self._settings, share)
        fitted = yield from fit_action_steps(
            self._context, part.players[0], settings, skin=self._skin, decoded=self._decoded
        )
        source = replace(fitted.source, players=part.players)
        return [FittedPart(part, source, fitted.keys, fitted.errors, fitted.notes)]

    def _fit_objects(self, shares: Mapping[Part, float]) -> Progress[list[FittedPart]]:
        sources = tuple(self._sources[part].scaled(share) for part, share in shares.items())
        first, players = sources[0], tuple(it for source in sources for it in source.players)
        take = PlannedTake(first.clip.action.name, first.frames, players, pace=first.pace)
        playback = Playback(subject_of(self._context, list(shares)), take, sources)
        keys = yield from fit_objects_steps(playback, shares, self._settings, skin=self._skin)
        return list(map(FittedPart, shares, sources, split(sources, keys)))

    def _fit_data(self, shares: Mapping[Part, float]) -> Progress[list[FittedPart]]:
        ((part, share),) = shares.items()
        moved = [item.get() for item in part.moved]
        source = read_data_source(self._context.scene, part.players, moved, self._settings, share)
        return [FittedPart(part, source, (yield from reduce_alone_steps(source.dense)))]


def _share_of(settings: mcz.Settings, share: float) -> mcz.Settings:
    """`settings`, with every bound at `share` of itself."""
    return replace(
        settings,
        max_error=target_of(settings)[1] * share,
        joint_errors={name: error * share for name, error in settings.joint_errors.items()},
        curve_error=settings.curve_error * share,
    )


def _driver_notes(part: Part) -> Iterator[str]:
    return driver_notes(block.get() for block in part.blocks)
