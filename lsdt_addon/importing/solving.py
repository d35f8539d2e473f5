"""Finds the location, rotation and scale that put each bone of an armature where a take has it.

Parents come first, and each child is solved against where its parent really ends up. What one
bone cannot do, such as leave the parent it is connected to, then stays that bone's error.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from bpy.types import Bone, Object
from mathutils import Matrix

from .. import mcz
from ..matrices import Floats, in_units, parent_indices, rest_offsets
from .alignment import Alignment

_ONE_BONE = mcz.Skeleton(["bone"], tails=[[0, 0.2, 0]])
_FLAT = 1e-4
_NOISE = 1e-5


@dataclass(frozen=True, eq=False)
class Channels:
    """One bone's values in all takes, end to end: (frames, 3), (frames, 4) and (frames, 3).

    `miss` is how far, in metres, its head or tail stays from where the takes have them.
    """

    locations: Floats
    rotations: Floats
    scales: Floats
    miss: float


class _Targets:
    """Where the takes want the bones, in the armature's space."""

    def __init__(
        self, takes: Sequence[mcz.Motion], alignment: Alignment, spaces: Sequence[Floats]
    ) -> None:
        self._takes, self._alignment, self._spaces = takes, alignment, spaces
        self._worlds = [take.matrices() for take in takes]

    def pose(self, bone: int) -> Floats:
        joint, factor = self._alignment.joints[bone], self._alignment.factor
        pairs = zip(self._spaces, self._worlds, strict=True)
        pose = np.concatenate([space @ in_units(world[:, joint], factor) for space, world in pairs])
        return pose @ self._alignment.axes[bone] if self._alignment.axes else pose

    def local(self, bone: int, parent: int) -> Floats | None:
        """The same in the parent's frame, if the takes have the same parent for it."""
        joints, axes = self._alignment.joints, self._alignment.axes
        if self._takes[0].parents[joints[bone]] != joints.get(parent):
            return None
        local = in_units(self._locals[:, joints[bone]], self._alignment.factor)
        return np.linalg.inv(axes[parent]) @ local @ axes[bone] if axes else local

    @cached_property
    def _locals(self) -> Floats:
        loose = mcz.Skeleton(self._takes[0].names)
        parts = [(take.rotations, take.translations, take.scales) for take in self._takes]
        return mcz.Motion.from_pose(
            loose, *map(np.concatenate, zip(*parts, strict=True))
        ).matrices()


def solve(
    rig: Object, takes: Sequence[mcz.Motion], alignment: Alignment, spaces: Sequence[Floats]
) -> dict[int, Channels]:
    """The channels of each matched pose bone, by index. The other bones count as at rest.

    `spaces` stands in for the alignment's, per take: (4, 4), or (frames, 4, 4).
    """
    targets = _Targets(takes, alignment, spaces)
    bones = [posed.bone for posed in rig.pose.bones]
    parents, offsets = parent_indices(rig), rest_offsets(rig)
    still = np.broadcast_to(np.eye(4), (sum(map(len, takes)), 4, 4))
    children: dict[int, list[int]] = {}
    for index, parent in enumerate(parents):
        children.setdefault(parent, []).append(index)
    channels = {}
    waiting = [(index, still) for index in children[-1]]
    while waiting:
        index, above = waiting.pop()
        bone = bones[index]
        frame = above @ offsets[index] if _is_plain(bone, above) else None
        if index not in alignment.joints:
            pose = frame if frame is not None else _convert(bone, still, above, invert=False)
        else:
            wanted = targets.pose(index)
            if frame is None:
                basis = _convert(bone, wanted, above, invert=True)
            else:
                basis, flat = _divide(frame, wanted)
                if flat.any():
                    local = targets.local(index, parents[index])
                    guess = still if local is None else np.linalg.inv(offsets[index]) @ local
                    basis[flat] = _correct(frame[flat], wanted[flat], guess[flat])
            if bone.use_connect:
                basis[:, :3, 3] = 0
            fit = mcz.decompose(_ONE_BONE, basis[:, None])
            fitted = fit.matrices()[:, 0]
            # Rounding that the fit took out must not come back as motion in the children.
            basis = fitted if np.abs(fitted - basis)[:, :3, :3].max() > _NOISE else basis
            pose = (
                frame @ basis if frame is not None else _convert(bone, basis, above, invert=False)
            )
            ends = (pose - wanted)[:, :3] @ np.array([[0, 0], [0, bone.length], [0, 0], [1, 1]])
            miss = float(np.sqrt(np.square(ends).sum(axis=1).max())) / alignment.factor
            assert fit.translations is not None and fit.rotations is not None
            assert fit.scales is not None
            values = (part[:, 0] for part in (fit.translations, fit.rotations, fit.scales))
            channels[index] = Channels(*values, miss=miss)
        waiting += [(child, pose) for child in children.get(index, ())]
    return channels


def _is_plain(bone: Bone, above: Floats) -> bool:
    """Whether the bone's pose is simply its parent's, times its rest offset, times its channels."""
    if not bone.use_local_location or (bone.parent and not bone.use_inherit_rotation):
        return False
    if bone.inherit_scale == "FULL":
        return True
    axes = above[:, :3, :3]
    return bool(np.abs(axes.swapaxes(1, 2) @ axes - np.eye(3)).max() < _NOISE)


def _convert(bone: Bone, matrices: Floats, above: Floats, *, invert: bool) -> Floats:
    """Channels to poses or back, by Blender's own rules for what a bone inherits."""
    rest = bone.matrix_local
    parent_rest = bone.parent.matrix_local if bone.parent else Matrix()
    converted = [
        bone.convert_local_to_pose(
            Matrix(matrix),
            rest,
            parent_matrix=Matrix(parent),
            parent_matrix_local=parent_rest,
            invert=invert,
        )
        for matrix, parent in zip(matrices.tolist(), above.tolist(), strict=True)
    ]
    result = np.array([[row[:] for row in matrix] for matrix in converted])
    # Under a parent of scale zero there is no answer, and any will do.
    result[~(np.abs(result).max(axis=(1, 2)) < 1e8)] = np.eye(4)
    result[:, 3] = (0, 0, 0, 1)
    return result


def _divide(frame: Floats, wanted: Floats) -> tuple[Floats, np.ndarray]:
    """`wanted` in the space of `frame`, and the frames where that is too flat to tell."""
    x, y, z = (frame[:, :3, axis] for axis in range(3))
    adjugate = np.stack([np.cross(y, z), np.cross(z, x), np.cross(x, y)], axis=1)
    volumes = np.einsum("fi,fi->f", adjugate[:, 0], x)
    longest = np.sqrt(np.max([np.einsum("fi,fi->f", axis, axis) for axis in (x, y, z)], axis=0))
    flat = (np.abs(volumes) <= _FLAT * longest**3) | (longest < _FLAT)
    basis = wanted.copy()
    basis[:, :3, 3] -= frame[:, :3, 3]
    basis[:, :3] = adjugate / np.where(flat, 1.0, volumes)[:, None, None] @ basis[:, :3]
    return basis, flat


def _correct(frame: Floats, wanted: Floats, guess: Floats) -> Floats:
    """`guess`, corrected along the axes that `frame` has left."""
    axes = frame[:, :3, :3]
    damped = axes @ axes.swapaxes(1, 2) + _FLAT**2 * np.eye(3)
    basis = guess.copy()
    basis[:, :3] += axes.swapaxes(1, 2) @ np.linalg.solve(damped, (wanted - frame @ guess)[:, :3])
    return basis
