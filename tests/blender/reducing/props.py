"""Objects with a key on every frame."""

from itertools import product

import bpy
import numpy as np
from bl_ext.user_default.lsdt_addon import mcz, reducing
from bl_ext.user_default.lsdt_addon.progress import finish

from tests.blender import scenes

MM = 0.001
FRAMES = range(1, 97)


def box(name, size=0.5):
    mesh = bpy.data.meshes.new(name)
    corners = list(product((-size / 2, size / 2), repeat=3))
    mesh.from_pydata(corners, [], [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6)])
    return scenes.new_object(name, mesh)


def wave(owner, path, size, seed=0, around=(0, 0, 0), frames=FRAMES):
    random = np.random.default_rng([seed, len(path)])
    speeds, phases = (random.uniform(*ends, np.shape(around)) for ends in ((0.03, 0.1), (0, 6)))
    values = {frame: around + size * np.sin(speeds * frame + phases) for frame in frames}
    scenes.key(owner, path, {frame: value.tolist() for frame, value in values.items()})
    scenes.set_range(FRAMES)


def tumble(item, seed=0, frames=FRAMES):
    for path in ("location", "rotation_euler"):
        wave(item, path, 0.8, seed, frames=frames)
    return item


def count(owner):
    """The keys that `owner` plays."""
    animation = owner.animation_data
    if bpy.app.version < (4, 4):
        curves = animation.action.fcurves
    else:
        curves = animation.action.layers[0].strips[0].channelbag(animation.action_slot).fcurves
    return sum(len(curve.keyframe_points) for curve in curves)


def reduce(*items, error=MM):
    return finish(reducing.reduce_active_steps(bpy.context, items, mcz.Settings(max_error=error)))
