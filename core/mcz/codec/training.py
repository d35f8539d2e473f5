"""Training a basis on a studio's own takes."""

from collections.abc import Iterable

import numpy as np

from ..arrays import Steps
from ..errors import MczError
from ..model.motion import Motion
from ..progress import finish, portion
from ..settings import Settings, check_choice
from ..transform.lsdt import STARTS
from . import fitting
from .basis import Basis, make_basis
from .header import BasisChoice
from .jobs import make_job
from .paper_basis import paper_fit
from .plan import header_for
from .take_plan import signals_of

_PRECISION = 14
_MOST_ROUNDS = 120
_TRAINING_ERROR = 0.004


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
    coefficients. Profile "best" ignores those two, and stops early once no step saves bits.
    """
    return finish(
        train_steps(
            motions,
            content=content,
            profile=profile,
            sparsity=sparsity,
            start=start,
            iterations=iterations,
        )
    )


def train_steps(
    motions: Motion | Iterable[Motion],
    *,
    content: str | None = None,
    profile: str = "best",
    sparsity: int = 8,
    start: str = "dct",
    iterations: int = 300,
) -> Steps[Basis]:
    """`train` as a generator that yields the share done."""
    check_choice("start", start, tuple(STARTS))
    for name, count in (("sparsity", sparsity), ("number of iterations", iterations)):
        if not isinstance(count, int | np.integer) or count < 1:
            raise MczError(f"The {name} must be a whole number of at least 1, not {count!r}.")
    settings = Settings(content=content, profile=profile, max_error=_TRAINING_ERROR)
    job = make_job(motions, settings, named=False)
    if profile == "paper":
        layer, objective = yield from paper_fit(
            job.motions,
            sparsity=sparsity,
            start=start,
            iterations=iterations,
            most_frames=20_000,
            precision=_PRECISION,
        )
        return make_basis(layer, job.skeleton, job.content, tuple(objective))
    signals = []
    for motion in job.motions:
        own = make_job(motion, Settings(content=job.content, max_error=_TRAINING_ERROR))
        signals.append(signals_of(own, header_for(own, BasisChoice())[0], motion, ())[0])
        yield 0.3 * len(signals) / len(job.motions)
    steps = fitting.learn(
        signals, settings.clip_length, rounds=min(iterations, _MOST_ROUNDS), most_frames=250_000
    )
    fit = yield from portion(steps, 0.3, 1)
    return make_basis(fit.layer, job.skeleton, job.content, tuple(fit.bits))
