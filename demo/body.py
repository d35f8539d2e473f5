"""The character's skinned mesh: tubes through oval rings, each ring following one or two bones."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import bpy
from bpy.types import Material, Object
from mathutils import Vector

from .anatomy import SIDES, Point, mirrored, sided

_AROUND = 12
_COLOURS = {
    "Skin": (0.72, 0.56, 0.46),
    "Shirt": (0.62, 0.66, 0.68),
    "Trousers": (0.2, 0.23, 0.27),
    "Dark": (0.05, 0.045, 0.04),
}


class Ring(NamedTuple):
    """`bones` are names with spaces between. `material` is for the stretch that follows."""

    centre: Point
    width: float
    depth: float
    bones: str
    material: str


_TRUNK = [
    Ring((0, 0.005, 0.85), 0.09, 0.07, "Hips", "Trousers"),
    Ring((0, 0.01, 0.93), 0.172, 0.115, "Hips", "Trousers"),
    Ring((0, 0.005, 1.02), 0.162, 0.108, "Hips", "Shirt"),
    Ring((0, 0, 1.11), 0.142, 0.098, "Hips Spine", "Shirt"),
    Ring((0, -0.008, 1.25), 0.16, 0.115, "Spine Chest", "Shirt"),
    Ring((0, -0.005, 1.37), 0.18, 0.118, "Chest", "Shirt"),
    Ring((0, 0.008, 1.46), 0.19, 0.08, "Chest", "Shirt"),
    Ring((0, 0.01, 1.5), 0.058, 0.058, "Chest Neck", "Skin"),
    Ring((0, 0.005, 1.55), 0.048, 0.05, "Neck Head", "Skin"),
    Ring((0, -0.018, 1.565), 0.06, 0.078, "Head", "Skin"),
    Ring((0, -0.008, 1.64), 0.082, 0.1, "Head", "Skin"),
    Ring((0, -0.002, 1.715), 0.084, 0.102, "Head", "Dark"),
    Ring((0, 0, 1.765), 0.068, 0.085, "Head", "Dark"),
    Ring((0, 0, 1.79), 0.025, 0.03, "Head", "Dark"),
]
_NOSE = [
    Ring((0, -0.1, 1.625), 0.017, 0.022, "Head", "Skin"),
    Ring((0, -0.094, 1.675), 0.008, 0.01, "Head", "Skin"),
]
_EYE = [
    Ring((0.034, -0.093, 1.662), 0.011, 0.008, "Head", "Dark"),
    Ring((0.034, -0.092, 1.682), 0.011, 0.008, "Head", "Dark"),
]
_ARM = [
    Ring((0.285, -0.012, 0.72), 0.01, 0.025, "Hand", "Skin"),
    Ring((0.283, -0.008, 0.81), 0.02, 0.05, "Hand", "Skin"),
    Ring((0.275, 0, 0.89), 0.022, 0.028, "Forearm Hand", "Skin"),
    Ring((0.256, 0.013, 1.06), 0.042, 0.044, "Forearm", "Skin"),
    Ring((0.245, 0.02, 1.14), 0.039, 0.041, "UpperArm Forearm", "Skin"),
    Ring((0.229, 0.017, 1.22), 0.045, 0.048, "UpperArm", "Shirt"),
    Ring((0.226, 0.017, 1.235), 0.053, 0.056, "UpperArm", "Shirt"),
    Ring((0.198, 0.011, 1.39), 0.06, 0.064, "UpperArm", "Shirt"),
    Ring((0.165, 0.01, 1.465), 0.045, 0.052, "Shoulder UpperArm", "Shirt"),
]
_LEG = [
    Ring((0.09, 0, 0.07), 0.04, 0.044, "Shin Foot", "Trousers"),
    Ring((0.09, 0, 0.13), 0.044, 0.048, "Shin", "Trousers"),
    Ring((0.09, 0.003, 0.38), 0.06, 0.066, "Shin", "Trousers"),
    Ring((0.09, -0.015, 0.51), 0.058, 0.062, "Thigh Shin", "Trousers"),
    Ring((0.09, -0.012, 0.62), 0.07, 0.076, "Thigh", "Trousers"),
    Ring((0.088, 0, 0.84), 0.088, 0.098, "Thigh", "Trousers"),
    Ring((0.078, 0.005, 0.98), 0.08, 0.095, "Hips Thigh", "Trousers"),
]
_SHOE = [
    Ring((0.09, 0.07, 0.036), 0.03, 0.036, "Foot", "Dark"),
    Ring((0.09, 0.03, 0.052), 0.044, 0.054, "Foot", "Dark"),
    Ring((0.09, -0.05, 0.048), 0.046, 0.05, "Foot", "Dark"),
    Ring((0.09, -0.13, 0.028), 0.052, 0.03, "Foot Toe", "Dark"),
    Ring((0.09, -0.21, 0.018), 0.032, 0.018, "Toe", "Dark"),
]


def build_body(rig: Object) -> Object:
    points: list[Vector] = []
    followed: list[list[str]] = []
    faces: list[tuple[tuple[int, ...], str]] = []
    for rings, deep, side in _tubes():
        first = len(points)
        for ring in rings:
            for step in range(_AROUND):
                angle = math.tau * step / _AROUND
                rim = Vector((ring.width * math.cos(angle), 0, 0))
                rim += deep * ring.depth * math.sin(angle)
                points.append(Vector(mirrored(ring.centre, side)) + rim)
                followed.append([sided(bone, side) for bone in ring.bones.split()])
        loops = [range(start, start + _AROUND) for start in range(first, len(points), _AROUND)]
        for ring, (low, high) in zip(rings, pairwise(loops), strict=False):
            quads = ((low[i - 1], low[i], high[i], high[i - 1]) for i in range(_AROUND))
            faces += [(quad, ring.material) for quad in quads]
        faces.append((tuple(reversed(loops[0])), rings[0].material))
        faces.append((tuple(loops[-1]), rings[-1].material))

    mesh = bpy.data.meshes.new("Body")
    mesh.from_pydata(points, [], [corners for corners, _ in faces], shade_flat=False)
    for name in _COLOURS:
        mesh.materials.append(_material(name))
    mesh.polygons.foreach_set("material_index", [list(_COLOURS).index(name) for _, name in faces])
    body = bpy.data.objects.new("Body", mesh)
    body.parent = rig
    groups = {bone.name: body.vertex_groups.new(name=bone.name) for bone in rig.pose.bones}
    for index, bones in enumerate(followed):
        for bone in bones:
            groups[bone].add([index], 1 / len(bones), "REPLACE")
    modifier = body.modifiers.new("Armature", "ARMATURE")
    assert isinstance(modifier, bpy.types.ArmatureModifier)
    modifier.object = rig
    body.modifiers.new("Smooth", "SUBSURF")
    return body


def _tubes() -> Iterator[tuple[list[Ring], Vector, str]]:
    """Each tube's rings, the direction of their depth, and its side."""
    back, up = Vector((0, 1, 0)), Vector((0, 0, 1))
    yield from ((rings, back, "L") for rings in (_TRUNK, _NOSE))
    for side in SIDES:
        yield from ((rings, back, side) for rings in (_EYE, _ARM, _LEG))
        yield _SHOE, up, side


def _material(name: str) -> Material:
    material = bpy.data.materials.new(name)
    material.diffuse_color = (*_COLOURS[name], 1.0)
    material.roughness = 0.8
    return material
