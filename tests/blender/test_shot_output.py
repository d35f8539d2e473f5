"""Blender itself plays the .pc2, .mdd and .glb files that `mcz decompress` makes of a shot."""

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import mcz
from mathutils import Euler, Matrix


def decompressed(shot, folder, name):
    data = mcz.encode_shot(shot)
    (folder / "shot.mcz").write_bytes(data)
    assert mcz.cli.main(["decompress", str(folder / "shot.mcz"), "-o", str(folder / name)]) == 0
    return mcz.decode_shot(data), str(folder / name)


@pytest.mark.parametrize(("kind", "clock"), [("PC2", "FRAME"), ("MDD", "FRAME"), ("MDD", "TIME")])
def test_the_mesh_cache_modifier_plays_a_cache(tmp_path, kind, clock):
    vertices = np.random.default_rng(0).normal(size=(6, 8, 3))
    shot = mcz.Shot([mcz.Actor("Cube", vertices=vertices)], 24, first_frame=11)
    _, path = decompressed(shot, tmp_path, f"cube.{kind.lower()}")
    bpy.ops.mesh.primitive_cube_add()
    cube, scene = bpy.context.object, bpy.context.scene
    cache, scene.render.fps = cube.modifiers.new("Cache", "MESH_CACHE"), 24
    cache.cache_format, cache.filepath, cache.time_mode = kind, path, clock
    cache.frame_start = 11 if clock == "FRAME" else 0
    for frame, wanted in enumerate(vertices, 11):
        scene.frame_set(frame)
        mesh = cube.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
        assert np.linalg.norm([it.co for it in mesh.vertices] - wanted, axis=1).max() <= 0.001


def test_the_gltf_importer_gives_back_objects_and_a_cameras_picture(tmp_path):
    def path(scale):
        turns = (Euler((1 + it / 9, it / 20, -it / 7)) for it in range(8))
        return np.array([Matrix.LocRotScale((it.x, 2, -it.z), it, scale) for it in turns])

    camera = mcz.Camera(sensor_fit="vertical", picture=(1000, 800))
    actors = [
        mcz.Actor("Crate", matrices=path((1, 2, 3))),
        mcz.Actor("Eye", "camera", matrices=path(None), camera=camera, cuts=[4]),
    ]
    shot, file = decompressed(mcz.Shot(actors, 24, first_frame=1, up="Z"), tmp_path, "shot.glb")
    bpy.context.scene.render.fps = 24
    bpy.ops.import_scene.gltf(filepath=file)
    for frame in range(8):
        bpy.context.scene.frame_set(frame + 1)
        for actor in shot.actors:
            found = np.array(bpy.data.objects[actor.name].matrix_world)
            assert found == pytest.approx(actor.matrices[frame], abs=1e-4)
    assert bpy.data.objects["Eye"].data.angle_y == pytest.approx(2 * np.arctan(12 / 50), 1e-4)
