"""Draws the export settings, alike in the sidebar, the export dialog and a collection exporter."""

from typing import Any

import bpy
from bpy.props import IntProperty

from ..scene.animation import active_action
from ..scene.armatures import has_constraints
from ..scene.choosing import active_rig
from ..wording import frames_label
from .job import refuse
from .outlook import Outlook, ScopeOutlook, outlook_of, scope_outlook_of
from .requests import bound_bones, sample_options
from .settings import HIDDEN
from .take_list import draw_takes
from .wrapping import paragraph


def draw_scope(layout: Any, context: Any, chosen: Any, collection: str = "") -> ScopeOutlook:
    """The choice of objects, and what that comes to."""
    layout.use_property_split, layout.use_property_decorate = True, False
    scope = scope_outlook_of(context, chosen, collection)
    if collection:
        row = layout.row(align=True)
        row.prop_enum(chosen, "scope", "ARMATURES", text="A File per Armature")
        row.prop_enum(chosen, "scope", "SCENE", text="One Shot")
    else:
        layout.prop(chosen, "scope")
    if scope.is_shot:
        paragraph(layout, context, f"One shot: {scope.summary}.", "SCENE_DATA")
    elif rig := scope.rig or (not collection and active_rig(context)):
        several = (
            scope.is_per_armature
            and sum(bool(it.pose) for it in context.view_layer.objects.selected) > 1
        )
        text = "A file for each selected armature." if several else f"One character: {rig.name}."
        paragraph(layout, context, text, "OUTLINER_OB_ARMATURE")
    return scope


def draw_basics(layout: Any, context: Any, chosen: Any, scope: ScopeOutlook, rig: Any) -> None:
    """What an animator decides: how exact, and which takes of `rig` unless it is a shot."""
    layout.use_property_split, layout.use_property_decorate = True, False
    layout.prop(chosen, "preset")
    column = layout.column(align=True)
    column.prop(chosen, "target")
    column.prop(chosen, "ratio" if chosen.target == "RATIO" else "error_mm")
    if scope.is_shot:
        _draw_shot(layout, context, chosen, scope)
        return
    layout.prop(chosen, "actions")
    if rig := scope.rig.find() if scope.rig else rig:
        _draw_outlook(layout, context, outlook_of(context, rig, sample_options(chosen)))
    _offer_controls(layout, context, chosen, rig)


def _draw_shot(layout: Any, context: Any, chosen: Any, scope: ScopeOutlook) -> None:
    scene, notes = context.scene, scope.notes
    figure(layout, "Frames", frames_label([(scene.frame_start, scene.frame_end)]))
    if chosen.target != "MAX_ERROR":
        notes = ["A shot needs the target Max Error.", *notes]
    if chosen.content != "POSE" or chosen.bones == "CONTROLS":
        notes = ["A shot needs the content Pose, and bones other than Controls.", *notes]
    for note in notes:
        paragraph(layout.box(), context, note, "ERROR")


def _offer_controls(layout: Any, context: Any, chosen: Any, rig: Any) -> None:
    """For a control rig, the choice of bones decides what the file is good for."""
    if chosen.bones == "CONTROLS":
        hint = "Only this rig can play a file of controls."
    elif rig and has_constraints(rig) and active_action(rig):
        hint = "To edit it on this rig again, choose Controls."
    else:
        return
    layout.prop(chosen, "bones")
    paragraph(layout, context, hint, "INFO")


def draw_coding(layout: Any, context: Any, chosen: Any, *, is_shot: bool) -> None:
    layout.use_property_split, layout.use_property_decorate = True, False
    layout.prop(chosen, "bones")
    layout.prop(chosen, "content")
    column = layout.column(align=True)
    column.prop(chosen, "mode")
    if chosen.mode == "CLIP":
        column.prop(chosen, "clip_length")
    if not is_shot:
        figure(column, "Latency", latency(context.scene, chosen))
    elif chosen.mode == "CLIP":
        column.prop(chosen, "auto_mode")


def _draw_outlook(layout: Any, context: Any, outlook: Outlook) -> None:
    """The takes and frames that will be written, and what will be left out."""
    # The list has one set of rows, which a collection's exporter must not take from the sidebar.
    if outlook.options.actions == "ALL" and context.area.type != "PROPERTIES":
        draw_takes(layout, context, outlook)
    frames = frames_label(outlook.frames) if outlook.state else "\N{HORIZONTAL ELLIPSIS}"
    figure(layout, "Frames", frames)
    if outlook.remark:
        paragraph(layout, context, outlook.remark, "INFO")
    for note in outlook.notes:
        paragraph(layout.box(), context, note, "ERROR")


def draw_advanced(layout: Any, context: Any, chosen: Any) -> None:
    layout.use_property_split, layout.use_property_decorate = True, False
    layout.prop(chosen, "profile")
    if chosen.profile == "PAPER" and chosen.content == "POSE":
        paragraph(layout, context, "The paper's method needs Content set to Positions.", "ERROR")
    layout.prop(chosen, "basis")
    if chosen.basis == "FILE":
        layout.prop(chosen, "basis_path", text="File")
        layout.prop(chosen, "external_basis", text="Keep Outside")
    column = layout.column()
    column.active = chosen.content == "POSE"
    column.prop(chosen, "skin")
    column.prop(chosen, "shell_mm")
    row = layout.row(heading="Shape Keys", align=True)
    row.prop(chosen, "shape_keys", text="")
    value = row.row()
    value.active = chosen.shape_keys
    value.prop(chosen, "curve_error", text="")
    layout.prop(chosen, "mesh_caches")
    layout.prop(chosen, "annotations")
    column = layout.column()
    column.active = chosen.target == "MAX_ERROR"
    draw_bounds(column, context, chosen)


def figure(layout: Any, name: str, value: str) -> Any:
    """A read-only value, lined up with the fields around it. Returns its row."""
    split = layout.split(factor=0.4)
    left = split.row()
    left.alignment = "RIGHT"
    left.label(text=name)
    right = split.row()
    right.label(text=value, translate=False)
    return right


def latency(scene: Any, chosen: Any) -> str:
    """How long a stream waits for its frames before it can send them."""
    if chosen.mode == "FRAME":
        return "0 ms"
    return f"{1000 * chosen.clip_length * scene.render.fps_base / scene.render.fps:,.0f} ms"


def draw_bounds(layout: Any, context: Any, chosen: Any) -> None:
    layout.use_property_split = False
    layout.context_pointer_set("mcz_settings", chosen)
    rig = active_rig(context)
    for index, bound in enumerate(chosen.bounds):
        column = layout.column(align=True)
        row = column.row(align=True)
        row.prop(bound, "kind", icon_only=True)
        name = row.row(align=True)
        if rig:
            name.alert = bool(bound.name) and not bound_bones(bound, rig)
            among = "bones" if bound.kind == "BONE" else "collections_all"
            name.prop_search(bound, "name", rig.data, among, text="", icon="DOT")
        else:
            name.prop(bound, "name", text="")
        row.operator(MCZ_OT_remove_bound.bl_idname, text="", icon="REMOVE").index = index
        column.prop(bound, "error_mm")
    layout.operator(MCZ_OT_add_bounds.bl_idname, icon="ADD")


def _settings_at(context: Any) -> Any:
    return getattr(context, "mcz_settings", None) or context.scene.mcz


class MCZ_OT_add_bounds(bpy.types.Operator):
    """Give the selected bones, or a bone collection, a max error of their own, as for feet"""

    bl_idname = "mcz.add_bounds"
    bl_label = "Add Bone Bound"
    bl_options = {"INTERNAL", "UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        bounded = _settings_at(context).target == "MAX_ERROR"
        return bounded or refuse(cls, "Bone bounds need the target Max Error")

    def execute(self, context: Any) -> set[Any]:
        chosen = _settings_at(context)
        selected = [bone.name for bone in getattr(context, "selected_pose_bones", None) or ()]
        for name in [name for name in selected if name not in chosen.bounds] or [""]:
            bound = chosen.bounds.add()
            bound.name, bound.error_mm = name, 1000 * chosen.error / 10
        return {"FINISHED"}


class MCZ_OT_remove_bound(bpy.types.Operator):
    """Hold these bones to the common error again"""

    bl_idname = "mcz.remove_bound"
    bl_label = "Remove Bone Bound"
    bl_options = {"INTERNAL", "UNDO"}

    index: IntProperty(name="Index", description="The bound's place in the list", options=HIDDEN)

    def execute(self, context: Any) -> set[Any]:
        _settings_at(context).bounds.remove(self.index)
        return {"FINISHED"}
