"""How the preview is shown. These hang on the window manager, outside undo and the saved scene."""

from typing import Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, EnumProperty, FloatProperty, IntProperty

from . import session
from .entries import list_entries, show_entry
from .switch import update_stand_in

# Blender does not keep the strings of a dynamic enum alive.
_take_items: list[tuple[str, str, str]] = []


def redraw(owner: Any = None, context: Any = None) -> None:
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            if area.type in {"VIEW_3D", "DOPESHEET_EDITOR"}:
                area.tag_redraw()


def view_of(context: Any) -> Any:
    return context.window_manager.mcz_preview


def _takes(self: Any, context: Any) -> list[tuple[str, str, str]]:
    preview = session.current()
    takes = preview.takes if preview else []
    items = [(take.name, take.name, "Show this take") for take in takes]
    if items != _take_items:
        _take_items[:] = items
    return _take_items


def _get_take(self: Any) -> int:
    preview = session.current()
    return preview.take_index if preview else 0


def _set_take(self: Any, index: int) -> None:
    if preview := session.current():
        preview.take_index = index


def _take_changed(self: Any, context: Any) -> None:
    preview = session.shown_in(context)
    list_entries(context)
    if preview and not preview.take.covers(context.scene.frame_current):
        context.scene.frame_set(preview.take.first_frame)
    update_stand_in(context)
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
        show_entry(context, preview, preview.focus)
    redraw()


def _order_changed(self: Any, context: Any) -> None:
    list_entries(context)
    redraw()


def _get_skin(self: Any) -> bool:
    preview = session.current()
    return bool(preview and preview.shows_skin)


def _set_skin(self: Any, shown: bool) -> None:
    if (preview := session.current()) and preview.has_skin:
        preview.shows_skin = shown


def _skin_changed(self: Any, context: Any) -> None:
    update_stand_in(context)
    redraw()


class MCZ_PG_joint(bpy.types.PropertyGroup):
    """A row of the list of joints, or of the actors of a shot."""

    index: IntProperty(name="Index", description="Its place in the take")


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
        description="Draw the decoded skeletons, and outlines of the objects that have no colors",
        default=True,
        update=redraw,
    )
    show_controls: BoolProperty(
        name="Controls",
        description="Also draw the bones that move no skin, such as a rig's controls",
        update=redraw,
    )
    show_skin: BoolProperty(
        name="Skin",
        description="Color the meshes by how far each vertex is off in this frame. Needs poses",
        get=_get_skin,
        set=_set_skin,
        update=_skin_changed,
    )
    show_timeline: BoolProperty(
        name="Timeline",
        description="Draw error and bytes over time in the Timeline and the Dope Sheet",
        default=True,
        update=redraw,
    )
    show_chart: BoolProperty(
        name="Chart",
        description="Draw size against error in the viewport, once it is measured",
        default=True,
        update=redraw,
    )
    sort_by: EnumProperty(
        name="Sort By",
        description="What makes a joint or an actor the worst",
        items=[
            ("MEAN", "Mean", "Its mean error over the take"),
            ("MAX", "Max", "Its largest error over the take"),
            ("BYTES", "Bytes", "Its share of the take's bytes, which is an estimate"),
        ],
        update=_order_changed,
    )
    joints: CollectionProperty(type=MCZ_PG_joint, name="Joints", description="The worst first")
    active_joint: IntProperty(
        name="Joint",
        description="Click to point it out and jump to its worst frame",
        get=_get_joint,
        set=_set_joint,
        update=_joint_changed,
    )
