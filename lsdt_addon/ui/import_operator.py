"""File > Import, and files dropped on the window."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, EnumProperty, IntProperty, StringProperty

from .. import mcz
from ..mcz._internals import DEFAULT_ERROR
from ..options import ImportOptions
from ..progress import Progress
from ..scene.choosing import active_rig, scene_rigs
from ..wording import counted
from .import_lists import (
    MCZ_OT_tick_takes,
    MCZ_PG_owner,
    MCZ_PG_take,
    MCZ_PG_take_name,
    shot_in,
    takes_in,
)
from .job import JobOperator
from .requests import file_path
from .settings import FRESH, HIDDEN, PATH, in_metres, in_millimetres, typed
from .timeline import bring_into_view
from .wrapping import paragraph

_DIALOG_WIDTH = 380
_KEY_ERROR = (
    "Key Error",
    "How far the keys may move bones and skin, on top of the file's error",
    DEFAULT_ERROR,
)
_QUESTION_WIDTH = 440
_MOST_LISTED = 8
_LISTS = {
    "files": ["name"],
    "takes": ["name"],
    "offered": ["name", "use", "frames"],
    "offered_files": ["name"],
    "owners": ["name", "armature"],
}
"""The operator's lists that a question hands on, with the fields of their items."""
_COPY_DESCRIPTION = (
    "Add actions to a copy of the active armature and its meshes, and leave the original as it is. "
    "For baked motion the copy has no constraints"
)


class IMPORT_ANIM_OT_mcz(JobOperator, bpy.types.Operator):
    """Load the takes or shots of .mcz files, onto new objects or those of the scene"""

    bl_idname = "import_anim.mcz"
    bl_label = "Import MCZ"
    bl_options = {"UNDO"}
    activity = "Importing"

    filepath: StringProperty(
        name="File Path", description="The file to read", subtype="FILE_PATH", options=PATH
    )
    directory: StringProperty(subtype="DIR_PATH", options=HIDDEN | PATH)
    files: CollectionProperty(type=bpy.types.OperatorFileListElement, options=HIDDEN)
    filter_glob: StringProperty(default="*.mcz", options=HIDDEN)
    onto: EnumProperty(
        name="Onto",
        description="What plays the motion",
        items=[
            (
                "NEW",
                "New Armature",
                "Build an armature from the file, or an object for each actor of a shot",
            ),
            ("ACTIVE", "Active Armature", "Add actions to the active armature, by bone name"),
            ("COPY", "Copy of Character", _COPY_DESCRIPTION),
            (
                "SCENE",
                "Matching Objects",
                "Give each actor of a shot to the object of its name, and any other "
                "file to the armature that it belongs to",
            ),
        ],
        options=FRESH,
    )
    takes: CollectionProperty(
        type=MCZ_PG_take_name,
        name="Takes",
        description="The takes to import, by name. An empty list means all",
        options=FRESH,
    )
    offered: CollectionProperty(type=MCZ_PG_take, options=HIDDEN)
    # The file of each offered take. Scripts of earlier releases could not fill a further field.
    offered_files: CollectionProperty(type=MCZ_PG_take_name, options=HIDDEN)
    active_take: IntProperty(name="Take", description="A take of the file", options=HIDDEN)
    mute_constraints: BoolProperty(
        name="Mute Constraints",
        description="Mute the constraints, drivers and simulations that would act a second time "
        "on the baked motion. If this is off and there are some, you are asked first",
        options=FRESH,
    )
    keys: EnumProperty(
        name="Keys",
        description="How many keys the actions get",
        items=[
            ("ALL", "Every Frame", "A linear key on every frame, exactly as the file has it"),
            ("FEWEST", "Fewest", "Few Bezier keys that can be edited, for a little more error"),
        ],
        options=FRESH,
    )
    key_error: in_metres(*_KEY_ERROR)
    key_error_mm: in_millimetres("key_error", *_KEY_ERROR)
    basis_path: StringProperty(
        name="Basis File",
        description="The .mczb file, for an animation that was exported without its basis",
        options=FRESH,
    )
    owners: CollectionProperty(type=MCZ_PG_owner, options=HIDDEN)
    armatures: CollectionProperty(type=MCZ_PG_take_name, options=HIDDEN)
    asking: BoolProperty(name="Asking", description="Ask about the constraints", options=HIDDEN)
    # What would act a second time on a shot, a line each, while the question is about that.
    doubled: StringProperty(options=HIDDEN)
    # The shots for which the dialog has last chosen `onto`.
    suggested_for: StringProperty(options=HIDDEN)
    answer: EnumProperty(
        name="Answer",
        description="What to do about the rig's constraints",
        items=[
            ("COPY", "Import onto a copy of the character (suggested)", _COPY_DESCRIPTION),
            (
                "MUTE",
                "Mute them on this rig, until you click Restore Rig",
                "Import onto this rig. Its controls do nothing until Restore Rig in the MCZ tab",
            ),
        ],
        options=HIDDEN,
    )

    def invoke(self, context: Any, event: Any) -> set[Any]:
        if bpy.app.background:
            return self.execute(context)
        if self.doubled:
            return context.window_manager.invoke_props_dialog(
                self,
                width=_QUESTION_WIDTH,
                title="Mute what would act twice?",
                confirm_text="Mute and Import",
            )
        if self.asking or self.owners:
            title = (
                "This rig has constraints" if self.asking else "Which character gets which file?"
            )
            return context.window_manager.invoke_props_dialog(
                self, width=_QUESTION_WIDTH, title=title, confirm_text="Import"
            )
        paths = self._paths()
        if not paths:
            context.window_manager.fileselect_add(self)
            return {"RUNNING_MODAL"}
        self.check(context)
        title = paths[0].name if len(paths) == 1 else counted(len(paths), "file")
        return context.window_manager.invoke_props_dialog(
            self, width=_DIALOG_WIDTH, title=f"Import {title}", confirm_text="Import"
        )

    def execute(self, context: Any) -> set[Any]:
        if self.doubled:
            self.mute_constraints = True
        elif self.asking:
            own = "SCENE" if self.onto == "SCENE" else "ACTIVE"
            self.onto = "COPY" if self.answer == "COPY" else own
            self.mute_constraints = self.answer == "MUTE"
        elif self.by_hand() and (question := self._question(context)):
            operators: Any = bpy.ops
            operators.import_anim.mcz("INVOKE_DEFAULT", True, **self._choices() | question)
            return {"CANCELLED"}
        return JobOperator.execute(self, context)

    def check(self, context: Any) -> bool:
        """Lists the takes of the chosen files, and keeps the ticks of those already listed."""
        suggested = self._suggest(context)
        found = {(it.name, name): frames for it in self._paths() for name, frames in takes_in(it)}
        ticks = self._ticks()
        if list(found) == list(ticks):
            return suggested
        self.offered.clear()
        self.offered_files.clear()
        for (file, name), frames in found.items():
            take = self.offered.add()
            take.name, take.frames, self.offered_files.add().name = name, frames, file
            # A script's ticks name no file.
            usual = ticks.get(("", name), not self.takes or name in self.takes)
            take.use = ticks.get((file, name), usual)
        return True

    def _suggest(self, context: Any) -> bool:
        """Chooses where newly chosen shots go, unless the user has. Says whether it did."""
        from .. import importing

        shots = self._shots()
        files = "\n".join(map(str, self._paths())) if shots else ""
        if files == self.suggested_for:
            return False
        is_chosen = self.properties.is_property_set("onto") and self.onto in ("NEW", "SCENE")
        if self.suggested_for or not is_chosen:
            self.onto = importing.usual_destination(context.scene, shots)
        self.suggested_for = files
        return True

    def _shots(self) -> list[Any]:
        return list(filter(None, map(shot_in, self._paths())))

    def _ticks(self) -> dict[tuple[str, str], bool]:
        """By the names of the file and of the take."""
        files = [file.name for file in self.offered_files] or [""] * len(self.offered)
        return {(file, it.name): it.use for file, it in zip(files, self.offered, strict=True)}

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        if self.doubled:
            self._draw_shot_question(layout, context)
            return
        if self.asking:
            self._draw_question(layout, context)
            return
        layout.use_property_split, layout.use_property_decorate = True, False
        if self.owners:
            for owner in self.owners:
                layout.prop_search(
                    owner, "armature", self, "armatures", text=owner.name, icon="ARMATURE_DATA"
                )
            return
        if shots := self._shots():
            self._draw_shots(layout, context, shots)
        else:
            layout.prop(self, "onto")
        row = layout.row()
        row.active = self.onto in ("ACTIVE", "SCENE")
        row.prop(self, "mute_constraints")
        if self.onto in ("ACTIVE", "COPY") and active_rig(context) is None:
            paragraph(layout, context, "No armature is active.", "ERROR", _DIALOG_WIDTH)
        layout.prop(self, "keys")
        if self._wants_fewest_keys():
            layout.prop(self, "key_error_mm")
        if len(shots) < max(1, len(self._paths())):
            layout.prop(self, "basis_path", placeholder="Only if kept outside")
        if len(self.offered) > 1:
            layout.use_property_split = False
            layout.context_pointer_set("mcz_import", self.properties)
            row = layout.row(align=True)
            row.label(text="Takes")
            row.operator(MCZ_OT_tick_takes.bl_idname, text="All").use = True
            row.operator(MCZ_OT_tick_takes.bl_idname, text="None").use = False
            rows = min(len(self.offered), 10)
            layout.template_list(
                "MCZ_UL_takes", "", self, "offered", self, "active_take", rows=rows
            )

    def _draw_shots(self, layout: Any, context: Any, shots: list[Any]) -> None:
        from .. import importing

        actors = sum(len(info.actors) for info in shots)
        found = sum(len(importing.find_casting(context.scene, info).roles) for info in shots)
        split = layout.split(factor=0.4)
        split.use_property_split = False
        label = split.row()
        label.alignment = "RIGHT"
        label.label(text="Onto")
        column = split.column(align=True)
        column.prop_enum(self, "onto", "SCENE")
        column.prop_enum(self, "onto", "NEW", text="New Objects")
        row = layout.row()
        row.active, row.alignment = False, "RIGHT"
        row.label(text=f"The scene has {found:,} of {counted(actors, 'actor')}")

    def _wants_fewest_keys(self: Any) -> bool:
        # `self.keys` would be the method that every Blender struct has.
        return bool(self.properties.keys == "FEWEST")

    def steps(self, context: Any) -> Progress[Any]:
        from .. import importing

        paths = self._paths()
        if not paths:
            raise mcz.MczError("No file is given. Choose an .mcz file.")
        named, left = tuple(take.name for take in self.takes), []
        if len(self.offered) > 1:
            self.check(context)
            named, left = (), [take for take, use in self._ticks().items() if not use]
            if left and len(left) == len(self.offered):
                raise mcz.MczError("No take is ticked. Tick those that you want to import.")
        unticked = frozenset((it, name) for it in paths for file, name in left if file == it.name)
        basis = file_path(self.basis_path) if self.basis_path else None
        key_error = typed(self.key_error) if self._wants_fewest_keys() else None
        armatures = {
            path: self.owners[path.name].armature for path in paths if path.name in self.owners
        }
        options = ImportOptions(
            self.onto, named, self.mute_constraints, basis, key_error, unticked, armatures
        )
        return (yield from importing.import_steps(context, paths, options))

    def conclude(self, context: Any, result: Any) -> None:
        lines = [imported.summary for imported in result]
        notes = [note for imported in result for note in imported.notes]
        if self.by_hand():
            if hasattr(last := result[-1], "frames"):
                notes += bring_into_view(context, last.path.name, last.frames)
            else:
                action = bpy.data.objects[last.object, None].animation_data.action
                notes += bring_into_view(context, f'"{action.name}"', action.frame_range[:])
        self.tell(context, lines, notes)

    def _question(self, context: Any) -> dict[str, Any]:
        """The arguments that make the operator ask what is still open, if anything is."""
        from .. import importing

        if self.onto == "NEW":
            return {}
        try:
            find = importing.scene_owners if self.onto == "SCENE" else importing.find_owners
            owners = find(context, [path for path in self._paths() if not shot_in(path)])
        except mcz.MczError:
            return {}  # The import says why.
        rigs = {path: owner.rig for path, owner in owners.items()}
        named = {rig.name: rig for rig in scene_rigs(context.scene)}
        if self.owners:
            rigs = {path: named.get(self.owners[path.name].armature) for path in owners}
        elif any(owner.rivals for owner in owners.values()):
            return {
                "owners": [{"name": path.name, "armature": rig.name} for path, rig in rigs.items()],
                "armatures": [{"name": name} for name in named],
            }
        if self.onto == "COPY" or self.mute_constraints:
            return {}
        if self.onto == "SCENE" and (shots := self._shots()):
            labels = [
                it for info in shots for it in importing.shot_doubling_labels(context.scene, info)
            ]
            labels += [
                f'the constraints of "{rig.name}"'
                for path, rig in rigs.items()
                if rig and importing.would_double(rig, [path])
            ]
            return {"doubled": "\n".join(labels)} if labels else {}
        doubles = (
            rig and not rig.library and importing.would_double(rig, [path])
            for path, rig in rigs.items()
        )
        # The answer may be a copy, which must be of the same armatures.
        known = [{"name": path.name, "armature": rig.name} for path, rig in rigs.items() if rig]
        return {"asking": True, "owners": known} if any(doubles) else {}

    def _choices(self) -> dict[str, Any]:
        """What the user has chosen so far, as the operator's arguments."""
        names = "filepath directory onto mute_constraints keys key_error basis_path answer"
        chosen = {name: getattr(self.properties, name) for name in names.split()}
        for name, fields in _LISTS.items():
            items = getattr(self.properties, name)
            chosen[name] = [{field: getattr(item, field) for field in fields} for item in items]
        return chosen

    def _draw_question(self, layout: Any, context: Any) -> None:
        text = (
            "The file's motion is baked, so the rig's constraints and drivers would act on it a "
            "second time. Nothing has been changed yet."
        )
        paragraph(layout, context, text, "QUESTION", _QUESTION_WIDTH)
        layout.column().prop(self, "answer", expand=True)

    def _draw_shot_question(self, layout: Any, context: Any) -> None:
        text = (
            "The shot's motion is baked, so these would act on it a second time. Nothing has been "
            "changed yet, and Restore Shot in the MCZ tab brings them back."
        )
        paragraph(layout, context, text, "QUESTION", _QUESTION_WIDTH)
        labels, column = self.doubled.splitlines(), layout.box().column(align=True)
        for label in labels[:_MOST_LISTED]:
            column.label(text=label[0].upper() + label[1:], translate=False)
        if len(labels) > _MOST_LISTED:
            column.label(text=f"and {len(labels) - _MOST_LISTED:,} more")

    def _paths(self) -> list[Path]:
        names = [file.name for file in self.files if file.name]
        if names:
            folder = (
                file_path(self.directory) if self.directory else file_path(self.filepath).parent
            )
            return [folder / name for name in names]
        return [file_path(self.filepath)] if bpy.path.basename(self.filepath) else []


class MCZ_FH_animation(bpy.types.FileHandler):
    """Takes files dropped on the window, and offers the export to collections."""

    bl_idname = "MCZ_FH_animation"
    bl_label = "MCZ Animation"
    bl_import_operator = IMPORT_ANIM_OT_mcz.bl_idname
    bl_export_operator = "export_anim.mcz"
    bl_file_extensions = ".mcz"

    @classmethod
    def poll_drop(cls, context: Any) -> bool:
        editors = {"VIEW_3D", "OUTLINER", "DOPESHEET_EDITOR", "NLA_EDITOR"}
        return context.area is not None and context.area.type in editors
