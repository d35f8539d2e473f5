"""Restore Rig: takes back what imports changed on a rig."""

from typing import Any

import bpy

from ..scene.choosing import active_rig
from ..scene.marks import is_changed
from .job import RigOperator
from .wrapping import paragraph


def _changed_rig(context: Any) -> Any:
    rig = active_rig(context)
    return rig if rig and is_changed(rig) else None


class MCZ_OT_restore_rig(RigOperator, bpy.types.Operator):
    """Give the active armature back the constraints, drivers, pose and action that it had before \
imports. The imported actions are kept"""

    bl_idname = "mcz.restore_rig"
    bl_label = "Restore Rig"
    bl_options = {"UNDO"}

    def execute(self, context: Any) -> set[Any]:
        from .. import importing

        rig = _changed_rig(context)
        if rig is None:
            self.report({"INFO"}, "No import has changed this armature")
            return {"CANCELLED"}
        notes = importing.restore_rig(rig)
        context.view_layer.update()
        self.report({"INFO"}, f'Restored "{rig.name}"')
        for note in notes:
            self.report({"WARNING"}, note)
        return {"FINISHED"}


def draw_restore(layout: Any, context: Any) -> None:
    """The button, while there is something to restore."""
    if rig := _changed_rig(context):
        paragraph(layout, context, f'An import has changed "{rig.name}".', "INFO")
        layout.operator(MCZ_OT_restore_rig.bl_idname, icon="LOOP_BACK")
