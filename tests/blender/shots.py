"""Generated scenes with more than a character, and a reading of their files by plain NumPy."""

import bmesh
import bpy
import numpy as np
from bl_ext.user_default.lsdt_addon import mcz
from bl_ext.user_default.lsdt_addon.exporting.shots import encoding, sampling
from bl_ext.user_default.lsdt_addon.options import SampleOptions
from bl_ext.user_default.lsdt_addon.progress import finish
from bl_ext.user_default.lsdt_addon.scene.cast import Cast

from tests.blender import scenes


def primitive(name, make, place=(0, 0, 0), **settings):
    shape, mesh = bmesh.new(), bpy.data.meshes.new(name)
    make(shape, **settings)
    shape.to_mesh(mesh)
    item = scenes.new_object(name, mesh)
    item.location = place
    return item


def box(name="Box", place=(0, 0, 0), size=1.0):
    return primitive(name, bmesh.ops.create_cube, place, size=size)


def sheet(name="Sheet", place=(0, 0, 0), side=8):
    return primitive(name, bmesh.ops.create_grid, place, x_segments=side, y_segments=side, size=0.5)


def tumble(item, seed=0):
    random = np.random.default_rng(seed)
    for path in ("location", "rotation_euler"):
        scenes.key(item, path, {frame: random.uniform(-1, 1, 3) for frame in (1, 12, 24)})
    scenes.set_range(scenes.FRAMES)
    return item


def talk(item):
    (shape,) = scenes.add_shapes(item, "Smile")
    for index, point in enumerate(shape.data):
        point.co.z += 0.2 * np.sin(index)
    scenes.key(shape, "value", {1: 0, 9: 1, 24: 0.3})
    scenes.set_range(scenes.FRAMES)
    return item


def cloth(item):
    """It hangs from its first row of vertices."""
    low = min(vertex.co.y for vertex in item.data.vertices)
    pins = [vertex.index for vertex in item.data.vertices if vertex.co.y < low + 1e-4]
    item.vertex_groups.new(name="Pins").add(pins, 1, "REPLACE")
    item.modifiers.new("Cloth", "CLOTH").settings.vertex_group_mass = "Pins"
    scenes.set_range(scenes.FRAMES)
    return item


def drop(*items):
    """Makes `items` rigid bodies above a floor."""
    for item, kind in (
        (box("Floor", (0, 0, -5), 10), "PASSIVE"),
        *((it, "ACTIVE") for it in items),
    ):
        scenes.activate(item)
        bpy.ops.rigidbody.object_add(type=kind)
    scenes.set_range(scenes.FRAMES)


def encode(scope="SCENE", options=None, **fields):
    options = options or SampleOptions()
    cast = Cast(bpy.context, scope, caches=options.mesh_caches)
    sample = finish(sampling.sample_steps(bpy.context, cast, options))
    return finish(encoding.encode_steps(sample, mcz.Settings(**fields)))


def export(path, **properties):
    properties = {"scope": "SCENE"} | properties
    assert bpy.ops.export_anim.mcz(filepath=str(path), **properties) == {"FINISHED"}
    return path


def played(actor, item=None):
    """(frames, vertices, 3) in the world: its cache, or the vertices of `item` under its curves."""
    points = actor.vertices
    if points is None:
        points = np.array([vertex.co for vertex in item.data.vertices])
        for name, values in actor.curves.items():
            block = item.data.shape_keys.key_blocks[name]
            moves = [a.co - b.co for a, b in zip(block.data, block.relative_key.data, strict=True)]
            points = points + values[:, None, None] * np.array(moves)
    return points @ actor.matrices[:, :3, :3].swapaxes(1, 2) + actor.matrices[:, None, :3, 3]


def seen(item):
    return scenes.watch(lambda: scenes.vertices(item))


def gap(first, second):
    return np.linalg.norm(first - second, axis=-1).max()
