"""Reading Biovision BVH."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from ..arrays import Floats
from ..errors import MczError
from ..format.bvh_layout import BvhLayout
from ..model import euler
from ..model.motion import Motion
from ..model.skeleton import Skeleton
from ..notes import warn
from . import conventions, text
from .bvh_frames import frame_values, is_cut_in_last_value
from .bvh_hierarchy import Joint, parse_hierarchy
from .text import Line

_MOTION = re.compile(r"\s*(motion\s*+:?\s*+$|frames\s*:)", re.IGNORECASE)
_STRETCH = 0.2  # A distance that changes by more than this share is no bone.
_SLOWEST_RATE = 0.25  # In fps. Below it, the Frame Time is more likely in another unit.
_FIELD = re.compile(r"\s*(motion|frames|frame[\s_]*time)\s*:?\s*(.*)", re.IGNORECASE)


def read_bvh(data: bytes, label: str, unit: float | None, fps: float | None) -> Motion:
    """A pose take with one joint per ROOT and JOINT.

    As in Blender, a position channel replaces its joint's OFFSET and does not add to it.
    """
    lines = text.read_lines(data, label)
    split = next((i for i, (_, line) in enumerate(lines) if _MOTION.match(line)), len(lines))
    joints = parse_hierarchy(lines[:split], label)
    declared, fps, frame_time, rows = _motion_header(lines[split:], label, fps)
    width = sum(len(joint.channels) for joint in joints)
    if not rows or not width:
        raise MczError(f"{label} has a skeleton but no frames of motion.")
    if is_cut_in_last_value(data, rows, width):
        text.warn_of_cut_frame(label, rows.pop()[0])
    values = frame_values(rows, joints, declared, label)
    rest = [
        float(joint.offset[axis]) if kind == "pos" else float(kind == "scal")
        for joint in joints
        for kind, axis in joint.channels
    ]
    lines_per_frame = len(rows) / len(values) if len(rows) > len(values) + 1 else 1
    starts = [rows[min(int(f * lines_per_frame), len(rows) - 1)][0] for f in range(len(values))]
    conventions.hold_last_values(values, np.array(rest), starts, label)
    conventions.warn_of_frame_count(label, declared, len(values))
    skeleton = _skeleton(joints, values, unit, label)
    motion = Motion.from_pose(skeleton, *_local_transforms(joints, values, skeleton), fps=fps)
    if repeating := [it.name for it in joints if len(set(it.channels)) < len(it.channels)]:
        warn(
            f"{label} repeats channels in {conventions.listed(repeating)}. The motion is kept, but "
            "a BVH that is written from it gets other channels."
        )
        return motion
    for joint, name in zip(joints, skeleton.names, strict=True):
        joint.renamed = name != joint.name
    return replace(motion, bvh_layout=BvhLayout(joints, frame_time).pack(skeleton))


def _motion_header(
    lines: Sequence[Line], label: str, fps: float | None
) -> tuple[int | None, float, Decimal, list[Line]]:
    """The announced frame count, the rate, the Frame Time if used, and the lines of values."""
    lines = [line for line in lines if not line[1].lstrip().startswith(("#", "//"))]
    if not lines:
        raise MczError(f"{label} has a skeleton but no MOTION part.")
    declared, frame_time, start = None, Decimal(0), 0
    for line, content in lines:
        if not (match := _FIELD.match(content)):
            break
        start += 1
        keyword, value = match[1].lower(), match[2].strip()
        if keyword == "frames" and value:
            declared = int(text.number(re.sub(r"[,. ](?=\d{3}\b)", "", value), label, line))
        elif keyword.endswith("time") and fps is None and text.number(value, label, line) > 0:
            fps, frame_time = conventions.rate_of_frame_time(value), text.decimal(value)
            if fps < _SLOWEST_RATE:
                warn(
                    f"{label} has a Frame Time of {value} seconds. If it means frames per second "
                    "or milliseconds, give the frame rate (--fps)."
                )
    if fps is None:
        raise MczError(f"{label} has no Frame Time above zero. Give the frame rate (--fps).")
    return declared, fps, frame_time, lines[start:]


def _skeleton(joints: Sequence[Joint], values: Floats, unit: float | None, label: str) -> Skeleton:
    names = conventions.distinct_names([joint.name for joint in joints], label)
    parents = np.array([joint.parent for joint in joints])
    offsets = np.array([joint.offset for joint in joints], np.float64)
    ends = np.array([it.end_sites[0].offset if it.end_sites else (0, 0, 0) for it in joints], float)
    tails = conventions.tails_at_children(parents.tolist(), offsets)
    has_end = np.array([bool(joint.end_sites) for joint in joints])
    tails[has_end] = ends[has_end]
    if unit is None:
        bones = _bone_lengths(joints, values)
        unit = conventions.guess_unit(
            names, parents.tolist(), bones, np.linalg.norm(ends, axis=1), label
        )
    return Skeleton(names, parents.tolist(), offsets=offsets * unit, tails=tails * unit, unit=unit)


def _bone_lengths(joints: Sequence[Joint], values: Floats) -> Floats:
    """Each head's distance from its parent's, by its OFFSET or by its position channels.

    It is 0 for a joint that those channels place in the room, since that distance is no bone.
    """
    sample = values[:: len(values) // 200 + 1]
    lengths, distances = np.zeros((2, len(joints)))
    moves: list[bool] = []
    start = 0
    for index, joint in enumerate(joints):
        own = sample[:, start : start + len(joint.channels)]
        start += len(joint.channels)
        carried = joint.parent >= 0 and moves[joint.parent]
        moves.append(carried or bool((own != own[0]).any()))
        if joint.parent < 0:
            continue
        placed = own[:, [column for column, (k, _) in enumerate(joint.channels) if k == "pos"]]
        low, middle, high = np.percentile(np.linalg.norm(placed, axis=1), (10, 50, 90))
        offset = math.hypot(*joint.offset)
        distances[index] = max(offset, middle)
        if carried and high - low <= _STRETCH * middle:
            lengths[index] = distances[index]
        elif not (placed.size and joints[joint.parent].parent < 0):
            lengths[index] = offset
    return lengths if lengths.any() else distances


def _local_transforms(
    joints: Sequence[Joint], values: Floats, skeleton: Skeleton
) -> tuple[Floats, Floats, Floats | None]:
    shape = (len(values), len(joints))
    rotations = np.empty((*shape, 4))
    translations = np.tile(skeleton.offsets, (len(values), 1, 1))
    scaled = any(kind == "scal" for joint in joints for kind, _ in joint.channels)
    scales = np.ones((*shape, 3)) if scaled else None
    start = 0
    for index, joint in enumerate(joints):
        columns, axes = [], []
        for column, (kind, axis) in enumerate(joint.channels, start):
            if kind == "rot":
                columns.append(column)
                axes.append(axis)
            elif kind == "pos":
                translations[:, index, axis] = values[:, column] * skeleton.unit
            elif scales is not None:
                scales[:, index, axis] = values[:, column]
        rotations[:, index] = euler.to_quaternions(np.radians(values[:, columns]), axes)
        start += len(joint.channels)
    return rotations, translations, scales
