"""Builds an armature from a file's skeleton."""

from collections.abc import Iterator
from contextlib import contextmanager

import bpy
import numpy as np
from bpy.types import Armature, Context, Object
from mathutils import Matrix

from .. import mcz
from ..keying.alignment import has_blender_axes, rest_pose, upright
from ..scene.annotations import set_bone_settings
from ..scene.matrices import Floats, in_units
from ..scene.temporary import set_mode
from ..scene.units import metres_per_unit


def build_armature(context: Context, skeleton: mcz.Skeleton, name: str) -> tuple[Object, list[str]]:
    """A new armature, active and alone selected, and the name that Blender gave each bone."""
    factor = 1 / metres_per_unit(context.scene)
    placement = in_units(skeleton.placement, factor)
    # A rig from Blender keeps its own space. Others are stood upright inside the armature.
    inner = np.eye(4) if skeleton.up == "Z" else upright(skeleton)
    rests = inner @ np.linalg.inv(placement) @ in_units(rest_pose(skeleton), factor)
    set_mode("OBJECT")
    armature = bpy.data.armatures.new(name)
    rig = bpy.data.objects.new(name, armature)
    _link(context, rig)
    _place(context, rig, upright(skeleton) @ placement @ inner.T)
    select_alone(context, rig)
    with _editing():
        names = _add_bones(armature, skeleton, rests, factor)
        lengths = np.array([armature.edit_bones[name].length for name in names])
    # Below a bone that points along -Y, Blender's rounding changes lengths by up to 1e-4.
    kept = np.array([armature.bones[name].length for name in names])
    if len(off := np.flatnonzero(np.abs(kept - lengths) > 2e-6 * (lengths + factor))):
        with _editing():
            for joint in off:
                armature.edit_bones[names[joint]].length *= lengths[joint] / kept[joint]
    context.view_layer.update()
    return rig, names


def select_alone(context: Context, item: Object) -> None:
    for other in list(context.view_layer.objects.selected):
        other.select_set(False)
    item.select_set(True)
    context.view_layer.objects.active = item


@contextmanager
def _editing() -> Iterator[None]:
    set_mode("EDIT")
    try:
        yield
    finally:
        set_mode("OBJECT")


def _link(context: Context, item: Object) -> None:
    """Into the active collection, unless that is hidden or another file's."""
    layer = context.view_layer.active_layer_collection
    collection = layer.collection
    usable = layer.is_visible and not collection.library and not collection.override_library
    (collection if usable else context.scene.collection).objects.link(item)
    context.view_layer.update()


def _place(context: Context, rig: Object, world: Floats) -> None:
    """An object cannot be sheared, but it can turn under a parent that is scaled unevenly."""
    axes = world[:3, :3]
    products = axes.T @ axes
    if np.abs(products - np.diag(np.diag(products))).max() < 1e-4:
        rig.matrix_basis = Matrix(world.tolist())
        return
    left, lengths, right = np.linalg.svd(axes)
    outer = world.copy()
    outer[:3, :3] = left * lengths
    parent = bpy.data.objects.new(f"{rig.name} shear", None)
    _link(context, parent)
    parent.matrix_basis = Matrix(outer.tolist())
    rig.parent = parent
    rig.matrix_basis = Matrix(right.tolist()).to_4x4()


def _add_bones(
    armature: Armature, skeleton: mcz.Skeleton, rests: Floats, factor: float
) -> list[str]:
    heads = rests[:, :3, 3]
    lengths = np.linalg.norm(skeleton.tails, axis=1) * factor
    # Blender deletes a bone whose tail it cannot tell from its head.
    shortest = np.maximum(2e-6, 1e-6 * np.abs(heads).max(axis=1))
    keep_axes = has_blender_axes(skeleton)
    stub = 0.02 * float(np.ptp(heads, axis=0).max()) or 0.05 * factor
    bones = [armature.edit_bones.new(name or "Bone") for name in skeleton.names]
    for joint, bone in enumerate(bones):
        if keep_axes:
            bone.tail = (0, max(lengths[joint], shortest[joint]), 0)
            bone.matrix = Matrix(rests[joint].tolist())
        else:
            tail = skeleton.tails[joint] * factor
            tail = tail if lengths[joint] > shortest[joint] else np.array([0, stub, 0])
            bone.head, bone.tail = heads[joint], heads[joint] + rests[joint, :3, :3] @ tail
        if (parent := skeleton.parents[joint]) >= 0:
            bone.parent = bones[parent]
        bone.inherit_scale = "FULL" if skeleton.inherits_scale[joint] else "NONE"
    set_bone_settings(bones, skeleton, factor)
    return [bone.name for bone in bones]
