"""How cameras and lights aim on each frame, and how far two such recordings differ."""

import math

import bpy
import numpy as np

LEAST_WIDTH, LIGHT_DEGREES = 1920, 0.1
SPOTS = np.array([(x, y, -0.9, 1) for x in (-1, 0, 1) for y in (-1, 0, 1)])


def record_views(frames):
    """By name, for each frame: the place, the axes, and a camera's projection and focus."""
    scene = bpy.context.scene
    unit, size = scene.unit_settings.scale_length, _picture()
    found = {item.name: [] for item in scene.objects if item.type in ("CAMERA", "LIGHT")}
    for frame in frames if found else ():
        scene.frame_set(frame)
        graph = bpy.context.evaluated_depsgraph_get()
        for name, views in found.items():
            item = scene.objects[name].evaluated_get(graph)
            world, lens = np.array(item.matrix_world), None
            if item.type == "CAMERA":
                projection = item.calc_matrix_camera(graph, x=round(size[0]), y=round(size[1]))
                lens = np.array(projection), item.data.dof.focus_distance * unit
            axes = world[:3, :3] / np.linalg.norm(world[:3, :3], axis=0)
            views.append((world[:3, 3] * unit, axes, lens))
    return found


def view_gaps(before, after):
    """The worst error of the place or the focus in metres, and that of the aim over its bound."""
    metres = aim = 0.0
    for (place, axes, lens), (new_place, new_axes, new_lens) in zip(before, after, strict=True):
        metres = max(metres, np.linalg.norm(place - new_place))
        if lens is None:
            aim = max(
                aim, math.degrees(np.linalg.norm(axes - new_axes, axis=0).max()) / LIGHT_DEGREES
            )
            continue
        rays = (SPOTS @ np.linalg.inv(lens[0]).T)[:, :3] @ (np.linalg.inv(new_axes) @ axes).T
        landed = np.column_stack([rays, np.zeros(len(rays))]) @ new_lens[0].T
        pixels = (landed[:, :2] / landed[:, 3:] - SPOTS[:, :2]) * _picture() / 2
        metres = max(metres, abs(lens[1] - new_lens[1]))
        aim = max(aim, np.linalg.norm(pixels, axis=1).max())
    return float(metres), float(aim)


def _picture():
    render = bpy.context.scene.render
    size = np.array([render.resolution_x, render.resolution_y])
    return size * max(1, LEAST_WIDTH / size[0])
