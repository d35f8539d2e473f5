"""Builds a skinned character with a walk and three more actions, in the current scene."""

from collections.abc import Callable
from typing import Any

import bpy
from bpy.types import Object
from mathutils import Quaternion

from .anatomy import BONES
from .body import build_body
from .moves import MOVES, Pose

FPS = 60
_COLLECTIONS = {"Feet": ("Foot", "Toe"), "Hands": ("Hand",)}


def build_character() -> Object:
    """Returns its armature: active, selected, and walking over the scene's range."""
    scene = bpy.context.scene
    rig = _build_rig()
    scene.collection.objects.link(build_body(rig))
    for name, (move, seconds) in MOVES.items():
        _key_move(rig, name, move, round(seconds * FPS) + 1)
    scene.render.fps, scene.render.fps_base = FPS, 1.0
    scene.frame_start, scene.frame_end = 1, round(MOVES["Walk"][1] * FPS)
    scene.frame_set(1)
    return rig


def _build_rig() -> Object:
    armature = bpy.data.armatures.new("Walker")
    armature.display_type = "STICK"
    rig = bpy.data.objects.new("Walker", armature)
    bpy.context.scene.collection.objects.link(rig)
    rig.select_set(True)
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    for name, (parent, head, tail) in BONES.items():
        bone = armature.edit_bones.new(name)
        bone.head, bone.tail = head, tail
        if parent:
            bone.parent = armature.edit_bones[parent]
            bone.use_connect = BONES[parent][2] == head
    bpy.ops.object.mode_set(mode="OBJECT")
    for title, starts in _COLLECTIONS.items():
        collection = armature.collections.new(title)
        for member in armature.bones:
            if member.name.startswith(starts):
                collection.assign(member)
    return rig


def _key_move(rig: Object, name: str, move: Callable[[float], Pose], frames: int) -> None:
    animation: Any = rig.animation_data_create()
    animation.action = None
    for frame in range(1, frames + 1):
        pose = move((frame - 1) / FPS)
        for bone in rig.pose.bones:
            rest = bone.bone.matrix_local.to_quaternion()
            turn = pose.turns.get(bone.name, Quaternion())
            bone.rotation_quaternion = rest.inverted() @ turn @ rest
            bone.keyframe_insert("rotation_quaternion", frame=frame, group=bone.name)
            if not bone.parent:
                bone.location = rest.inverted() @ pose.hips
                bone.keyframe_insert("location", frame=frame, group=bone.name)
    animation.action.name, animation.action.use_fake_user = name, True
