"""Bringing two versions of a take to the same joints and axes, so that they can be measured."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import MczError
from ..files.conventions import listed
from ..files.plain_pose import TO_Y_UP, is_plain, plain_pose, with_axes_of
from ..model.motion import Motion, as_positions, local_transforms
from ..model.skeleton import Skeleton
from ..notes import warn


def paired(originals: Sequence[Motion], others: Sequence[Motion]) -> list[tuple[Motion, Motion]]:
    """The takes that belong together: the only two, or else those of one name."""
    if len(originals) == len(others) == 1:
        return [(originals[0], others[0])]
    by_name = {take.name: take for take in others}
    pairs = [(take, by_name[take.name]) for take in originals if take.name in by_name]
    if not pairs:
        raise MczError(
            f"No take has the same name in both: one has {listed([t.name for t in originals])}, "
            f"the other {listed(list(by_name))}. Choose one with --take."
        )
    return pairs


def in_order_of(original: Motion, other: Motion) -> Motion:
    """`other` with its joints in the original's order, if it has the same names."""
    if other.names == original.names:
        return other
    if set(other.names) != set(original.names):
        if len(other.names) == len(original.names):
            warn("The joints have different names, so they were matched by their order.")
        return other
    source = other.skeleton
    index = {name: joint for joint, name in enumerate(source.names)}
    order = np.array([index[name] for name in original.names])
    places = np.append(np.argsort(order), -1)
    skeleton = Skeleton(
        original.names,
        places[np.array(source.parents)[order]].tolist(),
        offsets=source.offsets[order],
        orientations=source.orientations[order],
        tails=source.tails[order],
        inherits_scale=np.array(source.inherits_scale)[order].tolist(),
        placement=source.placement,
        unit=source.unit,
        up=source.up,
        joints_at_tails=source.joints_at_tails,
    )
    if other.content == "positions":
        return replace(other, skeleton=skeleton, points=other.positions[:, order])
    rotations, translations, scales = (part[:, order] for part in local_transforms(other))
    return replace(
        other, skeleton=skeleton, rotations=rotations, translations=translations, scales=scales
    )


def beside_bvh(take: Motion, bvh: Motion) -> tuple[Motion, Motion]:
    """`take` and a BVH version of it in common terms, since BVH has its own axes and tails."""
    source = take.skeleton
    if len(source) != len(bvh.skeleton):
        return take, bvh
    if take.content == "positions":
        return (take if source.up == "Y" else as_positions(plain_pose(take))), bvh
    plain = take if is_plain(source) else plain_pose(take)
    # BVH stores the tails of end bones only.
    inner = np.isin(np.arange(len(source)), source.parents)[:, None]
    tails = np.where(inner, plain.skeleton.tails, bvh.skeleton.tails)
    if plain is take and np.allclose(tails, bvh.skeleton.tails, rtol=0.01, atol=1e-3):
        return take, bvh
    if plain is not take:
        take = with_axes_of(plain, source, plain.skeleton.tails)
    return take, with_axes_of(bvh, source, tails)


def upright_like(original: Motion, other: Motion) -> Motion:
    """`other` with the up axis and the tails of `original`. glTF has Y up, and no tails."""
    turn = TO_Y_UP[original.skeleton.up].T @ TO_Y_UP[other.skeleton.up]
    if other.points is not None:
        return replace(other, points=other.points @ turn.T)
    placement = np.vstack([turn @ other.skeleton.placement[:3], (0, 0, 0, 1)])
    if len(other.skeleton) != len(original.skeleton):
        return other  # Measuring it refuses it, and gives both sizes.
    skeleton = replace(
        other.skeleton,
        placement=placement,
        tails=original.skeleton.tails,
        joints_at_tails=original.skeleton.joints_at_tails,
    )
    return replace(other, skeleton=skeleton)
