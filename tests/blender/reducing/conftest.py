import bpy
import pytest

from tests.blender import scenes

FRAMES = range(1, 97)


@pytest.fixture
def bake():
    return lambda owner, frames=FRAMES: scenes.bake(owner, frames)


@pytest.fixture
def rig(bake):
    """Six bones that sway for 96 frames, with a key on each."""
    rig = bake(scenes.sway(scenes.make_rig(), frames=FRAMES))
    bpy.context.view_layer.update()
    return rig
