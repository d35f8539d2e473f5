"""The outermost points of the skin on each bone.

The bound holds out to the shell. Skin that lies much further out moves more, and the user is told.
"""

import numpy as np
from bpy.types import Mesh, Object

from .. import rigs
from ..matrices import Floats, transformed

_VERTICES_READ = 1500


def skin_points(rig: Object, names: list[str]) -> Floats | None:
    """(bones, 3, 6): each bone's furthest vertices along its axes, in its own frame and units."""
    found: dict[str, list[Floats]] = {name: [] for name in names}
    for body in rigs.rig_meshes(rig):
        mesh = body.data
        if not isinstance(mesh, Mesh) or not mesh.vertices:
            continue
        step = -(-len(mesh.vertices) // _VERTICES_READ)
        vertices = [mesh.vertices[index] for index in range(0, len(mesh.vertices), step)]
        to_rig = np.array(rig.matrix_world.inverted_safe() @ body.matrix_world)
        points = transformed(to_rig, np.array([vertex.co[:] for vertex in vertices]))
        if body.find_armature() == rig and body.vertex_groups and body.parent_type != "BONE":
            owners = np.array(
                [
                    next((item.group for item in vertex.groups if item.weight > 0.7), -1)
                    for vertex in vertices
                ]
            )
            for group in body.vertex_groups:
                if group.name in found and (owners == group.index).any():
                    to_bone = np.array(rig.pose.bones[group.name].bone.matrix_local.inverted_safe())
                    found[group.name].append(transformed(to_bone, points[owners == group.index]))
        elif body.parent == rig and body.parent_type == "BONE" and body.parent_bone in found:
            to_bone = np.array(rig.pose.bones[body.parent_bone].matrix.inverted_safe())
            found[body.parent_bone].append(transformed(to_bone, points))
    if not any(found.values()):
        return None
    clouds = (np.concatenate(parts or [np.zeros((1, 3))]) for parts in found.values())
    return np.array([cloud[[*cloud.argmin(axis=0), *cloud.argmax(axis=0)]].T for cloud in clouds])
