"""The demo's walker as a game would have it: on a control rig, and with a face."""

import bpy

from demo.character import build_character


def game_character():
    """The walker follows a control rig. That has three actions, and the face has three."""
    game = build_character()
    control = game.copy()
    control.data, control.name, game.name = game.data.copy(), "Control", "Game"
    bpy.context.scene.collection.objects.link(control)
    game.animation_data_clear()
    for bone in game.pose.bones:
        rule = bone.constraints.new("COPY_TRANSFORMS")
        rule.target, rule.subtarget = control, bone.name
    walk = control.animation_data.action
    bpy.data.batch_remove([action for action in bpy.data.actions if action != walk])
    walk.name, walk.use_frame_range, walk.frame_start, walk.frame_end = "Walk", True, 1, 24
    for name in ("Control|Talk", "Test"):
        (copy := walk.copy()).name, copy.use_fake_user = name, True
    face = next(it for it in game.children if it.type == "MESH")
    face.shape_key_clear()
    face.shape_key_add(name="Basis")
    smile = face.shape_key_add(name="Smile")
    animation = smile.id_data.animation_data_create()
    for name, last in (("Key|Talk", 24), ("Blink", 8), ("Grin", 24)):
        animation.action = bpy.data.actions.new(name)
        animation.action.use_fake_user = True
        for frame, smile.value in ((1, 0), (last, 1)):
            smile.keyframe_insert("value", frame=frame)
    animation.action = None
    face.keyframe_insert("hide_render")
    control.select_set(False)
    return game
