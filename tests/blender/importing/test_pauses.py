"""A long import pauses while it changes the scene, and can be stopped at any of those pauses."""

from itertools import islice

import bpy
import pytest
from bl_ext.user_default.lsdt_addon import importing, mcz, progress
from bl_ext.user_default.lsdt_addon.options import ImportOptions

from tests.blender import scenes, trips


@pytest.fixture
def take(tmp_path, monkeypatch):
    """A file whose rig stays in the scene, with no action. Every possible pause is made."""
    scene, rig = bpy.context.scene, scenes.make_rig()
    scenes.new_action(rig, "Sway")
    scene.timeline_markers.new("Step", frame=3)
    path, poses = trips.export(rig, tmp_path / "take.mcz"), scenes.world_poses(rig)
    bpy.data.batch_remove(list(bpy.data.actions))
    scene.timeline_markers.clear()
    scene.render.fps, scene.frame_end = 50, 999
    monkeypatch.setattr(progress, "SECONDS_TO_PAUSE", 0.0)
    return path, poses, rig


def importing_steps(path, onto):
    return importing.import_steps(bpy.context, [path], ImportOptions(onto, mute_constraints=True))


def state():
    scene = bpy.context.scene
    return scenes.state(), scene.render.fps, scene.timeline_markers.keys()


def until_it_has_an_action(work):
    while not bpy.data.actions:
        next(work)
    return work


@pytest.mark.parametrize("mode", ["OBJECT", "POSE", "EDIT"])
@pytest.mark.parametrize("onto", ["NEW", "ACTIVE", "COPY"])
def test_stopping_at_any_pause_changes_nothing(take, onto, mode):
    path, poses, rig = take
    rig.pose.bones["Spine"].constraints.new("LIMIT_ROTATION")
    bpy.ops.object.mode_set(mode=mode)
    before, changed = state(), 0
    for count in range(1, 1000):
        work = importing_steps(path, onto)
        if len(list(islice(work, count))) < count:
            break
        changed += bool(bpy.data.actions)
        work.close()
        assert state() == before
    assert changed > 10
    bpy.ops.object.mode_set(mode="OBJECT")
    bpy.context.scene.frame_end = len(poses)
    assert trips.worst(poses, bpy.context.object) <= 0.001


def test_what_others_make_during_a_pause_stays(take):
    work = until_it_has_an_action(importing_steps(take[0], "NEW"))
    bpy.data.materials.new("Theirs")
    next(work)
    work.close()
    assert "Theirs" in bpy.data.materials and not bpy.data.actions


@pytest.mark.parametrize("kind", ["actions", "objects"])
def test_deleting_its_data_during_a_pause_ends_it_with_a_message(take, kind):
    work = until_it_has_an_action(importing_steps(take[0], "ACTIVE"))
    bpy.data.batch_remove(list(getattr(bpy.data, kind)))
    with pytest.raises(mcz.MczError, match="deleted meanwhile"):
        next(work)
    assert not bpy.data.actions
