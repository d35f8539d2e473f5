"""Exports and imports through the operators, as a user's script would."""

import bpy
from bl_ext.user_default.lsdt_addon import importing, mcz
from bl_ext.user_default.lsdt_addon.exporting.exporters import encode_steps, sample_steps
from bl_ext.user_default.lsdt_addon.options import ImportOptions, SampleOptions
from bl_ext.user_default.lsdt_addon.progress import finish

from tests.blender import scenes


def export(rig, path, **properties):
    if bpy.context.object != rig:
        scenes.activate(rig)
    assert bpy.ops.export_anim.mcz(filepath=str(path), **properties) == {"FINISHED"}
    return path


def import_new(path):
    assert bpy.ops.import_anim.mcz(filepath=str(path), onto="NEW") == {"FINISHED"}
    return bpy.context.object


def import_onto(rig, path, **options):
    """Returns the import's own report."""
    if bpy.context.object != rig:
        scenes.activate(rig)
    return finish(importing.import_steps(bpy.context, [path], ImportOptions("ACTIVE", **options)))[
        0
    ]


def sample(rig, actions="SCENE", bones="ALL"):
    return finish(sample_steps(bpy.context, rig, SampleOptions(actions, bones)))


def encode(rig, actions="SCENE", bones="ALL", **fields):
    return finish(encode_steps(sample(rig, actions, bones), mcz.Settings(**fields)))


def worst(before, rig, frames=None, names=None):
    """The largest error, in metres, of what `rig` plays now against `before`."""
    return scenes.pose_errors(before, scenes.world_poses(rig, frames, names)).max()
