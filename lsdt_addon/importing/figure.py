"""Gives bare points bones to be seen by: a stick figure, or a dot for each marker."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from bpy.types import Object

from .. import mcz
from ..scene.annotations import annotations_of
from ..scene.armatures import armature_of
from ..scene.matrices import Floats

_DOT = 0.012
"""The length of an end bone or a marker, as a share of the figure's size."""


def as_figures(takes: Sequence[mcz.Motion]) -> list[mcz.Motion]:
    """Takes of positions as poses. Each joint is the head of the bone with its name."""
    source = takes[0].skeleton
    points = np.concatenate([take.positions for take in takes])
    gaps = np.isnan(points[..., 0])
    points = _hold_through(points, gaps)
    size = float(np.median(np.ptp(points, axis=1).max(axis=1))) or 1.0
    names, parents, starts, ends = _sticks(source, points[0])
    sticks = points[:, ends] - points[:, starts]
    lengths = np.linalg.norm(sticks, axis=-1)
    typical = np.median(lengths, axis=0)
    dots = typical < 1e-4 * size
    directions = np.where((lengths > 1e-9)[..., None], sticks, np.eye(3)["XYZ".index(source.up)])
    for bone in np.flatnonzero(dots):
        # An end bone goes on in the direction of the stick that leads to it.
        leads = np.flatnonzero((ends == starts[bone]) & ~dots)
        directions[:, bone] = directions[:, leads[0]] if len(leads) else directions[0, bone]
    typical[dots] = _DOT * size

    world = np.zeros((len(points), len(names), 4, 4))
    world[..., :3, :3] = _frames_along(directions)
    world[..., :3, 3], world[..., 3, 3] = points[:, starts], 1
    rest = mcz.decompose(mcz.Skeleton(names, parents), world[:1])
    stretches = ~dots & (np.abs(lengths - typical).max(axis=0) > 0.05 * typical + _DOT * size)
    world[..., :3, 1] *= np.where(stretches, np.maximum(lengths / typical, 0.01), 1)[..., None]
    if is_cloud(source):
        world[gaps, :3, :3] = 0
    skeleton = mcz.Skeleton(
        names,
        parents,
        offsets=rest.translations[0],
        orientations=rest.rotations[0],
        tails=np.outer(typical, (0, 1, 0)),
        inherits_scale=[parent < 0 or not stretches[parent] for parent in parents],
        unit=source.unit,
        up=source.up,
    )
    whole = mcz.decompose(skeleton, world)
    borders = np.cumsum([0, *map(len, takes)])
    return [
        replace(
            whole[start : start + len(take)],
            name=take.name,
            fps=take.fps,
            first_frame=take.first_frame,
            curves=take.curves,
            **annotations_of(take),
        )
        for take, start in zip(takes, borders, strict=False)
    ]


def is_cloud(skeleton: mcz.Skeleton) -> bool:
    return max(skeleton.parents) < 0


def dress(rig: Object, source: mcz.Skeleton) -> None:
    """Shows the bones as sticks, or as balls if they are markers."""
    armature = armature_of(rig)
    armature.display_type = "ENVELOPE" if is_cloud(source) else "STICK"
    if is_cloud(source):
        for bone in armature.bones:
            bone.head_radius, bone.tail_radius = bone.length, 0.0
            bone.envelope_distance = 0.0


def _hold_through(points: Floats, gaps: np.ndarray) -> Floats:
    """`points` with each gap filled by the last position before it, or the first after."""
    seen = np.where(gaps, (~gaps).argmax(axis=0), np.arange(len(points))[:, None])
    return np.nan_to_num(np.take_along_axis(points, np.maximum.accumulate(seen)[..., None], axis=0))


def _sticks(
    skeleton: mcz.Skeleton, pose: Floats
) -> tuple[list[str], list[int], np.ndarray, np.ndarray]:
    """Each bone's name, parent, and the joints at its two ends.

    A joint's bone leads to its first child. Each further child gets a link of its own.
    """
    names, parents = list(skeleton.names), list(skeleton.parents)
    starts, ends = list(range(len(names))), list(range(len(names)))
    taken = set(names)
    for joint, parent in enumerate(skeleton.parents):
        if parent < 0 or np.linalg.norm(pose[joint] - pose[parent]) < 1e-4:
            continue
        if ends[parent] == parent:
            ends[parent] = joint
            continue
        name = names[joint][:40] + "_link"
        while name in taken:
            name += "_"
        taken.add(name)
        names.append(name)
        parents.append(parent)
        starts.append(parent)
        ends.append(joint)
    return names, parents, np.array(starts), np.array(ends)


def _frames_along(directions: Floats) -> Floats:
    """Rotations (frames, bones, 3, 3) with Y along `directions`, twisting as little as they can."""
    y = directions / np.linalg.norm(directions, axis=-1, keepdims=True)
    x = np.empty_like(y)
    spare = np.eye(3)[np.abs(y).argmin(axis=-1)]
    side = spare[0]
    for frame, along in enumerate(y):
        cosines = (side * along).sum(axis=1, keepdims=True)
        side = np.where(np.abs(cosines) > 0.99, spare[frame], side)
        side = side - (side * along).sum(axis=1, keepdims=True) * along
        x[frame] = side = side / np.sqrt((side * side).sum(axis=1, keepdims=True))
    return np.stack([x, y, np.cross(x, y)], axis=-1)
