"""Simulations of different kinds, for the section on mesh caches. Each returns its mesh object."""

import math

import bpy
import numpy as np
from mathutils.geometry import delaunay_2d_cdt

from . import scene

FRAMES, FPS = 150, 30


def _sheet(width, height, columns, rows):
    """An upright grid whose top edge is at a height of 0, with a slight fold to start from."""
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=columns - 1, y_subdivisions=rows - 1, size=1)
    for vertex in bpy.context.object.data.vertices:
        x, y, _ = vertex.co
        vertex.co = width * x, 0.002 * math.sin(9 * width * x), height * (y - 0.5)
    return bpy.context.object


def _pins(body, is_pinned):
    group = body.vertex_groups.new(name="Pins")
    group.add([it.index for it in body.data.vertices if is_pinned(it.co)], 1, "REPLACE")
    return group.name


def _cloth(body, mass, pins=""):
    settings = body.modifiers.new("Cloth", "CLOTH").settings
    settings.mass, settings.vertex_group_mass = mass, pins
    return body


def _field(kind, strength, noise=0, **place):
    bpy.ops.object.effector_add(type=kind, **place)
    field = bpy.context.object.field
    field.strength, field.noise, field.seed = strength, noise, 1


def flag():
    """Cloth on a pole, in a strong and gusty wind."""
    body = _sheet(1.5, 1, 50, 50)
    _field("WIND", 1500, 3, location=(-2, 0, 0), rotation=(0, math.pi / 2, 0.3))
    _field("TURBULENCE", 200)
    return _cloth(body, 0.03, _pins(body, lambda it: it.x < -0.749))


def curtain():
    """Cloth on a rail that billows in slow motion."""
    body = _sheet(1.5, 2, 44, 58)
    _field("WIND", 150, location=(0, -2, -1), rotation=(-math.pi / 2, 0, 0.4))
    _cloth(body, 0.05, _pins(body, lambda it: it.z > -0.001))
    body.modifiers["Cloth"].settings.time_scale = 0.15
    return body


def drape():
    """Cloth that falls over a ball, and trembles where it lies on it."""
    bpy.ops.mesh.primitive_uv_sphere_add(radius=0.4)
    bpy.context.object.modifiers.new("Collision", "COLLISION")
    bpy.context.object.collision.cloth_friction = 60
    place = 0.01, 0.005, 0.7
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=49, y_subdivisions=49, size=1.5, location=place)
    return _cloth(bpy.context.object, 0.3)


def cape():
    """Cloth of uneven triangles, numbered at random, on shoulders that walk and turn."""
    random = np.random.default_rng(1)
    places = np.mgrid[:41, :61].reshape(2, -1).T.astype(float)
    inner = ((places > 0) & (places < (40, 60))).all(axis=1)
    places[inner] += random.uniform(-0.38, 0.38, (inner.sum(), 2))
    flat, _, faces, *_ = delaunay_2d_cdt(
        (random.permutation(places) / 50).tolist(), [], [], 0, 1e-6
    )
    points = [((x - 0.4) * (1 + y) / 2, 0.2 * (x - 0.4) ** 2 + y / 10, -y) for x, y in flat]
    mesh = bpy.data.meshes.new("Cape")
    mesh.from_pydata(points, [], faces)
    body, shoulders = bpy.data.objects.new("Cape", mesh), bpy.data.objects.new("Shoulders", None)
    for each in (body, shoulders):
        bpy.context.scene.collection.objects.link(each)
    hook = body.modifiers.new("Hook", "HOOK")
    hook.object, hook.vertex_group = shoulders, _pins(body, lambda it: it.z > -1e-4)
    for frame in range(1, FRAMES + 1):
        time = (frame - 1) / FPS
        way = time**2 * 0.3 if time < 2 else 1.2 * (time - 1)
        shoulders.location = 0.3 * math.sin(1.3 * time), -way, 0.02 * math.sin(11 * time)
        shoulders.rotation_euler.z = 0.4 * math.sin(1.3 * time + 1) * min(time, 1)
        for path in ("location", "rotation_euler"):
            shoulders.keyframe_insert(path, frame=frame)
    return _cloth(body, 0.05, hook.vertex_group)


def jelly():
    """A soft body on a plate that is shaken."""
    bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=5, radius=0.4)
    body = bpy.context.object
    plate = bpy.data.objects.new("Plate", None)
    bpy.context.scene.collection.objects.link(plate)
    body.modifiers.new("Hook", "HOOK").object = plate
    firmness = body.vertex_groups.new(name="Firmness")
    for vertex in body.data.vertices:
        firmness.add([vertex.index], 0.75 - vertex.co.z * 0.6, "REPLACE")
    body.modifiers["Hook"].vertex_indices_set(range(len(body.data.vertices)))
    body.modifiers.new("Soft Body", "SOFT_BODY")
    soft = body.soft_body
    soft.vertex_group_goal, soft.goal_default, soft.goal_spring = firmness.name, 1, 0.8
    soft.goal_friction, soft.mass, soft.bend = 0.5, 0.3, 0.5
    for frame, place in enumerate([(0, 0, 0), (0.5, 0, 0), (0.5, 0.4, 0.3), (-0.2, 0.1, 0)] * 2):
        plate.location = place
        plate.keyframe_insert("location", frame=1 + 14 * frame)
    return body


def ocean():
    """Waves of the Ocean modifier, on four metres of water."""
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=63, y_subdivisions=63, size=4)
    body = bpy.context.object
    waves = body.modifiers.new("Ocean", "OCEAN")
    waves.geometry_mode, waves.spatial_size, waves.wind_velocity = "DISPLACE", 4, 2
    waves.resolution = waves.viewport_resolution = 8
    waves.wave_scale = 0.15
    waves.driver_add("time").driver.expression = f"frame / {FPS}"
    return body


def simulation(_, name, target):
    """Writes the frames and triangles to `target`.npz, and Blender's Alembic to `target`.abc."""
    scene.empty()
    played = bpy.context.scene
    played.frame_end, played.render.fps = FRAMES, FPS
    body = {it.__name__: it for it in (flag, curtain, drape, cape, jelly, ocean)}[name]()
    frames = np.empty((FRAMES, len(body.data.vertices), 3), np.float32)
    for number, frame in enumerate(frames, 1):
        played.frame_set(number)
        mesh = body.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
        mesh.vertices.foreach_get("co", frame.ravel())
    for each in played.objects:
        each.select_set(each == body)
    bpy.ops.wm.alembic_export(
        filepath=f"{target}.abc", selected=True, uvs=False, normals=False, orcos=False
    )
    triangles = [it.vertices[:] for it in body.data.loop_triangles]
    np.savez(target, vertices=frames, triangles=np.array(triangles, np.uint32))
    return {}
