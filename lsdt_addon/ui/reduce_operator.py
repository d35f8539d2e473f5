"""Reduce Keys, in the sidebar and in the Graph Editor's Key menu."""

from typing import Any

import bpy
from bpy.props import BoolProperty

from .. import mcz
from ..mcz._internals import DEFAULT_ERROR
from ..progress import Progress
from ..scene.animation import active_action
from ..scene.choosing import active_rig
from . import requests, settings
from .job import JobOperator, refuse
from .settings import FRESH, ExportSettings
from .settings_layout import draw_bounds

_SHARED = ("shell", "shell_mm", "bounds")
SHELL, SHELL_MM, BOUNDS = (ExportSettings.__annotations__[name] for name in _SHARED)
_ERROR = (
    "Max Error",
    "How far the new keys may move a bone or the skin in the world",
    DEFAULT_ERROR,
)


class MCZ_OT_reduce_keys(JobOperator, bpy.types.Operator):
    """Make a copy of the armature's action with few Bezier keys, within an error in the world"""

    bl_idname = "mcz.reduce_keys"
    bl_label = "Reduce Keys"
    bl_options = {"UNDO"}
    activity = "Reducing keys"

    error: settings.in_metres(*_ERROR)
    error_mm: settings.in_millimetres("error", *_ERROR)
    skin: BoolProperty(
        name="Skin",
        description="Hold the vertices of the armature's meshes within the error too",
        default=True,
        options=FRESH,
    )
    shell: SHELL
    shell_mm: SHELL_MM
    bounds: BOUNDS

    @classmethod
    def poll(cls, context: Any) -> bool:
        rig = active_rig(context)
        if rig is None:
            return refuse(cls, "Select an armature")
        return bool(active_action(rig)) or refuse(cls, f'"{rig.name}" has no active action')

    def invoke(self, context: Any, event: Any) -> set[Any]:
        if bpy.app.background:
            return self.execute(context)
        settings.start_from_scene(self, context, ("error", "shell"))
        title = f'Reduce Keys of "{active_action(active_rig(context)).name}"'
        return context.window_manager.invoke_props_dialog(self, title=title, confirm_text="Reduce")

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        layout.use_property_split, layout.use_property_decorate = True, False
        layout.prop(self, "error_mm")
        layout.prop(self, "skin")
        draw_bounds(layout.column(), context, context.scene.mcz)

    def steps(self: Any, context: Any) -> Progress[Any]:
        from .. import reducing

        rig = active_rig(context)
        # Bone bounds describe the character, so the scene's hold unless a script gives others.
        bounded = self if self.properties.is_property_set("bounds") else context.scene.mcz
        chosen = mcz.Settings(
            max_error=settings.typed(self.error),
            shell=settings.typed(self.shell),
            joint_errors=requests.bone_bounds(bounded, [rig]),
        )
        idle = requests.idle_bounds(bounded, [rig])
        return (yield from reducing.reduce_active_steps(context, rig, chosen, skin=self.skin)), idle

    def conclude(self, context: Any, result: Any) -> None:
        reduced, idle = result
        self.tell(context, [reduced.summary], [*reduced.notes, *idle])


def key_menu_entry(menu: Any, context: Any) -> None:
    menu.layout.separator()
    menu.layout.operator_context = "INVOKE_DEFAULT"
    menu.layout.operator(MCZ_OT_reduce_keys.bl_idname, text="Reduce Keys...")
