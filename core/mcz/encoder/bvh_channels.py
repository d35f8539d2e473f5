"""Holding the bound for a BVH whose joints have channels for only some of their axes.

Compression turns such a joint a little about its other axes too. Writing the BVH takes that away,
which moves all that hangs from the joint.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..decoder.decoding import decode_all
from ..files.bvh_source import as_written
from ..model.measure import measure
from ..progress import Progress
from .planning.plan import basis_choice
from .request import Request
from .tightening import Attempt, tighten_steps


def within_bound_as_bvh(
    request: Request, encoded: Callable[[Request], Progress[bytes]]
) -> Progress[bytes]:
    """What `encoded` makes of `request`, or of a finer one if a written BVH would need that."""
    settings = request.settings
    bounded = request.content == "pose" and settings.mean_error is None and settings.ratio is None
    if not bounded or all(as_written(take) is take for take in request.motions):
        return (yield from encoded(request))
    own = settings.joint_errors
    bounds = np.array([own.get(name, request.bound) for name in request.skeleton.names])

    def attempt(shares: Floats) -> Progress[Attempt[bytes]]:
        share = float(shares)
        finer = replace(settings, joint_errors={name: own[name] * share for name in own})
        data = yield from encoded(replace(request, settings=finer, bound=request.bound * share))
        pairs = zip(request.motions, decode_all(data, basis=basis_choice(request)[1]), strict=True)
        errors = (measure(a, as_written(b), shell=settings.shell) for a, b in pairs)
        # A hundredth is left for the exact offsets, which the file has in place of rounded ones.
        return Attempt(data, max(float((it / bounds).max()) for it in errors) / 0.99)

    return (yield from tighten_steps(attempt, aim=0.95)).result
