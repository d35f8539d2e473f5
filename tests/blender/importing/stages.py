"""Scenes for the import of shots, and their files, made without the extension's export."""

import bpy
import numpy as np
from bl_ext.user_default.lsdt_addon import importing, mcz
from bl_ext.user_default.lsdt_addon.options import ImportOptions
from bl_ext.user_default.lsdt_addon.progress import finish

from tests.blender import scenes

CUBE = np.array([(x, y, z) for x in (-0.2, 0.2) for y in (-0.2, 0.2) for z in (-0.2, 0.2)])
FACES = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]


def cube(name, parent=None, **settings):
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(CUBE, [], FACES)
    item = scenes.new_object(name, mesh)
    item.parent = parent
    for path, value in settings.items():
        setattr(item, path, value)
    scenes.set_range(scenes.FRAMES)
    return item


def camera(name):
    return scenes.new_object(name, bpy.data.cameras.new(name))


def wander(item, seed=0):
    random = np.random.default_rng(seed)
    for path in ("location", "rotation_euler"):
        scenes.key(item, path, {frame: random.uniform(-1, 1, 3) for frame in (1, 9, 24)})
    return item


def worlds(items):
    """(frames, items, 4, 4) in metres."""
    matrices = scenes.watch(lambda: [np.array(item.matrix_world) for item in items])
    matrices[..., :3, 3] *= bpy.context.scene.unit_settings.scale_length
    return matrices


def gap(first, second):
    """In metres, at the corners of a cube."""
    corners = np.column_stack([CUBE * bpy.context.scene.unit_settings.scale_length, np.ones(8)])
    return np.linalg.norm((first - second) @ corners.T, axis=-2).max()


def actors_of(items, **more):
    """`more` has further fields, by the actor's name."""
    points = CUBE * bpy.context.scene.unit_settings.scale_length
    return [
        mcz.Actor(
            item.name,
            "camera" if item.type == "CAMERA" else "object",
            matrices=matrices,
            points=points[: 8 * (item.type == "MESH")],
            parent=item.parent.name if item.parent in items else "",
            **more.get(item.name, {}),
        )
        for item, matrices in zip(items, worlds(items).swapaxes(0, 1), strict=True)
    ]


def character_of(rig, folder, **fields):
    scenes.activate(rig)
    bpy.ops.export_anim.mcz(filepath=str(folder / "character.mcz"), error=1e-5)
    return mcz.Actor(rig.name, "character", motion=mcz.decode(folder / "character.mcz"), **fields)


def write(folder, actors, **fields):
    path = folder / "shot.mcz"
    path.write_bytes(mcz.encode_shot(mcz.Shot(actors, 24, first_frame=1, up="Z", **fields)))
    return path


def arrive(path, onto="SCENE", **options):
    options = ImportOptions(onto, **{"mute_constraints": True} | options)
    return finish(importing.import_steps(bpy.context, [path], options))[0]


def warnings(result):
    return [note for note in result.notes if not note.startswith(("Muted", "Reduced"))]


def strip():
    for owner in (*bpy.data.objects, *bpy.data.cameras, *bpy.data.shape_keys):
        owner.animation_data_clear()


def reopen(folder):
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "saved.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(folder / "saved.blend"))
