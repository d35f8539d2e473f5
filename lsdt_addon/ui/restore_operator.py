"""Restore Rig and Restore Shot take back what imports changed, such as muted constraints."""

from typing import Any

import bpy
from bpy.props import StringProperty

from ..scene.choosing import active_rig
from ..scene.marks import is_changed, is_in_shot
from ..wording import counted, listing
from .job import RigOperator, refuse
from .settings import HIDDEN
from .wrapping import paragraph


def _changed_rig(context: Any) -> Any:
    """The active armature, if an import has changed it that was not a shot's."""
    rig = active_rig(context)
    return rig if rig and is_changed(rig) and not is_in_shot(rig) else None


def _has_shot(context: Any) -> bool:
    """An object that was appended from another file brings its part of a shot along."""
    blocks = (context.scene, context.view_layer.objects.active, active_rig(context))
    return any(map(is_in_shot, filter(None, blocks)))


class MCZ_OT_restore_rig(bpy.types.Operator):
    """Give the active armature, or all objects of a shot, back the constraints, drivers, \
simulations and actions that they had before imports. The imported actions are kept"""

    bl_idname = "mcz.restore_rig"
    bl_label = "Restore Rig"
    bl_options = {"UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        return bool(active_rig(context)) or _has_shot(context) or refuse(cls, "Select an armature")

    def execute(self, context: Any) -> set[Any]:
        from .. import importing

        if rig := _changed_rig(context):
            label, notes = f'"{rig.name}"', importing.restore_rig(rig)
        elif _has_shot(context):
            label = counted(len(importing.shot_objects(context.scene)), "object")
            notes = importing.restore_shot(context.scene)
        else:
            self.report({"INFO"}, "No import has changed this armature")
            return {"CANCELLED"}
        context.view_layer.update()
        self.report({"INFO"}, f"Restored {label}")
        for note in notes:
            self.report({"WARNING"}, note)
        return {"FINISHED"}


class MCZ_OT_mute_constraints(RigOperator, bpy.types.Operator):
    """Mute the active armature's constraints and drivers, which act twice on imported motion"""

    bl_idname = "mcz.mute_constraints"
    bl_label = "Mute Constraints"
    bl_options = {"INTERNAL", "UNDO"}

    notes: StringProperty(name="Notes", description="What the import reported", options=HIDDEN)
    bones: StringProperty(
        name="Bones", description="The imported ones, a line each", options=HIDDEN
    )

    def invoke(self, context: Any, event: Any) -> set[Any]:
        return context.window_manager.invoke_props_dialog(
            self, width=460, title="Mute the rig's constraints?", confirm_text="Mute"
        )

    def draw(self, context: Any) -> None:
        for note in self.notes.splitlines():
            paragraph(self.layout, context, note, "ERROR", 460)

    def execute(self, context: Any) -> set[Any]:
        from .. import importing

        rig = active_rig(context)
        bones = [name for name in self.bones.splitlines() if name in rig.pose.bones]
        muted = importing.mute_constraints(rig, bones or None)
        self.report({"INFO"}, f"Muted {listing(muted, 3) or 'nothing'}")
        return {"FINISHED"}


def draw_restore(layout: Any, context: Any) -> None:
    """The button, while there is something to restore."""
    if rig := _changed_rig(context):
        paragraph(layout, context, f'An import has changed "{rig.name}".', "INFO")
        layout.operator(MCZ_OT_restore_rig.bl_idname, icon="LOOP_BACK")
    elif _has_shot(context):
        paragraph(layout, context, "A shot has changed this scene.", "INFO")
        layout.operator(MCZ_OT_restore_rig.bl_idname, text="Restore Shot", icon="LOOP_BACK")
