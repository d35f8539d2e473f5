"""Training a basis on a studio's own takes."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...errors import MczError
from ...format.basis import Basis, make_basis
from ...format.header import BasisChoice
from ...model.motion import Motion
from ...progress import Progress, finish, portion
from ...settings import Settings, check_choice
from ..planning.plan import header_for
from ..planning.take_plan import source_tracks
from ..request import make_request
from . import fitting
from .lsdt import STARTS
from .paper_basis import paper_fit

_PRECISION = 14  # Bits per entry of a paper basis. It is stored once, so it can be fine.
_MOST_ROUNDS = 120
_TRAINING_ERROR = 0.004  # The max error, in metres, for which a basis is learned to save most bits.


def train(
    motions: Motion | Iterable[Motion],
    *,
    content: str | None = None,
    profile: str = "best",
    sparsity: int = 8,
    start: str = "dct",
    iterations: int = 300,
) -> Basis:
    """A basis for takes like `motions`, which must share their joints.

    Profile "paper" runs Algorithm 1 from the `start` "dct" or "haar", keeping `sparsity`
    coefficients. Profile "best" ignores those two, and stops early once a round saves no bits.
    """
    options: dict[str, Any] = {"sparsity": sparsity, "start": start, "iterations": iterations}
    return finish(train_steps(motions, content=content, profile=profile, **options))


def train_steps(
    motions: Motion | Iterable[Motion],
    *,
    content: str | None = None,
    profile: str = "best",
    sparsity: int = 8,
    start: str = "dct",
    iterations: int = 300,
) -> Progress[Basis]:
    """`train` as a generator that yields the share done."""
    check_choice("start", start, tuple(STARTS))
    for name, count in (("sparsity", sparsity), ("number of iterations", iterations)):
        if not isinstance(count, int | np.integer) or count < 1:
            raise MczError(f"The {name} must be a whole number of at least 1, not {count!r}.")
    settings = Settings(content=content, profile=profile, max_error=_TRAINING_ERROR)
    request = make_request(motions, settings, named=False)
    if profile == "paper":
        layer, objective = yield from paper_fit(
            request.motions,
            sparsity=sparsity,
            start=start,
            iterations=iterations,
            most_frames=20_000,
            precision=_PRECISION,
        )
        return make_basis(layer, request.skeleton, request.content, tuple(objective))
    sources = []
    for motion in request.motions:
        own = make_request(motion, Settings(content=request.content, max_error=_TRAINING_ERROR))
        tracks = source_tracks(own, header_for(own, BasisChoice())[0], motion, ())
        sources.append(finish(tracks)[0])
        yield 0.3 * len(sources) / len(request.motions)
    rounds = min(iterations, _MOST_ROUNDS)
    work = fitting.learn(sources, settings.clip_length, rounds=rounds, most_frames=250_000)
    fit = yield from portion(work, 0.3, 1)
    return make_basis(fit.layer, request.skeleton, request.content, tuple(fit.bits))
