"""Writing Biovision BVH."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import BinaryIO

import numpy as np

from ..arrays import Floats
from ..model import euler
from ..model.motion import Motion, local_transforms
from ..model.skeleton import Skeleton, children_of
from ..notes import warn
from . import conventions
from .plain_pose import plain_pose

# Metres, and digits of a degree. Both are far below the margin that the encoder keeps to its bound.
_RESOLUTION = 1e-8
_ANGLE_DECIMALS = 6
_DEEPEST_INDENT = 64


def write_bvh(file: BinaryIO, motion: Motion, label: str) -> None:
    """Writes the take Y up, in its source's unit, and warns of what BVH cannot carry."""
    for loss in _losses(motion):
        warn(f"{label} {loss}")
    plain = plain_pose(motion)
    skeleton, names = plain.skeleton, _writable_names(plain.names, label)
    rotations, translations, _ = local_transforms(plain)
    decimals = max(1, math.ceil(math.log10(skeleton.unit / _RESOLUTION) - 1e-9))
    length = f"%.{decimals}f"

    def in_unit(metres: Floats) -> Floats:
        return np.round(metres / skeleton.unit, decimals) + 0.0  # Adding zero clears "-0".

    def offset_line(metres: Floats) -> str:
        return "OFFSET " + " ".join(length % value for value in in_unit(metres))

    lines, columns, formats = ["HIERARCHY"], [], []
    parents = set(skeleton.parents)
    for joint, depth, entering in _walk(skeleton):
        if entering:
            # Position channels replace the offset, so a head that never moves needs none.
            free = depth == 0 or np.ptp(translations[:, joint], axis=0).max() > _RESOLUTION
            order = euler.steady_order(rotations[:, joint])
            channels = [f"{'XYZ'[axis]}rotation" for axis in order]
            if free:
                channels[:0] = ["Xposition", "Yposition", "Zposition"]
                columns.append(in_unit(translations[:, joint]))
                formats += [length] * 3
            angles = np.degrees(euler.from_quaternions(rotations[:, joint], order))
            columns.append(np.round(angles, _ANGLE_DECIMALS) + 0.0)
            formats += [f"%.{_ANGLE_DECIMALS}f"] * 3
            block = [
                f"{'JOINT' if depth else 'ROOT'} {names[joint]}",
                "{",
                "\t" + offset_line(skeleton.offsets[joint] if free else translations[0, joint]),
                f"\tCHANNELS {len(channels)} {' '.join(channels)}",
            ]
        elif joint in parents:
            block = ["}"]
        else:
            block = ["\tEnd Site", "\t{", "\t\t" + offset_line(skeleton.tails[joint]), "\t}", "}"]
        lines += ["\t" * min(depth, _DEEPEST_INDENT) + line for line in block]
    lines += ["MOTION", f"Frames: {len(plain)}", f"Frame Time: {1 / plain.fps:.12f}", ""]
    file.write("\n".join(lines).encode())
    row_format = " ".join(formats) + "\n"
    for start in range(0, len(plain), 1024):
        rows = np.hstack([column[start : start + 1024] for column in columns]).tolist()
        file.write("".join(row_format % tuple(row) for row in rows).encode())


def _walk(skeleton: Skeleton) -> Iterator[tuple[int, int, bool]]:
    """Each joint with its depth: with True before its children, and with False after them."""
    children = children_of(skeleton)
    pending = [(root, 0, True) for root in reversed(children[-1])]
    while pending:
        joint, depth, entering = step = pending.pop()
        yield step
        if entering:
            pending.append((joint, depth, False))
            pending += [(child, depth + 1, True) for child in reversed(children.get(joint, []))]


def _writable_names(names: Sequence[str], label: str) -> list[str]:
    """`names` without what would break their line or be read as something else."""
    plain = [re.sub(r"[{}\x00-\x1f\x7f]|[^\S ]", "_", name).strip() or "_" for name in names]
    if changed := [old for old, new in zip(names, plain, strict=True) if old != new]:
        warn(f"{label} cannot hold these names, which were changed: {conventions.listed(changed)}.")
    return conventions.distinct_names(plain, label)


def _losses(motion: Motion) -> Iterator[str]:
    way_out = "Write .npz to keep"
    if motion.curves:
        yield f"cannot hold the curves {conventions.listed(list(motion.curves))}. {way_out} them."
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
