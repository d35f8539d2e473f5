"""Keys takes of controls on the live rig. The export checks its files with the same actions."""

from collections.abc import Iterator, Sequence

import bpy
import numpy as np
from bpy.types import Object, PoseBone
from mathutils import Matrix

from .. import mcz
from ..scene import compat
from ..scene.animation import moving_paths
from ..scene.channels import Channel, channels_at
from ..scene.matrices import Floats
from ..scene.paths import bone_in, is_bone_transform, rotation_path
from ..scene.rotations import in_mode
from .actions import NewAction, write_keys
from .alignment import match_bones
from .names import match_names

_AT_REST = (np.array([[1.0, 0, 0, 0]]), np.zeros((1, 3)), np.ones((1, 3)))
_ALIKE = 1e-3
"""Bones whose lengths differ by less than this share are the same."""


def key_controls(rig: Object, takes: Sequence[NewAction]) -> None:
    """Keys `takes` of controls on `rig`. Posed bones that they lack are keyed at rest."""
    skeleton = takes[0].motion.skeleton
    joints, bones = match_bones(skeleton, rig), list(rig.pose.bones)
    factor = _units_per_metre(skeleton, rig)
    resting = [bones[index] for index in _posed_bones(rig) if index not in joints]
    for action, take, plan, _ in takes:
        columns: dict[Channel, Floats] = {}
        for index, joint in joints.items():
            parts = (take.rotations, take.translations * factor, take.scales)
            columns.update(_bone_columns(bones[index], *(part[:, joint] for part in parts)))
        for bone in resting:
            columns.update(_bone_columns(bone, *_AT_REST))
        properties = match_properties(rig, list(take.curves))
        columns.update({channel: take.curves[curve] for curve, channel in properties.items()})
        whole = {channel for channel in properties.values() if channel.is_whole(rig)}
        maker, times = compat.CurveMaker(action, rig), plan.times
        for channel, values in columns.items():
            curve = maker.new(channel.path, channel.place or 0, bone_in(channel.path) or "Object")
            stepped = channel in whole
            write_keys(curve, times, values.round() if stepped else values, stepped)


def match_properties(rig: Object, curves: list[str]) -> dict[str, Channel]:
    """The channel for each of `curves` that is a property of `rig`. Bones match as joints do."""
    named = {curve: channel for curve in curves if (channel := Channel.named(curve))}
    theirs = list(dict.fromkeys(filter(None, (bone_in(it.path) for it in named.values()))))
    pairs = match_names(rig.pose.bones.keys(), theirs).items()
    ours = {theirs[place]: rig.pose.bones[index] for index, place in pairs}
    found = {}
    for curve, (path, place) in named.items():
        if (name := bone_in(path)) in ours:
            prefix = f'pose.bones["{bpy.utils.escape_identifier(name)}"]'
            channel = Channel(ours[name].path_from_id() + path.removeprefix(prefix), place)
        else:
            channel = Channel(path, place)
        if channel in channels_at(rig, channel.path):
            found[curve] = channel
    return found


def has_other_proportions(skeleton: mcz.Skeleton, rig: Object) -> bool:
    ratios = _length_ratios(skeleton, rig)
    return bool(len(ratios) and np.ptp(ratios) > _ALIKE * ratios.max())


def _units_per_metre(skeleton: mcz.Skeleton, rig: Object) -> float:
    """Armature units per metre: the source's, unless all bones were resized, as by Apply Scale."""
    ratios = _length_ratios(skeleton, rig)
    if len(ratios) == 0 or has_other_proportions(skeleton, rig):
        return 1 / skeleton.unit
    ratio = float(np.median(ratios))
    return ratio if abs(ratio * skeleton.unit - 1) > _ALIKE else 1 / skeleton.unit


def _length_ratios(skeleton: mcz.Skeleton, rig: Object) -> Floats:
    """Armature units per metre, by each bone whose length the file tells well enough."""
    joints = match_bones(skeleton, rig)
    ours = np.array([rig.pose.bones[index].bone.length for index in joints])
    theirs = np.linalg.norm(skeleton.tails[list(joints.values())], axis=1)
    long = theirs > 0.1 * theirs.max(initial=0)
    return ours[long] / theirs[long]


def _posed_bones(rig: Object) -> Iterator[int]:
    """The indices of the bones that the NLA or the present pose would move from rest."""
    keyed = {bone_in(path) for path in moving_paths(rig) if is_bone_transform(path)}
    for index, bone in enumerate(rig.pose.bones):
        if bone.name in keyed or bone.matrix_basis != Matrix():
            yield index


def _bone_columns(
    bone: PoseBone, rotations: Floats, locations: Floats, scales: Floats
) -> Iterator[tuple[Channel, Floats]]:
    mode = bone.rotation_mode
    parts = {"location": locations, rotation_path(mode): in_mode(rotations, mode), "scale": scales}
    for name, values in parts.items():
        for place, column in enumerate(values.T):
            yield Channel(bone.path_from_id(name), place), column
