"""Encodes a shot, and measures what the bytes decode to."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ... import mcz
from ...mcz._internals import (
    Attempt,
    actor_errors,
    cache_errors_steps,
    check_shot_settings,
    decode_shot_steps,
    encode_shot_steps,
    target_of,
    tighten_steps,
    view_errors,
    view_of,
)
from ...playing.comparison import ViewError, point_errors, views_summary
from ...playing.rows import pick_rows
from ...progress import Progress, portion
from ...scene.cast import kinds_label
from ...scene.kinds import is_remeshed
from ...scene.matrices import Floats, in_units, transformed
from ...wording import file_size, frames_label, listing, millimetres, quoted, worst_first
from .. import baked
from ..encoded import Encoded
from .probing import shaped
from .sampling import ShotSample

_PROBED_VERTICES, _FEWEST_PROBED_FRAMES, _PROBED_AT_ONCE = 1 << 18, 16, 1 << 15
_MARGIN = 0.85
"""The share of the bound for a mesh whose modifiers were measured on some frames only."""
_HOPELESS = 20
"""A modifier that magnifies the error so many times does something else than pass it on."""
_AIM, _LEAST_FACTOR = 0.92, 0.1


@dataclass(frozen=True, eq=False)
class EncodedShot:
    """A shot's bytes, with figures measured on what they decode to, in metres.

    Attributes:
        characters: By an actor's name, its member with its own figures.
        errors: By an actor's name, (frames,): its worst point. A character's is a bone or a vertex.
        views: For each camera and light.
    """

    data: bytes = field(repr=False)
    original: mcz.Shot
    decoded: mcz.Shot
    characters: Mapping[str, Encoded] = field(repr=False)
    errors: Mapping[str, Floats] = field(repr=False)
    views: list[ViewError]
    ratio: float
    notes: tuple[str, ...]

    @property
    def size(self) -> int:
        return len(self.data)

    @property
    def max_error(self) -> float:
        return max((float(own.max()) for own in self.errors.values()), default=0.0)

    def with_notes(self, notes: Iterable[str]) -> "EncodedShot":
        return replace(self, notes=(*self.notes, *notes))

    @property
    def brief(self) -> str:
        return f"{file_size(self.size)}, {self._figures}"

    @property
    def summary(self) -> str:
        return f"{self.size:,} bytes, {self.ratio:.1f}:1, {self._figures}"

    @property
    def _figures(self) -> str:
        shot = self.original
        kinds = ("mesh cache" if it.vertices is not None else it.kind for it in shot.actors)
        frames = frames_label([range(shot.first_frame, shot.first_frame + len(shot))])
        error = f"max error {millimetres(self.max_error)}{views_summary(self.views)}"
        return f"{kinds_label(kinds)}, {error}, frames {frames}"


def encode_steps(
    sample: ShotSample, settings: mcz.Settings, *, choose: bool = True, check: bool = True
) -> Progress[EncodedShot]:
    """With `choose`, each group of objects gets the mode that suits it.

    With `check`, Blender plays the characters and the live modifiers, so the scene must be as it
    was read.
    """
    check_shot_settings(settings)
    sizes = [len(it.poses[0].skeleton) for it in sample.characters.values()]
    sizes += [
        sum(1 if it.vertices is None else it.vertices.shape[1] / 20 for it in sample.shot.actors)
    ]
    shares, characters = (np.cumsum([0, *sizes]) / sum(sizes)).tolist(), {}
    for index, (name, own) in enumerate(sample.characters.items()):
        axes, levers = np.vstack([np.eye(3), -np.eye(3)]), sample.demands.levers.get(name, {})
        held = replace(settings, points={bone: lever * axes for bone, lever in levers.items()})
        encoding = baked.encode_steps(own, held, check=check)
        characters[name] = yield from portion(encoding, *shares[index : index + 2])
    encoder = _Encoder(sample, settings, characters, choose=choose, check=check)
    tightening = tighten_steps(encoder.attempt, aim=_AIM, least=_LEAST_FACTOR)
    result = (yield from portion(tightening, shares[-2], 1)).result
    return result.with_notes(encoder.notes(result))


class _Encoder:
    def __init__(
        self,
        sample: ShotSample,
        settings: mcz.Settings,
        characters: Mapping[str, Encoded],
        *,
        choose: bool,
        check: bool,
    ) -> None:
        self._sample, self._settings, self._characters = sample, settings, characters
        self._choose, self._bound = choose, target_of(settings)[1]
        self._probed = [name for name, body in sample.bodies.items() if check and body.is_reshaped]
        self._unchecked: set[str] = set()

    def attempt(self, shares: Floats) -> Progress[Attempt[EncodedShot]]:
        """Encodes with the bound of each probed mesh taken to its share of itself."""
        shot, coded = self._sample.shot, {name: it.data for name, it in self._characters.items()}
        finer = {name: self._bound * share for name, share in self._sample.demands.shares.items()}
        shares = np.broadcast_to(shares, len(self._probed) + 1)
        for name, share in zip(self._probed, shares[1:].tolist(), strict=True):
            finer[name] = share * finer.get(name, self._bound)
        encoding = encode_shot_steps(shot, self._settings, coded, choose=self._choose, bounds=finer)
        data = yield from portion(encoding, 0, 0.8)
        decoded = yield from portion(decode_shot_steps(data), 0.8, 0.85)
        errors, views, excess = {}, [], [0.0]
        for index, (actor, other) in enumerate(zip(shot.actors, decoded.actors, strict=True)):
            done = 0.85 + 0.1 * index / len(shot.actors)
            if own := self._characters.get(actor.name):
                skin = own.skin.errors.max(axis=1) if own.skin else 0.0
                errors[actor.name] = np.maximum(own.errors[0].max(axis=1), skin)
            elif actor.vertices is not None:
                measuring = cache_errors_steps(actor, other)
                errors[actor.name] = yield from portion(measuring, done, done)
            elif actor.matrices is not None:
                errors[actor.name] = actor_errors(actor, other)
            if actor.kind in ("camera", "light"):
                error = view_errors(actor.camera, view_of(actor), view_of(other)).max()
                views.append(ViewError(actor.name, actor.camera, float(error)))
            yield done
        for name in self._probed:
            excess.append((yield from self._probe(shot[name], decoded[name], errors[name])))
        notes = [f"{name}: {note}" for name, it in self._characters.items() for note in it.notes]
        ratio, notes = mcz.shot_info(data).ratio, [*self._sample.notes, *notes]
        result = EncodedShot(
            data, shot, decoded, self._characters, errors, views, ratio, tuple(notes)
        )
        return Attempt(result, np.array(excess))

    def _probe(self, true: mcz.Actor, other: mcz.Actor, errors: Floats) -> Progress[float]:
        """Adds to `errors` what the live modifiers make of them. Gives the worst over the bound."""
        sample, name, metres = self._sample, true.name, self._sample.metres_per_unit
        body = sample.bodies[name]
        size = body.shaped if body.cache is None else body.cache.shape[1]
        count = max(_FEWEST_PROBED_FRAMES, _PROBED_VERTICES // max(size, 1))
        rows, step = (
            pick_rows(len(errors), count, [errors]),
            max(2, _PROBED_AT_ONCE // max(size, 1)),
        )
        for start in range(0, len(rows), step):
            sides = [
                (it, row) for row in rows[start : start + step].tolist() for it in (true, other)
            ]
            poses = [
                body.posed(it.curves, row) if it.vertices is None else it.vertices[row] / metres
                for it, row in sides
            ]
            item = sample.objects[name].get()
            if (found := shaped(item, sample.scene.get(), body.replaced, poses)) is None:
                self._unchecked.add(name)
                return 0.0
            placed = [
                transformed(in_units(it.matrices[row], 1 / metres), points)
                for (it, row), points in zip(sides, found, strict=True)
            ]
            for (_, row), own, theirs in zip(sides[::2], placed[::2], placed[1::2], strict=True):
                gaps = point_errors(own, theirs, in_order=not is_remeshed(item))
                errors[row] = max(errors[row], metres * gaps.max(initial=0))
            yield 1.0
        excess = (
            float(errors[rows].max()) / self._bound / (_MARGIN if len(rows) < len(errors) else 1)
        )
        return 0.0 if excess > _HOPELESS else excess

    def notes(self, result: EncodedShot) -> Iterator[str]:
        worst = {
            name: float(it.max())
            for name, it in result.errors.items()
            if name not in self._characters
        }
        if over := {name: error for name, error in worst.items() if error > self._bound}:
            yield (
                f"The error is over the bound on {worst_first(over)}. Look for a modifier that "
                "magnifies the smallest change, or a place far from the world's origin."
            )
        if labels := [f'"{view.name}" ({view.label})' for view in result.views if view.is_over]:
            yield f"The aim is over the bound on {listing(labels, 5)}."
        if self._unchecked:
            yield (
                f"The bound holds for {quoted(sorted(self._unchecked))} at the cached vertices. "
                "The error after the remaining modifiers could not be measured."
            )
