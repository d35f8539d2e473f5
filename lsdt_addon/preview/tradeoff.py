"""What the take costs at looser and tighter errors."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from .. import mcz
from ..exporting.encoded import Encoded
from ..exporting.shots.encoding import EncodedShot
from ..mcz._internals import SAMPLES_AT_ONCE, estimate_shot_sizes, estimate_sizes
from ..progress import Progress, noting, portion
from ..wording import round_up
from .session import Preview
from .takes import ShownTake

POINTS = 7
_FIRST_CHART = 0.1
"""The share of the progress bar that goes to the quick estimates."""


@dataclass(frozen=True)
class Point:
    """The error that was asked for, in metres, and what came of it. An estimate has only a size."""

    target: float
    size: int
    max_error: float | None = None
    mean_error: float | None = None

    @property
    def estimated(self) -> bool:
        return self.max_error is None

    @classmethod
    def of(cls, target: float, made: Encoded | EncodedShot) -> "Point":
        mean = made.mean_error if isinstance(made, Encoded) else None
        return cls(target, made.size, made.max_error, mean)


@dataclass(frozen=True)
class Tradeoff:
    """The points that are `known` run from tight to loose, and hold for any error in `settings`."""

    settings: mcz.Settings
    known: tuple[Point, ...]
    picks_modes: bool = False

    @cached_property
    def points(self) -> tuple[Point, ...]:
        """The points to show. Their sizes never rise with the error.

        An estimate is kept between its neighbours. A file that is larger than a more exact one, as
        the smallest can be, is no choice worth showing.
        """
        shown: list[Point] = []
        for index, point in enumerate(self.known):
            most = shown[-1].size if shown else math.inf
            if point.estimated:
                least = max(it.size for it in self.known[index:] if it is point or not it.estimated)
                shown.append(replace(point, size=int(min(least, most))))
            elif point.size <= most:
                shown.append(point)
        return tuple(shown)

    @property
    def target(self) -> str:
        return "MAX_ERROR" if self.settings.mean_error is None else "MEAN_ERROR"

    @property
    def has_estimates(self) -> bool:
        return any(point.estimated for point in self.points)

    def holds_for(self, preview: Preview) -> bool:
        alike = replace(preview, settings=at_error(preview.settings, 1.0))
        return alike.was_encoded_with(at_error(self.settings, 1.0), choose=self.picks_modes)

    def knowing(self, preview: Preview) -> "Tradeoff":
        """With the file of `preview` in place of the point at its error."""
        if preview.settings.ratio is not None:
            return self
        point = Point.of(preview.error, preview.encoded)
        points = (point if it.target == point.target else it for it in self.known)
        return replace(self, known=tuple(points))


def at_error(settings: mcz.Settings, error: float) -> mcz.Settings:
    """`settings` with this mean error if that is their target, else with this max error."""
    if settings.mean_error is None:
        return replace(settings, max_error=error, ratio=None)
    return replace(settings, mean_error=error)


def ladder(centre: float) -> list[float]:
    """Round errors from a tenth of `centre` to ten times it: 0.1, 0.2, 0.5, 1, 2, 5, 10."""
    errors = [round_up(centre / 10)]
    while len(errors) < POINTS:
        errors.append(round_up(errors[-1] * 1.01))
    return [float(f"{error:.1g}") for error in errors]


def tradeoff_steps(
    preview: Preview, show: Callable[[Tradeoff], None], *, exact: bool
) -> Progress[None]:
    """Calls `show` with quick estimates for the ladder, and again as better figures replace them.

    Those are real files if the take is short or `exact` is asked for, and else closer estimates.
    Points that are already measured are kept, and those that cannot be reached are left out.
    """
    settings, errors = preview.settings, ladder(preview.error)
    earlier = preview.tradeoff.known if preview.tradeoff else ()
    points = {it.target: it for it in earlier if it.target in errors}
    if preview.error in errors and settings.ratio is None:
        points[preview.error] = Point.of(preview.error, preview.encoded)

    def show_points() -> None:
        if points:
            known = tuple(points[error] for error in sorted(points))
            show(Tradeoff(settings, known, preview.picks_modes))

    if len(points) < POINTS:
        estimates = yield from portion(_estimates(preview, errors, quick=True), 0, _FIRST_CHART)
        points = estimates | points
    show_points()
    waiting = [error for error in errors if error not in points or points[error].estimated]
    is_long = sum(map(_samples_in, preview.takes)) > SAMPLES_AT_ONCE
    if is_long and not exact and len(points) == POINTS:
        estimates = yield from portion(_estimates(preview, errors, quick=False), _FIRST_CHART, 1)
        points |= {error: point for error, point in estimates.items() if error in waiting}
        show_points()
        return
    # The nearest are the likeliest to be picked.
    waiting.sort(key=lambda error: max(error / preview.error, preview.error / error))
    for index, error in enumerate(waiting):
        share = (1 - _FIRST_CHART) / len(waiting)
        start = _FIRST_CHART + index * share
        work = preview.source.encode_steps(at_error(settings, error), choose=preview.picks_modes)
        try:
            points[error] = Point.of(error, (yield from portion(work, start, start + share)))
        except mcz.MczError:
            points.pop(error, None)
            if not points and error == waiting[-1]:
                raise
        show_points()


def _samples_in(take: ShownTake) -> int:
    """Frames times joints, objects and cached vertices."""
    caches = [it.original.vertices for it in take.objects.items] if take.objects else []
    tracks = sum(1 if it is None else it.shape[1] for it in caches)
    return len(take.errors) * tracks + sum(it.errors.size for it in take.characters.values())


def _estimates(
    preview: Preview, errors: list[float], *, quick: bool
) -> Progress[dict[float, Point]]:
    """An estimated size for each of `errors`. Empty if any of them cannot be reached."""
    made, settings = preview.encoded, preview.settings
    try:
        if isinstance(made, Encoded):
            work = _character_sizes(made, preview, errors, quick=quick)
        else:
            wanted = [at_error(settings, error) for error in errors]
            work = estimate_shot_sizes(
                made.data, made.original, settings, wanted, choose=preview.picks_modes, quick=quick
            )
        sizes = yield from noting(work, [])
    except mcz.MczError:
        return {}
    return {error: Point(error, size) for error, size in zip(errors, sizes, strict=True)}


def _character_sizes(
    made: Encoded, preview: Preview, errors: list[float], *, quick: bool
) -> Progress[list[int]]:
    names, settings = made.originals[0].names, preview.settings
    own = {name: error for name, error in settings.joint_errors.items() if name in names}
    like_the_file = settings = replace(settings, joint_errors=own)
    if settings.ratio is not None:
        like_the_file = replace(settings, ratio=None, mean_error=made.mean_error or preview.error)
    wanted = [at_error(settings, error) for error in errors]
    return estimate_sizes(made.data, made.originals, like_the_file, wanted, quick=quick)
