"""The preview's buttons."""

from dataclasses import replace
from functools import partial
from typing import Any

import bpy
from bpy.props import BoolProperty, IntProperty
from mathutils import Matrix, Vector

from .. import mcz, wording
from ..preview import entries, session, switch, view
from ..preview.source import Choice
from ..progress import Progress
from ..scene.choosing import active_rig
from . import job, requests, watch
from .export_operator import has_armature
from .job import JobOperator, refuse
from .settings import HIDDEN


def previewed_rig(context: Any) -> Any:
    """The rig that Preview would sample: the active one, or else the one already shown."""
    preview = session.shown_in(context)
    return active_rig(context) or (preview.source.rig if preview else None)


def _is_open(operator: Any, context: Any) -> bool:
    return session.shown_in(context) is not None or refuse(operator, "Click Preview first")


def _open_preview() -> session.Preview:
    preview = session.current()
    if preview is None or preview.source.is_gone:
        raise mcz.MczError("The preview has been closed. Click Preview again.")
    return preview


class MCZ_OT_preview(JobOperator, bpy.types.Operator):
    """Compress what Export would write in memory, and show the size and where the error lies"""

    bl_idname = "mcz.preview"
    bl_label = "Preview"
    activity = "Previewing"

    again: BoolProperty(
        name="Again",
        description="Read the objects of the open preview again, whatever is selected now",
        options=HIDDEN,
    )

    @classmethod
    def poll(cls, context: Any) -> bool:
        if context.scene.mcz.scope != "ARMATURES" and context.scene.objects:
            return True
        if session.shown_in(context):
            return True
        if not has_armature(cls, context):
            return False
        return previewed_rig(context) is not None or refuse(cls, "Select the armature to preview")

    def steps(self, context: Any) -> Progress[Any]:
        from ..preview import building

        chosen = context.scene.mcz
        choice, rigs = self._choice(context)
        codec, choose = requests.codec_settings(chosen, rigs), requests.picks_modes(chosen)
        return (yield from building.preview_steps(context, choice, codec, choose=choose))

    def _choice(self, context: Any) -> tuple[Choice, list[Any]]:
        """What to preview, and the armatures in it."""
        options = requests.sample_options(context.scene.mcz)
        if self.again and (shown := _open_preview().source).is_shot:
            cast = replace(shown.choice, options=options).cast()
        elif self.again:
            return Choice.of_rig(context, shown.rig, options), [shown.rig]
        else:
            cast = requests.chosen_cast(context, context.scene.mcz.scope, options)
        if cast and not cast.offered:
            raise mcz.MczError("Select the objects to preview, or choose the whole scene.")
        if cast:
            return Choice.of_cast(context, cast, requests.for_cast(options, cast)), cast.rigs
        if (rig := previewed_rig(context)) is None:
            raise mcz.MczError("Select the armature to preview.")
        return Choice.of_rig(context, rig, options), [rig]

    def conclude(self, context: Any, result: Any) -> None:
        result.outdated = False
        watch.show(context, result)
        self.tell(context, [result.encoded.summary], result.encoded.notes, brief=())


class MCZ_OT_recode(JobOperator, bpy.types.Operator):
    """Encode the preview's samples again, with the settings as they are now"""

    bl_idname = "mcz.recode"
    bl_label = "Encode Again"
    bl_options = {"INTERNAL"}
    activity = "Encoding"
    allows_edits = True

    @classmethod
    def poll(cls, context: Any) -> bool:
        return _is_open(cls, context)

    def steps(self, context: Any) -> Progress[Any]:
        from ..preview import building

        source = _open_preview().source
        chosen = source.scene.mcz
        codec, choose = requests.codec_settings(chosen, source.rigs), requests.picks_modes(chosen)
        return (yield from building.recode_steps(source, codec, choose=choose))

    def conclude(self, context: Any, result: Any) -> None:
        watch.show(context, result)

    def fail(self, message: str) -> None:
        """Nobody clicked anything, so the panel tells and nothing pops up."""
        if preview := session.current():
            preview.problem = message


class MCZ_OT_clear_preview(bpy.types.Operator):
    """Close the preview"""

    bl_idname = "mcz.clear_preview"
    bl_label = "Clear Preview"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return session.current() is not None or refuse(cls, "No preview is open")

    def execute(self, context: Any) -> set[Any]:
        job.stop()
        watch.clear()
        return {"FINISHED"}


class MCZ_OT_switch(bpy.types.Operator):
    """Have the actors play the original or the decoded take. Your actions are not touched"""

    bl_idname = "mcz.switch"
    bl_label = "Switch Original and Decoded"

    decoded: BoolProperty(
        name="Decoded",
        description="Play the decoded take. If not given, switch to the other take",
        options=HIDDEN,
    )

    @classmethod
    def poll(cls, context: Any) -> bool:
        if not _is_open(cls, context):
            return False
        obstacle = switch.obstacle(context, _open_preview())
        return not obstacle or refuse(cls, obstacle)

    def execute(self, context: Any) -> set[Any]:
        preview = _open_preview()
        given = self.properties.is_property_set("decoded")
        wanted = preview.shows_decoded = self.decoded if given else not preview.shows_decoded
        switch.update_stand_in(context)
        view.redraw()
        if preview.shows_decoded != wanted:
            self.report({"ERROR"}, preview.problem)
            return {"CANCELLED"}
        return {"FINISHED"}


class MCZ_OT_show_worst_vertex(bpy.types.Operator):
    """Color the skin by its error, and jump to the frame in which a vertex is furthest off"""

    bl_idname = "mcz.show_worst_vertex"
    bl_label = "Show Worst Vertex"
    bl_options = {"INTERNAL"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        if not _is_open(cls, context):
            return False
        preview = _open_preview()
        if preview.outdated or not preview.has_worst_vertex:
            return refuse(cls, "Update the preview with Protect Skin on")
        obstacle = switch.obstacle(context, preview)
        return not obstacle or refuse(cls, obstacle)

    def execute(self, context: Any) -> set[Any]:
        from ..playing.rows import TakeRows
        from ..preview import skin

        preview, shown = _open_preview(), view.view_of(context)
        if preview.source.is_shot:
            frame = preview.take.first_frame + int(preview.take.errors.max(axis=1).argmax())
            preview.focus = ""
        else:
            encoded: Any = preview.encoded
            preview.take_index, row = TakeRows(encoded.originals).locate(encoded.skin.worst_row)
            frame, shown.show_skeleton = preview.take.first_frame + row, False
        context.scene.frame_set(frame)
        entries.list_entries(context)
        shown.show_skin = True
        if meshes := skin.mesh_errors(context, preview):
            entries.keep_in_sight(context, Vector(skin.worst_vertex(meshes)[0].tolist()))
        return {"FINISHED"}


class MCZ_OT_measure_sizes(JobOperator, bpy.types.Operator):
    """Chart what tighter and looser errors cost. A long take is estimated from excerpts"""

    bl_idname = "mcz.measure_sizes"
    bl_label = "Measure Sizes"
    activity = "Measuring"
    allows_edits = True

    exact: BoolProperty(
        name="Exact",
        description="Encode the whole take at each error. Scripts always do this",
        options=HIDDEN,
    )

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        exact = "Replace the estimates with real sizes. Each takes as long as an export's encoding"
        return exact if properties.exact else cls.__doc__ or ""

    @classmethod
    def poll(cls, context: Any) -> bool:
        if not _is_open(cls, context):
            return False
        return not _open_preview().staleness or refuse(cls, "Update the preview first")

    def steps(self, context: Any) -> Progress[Any]:
        from ..preview.tradeoff import tradeoff_steps

        preview = _open_preview()
        view.view_of(context).show_chart = True
        show = partial(setattr, preview, "tradeoff")
        yield from tradeoff_steps(preview, show, exact=self.exact or not self.by_hand())

    def conclude(self, context: Any, result: Any) -> None:
        """Nothing is left to do, as the chart was updated during the work."""


class MCZ_OT_pick_size(bpy.types.Operator):
    """Use the error of this point of the chart"""

    bl_idname = "mcz.pick_size"
    bl_label = "Use This Error"
    bl_options = {"INTERNAL", "UNDO"}

    index: IntProperty(name="Index", description="The point, from the tightest", options=HIDDEN)

    @classmethod
    def poll(cls, context: Any) -> bool:
        preview = session.shown_in(context)
        return bool(preview and preview.tradeoff) or refuse(cls, "Click Measure Sizes first")

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        preview = session.current()
        if not (preview and preview.tradeoff and properties.index < len(preview.tradeoff.points)):
            return cls.__doc__ or ""
        point = preview.tradeoff.points[properties.index]
        if point.max_error is None:
            return f"About {wording.file_size(point.size)}, as estimated from excerpts"
        ratio = preview.encoded.ratio * preview.encoded.size / point.size
        mean = "" if point.mean_error is None else f", mean {wording.millimetres(point.mean_error)}"
        return (
            f"{wording.file_size(point.size)}, ratio {wording.ratio(ratio)}, max error "
            f"{wording.millimetres(point.max_error)}{mean}"
        )

    def execute(self, context: Any) -> set[Any]:
        tradeoff, chosen = _open_preview().tradeoff, context.scene.mcz
        if tradeoff is None or not 0 <= self.index < len(tradeoff.points):
            self.report({"ERROR"}, f"The chart has no point {self.index}.")
            return {"CANCELLED"}
        chosen.target, chosen.error = tradeoff.target, tradeoff.points[self.index].target
        view.redraw()
        return {"FINISHED"}


class MCZ_GGT_chart(bpy.types.GizmoGroup):
    """Makes the chart's points buttons."""

    bl_idname = "MCZ_GGT_chart"
    bl_label = "Size Against Error"
    bl_space_type = "VIEW_3D"
    bl_region_type = "WINDOW"
    bl_options = {"PERSISTENT", "SCALE"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        preview = session.shown_in(context)
        return bool(preview and preview.tradeoff and view.view_of(context).show_chart)

    def setup(self, context: Any) -> None:
        from ..preview.tradeoff import POINTS

        for index in range(POINTS):
            button: Any = self.gizmos.new("GIZMO_GT_button_2d")
            button.target_set_operator(MCZ_OT_pick_size.bl_idname).index = index
            button.icon = "BLANK1"  # Blender crashes on a button with neither icon nor shape.
            button.draw_options = {"BACKDROP"}
            button.scale_basis = 12
            button.color = button.color_highlight = (1, 1, 1)
            button.alpha, button.alpha_highlight = 0.0, 0.4

    def draw_prepare(self, context: Any) -> None:
        from ..preview.drawing import chart

        frame = chart.frame_in(context)
        places = frame.points() if frame else ()
        for index, button in enumerate(self.gizmos):
            button.hide = index >= len(places)
            if not button.hide:
                button.matrix_basis = Matrix.Translation((*places[index], 0))
