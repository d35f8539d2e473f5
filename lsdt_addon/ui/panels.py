"""The MCZ tab of the viewport's sidebar."""

from functools import partial
from typing import Any

import bpy

from .. import wording
from ..preview import session
from ..preview.view import view_of
from ..scene.choosing import active_rig
from . import job
from .lists import RowList
from .outlook import scope_outlook_of
from .preview_operators import previewed_rig
from .restore_operator import draw_restore
from .settings_layout import draw_advanced, draw_basics, draw_coding, draw_scope, figure
from .wrapping import fits, paragraph

_NAME_SHARE = 0.53
"""Of a row in the list of joints."""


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


class MCZ_PT_export(Sidebar, bpy.types.Panel):
    bl_label = "Compress Animation"

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        preview = session.shown_in(context)
        scope = draw_scope(layout, context, context.scene.mcz)
        draw_basics(layout, context, context.scene.mcz, scope, active_rig(context))
        row = layout.row()
        row.active = bool(preview and not preview.staleness)
        if preview:
            size, ratio = preview.encoded.size, preview.encoded.ratio
            figure(row, "Size", f"{wording.file_size(size)}, {wording.ratio(ratio)}")
        else:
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
    bl_label = "Rig"

    def draw(self, context: Any) -> None:
        self.layout.operator("mcz.reduce_keys", text="Reduce Keys...", icon="IPO_BEZIER")
        draw_restore(self.layout, context)


class MCZ_PT_preview(Sidebar, bpy.types.Panel):
    bl_label = "Preview"

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        preview, rig = session.shown_in(context), previewed_rig(context)
        row = layout.row(align=True)
        row.scale_y = 1.3
        if preview and rig == preview.source.rig:
            row.operator("mcz.preview", text=f"Update {rig.name}", icon="FILE_REFRESH")
        else:
            row.operator("mcz.preview", text=f"Preview {rig.name if rig else ''}", icon="HIDE_OFF")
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
            _draw_errors(layout, preview, rig)
            _draw_switch(layout, context, preview)
        elif rig is None:
            paragraph(layout, context, "Select an animated armature.", "INFO")


def _draw_errors(layout: Any, preview: session.Preview, rig: Any) -> None:
    encoded, column = preview.encoded, layout.column(align=True)
    column.scale_y, column.active = 0.85, not preview.staleness
    if rig != (shown := preview.source.rig) and shown:
        figure(column, "Armature", shown.name)
    figure(column, "Mean Error", wording.millimetres(encoded.mean_error))
    figure(column, "Worst Bone", wording.millimetres(encoded.max_error))
    if encoded.skin_error is not None:
        row = figure(column, "Worst Vertex", wording.millimetres(encoded.skin_error))
        row.operator("mcz.show_worst_vertex", text="", icon="VIEWZOOM")
        for phrase in encoded.skin.basis:
            paragraph(layout, bpy.context, phrase, "DOT")


def _draw_switch(layout: Any, context: Any, preview: session.Preview) -> None:
    if preview.encoded.controls:
        text = "The file holds controls. These are the deforming bones, played back."
        paragraph(layout, context, text, "INFO")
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
        row.prop(view, "show_skeleton", toggle=True)
        skin = row.row(align=True)
        skin.enabled = preview.has_skin
        skin.prop(view, "show_skin", toggle=True)
        row.prop(view, "show_timeline", toggle=True)
        if not view.show_skeleton:
            return
        row = layout.row()
        row.prop(view, "colour_by", text="")
        row.prop(view, "placement", text="")
        row = layout.row()
        row.prop(view, "magnify", slider=True)
        if not preview.take.deforms.all():
            row.prop(view, "show_controls")


class MCZ_UL_joints(RowList, bpy.types.UIList):
    def draw_row(self, context: Any, layout: Any, data: Any, item: Any, index: int) -> None:
        preview = session.current()
        if preview is None or item.index >= len(preview.take.worst):
            return
        take, joint = preview.take, item.index
        error = (take.worst if data.sort_by == "MAX" else take.joint_means)[joint]
        share = take.costs.joints[joint] / (take.costs.frames.sum() or 1)
        split = layout.split(factor=_NAME_SHARE, align=True)
        split.active = bool(take.deforms[joint])
        name = wording.shortened(item.name, partial(fits, context, _NAME_SHARE))
        split.label(text=name, translate=False)
        columns = split.split(factor=0.64, align=True)
        for text in (wording.millimetres(error, 2), f"{share:.0%}"):
            cell = columns.row()
            cell.alignment = "RIGHT"
            cell.label(text=text, translate=False)


class MCZ_PT_joints(PreviewPart, bpy.types.Panel):
    bl_label = "Worst Joints"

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
