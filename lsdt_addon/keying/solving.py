"""Finds the location, rotation and scale that put each bone of an armature where a take has it.

Parents come first, and each child is solved against where its parent really ends up. What one
bone cannot do, such as leave the parent it is connected to, then stays that bone's error.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from bpy.types import Bone, Object
from mathutils import Matrix, Quaternion

from .. import mcz
from ..scene.armatures import bendy_handles
from ..scene.matrices import Floats, parent_indices, rest_offsets, transformed
from .targets import Targets, bone_errors

_ONE_BONE = mcz.Skeleton(["bone"], tails=[[0, 0.2, 0]])
_FLAT = 1e-4
_NOISE = 2e-6


@dataclass(frozen=True, eq=False)
class Channels:
    """One bone's values in all takes, end to end: (frames, 3), (frames, 4) and (frames, 3).

    `miss` is how far, in metres, its head, tail or shell stays from where the takes have them.
    """

    locations: Floats
    rotations: Floats
    scales: Floats
    miss: float


def solve(rig: Object, targets: Targets, slack: float = 1e-5) -> dict[int, Channels]:
    """The channels of the pose bones that move, by index. The other bones count as at rest.

    A connected bone may stay `slack` metres from its place without its children making up for it.
    """
    bones = [posed.bone for posed in rig.pose.bones]
    parents, offsets = parent_indices(rig), rest_offsets(rig)
    children: dict[int, list[int]] = {}
    for index, parent in enumerate(parents):
        children.setdefault(parent, []).append(index)
    channels, handles = {}, loose_handles(rig, targets.bones)
    # With each bone goes its parent's pose, or None if that is just where the takes want it.
    waiting: list[tuple[int, Floats | None]] = [(index, None) for index in children[-1]]
    while waiting:
        index, above = waiting.pop()
        bone, parent, offset, pose = bones[index], parents[index], offsets[index], None
        if above is None and (copied := _copy(bone, index, parent, offset, targets, slack)):
            channels[index] = copied
        else:
            above = targets.pose(parent) if above is None else above
            fit = partial(_fit, bone, index, parent, offset, above, targets, slack)
            if targets.has(index):
                wanted = targets.pose(index)
                channels[index], pose = fit(wanted)
                pose = None if np.abs(pose - wanted).max() < 1e-9 else pose
            else:
                plain = _is_plain(bone, above)
                pose = above @ offset if plain else _convert(bone, targets.pose(-1), above)
                if (rider := _rider(index, bones, children, targets)) is not None:
                    wanted = _carrying(bone, pose, bones[rider], targets.pose(rider))
                    own, pose = fit(wanted)
                    channels[index] = replace(own, miss=0.0)
                elif index in handles and not bone.use_deform:
                    bendy = handles[index]
                    beside = bones[bendy].matrix_local.inverted() @ bone.matrix_local
                    own, pose = fit(targets.pose(bendy) @ np.array(beside))
                    channels[index] = replace(own, miss=0.0)
        waiting += [(child, pose) for child in children.get(index, ())]
    return channels


def loose_handles(rig: Object, keyed: Collection[int]) -> dict[int, int]:
    """The handles that are not among the `keyed` bones, each with a keyed bone that it bends.

    Left at rest, such a handle would wring the skin. It rides on its bendy bone instead.
    """
    bones = rig.pose.bones
    pairs = [(index, bendy_handles(bones[index])) for index in keyed]
    # A handle between two bendy bones goes with the one that starts there.
    return {
        place: index
        for end in (1, 0)
        for index, handles in pairs
        if (handle := handles[end]) and (place := bones.find(handle.name)) not in keyed
    }


def _copy(
    bone: Bone, index: int, parent: int, offset: Floats, targets: Targets, slack: float
) -> Channels | None:
    """The take's own local transforms against the bone's rest pose, if that is all it takes."""
    if not _follows_parent(bone) or not (sides := targets.sides(index, parent)):
        return None
    before, after = np.linalg.inv(offset) @ sides[0], sides[1]
    if not (_is_rigid(before) and _is_rigid(after)):
        return None
    rotations, translations, scales = targets.parts(index)
    same_axes, inherits = np.array_equal(after, np.eye(4)), targets.inherits_scale(index)
    if targets.scaled and not (same_axes and inherits and bone.inherit_scale == "FULL"):
        return None
    locations = transformed(before, translations)
    locations[np.abs(locations) < 1e-7 * np.abs(offset[:3, 3]).max()] = 0
    miss = float(np.abs(locations).max()) / targets.factor if bone.use_connect else 0.0
    if miss > slack:
        return None
    first, last = (Matrix(side.tolist()).to_quaternion() for side in (before, after))
    product = np.array([first @ Quaternion(unit) @ last for unit in np.eye(4).tolist()])
    return Channels(locations * (not bone.use_connect), rotations @ product, scales, miss)


def _rider(
    index: int, bones: list[Bone], children: dict[int, list[int]], targets: Targets
) -> int | None:
    """The nearest bone of the takes that is connected to this one, through bones without skin."""
    chain = [index]
    for link in chain:
        if targets.has(link):
            return link
        if not bones[link].use_deform:
            chain += [child for child in children.get(link, ()) if bones[child].use_connect]
    return None


def _carrying(bone: Bone, resting: Floats, rider: Bone, goal: Floats) -> Floats:
    """The pose of `bone`, from `resting`, that takes the head of `rider` to that of `goal`.

    A free bone slides there. A connected one turns and grows about its head.
    """
    reach = resting[:, :3, :3] @ np.array(bone.matrix_local.inverted() @ rider.head_local)
    pose = resting.copy()
    if not bone.use_connect:
        pose[:, :3, 3] = goal[:, :3, 3] - reach
        return pose
    needed = goal[:, :3, 3] - resting[:, :3, 3]
    lengths = np.linalg.norm([reach, needed], axis=-1, keepdims=True)
    usable = (lengths > _FLAT * bone.length).all(axis=(0, 2))
    start, end = np.array([reach, needed])[:, usable] / lengths[:, usable]
    # Two mirrors make the shortest turn. For a half turn, any direction across will do.
    across = np.cross(start, np.eye(3)[np.abs(start).argmin(axis=1)])
    between = np.where(np.abs(start + end).max(axis=1, keepdims=True) > 1e-8, start + end, across)
    growth = (lengths[1, usable] / lengths[0, usable])[..., None]
    pose[usable, :3, :3] = growth * _mirrors(between) @ _mirrors(start) @ resting[usable, :3, :3]
    return pose


def _mirrors(normals: Floats) -> Floats:
    outer = normals[:, :, None] * normals[:, None]
    return np.eye(3) - 2 * outer / np.square(normals).sum(axis=1)[:, None, None]


def _fit(
    bone: Bone,
    index: int,
    parent: int,
    offset: Floats,
    above: Floats,
    targets: Targets,
    slack: float,
    wanted: Floats,
) -> tuple[Channels, Floats]:
    """The channels that come nearest to `wanted` under a parent posed as `above`, and the pose."""
    frame = above @ offset if _is_plain(bone, above) else None
    if frame is None:
        basis = _convert(bone, wanted, above, invert=True)
    else:
        basis, flat = _divide(frame, wanted)
        if flat.any():
            local = targets.local(index, parent)
            guess = targets.pose(-1) if local is None else np.linalg.inv(offset) @ local
            basis[flat] = _correct(frame[flat], wanted[flat], guess[flat])
    if bone.use_connect:
        basis[:, :3, 3] = 0
    fit = mcz.decompose(_ONE_BONE, basis[:, None])
    fitted = fit.matrices()[:, 0]
    # Rounding that the fit took out must not come back as motion in the children, unless the
    # bound is so tight that it counts a metre further down.
    basis = fitted if np.abs(fitted - basis)[:, :3, :3].max() > min(_NOISE, slack) else basis
    pose = frame @ basis if frame is not None else _convert(bone, basis, above)
    miss = float(bone_errors(wanted[:, None], pose[:, None], [bone.length], targets.factor).max())
    return Channels(fit.translations[:, 0], fit.rotations[:, 0], fit.scales[:, 0], miss), pose


def _is_rigid(matrices: Floats) -> bool:
    axes = matrices[..., :3, :3]
    excess = np.abs(axes.swapaxes(-1, -2) @ axes - np.eye(3)).max()
    return bool(excess < _NOISE and np.linalg.det(axes).min() > 0)


def _follows_parent(bone: Bone) -> bool:
    return bone.use_local_location and (bone.use_inherit_rotation or not bone.parent)


def _is_plain(bone: Bone, above: Floats) -> bool:
    """Whether the bone's pose is simply its parent's, times its rest offset, times its channels."""
    return _follows_parent(bone) and (bone.inherit_scale == "FULL" or _is_rigid(above))


def _convert(bone: Bone, matrices: Floats, above: Floats, *, invert: bool = False) -> Floats:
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
    result = np.array(converted, np.float64)
    # Under a parent of scale zero there is no answer, and any will do.
    result[~(np.abs(result).max(axis=(1, 2)) < 1e8)] = np.eye(4)
    result[:, 3] = (0, 0, 0, 1)
    return result


def relative_to(frame: Floats, wanted: Floats, guess: Floats) -> Floats:
    """`wanted` in the space of `frame`, and as `guess` along the axes that `frame` has lost."""
    basis, flat = _divide(frame, wanted)
    if flat.any():
        basis[flat] = _correct(frame[flat], wanted[flat], guess[flat])
    return basis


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
