"""The MCZ tab of the viewport's sidebar."""

from functools import partial
from operator import methodcaller
from typing import Any

import bpy

from .. import wording
from ..preview import session
from ..preview.view import view_of
from ..scene.choosing import active_rig
from . import job
from .lists import RowList
from .outlook import ScopeOutlook, scope_outlook_of
from .preview_operators import previewed_rig
from .restore_operator import draw_restore
from .settings_layout import draw_advanced, draw_basics, draw_coding, draw_scope, figure
from .wrapping import fits, paragraph

_NAME_SHARE, _ACTOR_SHARE, _ICON_SHARE = 0.53, 0.48, 0.1
"""Of a row in the list of joints or actors."""
_ICONS = {"character": "ARMATURE_DATA", "camera": "CAMERA_DATA", "light": "LIGHT_DATA"}


class Sidebar:
    bl_space_type: Any = "VIEW_3D"
    bl_region_type: Any = "UI"
    bl_category = "MCZ"


class PreviewPart(Sidebar):
    bl_parent_id = "MCZ_PT_preview"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return session.shown_in(context) is not None

    def draw(self: Any, context: Any) -> None:
        self.layout.use_property_decorate = False
        self.draw_part(self.layout, context, session.shown_in(context), view_of(context))


def _rig_in_scope(context: Any, scope: ScopeOutlook) -> Any:
    return None if scope.is_shot else scope.rig.find() if scope.rig else previewed_rig(context)


def _is_in_scope(context: Any, preview: session.Preview, scope: ScopeOutlook) -> bool:
    """Whether the preview is of the objects that Export would write now."""
    if preview.source.is_shot:
        return scope.is_shot and scope.members == preview.source.members
    return _rig_in_scope(context, scope) == preview.source.rig


class MCZ_PT_export(Sidebar, bpy.types.Panel):
    bl_label = "Compress Animation"

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        preview = session.shown_in(context)
        scope = draw_scope(layout, context, context.scene.mcz)
        draw_basics(layout, context, context.scene.mcz, scope, active_rig(context))
        row = layout.row()
        row.active = bool(preview and not preview.staleness)
        if preview and _is_in_scope(context, preview, scope):
            size, ratio = preview.encoded.size, preview.encoded.ratio
            figure(row, "Size", f"{wording.file_size(size)}, {wording.ratio(ratio)}")
        else:
            row.active = False
            figure(row, "Size", "Click Preview")
        row = layout.row()
        row.scale_y = 1.3
        row.operator("export_anim.mcz", text="Export...", icon="EXPORT")


class MCZ_PT_coding(Sidebar, bpy.types.Panel):
    bl_label = "Bones, Mode and Clip Length"
    bl_parent_id = "MCZ_PT_export"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Any) -> None:
        scope = scope_outlook_of(context, context.scene.mcz)
        draw_coding(self.layout, context, context.scene.mcz, is_shot=scope.is_shot)


class MCZ_PT_advanced(Sidebar, bpy.types.Panel):
    bl_label = "Advanced"
    bl_parent_id = "MCZ_PT_export"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        draw_advanced(layout, context, context.scene.mcz)
        layout.operator("mcz.train_basis", text="Train Basis...", icon="OUTLINER_DATA_ARMATURE")


class MCZ_PT_rig(Sidebar, bpy.types.Panel):
    bl_label = "Keys"

    def draw(self, context: Any) -> None:
        self.layout.operator("mcz.reduce_keys", text="Reduce Keys...", icon="IPO_BEZIER")
        draw_restore(self.layout, context)


class MCZ_PT_preview(Sidebar, bpy.types.Panel):
    bl_label = "Preview"

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        preview, scope = session.shown_in(context), scope_outlook_of(context, context.scene.mcz)
        rig = _rig_in_scope(context, scope)
        name = "Shot" if scope.is_shot else rig.name if rig else ""
        is_in_scope = preview is not None and _is_in_scope(context, preview, scope)
        row = layout.row(align=True)
        row.scale_y = 1.3
        if is_in_scope:
            row.operator("mcz.preview", text=f"Update {name}", icon="FILE_REFRESH")
        else:
            row.operator("mcz.preview", text=f"Preview {name}", icon="HIDE_OFF")
        if preview:
            row.operator("mcz.clear_preview", text="", icon="X")
        row = layout.row(align=True)
        if job.running():
            job.draw_progress(row)
        elif preview and preview.tradeoff and preview.tradeoff.has_estimates:
            row.operator("mcz.measure_sizes", text="Measure Exactly", icon="GRAPH").exact = True
        else:
            row.operator("mcz.measure_sizes", icon="GRAPH")
        if preview and preview.tradeoff:
            row.prop(view_of(context), "show_chart", text="", icon="OVERLAY")
        if preview:
            if not is_in_scope:
                _draw_subject(layout, preview)
            (_draw_shot_errors if preview.source.is_shot else _draw_errors)(layout, preview)
            _draw_switch(layout, context, preview)
        elif not name:
            paragraph(layout, context, "Select an animated armature.", "INFO")


def _draw_subject(layout: Any, preview: session.Preview) -> None:
    """For a preview of other objects than Export would write now."""
    rig, actors = preview.source.rig, wording.counted(len(preview.take.names), "actor")
    row = figure(layout, "Showing", rig.name if rig else actors)
    row.operator("mcz.preview", text="", icon="FILE_REFRESH").again = True


def _figures(layout: Any, preview: session.Preview) -> Any:
    column = layout.column(align=True)
    column.scale_y, column.active = 0.85, not preview.staleness
    return column


def _draw_shot_errors(layout: Any, preview: Any) -> None:
    encoded, column = preview.encoded, _figures(layout, preview)
    row = figure(column, "Max Error", wording.millimetres(encoded.max_error))
    if preview.has_worst_vertex:
        row.operator("mcz.show_worst_vertex", text="", icon="VIEWZOOM")
    for label, is_camera in (("Cameras", True), ("Lights", False)):
        if views := [it for it in encoded.views if bool(it.camera) == is_camera]:
            figure(column, label, max(views, key=lambda it: it.error).label)


def _draw_errors(layout: Any, preview: Any) -> None:
    encoded, column = preview.encoded, _figures(layout, preview)
    figure(column, "Mean Error", wording.millimetres(encoded.mean_error))
    figure(column, "Worst Bone", wording.millimetres(encoded.max_error))
    if encoded.skin_error is not None:
        row = figure(column, "Worst Vertex", wording.millimetres(encoded.skin_error))
        row.operator("mcz.show_worst_vertex", text="", icon="VIEWZOOM")
        for phrase in encoded.skin.basis:
            paragraph(layout, bpy.context, phrase, "DOT")
    if encoded.controls:
        text = "The file holds controls. These are the deforming bones, played back."
        paragraph(layout, bpy.context, text, "INFO")


def _draw_switch(layout: Any, context: Any, preview: session.Preview) -> None:
    if preview.problem or (preview.staleness and not job.running()):
        box = layout.box()
        box.alert = True
        paragraph(box, context, preview.problem or f"{preview.staleness}. Update.", "ERROR")
    if not context.space_data.overlay.show_overlays:
        paragraph(layout, context, "Turn on this viewport's overlays to see the error.", "INFO")
    if len(preview.takes) > 1:
        layout.prop(view_of(context), "take", text="", icon="ACTION", translate=False)
    row = layout.row(align=True)
    for text, decoded in (("Original", False), ("Decoded", True)):
        pressed = preview.shows_decoded == decoded
        row.operator("mcz.switch", text=text, depress=pressed).decoded = decoded


class MCZ_PT_notes(PreviewPart, bpy.types.Panel):
    bl_label = ""
    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        preview = session.shown_in(context)
        return preview is not None and bool(preview.encoded.notes)

    def draw_header(self, context: Any) -> None:
        count = len(session.shown_in(context).encoded.notes)
        self.layout.label(text=wording.counted(count, "Warning"), icon="ERROR")

    def draw_part(self, layout: Any, context: Any, preview: Any, view: Any) -> None:
        for note in preview.encoded.notes:
            paragraph(layout, context, note, "DOT")


class MCZ_PT_display(PreviewPart, bpy.types.Panel):
    bl_label = "Display"

    def draw_part(self, layout: Any, context: Any, preview: Any, view: Any) -> None:
        row = layout.row(align=True)
        is_shot, characters = preview.source.is_shot, preview.take.characters.values()
        row.prop(view, "show_skeleton", text="Outlines" if is_shot else "Skeleton", toggle=True)
        skin = row.row(align=True)
        skin.enabled = preview.has_skin
        skin.prop(view, "show_skin", text="Meshes" if is_shot else "Skin", toggle=True)
        row.prop(view, "show_timeline", toggle=True)
        if not view.show_skeleton:
            return
        row = layout.row()
        row.prop(view, "colour_by", text="")
        if characters:
            row.prop(view, "placement", text="")
        row = layout.row()
        row.prop(view, "magnify", slider=True)
        if not all(it.deforms.all() for it in characters):
            row.prop(view, "show_controls")


class MCZ_UL_joints(RowList, bpy.types.UIList):
    def draw_row(self, context: Any, layout: Any, data: Any, item: Any, index: int) -> None:
        preview: Any = session.current()
        if preview is None or item.index >= len(preview.take.worst):
            return
        take, entry = preview.take, item.index
        pick = methodcaller("max" if data.sort_by == "MAX" else "mean")
        last = f"{take.costs.joints[entry] / (take.costs.frames.sum() or 1):.0%}"
        if (aim := take.aims.get(take.names[entry])) and data.sort_by != "BYTES":
            unit = " px" if aim.camera else "\N{DEGREE SIGN}"
            last = wording.rounded(round(pick(aim.errors), 2), 1) + unit
        share, icon = _NAME_SHARE, "NONE"
        if preview.source.is_shot:
            actor = preview.encoded.original[take.names[entry]]
            icon = _ICONS.get(actor.kind, "OBJECT_DATA" if actor.vertices is None else "MOD_CLOTH")
            share = _ACTOR_SHARE
        split = layout.split(factor=share, align=True)
        split.active = bool(take.deforms[entry])
        room = share - _ICON_SHARE * preview.source.is_shot
        name = wording.shortened(item.name, partial(fits, context, room))
        split.label(text=name, icon=icon, translate=False)
        columns = split.split(factor=0.57 if take.aims else 0.64, align=True)
        for text in (wording.millimetres(pick(take.errors[:, entry]), 2), last):
            cell = columns.row()
            cell.alignment = "RIGHT"
            cell.label(text=text, translate=False)


class MCZ_PT_joints(PreviewPart, bpy.types.Panel):
    bl_label = ""

    def draw_header(self, context: Any) -> None:
        preview = session.current()
        self.layout.label(
            text="Worst Actors" if preview and preview.source.is_shot else "Worst Joints"
        )

    def draw_part(self, layout: Any, context: Any, preview: Any, view: Any) -> None:
        layout.row().prop(view, "sort_by", expand=True)
        layout.template_list("MCZ_UL_joints", "", view, "joints", view, "active_joint", rows=4)


class MCZ_PT_sizes(PreviewPart, bpy.types.Panel):
    bl_label = "Size Against Error"
    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        preview = session.shown_in(context)
        return preview is not None and preview.tradeoff is not None

    def draw_part(self, layout: Any, context: Any, preview: Any, view: Any) -> None:
        column = layout.column(align=True)
        for index, point in enumerate(preview.tradeoff.points):
            size = "about " * point.estimated + wording.file_size(point.size)
            text = f"{wording.millimetres(point.target)}:  {size}"
            chosen = point.target == preview.error
            column.operator("mcz.pick_size", text=text, depress=chosen).index = index


def export_entry(menu: Any, context: Any) -> None:
    menu.layout.operator("export_anim.mcz", text="MCZ Animation (.mcz)")


def import_entry(menu: Any, context: Any) -> None:
    menu.layout.operator("import_anim.mcz", text="MCZ Animation (.mcz)")
