"""Features of the scene's settings, and of the state in which a user has left it."""

import bpy

from ..draft import select
from .table import Stage, feature


@feature(Stage.STATE)
def unit_scale(draft):
    draft.scene.unit_settings.scale_length = draft.random.choice((0.1, 0.5, 3))


@feature(Stage.STATE)
def time_stretching(draft):
    render = draft.scene.render
    render.frame_map_old, render.frame_map_new = draft.random.choice(((1, 2), (2, 1), (2, 3)))


@feature(Stage.STATE)
def playhead(draft):
    draft.playhead = draft.random.randint(draft.first - 5, draft.last + 20)


@feature(Stage.STATE)
def scene_range(draft):
    draft.scene.frame_start += draft.random.choice((0, 2))
    draft.scene.frame_end += draft.random.choice((-2, 4))


@feature(Stage.STATE)
def hidden_object(draft):
    item = draft.random.choice(draft.followers)
    if draft.random.random() < 0.5:
        draft.habits.append(lambda: item.hide_set(True))
    else:
        draft.habits.append(lambda: setattr(item, "hide_viewport", True))


@feature(Stage.STATE)
def hidden_collection(draft):
    item = draft.random.choice(draft.followers)
    collection = bpy.data.collections.new("Hidden")
    draft.scene.collection.children.link(collection)
    collection.objects.link(item)
    draft.scene.collection.objects.unlink(item)
    draft.habits.append(lambda: setattr(collection, "hide_viewport", True))


@feature(Stage.STATE)
def modifier_off_in_viewport(draft):
    modifier = draft.random.choice([m for m in draft.body.modifiers if m.type != "SUBSURF"])
    draft.habits.append(lambda: setattr(modifier, "show_viewport", False))


def enter_mode(draft, item, mode):
    def enter():
        if bpy.context.mode == "OBJECT" and item.visible_get():
            select(item)
            bpy.ops.object.mode_set(mode=mode)

    draft.habits.append(enter)


@feature(Stage.STATE)
def pose_mode(draft):
    enter_mode(draft, draft.rig, "POSE")


@feature(Stage.STATE)
def rig_in_edit_mode(draft):
    enter_mode(draft, draft.rig, "EDIT")


@feature(Stage.STATE)
def mesh_in_edit_mode(draft):
    enter_mode(draft, draft.body, "EDIT")
