"""Meshes that need a cache in a glTF file, and what Blender shows of them."""

import bpy
import numpy as np

from tests.blender.scenes import new_object


def waving(name="Sheet", side=6):
    points = [(x / side, y / side, 0) for y in range(side) for x in range(side)]
    corners = (n for n in range(len(points) - side) if (n + 1) % side)
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(points, [], [(n, n + 1, n + 1 + side, n + side) for n in corners])
    mesh.shade_smooth()
    sheet = new_object(name, mesh)
    wave = sheet.modifiers.new("Wave", "WAVE")
    wave.height, wave.width, wave.speed = 0.2, 1, 0.05
    return sheet


def with_seams(item):
    """Has glTF split its vertices: between two materials, and round each face of the texture."""
    mesh = item.data
    while len(mesh.materials) < 2:
        mesh.materials.append(bpy.data.materials.new("Lining"))
        mesh.materials[-1].diffuse_color = (0.8, 0.6, 0.1, 1)
    for face in mesh.polygons:
        face.material_index = face.index < len(mesh.polygons) / 3
    mesh.uv_layers.new()
    return item


def shown(item):
    """For each frame, the place and the normal of each corner in the world, in glTF's axes."""
    scene, places, normals = bpy.context.scene, [], []
    for frame in range(scene.frame_start, scene.frame_end + 1):
        scene.frame_set(frame)
        seen = item.evaluated_get(bpy.context.evaluated_depsgraph_get())
        mesh, world = seen.data, np.array(seen.matrix_world)
        points = np.array([it.co[:] for it in mesh.vertices])[
            [it.vertex_index for it in mesh.loops]
        ]
        places.append(points @ world[:3, :3].T + world[:3, 3])
        normals.append([it.vector[:] for it in mesh.corner_normals] @ np.linalg.pinv(world[:3, :3]))
    found = {"places": places, "normals": normals}
    return {name: np.array(it)[..., [0, 2, 1]] * (1, 1, -1) for name, it in found.items()}
