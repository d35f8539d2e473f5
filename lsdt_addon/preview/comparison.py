"""A character against its decoded twin, laid out so that drawing a frame is only a look-up."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .. import mcz
from ..exporting.encoded import Encoded
from ..exporting.sample import Sample
from ..mcz._internals import tail_points, world_transforms
from ..playing.takes import PlannedTake
from ..progress import Progress
from ..scene.matrices import Floats

_SAMPLES_AT_ONCE = 1 << 15


@dataclass(frozen=True, eq=False)
class Comparison:
    """Lengths are in metres, in the world.

    Attributes:
        take_index: Which of the takes in `sample` this is.
        errors: (frames, joints).
        deforms: (joints,), whether each moves the skin.
        points: (frames, points, 3) of the original: the joints, then for poses the bones' tails
            and the shell points on their X axes.
        shifts: The same shape: how far decoding moved each point.
        sticks: (sticks, 3): a stick's two points, and the joint whose error colours it.
        links: The same, from a bone's head to its children's, as a bone may point elsewhere.
        whiskers: The same, from each head to its shell point, which shows twist.
        lengths: (joints,), of each joint's stick, or infinite without one.
        worst: (joints,), each joint's largest error.
        width: The room that a second figure needs beside this one.
    """

    sample: Sample
    take_index: int
    original: mcz.Motion
    decoded: mcz.Motion
    errors: Floats
    deforms: NDArray[np.bool_]
    points: Floats
    shifts: Floats
    sticks: NDArray[np.intp]
    links: NDArray[np.intp]
    whiskers: NDArray[np.intp]
    lengths: Floats
    worst: Floats
    width: float

    @property
    def planned(self) -> PlannedTake:
        return self.sample.planned[self.take_index]

    @property
    def original_pose(self) -> mcz.Motion:
        """The take with its rotations, whatever the content."""
        return self.sample.poses[self.take_index]

    def magnified(self, index: int, factor: float) -> Floats:
        """The decoded points of a frame, each `factor` times as far off as it really is."""
        return self.points[index] + factor * self.shifts[index].astype(float)


def compare_steps(
    sample: Sample, encoded: Encoded, take_index: int, deforms: list[bool], shell: float
) -> Progress[Comparison]:
    original, decoded = encoded.originals[take_index], encoded.decoded[take_index]
    errors = encoded.errors[take_index]
    frames, joints = errors.shape
    posed = original.content == "pose"
    points = np.empty((frames, joints * (3 if posed else 1), 3), np.float32)
    shifts = np.empty_like(points)
    length = max(1, _SAMPLES_AT_ONCE // joints)
    for start in range(0, frames, length):
        span = slice(start, start + length)
        points[span] = exact = _points(original[span], shell)
        shifts[span] = _points(decoded[span], shell) - exact
        yield min(1.0, span.stop / frames)
    sticks = [(up, joint, joint) for joint, up in enumerate(original.parents) if up >= 0]
    links, whiskers = [], []
    if posed:
        links = sticks
        whiskers = [(joint, 2 * joints + joint, joint) for joint in range(joints)]
        sticks = [(joint, joints + joint, joint) for joint in range(joints)]
    lengths = np.full(joints, np.inf)
    for start, end, joint in sticks:
        lengths[joint] = np.linalg.norm(points[0, end] - points[0, start])
    across, deep, tall = np.ptp(points[0, : 2 * joints], axis=0)
    return Comparison(
        sample,
        take_index,
        original,
        decoded,
        errors,
        np.array(deforms),
        points,
        shifts,
        sticks=np.array(sticks, np.intp).reshape(-1, 3),
        links=np.array(links, np.intp).reshape(-1, 3),
        whiskers=np.array(whiskers, np.intp).reshape(-1, 3),
        lengths=lengths,
        worst=errors.max(axis=0),
        width=float(max(1.1 * max(across, deep), 0.6 * tall)),
    )


def _points(motion: mcz.Motion, shell: float) -> Floats:
    if motion.content != "pose":
        return motion.positions
    world = world_transforms(motion, slice(None))
    heads, side = world[:, :, 3], world[:, :, 0]
    lengths = np.sqrt(np.einsum("jif,jif->jf", side, side))[:, None]
    sides = heads + side * (shell / np.maximum(lengths, 1e-9))
    return np.concatenate([heads, tail_points(motion.skeleton, world), sides]).transpose(2, 0, 1)
