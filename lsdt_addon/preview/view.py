"""How the preview is shown. These hang on the window manager, outside undo and the saved scene."""

import math
from typing import Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, EnumProperty, FloatProperty, IntProperty
from mathutils import Vector

from .. import compat, mcz
from . import exporters, renders, session, stand_in
from .session import Preview

# Shares of the viewport, across and up. The sidebar covers its edge.
_IN_SIGHT = (0.55, 0.9)
_SAME_PLACE = 2e-4  # Metres.

# Blender does not keep the strings of a dynamic enum alive.
_take_items: list[tuple[str, str, str]] = []


def redraw(owner: Any = None, context: Any = None) -> None:
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            if area.type in {"VIEW_3D", "DOPESHEET_EDITOR"}:
                area.tag_redraw()


def view_of(context: Any) -> Any:
    return context.window_manager.mcz_preview


def switch_obstacle(context: Any, preview: Preview) -> str:
    """Why the character cannot play the decoded take, if it cannot."""
    if preview.settings.content != "pose":
        return "Positions cannot move a character. Set Content to Pose"
    if context.mode not in {"OBJECT", "POSE"}:
        return "The switch works in Object and Pose Mode"
    if renders.under_way():
        return "The switch waits for the render to end"
    if exporters.within_reach(context):
        return "The original plays while a file browser or a collection's exporter is open"
    return ""


def cast(context: Any) -> None:
    """Has the character play what the switch and the chosen take call for."""
    if renders.under_way():
        return
    preview = session.shown_in(context)
    rig = preview.source.rig if preview else None
    motion = _motion_to_play(preview, rig) if preview and rig and not preview.withdrawn else None
    possible = context.mode in {"OBJECT", "POSE"} and not exporters.within_reach(context)
    if preview is None or motion is None or not possible:
        if stand_in.playing() is not None:
            stand_in.remove()
    elif motion is not stand_in.playing():
        try:
            stand_in.play(context, rig, motion)
            exporters.guard_scripts(stand_in.remove, _after_export)
        except mcz.MczError as error:
            preview.shows_decoded, preview.problem = False, str(error)


def _after_export() -> None:
    # With a window, the preview's timer brings the stand-in back once no exporter is at work.
    if bpy.app.background:
        cast(bpy.context)


def export_menu_opened() -> None:
    """Its Export All Collections asks nothing, so the character must be the real one by then."""
    preview = session.current()
    if preview and any(collection.exporters for collection in bpy.data.collections):
        preview.shows_decoded, preview.withdrawn = False, True


def list_joints(context: Any) -> None:
    """Fills the list with the shown take's joints, the worst first."""
    view, preview = view_of(context), session.current()
    view.joints.clear()
    if preview is None:
        return
    take = preview.take
    names = take.original.names
    for joint in (-take.worst).argsort(kind="stable"):
        row = view.joints.add()
        row.name, row.index = names[joint], joint


def show_joint(context: Any, preview: Preview, name: str) -> None:
    """Jumps to the joint's worst frame and selects its bone."""
    preview.focus = name
    take = preview.take
    joint = take.original.names.index(name)
    context.scene.frame_set(frame := take.worst_frame(joint))
    place = take.points[take.index_of(frame), joint] / preview.source.sample.metres_per_unit
    _keep_in_sight(context, Vector(place))
    rig = preview.source.rig
    bone = rig.pose.bones.get(preview.source.sample.bone_of(name)) if rig else None
    if bone is None or not rig.visible_get() or context.mode not in {"OBJECT", "POSE"}:
        return
    # Where the selection says which bones are exported, a look at one must not change it.
    if preview.source.options.bones != "SELECTED":
        for other in rig.pose.bones:
            compat.select_bone(other, other == bone)
    rig.data.bones.active = bone.bone
    if context.view_layer.objects.active != rig and context.mode == "OBJECT":
        rig.select_set(True)
        context.view_layer.objects.active = rig


def _keep_in_sight(context: Any, place: Vector) -> None:
    """A character that travels may be out of view at the frame that was jumped to."""
    viewpoint = getattr(context.space_data, "region_3d", None)
    if viewpoint is None or viewpoint.view_perspective == "CAMERA":
        return
    x, y, _, depth = viewpoint.perspective_matrix @ place.to_4d()
    if not (abs(x) < _IN_SIGHT[0] * depth and abs(y) < _IN_SIGHT[1] * depth):
        viewpoint.view_location = place


def _motion_to_play(preview: Preview, rig: Any) -> "mcz.Motion | None":
    """None where the rig itself plays it."""
    if preview.shows_decoded:
        return preview.take.decoded
    if preview.source.options.actions == "SCENE" or preview.outdated:
        return None
    if preview.take not in preview.played_by_rig:
        preview.played_by_rig[preview.take] = _rig_plays_take(preview, rig)
    return None if preview.played_by_rig[preview.take] else preview.original_pose


def _rig_plays_take(preview: Preview, rig: Any) -> bool:
    """An action is sampled alone. On the rig, NLA tracks and a pose left over may add to it."""
    take, animation = preview.take, rig.animation_data
    if take.original.name != session.action_name(rig):
        return False
    if animation.use_nla and any(track.strips and not track.mute for track in animation.nla_tracks):
        return False
    frame, bones = preview.source.scene.frame_current, rig.pose.bones
    names = preview.original_pose.names
    if not take.covers(frame) or any(name not in bones for name in names):
        return True
    heads = (rig.matrix_world @ bones[name].head for name in names)
    sampled = take.points[take.index_of(frame)] / preview.source.sample.metres_per_unit
    near = _SAME_PLACE / preview.source.sample.metres_per_unit
    return all(
        math.dist(head[:], place) <= near for head, place in zip(heads, sampled, strict=False)
    )


def _takes(self: Any, context: Any) -> list[tuple[str, str, str]]:
    preview = session.current()
    takes = preview.takes if preview else []
    items = [(take.original.name, take.original.name, "Show this take") for take in takes]
    if items != _take_items:
        _take_items[:] = items
    return _take_items


def _get_take(self: Any) -> int:
    preview = session.current()
    return preview.take_index if preview else 0


def _set_take(self: Any, index: int) -> None:
    if preview := session.current():
        preview.take_index, preview.withdrawn = index, False


def _take_changed(self: Any, context: Any) -> None:
    preview = session.shown_in(context)
    list_joints(context)
    if preview and not preview.take.covers(context.scene.frame_current):
        context.scene.frame_set(preview.take.original.first_frame)
    cast(context)
    redraw()


def _get_joint(self: Any) -> int:
    preview = session.current()
    return self.joints.find(preview.focus) if preview and preview.focus else -1


def _set_joint(self: Any, index: int) -> None:
    preview = session.current()
    if preview and 0 <= index < len(self.joints):
        preview.focus = self.joints[index].name


def _joint_changed(self: Any, context: Any) -> None:
    preview = session.shown_in(context)
    if preview and preview.focus in self.joints:
        show_joint(context, preview, preview.focus)
    redraw()


class MCZ_PG_joint(bpy.types.PropertyGroup):
    """A row of the list of joints."""

    index: IntProperty(name="Index", description="The joint's place in the take")


class MCZ_PG_view(bpy.types.PropertyGroup):
    """`WindowManager.mcz_preview`."""

    take: EnumProperty(
        name="Take",
        description="The take to look at",
        items=_takes,
        get=_get_take,
        set=_set_take,
        update=_take_changed,
    )
    colour_by: EnumProperty(
        name="Color",
        description="Which error the colors show",
        items=[
            ("FRAME", "This Frame", "Each joint's error in the current frame"),
            ("WORST", "Worst", "Each joint's largest error over the whole take"),
        ],
        update=redraw,
    )
    placement: EnumProperty(
        name="Place",
        description="Where the decoded skeleton is drawn",
        items=[
            ("OVER", "Over", "On top of the original"),
            ("BESIDE", "Beside", "To the right of the original"),
        ],
        update=redraw,
    )
    magnify: FloatProperty(
        name="Magnify",
        description="Draw each joint this many times as far off as it is, so that the error shows",
        default=1,
        min=1,
        max=10000,
        soft_max=200,
        step=100,
        precision=0,
        update=redraw,
    )
    show_skeleton: BoolProperty(
        name="Skeleton",
        description="Draw the decoded skeleton in the viewport",
        default=True,
        update=redraw,
    )
    show_timeline: BoolProperty(
        name="Timeline",
        description="Draw the error over time in the Timeline and the Dope Sheet",
        default=True,
        update=redraw,
    )
    show_chart: BoolProperty(
        name="Chart",
        description="Draw size against error in the viewport, once it is measured",
        default=True,
        update=redraw,
    )
    joints: CollectionProperty(type=MCZ_PG_joint, name="Joints", description="The worst first")
    active_joint: IntProperty(
        name="Joint",
        description="Click to select the bone and jump to its worst frame",
        get=_get_joint,
        set=_set_joint,
        update=_joint_changed,
    )
