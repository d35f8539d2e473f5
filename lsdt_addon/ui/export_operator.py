"""File > Export, the panel's Export button and the collection exporter."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, StringProperty

from .. import mcz
from ..progress import Progress
from ..scene.animation import unmuted_players
from ..scene.choosing import (
    active_rig,
    chosen_rigs,
    collection_named,
    instance_advice,
    is_rig_instance,
    why_no_rig,
)
from . import requests, settings
from .import_lists import MCZ_PG_take_name
from .job import JobOperator, refuse
from .settings import HIDDEN, PATH, ExportSettings
from .settings_layout import draw_advanced, draw_basics, draw_coding, draw_scope
from .wrapping import paragraph

if TYPE_CHECKING:
    from ..scene.cast import Cast

# Where the dialog last saved, for each .blend file and kind of file.
_last_files: dict[tuple[str, str], str] = {}


def has_armature(operator: Any, context: Any) -> bool:
    found = any(item.type == "ARMATURE" for item in context.scene.objects)
    return found or refuse(operator, why_no_rig(context.scene).removesuffix("."))


class SaveDialog:
    """Asks for a file that ends in `suffix`, in a scene that has an armature."""

    suffix: str

    filepath: StringProperty(
        name="File Path", description="The file to write", subtype="FILE_PATH", options=PATH
    )
    check_existing: BoolProperty(
        name="Check Existing",
        description="Warn before a file is overwritten",
        default=True,
        options=HIDDEN,
    )

    @classmethod
    def poll(cls, context: Any) -> bool:
        return has_armature(cls, context)

    def ask_for_file(self: Any, context: Any) -> set[Any]:
        if bpy.app.background:
            return self.execute(context)
        if not self.filepath:
            rig = active_rig(context)
            name = Path(bpy.data.filepath).stem or bpy.path.clean_name(rig.name if rig else "take")
            suggested = Path(bpy.data.filepath).parent / (name + self.suffix)
            self.filepath = _last_files.get((bpy.data.filepath, self.suffix), str(suggested))
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def check(self: Any, context: Any) -> bool:
        """Adds the ending as the user types, so that the overwrite warning sees the real name."""
        typed = self.filepath
        if bpy.path.basename(typed):
            self.filepath = bpy.path.ensure_ext(typed, self.suffix)
        return self.filepath != typed

    def target_file(self: Any) -> Path:
        path = requests.file_path(self.filepath)
        if not bpy.path.basename(self.filepath) or os.path.isdir(path):  # noqa: PTH112
            raise mcz.MczError(f"No file name is given. Set filepath, such as walk{self.suffix}.")
        if self.by_hand():
            _last_files[bpy.data.filepath, self.suffix] = str(path)
        return Path(bpy.path.ensure_ext(str(path), self.suffix))


class EXPORT_ANIM_OT_mcz(JobOperator, SaveDialog, ExportSettings, bpy.types.Operator):
    """Compress the animation of characters, or of a whole shot, into .mcz"""

    bl_idname = "export_anim.mcz"
    bl_label = "Export MCZ"
    activity = "Exporting"
    suffix = ".mcz"
    filename_ext = suffix

    filter_glob: StringProperty(default="*.mcz", options=HIDDEN)
    scope: settings.scope_property("ARMATURES")
    collection: StringProperty(
        name="Collection",
        description="Export the objects of this collection, not the selected ones",
        options=HIDDEN,
    )
    takes: CollectionProperty(
        type=MCZ_PG_take_name,
        name="Takes",
        description="With All Actions, the takes to write in place of the ticked ones",
        options=HIDDEN,
    )

    @classmethod
    def poll(cls, context: Any) -> bool:
        return bool(context.scene.objects) or refuse(
            cls, why_no_rig(context.scene).removesuffix(".")
        )

    def invoke(self, context: Any, event: Any) -> set[Any]:
        if not bpy.app.background:
            settings.start_from_scene(self, context)
            try:
                # Blender's own warning is about the typed name, which several rigs do not write.
                self.check_existing &= (
                    bool(self._cast(context)) or len(self._armatures(context)) == 1
                )
            except mcz.MczError as error:
                self.fail(str(error))
                return {"CANCELLED"}
        return self.ask_for_file(context)

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        in_dialog = context.area and context.area.type == "FILE_BROWSER"
        # Blender tells an exporter its collection only when it runs it.
        shown = None if in_dialog else getattr(context, "collection", None)
        collection = self.collection or (shown.name if shown else "")
        scope = draw_scope(layout, context, self.properties, collection)
        try:
            armatures = self._armatures(context) if scope.is_per_armature else []
        except mcz.MczError:
            armatures = []
        if in_dialog and scope.is_per_armature:
            self._draw_files(layout, armatures)
            for note in self._unexported(context, armatures):
                paragraph(layout.box(), context, note, "ERROR")
        draw_basics(layout, context, self.properties, scope, next(iter(armatures), None))
        draw_coding(layout, context, self.properties, is_shot=scope.is_shot)
        header, body = layout.panel("MCZ_export_advanced", default_closed=True)
        header.label(text="Advanced")
        if body:
            draw_advanced(body, context, self.properties)

    def steps(self, context: Any) -> Progress[Any]:
        from .. import exporting

        path, cast, is_set = (
            self.target_file(),
            self._cast(context),
            self.properties.is_property_set,
        )
        armatures = cast.rigs if cast else self._armatures(context)
        notes = requests.idle_bounds(self, armatures)
        options, codec = requests.sample_options(self), requests.codec_settings(self, armatures)
        if names := tuple(take.name for take in self.takes):
            options = replace(
                options, takes=names, actions=self.actions if is_set("actions") else "ALL"
            )
        if cast is None:
            notes += self._unexported(context, armatures)
            return (
                yield from exporting.export_steps(context, armatures, path, options, codec)
            ), notes
        is_scripted = not (self.options.is_invoke or self.collection)
        options = options if is_scripted else requests.for_cast(options, cast)
        # A script that names a mode has chosen it.
        has_chosen = not is_set("auto_mode") and (is_set("mode") or is_set("clip_length"))
        choose = requests.picks_modes(self) and not (is_scripted and has_chosen)
        work = exporting.export_shot_steps(context, cast, path, options, codec, choose=choose)
        return (yield from work), notes

    def _cast(self, context: Any) -> "Cast | None":
        options = requests.sample_options(self)
        return requests.chosen_cast(context, self.scope, options, self.collection)

    def conclude(self, context: Any, result: Any) -> None:
        files, notes = result
        if self.by_hand() and context.scene.library is None:
            settings.copy_settings(self, context.scene.mcz)
        self.tell(
            context,
            [f"Exported {path.name}: {encoded.summary}" for path, encoded in files.items()],
            [*notes, *(note for encoded in files.values() for note in encoded.notes)],
            brief=[f"{path.name}: {encoded.brief}" for path, encoded in files.items()],
        )

    def _draw_files(self, layout: Any, armatures: list[bpy.types.Object]) -> None:
        """With several armatures: the files that they go to, and which of those exist."""
        from .. import exporting

        if len(armatures) < 2 or not bpy.path.basename(self.filepath):
            return
        path = requests.file_path(bpy.path.ensure_ext(self.filepath, self.suffix))
        box = layout.box().column(align=True)
        box.label(text="One file for each armature:")
        for target in exporting.export_paths(path, armatures).values():
            row = box.row()
            row.alert = exists = os.path.lexists(target)
            text = f"Overwrites {target.name}" if exists else target.name
            row.label(text=text, icon="ERROR" if exists else "FILE_NEW", translate=False)

    def _unexported(self, context: Any, armatures: list[bpy.types.Object]) -> list[str]:
        from .. import exporting

        if not self.collection:
            selected = context.view_layer.objects.selected
            return exporting.unexported_notes(selected, armatures, "Selected")
        members = bpy.data.collections[self.collection].all_objects
        moving = [it for it in members if unmuted_players(it) or is_rig_instance(it)]
        return exporting.unexported_notes(moving, armatures, "In the collection")

    def _armatures(self, context: Any) -> list[bpy.types.Object]:
        if not self.collection:
            return chosen_rigs(context)
        collection = collection_named(self.collection)
        found = [item for item in collection.all_objects if item.type == "ARMATURE"]
        if not found:
            instance = next(filter(is_rig_instance, collection.all_objects))
            raise mcz.MczError(instance_advice(instance))
        return found
