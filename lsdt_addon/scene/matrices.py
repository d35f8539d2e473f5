"""Blender's matrices as NumPy arrays (..., 4, 4) that act on column vectors."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from bpy.types import Object
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]


def rest_matrices(rig: Object) -> Floats:
    """Each pose bone at rest, in the armature's space."""
    return np.array([bone.bone.matrix_local for bone in rig.pose.bones], np.float64)


def rest_offsets(rig: Object) -> Floats:
    """Each pose bone at rest in its parent's frame, from the numbers that Blender poses with."""
    offsets = np.tile(np.eye(4), (len(rig.pose.bones), 1, 1))
    for offset, posed in zip(offsets, rig.pose.bones, strict=True):
        bone = posed.bone
        offset[:3, :3], offset[:3, 3] = bone.matrix, bone.head
        if bone.parent:
            offset[1, 3] += bone.parent.length
    return offsets


def parent_indices(rig: Object) -> list[int]:
    places = {bone.name: index for index, bone in enumerate(rig.pose.bones)}
    return [places[bone.parent.name] if bone.parent else -1 for bone in rig.pose.bones]


def frame_runs(frames: int, bones: int) -> Iterator[slice]:
    """Runs that cover `frames`, each short enough that copies of its matrices cost little."""
    length = max(16, (1 << 14) // bones)
    return (slice(start, start + length) for start in range(0, frames, length))


def mean_scale(matrices: Floats) -> Floats:
    return np.cbrt(np.abs(np.linalg.det(matrices[..., :3, :3])))


def stretches(matrices: Floats) -> Floats:
    """For `matrices` (frames, bones, 4, 4): how much each one's axes are unlike in length, or not
    at right angles. 0 is a rotation with a uniform scale.
    """
    result = np.empty(matrices.shape[:2])
    for run in frame_runs(*matrices.shape[:2]):
        # With the matrices along the last axis, every operation runs over long rows.
        axes = np.ascontiguousarray(matrices[run, :, :3, :3].transpose(2, 3, 0, 1))
        products = np.einsum("ik...,il...->kl...", axes, axes)
        size = np.trace(products) / 3
        products[range(3), range(3)] -= size
        result[run] = np.abs(products).max(axis=(0, 1)) / np.maximum(size, 1e-12)
    return result


def in_units(matrices: Floats, factor: float) -> Floats:
    """The same transforms where every length is `factor` times as large a number."""
    result = np.array(matrices, np.float64, order="C")
    result[..., :3, 3] *= factor
    return result


def transformed(matrix: Floats, points: Floats) -> Floats:
    """`points` (..., 3) through one `matrix`."""
    return points @ matrix[:3, :3].T + matrix[:3, 3]
