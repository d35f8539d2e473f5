"""The base pose: what a library's takes share apart from the rest pose, as curled fingers."""

import numpy as np

from ...arrays import Floats
from ...format.header import BasePose, Header
from ...progress import Progress
from ..request import Request
from ..source_track import check_range

_CANDIDATE_TAKES = 16  # A channel's base is 0, the median, or its centre in one of so many takes.
_NONZERO_BITS = 4  # About what it costs to mark a constant as not zero, on top of its digits.
_MOVING_SLACK = 16  # A moving channel gains little from a base nearer than this many grid lines.


def find_base_pose(request: Request, header: Header) -> Progress[BasePose | None]:
    """Per channel, the value that makes the takes' first clips cheapest. None if all are 0."""
    grid, centres, still = 2.0**request.grid_exponent, [], []
    for motion in request.motions:
        channels = header.space.channels(motion[: header.clip_length + 1])
        check_range(channels, grid)
        centres.append(np.rint((channels.min(axis=1) + channels.max(axis=1)) / (2 * grid)))
        still.append(np.ptp(channels, axis=1) <= grid)
        yield 0.0
    values, fixed = np.array(centres), np.array(still)
    some = values[:: -(-len(values) // _CANDIDATE_TAKES)]
    options = np.vstack([0 * values[0], np.rint(np.median(values, axis=0)), some])

    def bits(base: Floats) -> Floats:
        off = np.abs(values - base)
        constant = np.log2(1 + off) + _NONZERO_BITS * (off > 0)
        each = np.where(fixed, constant, np.log2(_MOVING_SLACK + off))
        return each.sum(axis=0) + np.log2(1 + np.abs(base)) + _NONZERO_BITS * (base != 0)

    best = np.array([bits(option) for option in options]).argmin(axis=0)
    base = options[best, np.arange(len(best))].astype(np.int64)
    return BasePose(request.grid_exponent, base) if base.any() else None
