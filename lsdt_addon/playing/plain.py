"""Describes bones, or an object, as the core's `PlainRig`, which NumPy poses from curves."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from bpy.types import FCurve, Object

from .. import mcz
from ..mcz._internals import CHANNELS, LOCATION, ROTATION, SCALE, PlainRig
from ..scene.matrices import Floats, parent_indices, rest_offsets
from ..scene.paths import property_name, rotation_path


def are_plain(curves: Sequence[FCurve]) -> bool:
    """Whether a `PlainRig` knows all the ways in which `curves` move an object and its bones."""
    names = {property_name(curve.data_path) for curve in curves}
    return not any(name == "rotation_mode" or name.startswith("delta_") for name in names)


def plain_bones(rig: Object, curves: Sequence[FCurve], resets: Mapping[str, Any]) -> PlainRig:
    """The bones of `rig` in the armature's space and units. `resets` overrule present values."""
    offsets, bones = rest_offsets(rig), list(rig.pose.bones)
    # As the frames of one joint, they are all done at once.
    rest = mcz.decompose(mcz.Skeleton(["any"]), offsets[:, None])
    skeleton = mcz.Skeleton(
        [bone.name for bone in bones],
        parent_indices(rig),
        offsets=offsets[:, :3, 3],
        orientations=rest.rotations[:, 0],
    )
    prefixes = [bone.path_from_id() + "." for bone in bones]
    free = np.array([not bone.bone.use_connect for bone in bones], np.float64)
    return _plain(skeleton, dict(zip(prefixes, bones, strict=True)), curves, resets, free)


def plain_object(item: Object, curves: Sequence[FCurve], resets: Mapping[str, Any]) -> PlainRig:
    """The object's own location, rotation and scale, as one bone."""
    return _plain(mcz.Skeleton([item.name]), {"": item}, curves, resets, np.ones(1))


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
