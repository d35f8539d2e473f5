"""Where Blender puts bones and geometry on each frame, and how far two such recordings differ."""

import math
from collections import defaultdict
from dataclasses import dataclass

import bpy
import numpy as np

SHELL = 0.03


@dataclass(frozen=True)
class Recording:
    """World positions in metres, by name, as a list with a (points, 3) array per frame."""

    # An instance counts for the object that makes it.
    objects: dict
    # The head, the tail, and the three shell points of docs/limits.md.
    bones: dict


def reveal():
    """Goes to Object mode and shows all that is hidden, so that Blender evaluates everything."""
    if bpy.context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    for block in (*bpy.data.collections, *bpy.data.objects):
        if block.hide_viewport:
            block.hide_viewport = False
    bpy.context.view_layer.update()
    for item in bpy.context.view_layer.objects:
        if item.hide_get():
            item.hide_set(False)
        for modifier in item.modifiers:
            if not modifier.show_viewport:
                modifier.show_viewport = True


def read(items, name, width):
    flat = np.empty(len(items) * width, np.float32)
    items.foreach_get(name, flat)
    return flat.reshape(-1, width)


def local_points(item):
    if item.type == "MESH":
        return read(item.data.vertices, "co", 3)
    if item.type in ("CURVE", "FONT"):
        points = read(item.to_mesh().vertices, "co", 3)
        item.to_mesh_clear()
        return points
    if item.type in ("CURVES", "POINTCLOUD"):
        holders = [item.data]
    elif item.type == "GREASEPENCIL":
        holders = [layer.current_frame().drawing for layer in item.data.layers]
    else:
        holders = []
    found = [read(h.attributes["position"].data, "vector", 3) for h in holders if h.attributes]
    return np.concatenate(found) if found else ()


def geometry(graph):
    parts = defaultdict(list)
    for instance in graph.object_instances:
        points = local_points(instance.object)
        if len(points):
            owner = instance.parent if instance.is_instance else instance.object
            matrix = np.array(instance.matrix_world)
            parts[owner.original.name].append(points @ matrix[:3, :3].T + matrix[:3, 3])
    return {name: np.concatenate(points) for name, points in parts.items()}


def bone_points(rig, unit):
    """An array (bones, 5, 3) for an evaluated armature."""
    bones = rig.pose.bones
    local = read(bones, "matrix", 16).reshape(-1, 4, 4).transpose(0, 2, 1)
    world = np.array(rig.matrix_world) @ local
    heads, axes = world[:, None, :3, 3] * unit, world[:, :3, :3].transpose(0, 2, 1)
    lengths = np.array([bone.bone.length for bone in bones])[:, None, None]
    shell = SHELL * axes / np.linalg.norm(axes, axis=2, keepdims=True).clip(0.05, 1)
    return np.concatenate([heads, heads + axes[:, 1:2] * lengths * unit, heads + shell], axis=1)


def record(rig, frames):
    scene = bpy.context.scene
    unit = scene.unit_settings.scale_length
    objects, bones = defaultdict(list), defaultdict(list)
    reveal()
    for frame in frames:
        scene.frame_set(frame)
        graph = bpy.context.evaluated_depsgraph_get()
        for name, points in geometry(graph).items():
            objects[name].append(points * unit)
        played = rig.evaluated_get(graph)
        for bone, points in zip(played.pose.bones, bone_points(played, unit), strict=True):
            bones[bone.name].append(points)
    return Recording(dict(objects), dict(bones))


def distance(before, after, points=slice(None)):
    """The furthest that a point is off. It is infinite if points are missing or not finite."""
    if after is None or [frame.shape for frame in before] != [frame.shape for frame in after]:
        return math.inf
    offsets = np.concatenate([(a - b)[points] for a, b in zip(before, after, strict=True)])
    furthest = float(np.linalg.norm(offsets, axis=1).max())
    return furthest if math.isfinite(furthest) else math.inf


def rounding(recording):
    """How far float32 alone may move a point: some ten roundings at the largest coordinate."""
    tracks = (*recording.objects.values(), *recording.bones.values())
    return 2**-20 * max(float(np.abs(np.concatenate(track)).max()) for track in tracks)
