"""Poses an object and its bones from the values of their curves, many times faster than Blender.

That is a prediction. It is made only for what known.py lists, and Blender confirms it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import FCurve, Object

from .. import mcz
from ..mcz._internals import CHANNELS, LOCATION, ROTATION, SCALE, PlainRig
from ..scene.matrices import Floats, parent_indices, rest_offsets
from ..scene.paths import rotation_path

_ROUNDING = 1e-5
"""Of the largest number in the matrices: what float32 may add up to down a long chain of bones."""


class PlainPlayer:
    """Plays `curves` on `root`. `resets` overrule its present values.

    Values are (curves, frames), and the bones' matrices (bones, 3, 4, frames) in float32.
    """

    def __init__(self, root: Object, curves: Sequence[FCurve], resets: Mapping[str, Any]) -> None:
        bones = list(root.pose.bones)
        self._inherit_scale = all(posed.bone.inherit_scale == "FULL" for posed in bones)
        holders = {bone.path_from_id() + ".": bone for bone in bones}
        free = np.array([not bone.bone.use_connect for bone in bones], np.float64)
        self._bones = _plain(_skeleton(root), holders, curves, resets, free)
        self._object = _plain(mcz.Skeleton([root.name]), {"": root}, curves, resets, np.ones(1))
        self.used = (self._bones.targets >= 0) | (self._object.targets >= 0)
        """(curves,): which of them move anything."""

    def can_play(self, values: Floats) -> bool:
        first = self._own_matrices(values[:, :1])[0]
        return bool(
            np.isfinite(values).all()
            and (self._inherit_scale or not self._bones.is_scaled(values))
            and (not self.moves_object(values) or np.linalg.cond(first[:3, :3]) < 1e3)
        )

    def poses(self, values: Floats) -> Floats:
        """The bones' matrices in the armature's space, for the curves' `values`."""
        return self._bones.world(values)

    def channels(self, values: Floats) -> Floats:
        """Each bone's own transform."""
        return replace(self._bones, skeleton=mcz.Skeleton(self._bones.skeleton.names)).world(values)

    def moves_object(self, values: Floats) -> bool:
        return bool(np.ptp(values[self._object.targets >= 0], axis=1).any())

    def objects(self, values: Floats, known: Floats, world: Floats) -> Floats:
        """(frames, 4, 4): the object, which Blender has at `world` for the values `known`."""
        parent = world @ np.linalg.inv(self._own_matrices(known[:, None])[0])
        return parent @ self._own_matrices(values)

    def _own_matrices(self, values: Floats) -> Floats:
        return square_matrices(self._object.world(values))[:, 0]


def plain_objects(items: Sequence[Object], curves: Sequence[Sequence[FCurve]]) -> PlainRig:
    """Gives each object's own transform, from the values of all their `curves` in turn."""
    one = mcz.Skeleton(["any"])
    rigs = [
        _plain(one, {"": it}, own, {}, np.ones(1)) for it, own in zip(items, curves, strict=True)
    ]
    targets = [np.where(it.targets < 0, -1, it.targets + CHANNELS * n) for n, it in enumerate(rigs)]
    return PlainRig(
        mcz.Skeleton(list(map(str, range(len(rigs))))),
        tuple(rig.modes[0] for rig in rigs),
        np.concatenate([rig.resting for rig in rigs]),
        np.concatenate(targets),
        np.ones(len(rigs)),
    )


def agrees(own: Floats, true: Floats) -> bool:
    """Whether NumPy's matrices are Blender's, to within rounding."""
    return bool(np.abs(own - true).max() <= _ROUNDING * np.abs(true).max())


def square_matrices(world: Floats) -> Floats:
    """(frames, bones, 4, 4) from (bones, 3, 4, frames)."""
    matrices = np.zeros((world.shape[-1], len(world), 4, 4))
    matrices[..., :3, :], matrices[..., 3, 3] = world.transpose(3, 0, 1, 2), 1
    return matrices


def _skeleton(rig: Object) -> mcz.Skeleton:
    offsets = rest_offsets(rig)
    # As the frames of one joint, they are all done at once.
    rest = mcz.decompose(mcz.Skeleton(["any"]), offsets[:, None])
    return mcz.Skeleton(
        rig.pose.bones.keys(),
        parent_indices(rig),
        offsets=offsets[:, :3, 3],
        orientations=rest.rotations[:, 0],
    )


def _plain(
    skeleton: mcz.Skeleton,
    holders: dict[str, Any],
    curves: Sequence[FCurve],
    resets: Mapping[str, Any],
    units: Floats,
) -> PlainRig:
    """`holders` has each bone by the start of its curves' paths."""
    resting = np.zeros((len(holders), CHANNELS))
    places: dict[tuple[str, int], int] = {}
    for row, (prefix, holder) in enumerate(holders.items()):
        rotation = rotation_path(holder.rotation_mode)
        for name, start in (("location", LOCATION), (rotation, ROTATION), ("scale", SCALE)):
            values = resets.get(prefix + name) or getattr(holder, name)[:]
            resting[row, start : start + len(values)] = values
            places |= {(prefix + name, i): CHANNELS * row + start + i for i in range(len(values))}
    targets = np.array([places.get((it.data_path, it.array_index), -1) for it in curves], np.int64)
    modes = tuple(holder.rotation_mode for holder in holders.values())
    return PlainRig(skeleton, modes, resting, targets, units)
