"""Running the paper's training on takes."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from ...errors import MczError
from ...format.basis import MOST_PAPER_JOINTS, Layer
from ...model.motion import Motion
from ...progress import Progress
from ..planning import holds
from . import lsdt


def paper_fit(
    motions: Sequence[Motion],
    *,
    sparsity: int,
    start: str,
    iterations: int,
    most_frames: int,
    precision: int,
) -> Progress[tuple[Layer, list[float]]]:
    """The basis of Algorithm 1 in `precision` bits, and its objective per iteration."""
    joints = len(motions[0].skeleton)
    if joints > MOST_PAPER_JOINTS:
        raise MczError(
            f'Profile "paper" learns a basis for up to {MOST_PAPER_JOINTS} joints, and there are '
            f'{joints:,}. Use profile "best", or the basis "hierarchy".'
        )
    stride = -(-sum(map(len, motions)) // most_frames)
    points = np.concatenate([motion.positions[::stride] for motion in motions])
    values = points.reshape(len(points), -1).T
    values = holds.without_gaps(values, np.arange(3 * joints) % 3, causal=False)
    axes = [lsdt.iterate(values[axis::3].T.copy(), sparsity, start) for axis in range(3)]
    objective = []
    for results in islice(zip(*axes, strict=True), iterations):
        objective.append(sum(value for _, value in results))
        yield len(objective) / iterations
    matrices = np.rint([basis.T * 2**precision for basis, _ in results]).astype(np.int64)
    return Layer.per_axis(matrices, precision), objective
