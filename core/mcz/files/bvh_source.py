"""Whether a take can be written with the hierarchy of the BVH file that it came from."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..arrays import Flags
from ..defaults import DEFAULT_SHELL
from ..errors import MczError
from ..format.bvh_layout import BvhLayout, JointLayout
from ..format.channels.pose import reach_of
from ..model import euler, quaternions
from ..model.measure import measure
from ..model.motion import Motion, local_transforms
from ..notes import warn
from .plain_pose import is_plain

_REST_ROUNDING = 2.0**-12
"""A file rounds its rest pose by less than this share of the rig's size."""
_LARGEST_STRAY = 0.25
"""Compression can turn or scale a joint a little about an axis for which it has no channel. More
than this, in radians or as a factor, is taken for an edit."""
_UNSEEN = 1e-6  # Metres.


def rotation_axes(joint: JointLayout) -> list[int]:
    return [axis for kind, axis in joint.channels if kind == "rot"]


def source_layout(motion: Motion, label: str) -> BvhLayout | None:
    """The layout of the take's source. None if it has none, or has been edited out of it."""
    if motion.bvh_layout is None or motion.content != "pose":
        return None
    try:
        layout = BvhLayout.unpack(motion.bvh_layout)
    except MczError:
        warn(f"{label} gets a new hierarchy, since the record of its source's is damaged.")
        return None
    if not _lengths_fit(motion, layout) or (held := _within_channels(motion, layout)) is None:
        warn(
            f"{label} gets a new hierarchy, since the take no longer fits the offsets and channels "
            "of its source."
        )
        return None
    if held is not motion and (moved := measure(motion, held).max()) > _UNSEEN:
        warn(
            f"{label} has joints with channels for only some axes, as its source had. Keeping to "
            f"them moves the take by up to {moved * 1000:.2g} mm. Write .npz to avoid that."
        )
    return layout


def as_written(motion: Motion) -> Motion:
    """The take as the channels of its source would give it. Nearly always that is `motion`."""
    with suppress(MczError):
        layout = motion.bvh_layout and BvhLayout.unpack(motion.bvh_layout)
        if layout and _lengths_fit(motion, layout):
            return _within_channels(motion, layout) or motion
    return motion


def _lengths_fit(motion: Motion, layout: BvhLayout) -> bool:
    """Whether the skeleton is the source's, and heads move only along their position channels."""
    skeleton, joints = motion.skeleton, layout.joints
    if len(joints) != len(skeleton) or not (is_plain(skeleton) and all(skeleton.inherits_scale)):
        return False
    offsets = np.array([joint.offset for joint in joints], np.float64) * skeleton.unit
    translations, fixed = local_transforms(motion)[1], ~_has_channel(layout, "pos")
    ended = [index for index, joint in enumerate(joints) if joint.end_sites]
    tails = np.array([joints[index].end_sites[0].offset for index in ended], np.float64)
    strays = (
        (translations.min(axis=0) - offsets)[fixed],
        (translations.max(axis=0) - offsets)[fixed],
        # The takes of a library share one skeleton, but each has its own offset for the root.
        (skeleton.offsets - offsets)[np.array(skeleton.parents) >= 0],
        skeleton.tails[ended] - tails.reshape(-1, 3) * skeleton.unit,
    )
    slack = _REST_ROUNDING * reach_of(skeleton, DEFAULT_SHELL).max()
    return any(joint.channels for joint in joints) and all(
        (np.abs(stray) <= slack).all() for stray in strays
    )


def _within_channels(motion: Motion, layout: BvhLayout) -> Motion | None:
    """The take as its rotation and scale channels can give it, or None if that is far off."""
    rotations, _, scales = local_transforms(motion)
    scaled = _has_channel(layout, "scal")
    limited = [(j, it) for j, it in enumerate(map(rotation_axes, layout.joints)) if len(it) < 3]
    if not scaled.any() and (scales != 1).any():
        return None
    if not scaled.any() and not limited:
        return motion
    turns, sizes = rotations.copy(), np.where(scaled, scales, 1.0)
    for joint, axes in limited:
        angles = euler.from_quaternions(rotations[:, joint], axes)
        turns[:, joint] = euler.to_quaternions(angles, axes)
    turned = 2 * np.arccos(min(1.0, np.abs(quaternions.dot(turns, rotations)).min()))
    if max(turned, np.abs(sizes - scales).max()) > _LARGEST_STRAY:
        return None
    return replace(motion, rotations=turns, scales=sizes)


def _has_channel(layout: BvhLayout, kind: str) -> Flags:
    """(joints, axes)."""
    return np.array([[(kind, axis) in it.channels for axis in range(3)] for it in layout.joints])
