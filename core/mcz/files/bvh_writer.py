"""Writing Biovision BVH."""

import math
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import BinaryIO

import numpy as np

from ..arrays import Floats
from ..defaults import DEFAULT_SHELL
from ..format.bvh_layout import CHANNELS, BvhLayout, EndSite, JointLayout, Offset
from ..format.channels.pose import reach_of
from ..model import euler
from ..model.motion import Motion, local_transforms
from ..model.skeleton import Skeleton, children_of
from ..notes import warn
from . import conventions
from .bvh_source import rotation_axes, source_layout
from .plain_pose import plain_pose

_ANGLE_DECIMALS = 6
_SCALE_DECIMALS = 8
_DEEPEST_INDENT = 64
_LEEWAY = 2e-6
"""The metres by which a frame in gimbal lock may move to avoid a spike in its angles. A take does
not know its max error, so this is no more than the encoder leaves unused of 0.1 mm."""
_TITLES = {"pos": "position", "rot": "rotation", "scal": "scale"}


def write_bvh(file: BinaryIO, motion: Motion, label: str) -> None:
    """Writes the take Y up, in its source's unit, and warns of what BVH cannot carry."""
    decimals = conventions.decimals_for(motion.skeleton.unit)
    if (layout := source_layout(motion, label)) is None:
        for loss in _losses(motion):
            warn(f"{label} {loss}")
        motion = plain_pose(motion)
        layout = _own_layout(motion, decimals)
    names = _writable_names(motion.names, label)
    names = [
        re.sub(r"\.\d+$", "", name) if joint.renamed else name
        for name, joint in zip(names, layout.joints, strict=True)
    ]
    steps = list(_walk(motion.skeleton, layout))
    lines = ["HIERARCHY", *_hierarchy_lines(steps, names, layout), "MOTION"]
    lines += [f"Frames: {len(motion)}", f"Frame Time: {_frame_time(motion, layout):f}", ""]
    file.write("\n".join(lines).encode())
    digits = {"pos": decimals, "rot": _ANGLE_DECIMALS, "scal": _SCALE_DECIMALS}
    columns, formats, reach = [], [], reach_of(motion.skeleton, DEFAULT_SHELL)
    for joint in (joint for joint, _, part in steps if part == "{"):
        values = _values(motion, joint, layout.joints[joint], reach[joint])
        for kind, axis in layout.joints[joint].channels:
            columns.append(np.round(values[kind][:, axis], digits[kind]) + 0.0)  # Clears "-0".
            formats.append(f"%.{digits[kind]}f")
    row_format = " ".join(formats) + "\n"
    for start in range(0, len(motion), 1024):
        rows = np.column_stack([column[start : start + 1024] for column in columns]).tolist()
        file.write("".join(row_format % tuple(row) for row in rows).encode())


def _own_layout(plain: Motion, decimals: int) -> BvhLayout:
    """The layout for a take that came from no BVH.

    Many loaders need one rotation order in all joints, and one channel count below the root.
    """
    skeleton, (rotations, translations, _) = plain.skeleton, local_transforms(plain)

    def offset(metres: Floats) -> Offset:
        values = np.round(metres / skeleton.unit, decimals) + 0.0
        return [Decimal(f"{value:.{decimals}f}") for value in values]

    turns = [("rot", axis) for axis in euler.steady_order(rotations)]
    joints, inner = [], set(skeleton.parents)
    roots = np.array(skeleton.parents) < 0
    # Position channels replace the offset, so a head that never moves needs none.
    moves = np.ptp(translations, axis=0).max(axis=1) > conventions.RESOLUTION
    all_placed = moves[~roots].any()
    for joint, free in enumerate(roots | moves):
        joints.append(
            JointLayout(
                offset=offset(skeleton.offsets[joint] if free else translations[0, joint]),
                channels=[*CHANNELS[:3], *turns] if free or all_placed else turns,
                end_sites=[] if joint in inner else [EndSite(0, offset(skeleton.tails[joint]))],
            )
        )
    return BvhLayout(joints, Decimal(0))


def _frame_time(motion: Motion, layout: BvhLayout) -> Decimal:
    """The source's number, unless the take has been given another rate."""
    stated = layout.frame_time
    if stated > 0 and math.isclose(conventions.rate_of_frame_time(str(stated)), motion.fps):
        return stated
    return Decimal(f"{1 / motion.fps:.12f}")


def _values(motion: Motion, joint: int, layout: JointLayout, reach: float) -> dict[str, Floats]:
    """For each kind of channel, the joint's values as (frames, axis). `reach` is in metres."""
    rotations, translations, scales = (part[:, joint] for part in local_transforms(motion))
    angles, axes = np.zeros((len(motion), 3)), rotation_axes(layout)
    turns = euler.from_quaternions(rotations, axes, from_zero=True, leeway=_LEEWAY / reach)
    angles[:, axes] = np.degrees(turns)
    return {"pos": translations / motion.skeleton.unit, "rot": angles, "scal": scales}


def _walk(skeleton: Skeleton, layout: BvhLayout) -> Iterator[tuple[int, int, str | EndSite]]:
    """The parts of the hierarchy in order: a joint, its depth, and "{", an End Site or "}"."""
    children = children_of(skeleton)
    pending: list[tuple[int, int, str | EndSite]] = [(it, 0, "{") for it in reversed(children[-1])]
    while pending:
        joint, depth, part = step = pending.pop()
        yield step
        if part == "{":
            inside: list[tuple[int, int, str | EndSite]]
            inside = [(child, depth + 1, "{") for child in children.get(joint, [])]
            for site in reversed(layout.joints[joint].end_sites):
                inside.insert(site.place, (joint, depth + 1, site))
            pending += [(joint, depth, "}"), *reversed(inside)]


def _hierarchy_lines(
    steps: Sequence[tuple[int, int, str | EndSite]], names: Sequence[str], layout: BvhLayout
) -> Iterator[str]:
    for joint, depth, part in steps:
        if isinstance(part, EndSite):
            block = ["End Site", "{", _offset_line(part.offset), "}"]
        elif part == "{":
            own = layout.joints[joint]
            titles = [f"{'XYZ'[axis]}{_TITLES[kind]}" for kind, axis in own.channels]
            block = [
                f"{'JOINT' if depth else 'ROOT'} {names[joint]}",
                "{",
                _offset_line(own.offset),
                " ".join([f"\tCHANNELS {len(titles)}", *titles]),
            ]
        else:
            block = ["}"]
        yield from ("\t" * min(depth, _DEEPEST_INDENT) + line for line in block)


def _offset_line(offset: Offset) -> str:
    return "\tOFFSET " + " ".join(f"{value:f}" for value in offset)


def _writable_names(names: Sequence[str], label: str) -> list[str]:
    """`names` without what would break their line or be read as something else."""
    plain = [re.sub(r"[{}\x00-\x1f\x7f]|[^\S ]", "_", name).strip() or "_" for name in names]
    return conventions.changed_names(names, plain, label)


def _losses(motion: Motion) -> Iterator[str]:
    way_out = "Write .npz to keep"
    if motion.scales is None:
        yield "has joints that move but never turn, since the take holds positions only."
        if np.isnan(motion.positions).any():
            yield f"cannot hold gaps, so a hidden point stays where it last was. {way_out} them."
        return
    scales = motion.scales
    uneven = (np.ptp(scales, axis=(0, 2)) > 1e-5 * np.abs(scales).max(axis=(0, 2))) | (
        scales[0, :, 0] <= 0
    )
    stretches = np.linalg.svd(motion.skeleton.placement[:3, :3], compute_uv=False)
    if uneven.any() or np.ptp(stretches) > 1e-5 * stretches[0]:
        bones = conventions.listed([motion.names[joint] for joint in np.flatnonzero(uneven)])
        yield (
            f"cannot hold the changing, uneven or negative scale of {bones or 'the rig'}. Every "
            f"head is in its place, but tails and skin may not be. {way_out} it."
        )
