"""Lays a file's skeleton over an armature: which bone is which, and in what space and unit."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Object

from .. import mcz
from ..scene.matrices import Floats, in_units, mean_scale, rest_matrices, transformed
from .names import match_names

_UPRIGHT = {
    "X": [[0, 0, -1, 0], [0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 1]],
    "Y": [[1, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]],
    "Z": np.eye(4).tolist(),
}
_ALIKE = 0.02
"""Rest poses that differ by less than this share of their size are the same one."""


@dataclass(frozen=True, eq=False)
class Alignment:
    """How a file's world matrices become poses in an armature's space.

    Attributes:
        joints: The file's joint for each pose bone that has one, by index.
        factor: Armature units per metre.
        space: (4, 4), from the file's world, in armature units, to the armature's space.
        axes: Per pose bone, (4, 4) from the joint's axes to the bone's, where they differ.
        same_rest: The armature's bones rest where and as the file's do.
        keeps_world_place: A take that holds its object's motion goes where the file has it in the
            world, however the armature's object moves.
    """

    joints: dict[int, int]
    factor: float
    space: Floats
    axes: dict[int, Floats]
    same_rest: bool = True
    keeps_world_place: bool = True


def upright(source: mcz.Skeleton | mcz.Shot) -> Floats:
    """The rotation from the file's world to Blender's, where Z is up."""
    return np.array(_UPRIGHT[source.up], np.float64)


def has_blender_axes(skeleton: mcz.Skeleton) -> bool:
    """Whether every bone runs along its Y axis. In BVH and ASF, axes say nothing about bones."""
    tails = skeleton.tails
    return skeleton.up == "Z" and not tails[:, ::2].any() and bool((tails[:, 1] >= 0).all())


def rest_pose(skeleton: mcz.Skeleton) -> Floats:
    """(joints, 4, 4) in the file's world."""
    return mcz.Motion.from_pose(skeleton, skeleton.orientations[None]).matrices()[0]


def world_space(skeleton: mcz.Skeleton, objects: Floats, units: float) -> Floats:
    """The `space` that keeps the take's place in the world under object matrices (..., 4, 4).

    `units` is armature units per scene unit.
    """
    scaled = np.array(objects, np.float64)
    scaled[..., :3, :] *= units
    flat = mean_scale(scaled) < 1e-9
    scaled[flat] = np.eye(4)
    return np.linalg.inv(scaled) @ upright(skeleton)


def match_bones(skeleton: mcz.Skeleton, rig: Object) -> dict[int, int]:
    """The joint for each pose bone that has one, by index."""
    return match_names(rig.pose.bones.keys(), skeleton.names)


def align_built(
    skeleton: mcz.Skeleton, rig: Object, names: list[str], metres_per_unit: float
) -> Alignment:
    """The alignment to an armature just built from `skeleton`, whose bones have those `names`."""
    joints = {rig.pose.bones.find(name): joint for joint, name in enumerate(names)}
    factor = 1 / metres_per_unit
    space = world_space(skeleton, np.array(rig.matrix_world), 1.0)
    axes = _axes(skeleton, rig, joints, factor, space)
    return Alignment(joints, factor, space, axes, keeps_world_place=False)


def align(skeleton: mcz.Skeleton, rig: Object, metres_per_unit: float) -> Alignment:
    """The alignment to an armature of the user's. The take plays relative to its object.

    The object may have had its rotation or scale applied, or come through another importer's
    choice of axes and unit. The two rest poses tell.
    """
    joints = match_bones(skeleton, rig)
    if not joints:
        raise mcz.MczError(
            f'Armature "{rig.name}" has none of the take\'s bones, such as "{skeleton.names[0]}". '
            "Import onto a new armature instead."
        )
    ours, theirs = rest_matrices(rig)[list(joints)], rest_pose(skeleton)[list(joints.values())]
    points, others = ours[:, :3, 3], theirs[:, :3, 3]
    if len(joints) < 3 or not np.ptp(others, axis=0).any():
        lengths = np.array([rig.pose.bones[index].bone.length for index in joints])
        tails = np.einsum("jik,jk->ji", theirs[:, :3, :3], skeleton.tails[list(joints.values())])
        points = np.concatenate([points, points + ours[:, :3, 1] * lengths[:, None]])
        others = np.concatenate([others, others + tails])
    size = float(mean_scale(np.array(rig.matrix_world))) or 1.0
    in_metres = 1 / (size * metres_per_unit)

    def spaces(factor: float) -> list[Floats]:
        own = np.linalg.inv(in_units(skeleton.placement, factor))
        world = world_space(skeleton, np.array(rig.matrix_world), factor * metres_per_unit)
        applied = upright(skeleton)
        return [own, applied, world] if skeleton.up == "Z" else [applied, own, world]

    fits = [_compare(points, transformed(space, others)) for space in spaces(in_metres)]
    least = min(misfit for misfit, _ in fits)
    choice = next(i for i, (misfit, _) in enumerate(fits) if misfit <= 2 * least + _ALIKE)
    misfit, ratio = fits[choice]
    if misfit >= _ALIKE:
        ratio = _limb_ratio(skeleton, list(joints.values()), points, others) or ratio
    factor = _factor(ratio, misfit, 1 / skeleton.unit, in_metres)
    space = spaces(factor)[choice]
    axes = _axes(skeleton, rig, joints, factor, space)
    turned = np.abs((space @ theirs)[:, :3, :3] - ours[:, :3, :3]).max() > 0.1
    return Alignment(joints, factor, space, axes, misfit < _ALIKE and bool(axes or not turned))


def _compare(points: Floats, others: Floats) -> tuple[float, float | None]:
    """How unlike two clouds are in shape and direction, and the ratio of their sizes."""
    a, b = points - points.mean(axis=0), others - others.mean(axis=0)
    sizes = np.linalg.norm(a), np.linalg.norm(b)
    if min(sizes) < 1e-12:
        return 0.0, None
    return float(np.linalg.norm(a / sizes[0] - b / sizes[1])), float(sizes[0] / sizes[1])


def _limb_ratio(
    skeleton: mcz.Skeleton, joints: list[int], points: Floats, others: Floats
) -> float | None:
    """The usual ratio of a joint's distance from its parent, which bent limbs do not change."""
    places = {joint: place for place, joint in enumerate(joints)}
    above = [places.get(skeleton.parents[joint], place) for joint, place in places.items()]
    ours, theirs = (np.linalg.norm(p[: len(above)] - p[above], axis=1) for p in (points, others))
    apart = (ours > 1e-3 * ours.max()) & (theirs > 1e-3 * theirs.max())
    return float(np.median(ours[apart] / theirs[apart])) if apart.any() else None


def _factor(ratio: float | None, misfit: float, as_source: float, in_metres: float) -> float:
    """Armature units per metre: an exact figure where one agrees with the rest poses' `ratio`."""
    if ratio is None:
        return in_metres
    off = [abs(np.log(exact / ratio)) for exact in (as_source, in_metres)]
    nearest = as_source if off[0] < off[1] + 1e-3 else in_metres
    return nearest if min(off) < (_ALIKE if misfit < _ALIKE else np.log(1.5)) else ratio


def _axes(
    skeleton: mcz.Skeleton, rig: Object, joints: dict[int, int], factor: float, space: Floats
) -> dict[int, Floats]:
    if has_blender_axes(skeleton):
        return {}
    theirs, ours = space @ in_units(rest_pose(skeleton), factor), rest_matrices(rig)
    axes = {bone: np.linalg.solve(theirs[joint], ours[bone]) for bone, joint in joints.items()}
    for matrix in axes.values():
        matrix[:3, 3] = 0
    return axes
