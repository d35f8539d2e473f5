"""One take against its decoded twin, laid out so that drawing a frame is only a look-up."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .. import mcz
from ..mcz._internals import Costs, tail_points, world_transforms
from ..progress import Progress
from ..scene.matrices import Floats

_SAMPLES_AT_ONCE = 1 << 15


@dataclass(frozen=True, eq=False)
class Comparison:
    """Lengths are in metres, in the world.

    Attributes:
        errors: (frames, joints).
        costs: About where the bytes go.
        deforms: (joints,), whether each moves the skin.
        points: (frames, points, 3) of the original: the joints, then for poses the bones' tails
            and the shell points on their X axes.
        shifts: The same shape: how far decoding moved each point.
        sticks: (sticks, 3): a stick's two points, and the joint whose error colours it.
        links: The same, from a bone's head to its children's, as a bone may point elsewhere.
        whiskers: The same, from each head to its shell point, which shows twist.
        lengths: (joints,), of each joint's stick, or infinite without one.
        worst: (joints,), each joint's largest error.
        joint_means: (joints,), each joint's mean error.
        peaks: (frames,), each frame's largest error.
        means: (frames,), each frame's mean error.
        width: The room that a second figure needs beside this one.
    """

    original: mcz.Motion
    decoded: mcz.Motion
    errors: Floats
    costs: Costs
    deforms: NDArray[np.bool_]
    points: Floats
    shifts: Floats
    sticks: NDArray[np.intp]
    links: NDArray[np.intp]
    whiskers: NDArray[np.intp]
    lengths: Floats
    worst: Floats
    joint_means: Floats
    peaks: Floats
    means: Floats
    width: float

    def index_of(self, frame: int) -> int:
        """The take holds its first and last pose beyond its ends, as an action does."""
        return min(max(frame - self.original.first_frame, 0), len(self.errors) - 1)

    def covers(self, frame: int) -> bool:
        return 0 <= frame - self.original.first_frame < len(self.errors)

    def worst_frame(self, joint: int) -> int:
        return self.original.first_frame + int(self.errors[:, joint].argmax())

    def magnified(self, frame: int, factor: float) -> Floats:
        """The decoded points, each `factor` times as far from the original as it really is."""
        index = self.index_of(frame)
        return self.points[index] + factor * self.shifts[index].astype(float)


def compare_steps(
    original: mcz.Motion,
    decoded: mcz.Motion,
    errors: Floats,
    costs: Costs,
    deforms: list[bool],
    shell: float,
) -> Progress[Comparison]:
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
        original,
        decoded,
        errors,
        costs,
        np.array(deforms),
        points,
        shifts,
        sticks=np.array(sticks, np.intp).reshape(-1, 3),
        links=np.array(links, np.intp).reshape(-1, 3),
        whiskers=np.array(whiskers, np.intp).reshape(-1, 3),
        lengths=lengths,
        worst=errors.max(axis=0),
        joint_means=errors.mean(axis=0),
        peaks=errors.max(axis=1),
        means=errors.mean(axis=1),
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
