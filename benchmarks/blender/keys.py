"""Reduce Keys beside the Graph Editor's Decimate and Clean, on one take, and on large scenes."""

import time

import bpy
import numpy as np

from ..peers.moved import bone_errors
from . import scene

THRESHOLD = 0.0004
"""For Decimate and Clean, in each curve's own unit. With it, Decimate leaves about 1 mm."""


def keys(folder, bvh, unit):
    """For each tool: the keys, max error, seconds and bytes of a compressed .blend."""
    scene.empty()
    rig = scene.import_bvh(bvh, unit)
    dense, path = str(folder / "dense.blend"), folder / "result.blend"
    first, last = map(round, rig.animation_data.action.frame_range)
    lengths = [bone.bone.length for bone in rig.pose.bones]
    true = _played(range(first, last + 1))
    bpy.ops.wm.save_as_mainfile(filepath=dense)

    def measured(tool, **options):
        bpy.ops.wm.open_mainfile(filepath=dense)
        with _graph_editor():
            start = time.process_time()
            tool(**options)
            seconds = time.process_time() - start
        action = bpy.context.object.animation_data.action
        bpy.data.batch_remove([other for other in bpy.data.actions if other != action])
        bpy.ops.wm.save_as_mainfile(filepath=str(path), compress=True)
        error = bone_errors(true, _played(range(first, last + 1)), lengths).max()
        count = sum(len(curve.keyframe_points) for curve in _curves())
        return {"keys": count, "error": error, "seconds": seconds, "bytes": path.stat().st_size}

    decimate = measured(bpy.ops.graph.decimate, mode="ERROR", remove_error_margin=THRESHOLD)
    return {
        "dense": measured(dict),
        "clean": measured(bpy.ops.graph.clean, threshold=THRESHOLD),
        "decimate": decimate,
        "ours": measured(bpy.ops.mcz.reduce_keys, error=decimate["error"]),
    }


def _curves(item=None):
    from bl_ext.user_default.lsdt_addon.scene.compat import action_curves

    return action_curves((item or bpy.context.object).animation_data.action)


def _graph_editor():
    """A context in which the Graph Editor's tools act on every key."""
    window = bpy.context.window_manager.windows[0]
    area = window.screen.areas[0]
    area.type = "GRAPH_EDITOR"
    area.spaces.active.dopesheet.show_only_selected = False
    for curve in _curves():
        curve.select, curve.hide, points = True, False, curve.keyframe_points
        points.foreach_set("select_control_point", np.ones(len(points), bool))
    return bpy.context.temp_override(window=window, area=area, region=area.regions[-1])


def _played(frames):
    """(frames, bones, 4, 4) in the space of the armature, which stands still and is not scaled."""
    bones = bpy.context.object.pose.bones
    poses = np.empty((len(frames), len(bones), 4, 4), np.float32)
    for frame, pose in zip(frames, poses, strict=True):
        bpy.context.scene.frame_set(frame)
        bones.foreach_get("matrix", pose.reshape(-1))
    return poses.swapaxes(2, 3).astype(np.float64)


def large_rig(folder, moving, constrained):
    """Seconds for 11 frames of 1,577 bones, all keyed, of which some are `moving`."""
    scene.empty()
    rig = scene.large_rig(1577, int(moving), range(1, 12), constrained=constrained == "True")
    scene.add_body(rig, 5000)
    return _timed([rig])


def baked_bodies(folder, count):
    """Seconds for 150 frames of `count` falling bricks, baked to keys."""
    scene.empty()
    return _timed(scene.baked_tower(int(count), range(1, 151)))


def _timed(objects):
    def keys():
        return sum(len(curve.keyframe_points) for item in objects for curve in _curves(item))

    for item in bpy.context.view_layer.objects:
        item.select_set(item in objects)
    before, start = keys(), time.process_time()
    bpy.ops.mcz.reduce_keys()
    return {"seconds": time.process_time() - start, "before": before, "after": keys()}
