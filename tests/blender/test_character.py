import bpy
import numpy as np

from demo.character import build_character
from tests.blender import scenes


def test_the_walker_plants_its_feet_and_stays_above_the_ground():
    rig = build_character()
    body = bpy.data.objects["Body"]
    assert min(scenes.watch(lambda: scenes.vertices(body)[:, 2].min(), range(1, 68, 2))) > -0.005
    bpy.data.objects.remove(body)
    balls = scenes.world_poses(rig, names=["Toe.L", "Toe.R"])[..., :3, 3]
    planted = np.linalg.norm(np.diff(balls, axis=0), axis=-1) < 1e-5
    assert (planted.mean(axis=0) > 0.4).all()
    assert np.ptp(balls[..., 1]) > 4
    assert sorted(bpy.data.actions.keys()) == ["Idle", "Squat", "Walk", "Wave"]
