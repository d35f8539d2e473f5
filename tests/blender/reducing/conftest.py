import bpy
import numpy as np
import pytest

from tests.blender import scenes

FRAMES = range(1, 97)


@pytest.fixture
def bake():
    """Gives an owner's action a linear key on every frame, as capture and retargeting leave it."""

    def bake(owner, frames=FRAMES):
        for curve in scenes.curves_of(owner.animation_data.action):
            values = [curve.evaluate(frame) for frame in frames]
            points = curve.keyframe_points
            points.clear()
            points.add(len(frames))
            points.foreach_set("co", np.float32([frames, values]).T.reshape(-1))
            points.foreach_set("interpolation", np.ones(len(frames), np.int32))
            curve.update()
        scenes.set_range(frames)
        return owner

    return bake


@pytest.fixture
def rig(bake):
    """Six bones that sway for 96 frames, with a key on each."""
    rig = bake(scenes.sway(scenes.make_rig(), frames=FRAMES))
    bpy.context.view_layer.update()
    return rig
