"""The pose that the takes of a library are counted from."""

import numpy as np

from ...arrays import Floats
from ...format.header import BasePose, Header
from ...progress import Progress
from ..request import Request
from ..source_track import check_range


def find_base_pose(request: Request, header: Header) -> Progress[BasePose | None]:
    """Takes of one rig tend to share a pose other than its rest pose, such as curled fingers."""
    grid, centres, still = 2.0**request.grid_exponent, [], []
    for motion in request.motions:
        channels = header.space.channels(motion[: header.clip_length + 1])
        check_range(channels, grid)
        centres.append(np.rint((channels.min(axis=1) + channels.max(axis=1)) / (2 * grid)))
        still.append(np.ptp(channels, axis=1) <= grid)
        yield 0.0
    values, fixed = np.array(centres), np.array(still)
    options = np.vstack(
        [0 * values[0], np.rint(np.median(values, axis=0)), values[:: -(-len(values) // 16)]]
    )

    def bits(base: Floats) -> Floats:
        off = np.abs(values - base)
        each = np.where(fixed, np.log2(1 + off) + 4 * (off > 0), np.log2(16 + off))
        return each.sum(axis=0) + np.log2(1 + np.abs(base)) + 4 * (base != 0)

    best = np.array([bits(option) for option in options]).argmin(axis=0)
    base = options[best, np.arange(len(best))].astype(np.int64)
    return BasePose(request.grid_exponent, base) if base.any() else None
