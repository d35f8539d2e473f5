"""A take restated in the terms that BVH has: Y up, no rest rotations, no placement, no scale."""

import numpy as np

from ..arrays import Floats
from ..model import kinematics, quaternions
from ..model.motion import Motion, local_transforms, spans, world_transforms
from ..model.skeleton import Skeleton, levels

TO_Y_UP = {
    "X": np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]]),
    "Y": np.eye(3),
    "Z": np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]]),
}


def plain_pose(motion: Motion) -> Motion:
    """`motion` with every head where it was, and each rotation counted from the rest pose.

    Scale lives on only in the translations, and in tails that keep their greatest length.
    Bare points become joints that never turn, and stay where they last were during a gap.
    """
    source = motion.skeleton
    if motion.content == "pose":
        rotations, translations, offsets, tails = _from_pose(motion)
    else:
        translations = _from_parents(without_gaps(motion.positions), source)
        translations = translations @ TO_Y_UP[source.up].T
        rotations = np.broadcast_to(quaternions.IDENTITY, (*translations.shape[:2], 4))
        offsets, tails = translations[0], np.zeros((len(source), 3))
    skeleton = Skeleton(
        source.names, source.parents, offsets=offsets, tails=tails, unit=source.unit
    )
    return Motion.from_pose(
        skeleton,
        rotations,
        translations,
        fps=motion.fps,
        first_frame=motion.first_frame,
        name=motion.name,
    )


def is_plain(skeleton: Skeleton) -> bool:
    """Whether BVH would hold this rest pose as it is."""
    unturned = np.allclose(skeleton.orientations[:, 1:], 0, atol=1e-4)
    unplaced = np.allclose(skeleton.placement, np.eye(4))
    return unturned and unplaced and skeleton.up == "Y" and not skeleton.joints_at_tails


def with_axes_of(plain: Motion, source: Skeleton, tails: Floats) -> Motion:
    """A plain take with `tails`, its bones given back the axes that they have in `source`."""
    turn = quaternions.from_matrices(_placement_turn(source))
    axes = quaternions.multiply(turn, _chained(source.orientations[None], source))
    parents = np.array(plain.parents)
    above = np.where(parents[:, None] < 0, quaternions.IDENTITY, axes[:, parents])
    rotations, translations, _ = local_transforms(plain)
    return Motion.from_pose(
        Skeleton(plain.names, plain.parents, tails=_unturned(axes, tails[None])[0]),
        quaternions.multiply(quaternions.conjugate(above), quaternions.multiply(rotations, axes)),
        _unturned(above, translations),
        fps=plain.fps,
        first_frame=plain.first_frame,
        name=plain.name,
    )


def _placement_turn(skeleton: Skeleton) -> Floats:
    """The rotation (3, 3) that the placement, stood Y up, gives to an axis of rotation."""
    left, _, right = np.linalg.svd(TO_Y_UP[skeleton.up] @ skeleton.placement[:3, :3])
    # An axis of rotation is an axial vector, so a mirror turns it round as well.
    return left @ right * np.linalg.det(left @ right)


def _from_pose(motion: Motion) -> tuple[Floats, Floats, Floats, Floats]:
    """Rotations, translations, offsets and tails."""
    source = motion.skeleton
    upright, parents = TO_Y_UP[source.up], np.array(source.parents)
    axial = _placement_turn(source)
    undo_rest = quaternions.conjugate(_chained(source.orientations[None], source))
    rotations = np.empty((len(motion), len(source), 4))
    translations = np.empty((len(motion), len(source), 3))
    tails = np.zeros((len(source), 3))
    for span in spans(motion):
        turns = quaternions.multiply(_chained(local_transforms(motion)[0][span], source), undo_rest)
        turns[..., 1:] = turns[..., 1:] @ axial.T
        above = np.where(parents[:, None] < 0, quaternions.IDENTITY, turns[:, parents])
        rotations[span] = quaternions.multiply(quaternions.conjugate(above), turns)
        heads, ends = _heads_and_tails(source, world_transforms(motion, span))
        translations[span] = _unturned(above, _from_parents(heads, source) @ upright.T)
        bones = np.concatenate([tails[None], _unturned(turns, (ends - heads) @ upright.T)])
        tails = bones[np.linalg.norm(bones, axis=-1).argmax(axis=0), np.arange(len(source))]
    rest_heads = _heads_and_tails(source, kinematics.rest_transforms(source))[0]
    return rotations, translations, _from_parents(rest_heads, source)[0] @ upright.T, tails


def _chained(rotations: Floats, skeleton: Skeleton) -> Floats:
    """Local `rotations` (frames, joints, 4) multiplied down the hierarchy."""
    chained = rotations.copy()
    for joints, parents in levels(skeleton)[1:]:
        chained[:, joints] = quaternions.multiply(chained[:, parents], chained[:, joints])
    return chained


def _heads_and_tails(skeleton: Skeleton, world: Floats) -> tuple[Floats, Floats]:
    """Both as (frames, joints, 3)."""
    tails = kinematics.tail_points(skeleton, world)
    return world[:, :, 3].transpose(2, 0, 1), tails.transpose(2, 0, 1)


def _from_parents(points: Floats, skeleton: Skeleton) -> Floats:
    parents = np.array(skeleton.parents)
    return points - points[:, parents] * (parents >= 0)[:, None]


def _unturned(rotations: Floats, vectors: Floats) -> Floats:
    return np.einsum("fjik,fji->fjk", quaternions.to_matrices(rotations), vectors)


def without_gaps(points: Floats) -> Floats:
    seen = ~np.isnan(points[..., 0])
    frames = np.arange(len(points))[:, None]
    latest = np.maximum.accumulate(np.where(seen, frames, seen.argmax(axis=0)), axis=0)
    return np.nan_to_num(points[latest, np.arange(points.shape[1])])
