"""What the take costs at looser and tighter errors."""

from dataclasses import dataclass, replace

from .. import encoding, mcz
from ..progress import Progress, portion
from ..sampling import Sample
from .figures import round_up

POINTS = 7


@dataclass(frozen=True)
class Point:
    """One real encoding: the error that was asked for, in metres, and what came of it."""

    target: float
    size: int
    ratio: float
    max_error: float
    mean_error: float


@dataclass(frozen=True)
class Tradeoff:
    """`points` run from tight to loose. They hold for any error under `settings`."""

    settings: mcz.Settings
    points: tuple[Point, ...]

    @property
    def target(self) -> str:
        return "MAX_ERROR" if self.settings.mean_error is None else "MEAN_ERROR"

    def holds_for(self, settings: mcz.Settings) -> bool:
        return at_error(settings, 1.0) == at_error(self.settings, 1.0)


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


def tradeoff_steps(sample: Sample, settings: mcz.Settings, centre: float) -> Progress[Tradeoff]:
    """Encodes `sample` at each error of the ladder, leaving out those that cannot be reached."""
    points = []
    refusals = []
    for index, error in enumerate(ladder(centre)):
        steps = encoding.encode_steps(sample, at_error(settings, error))
        try:
            made = yield from portion(steps, index / POINTS, (index + 1) / POINTS)
        except mcz.MczError as refusal:
            refusals.append(refusal)
        else:
            points.append(Point(error, made.size, made.ratio, made.max_error, made.mean_error))
    if not points:
        raise refusals[-1]
    return Tradeoff(settings, tuple(points))
