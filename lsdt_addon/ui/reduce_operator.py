"""Reduce Keys, in the sidebar and in the Graph Editor's Key menu."""

from typing import Any

import bpy
from bpy.props import BoolProperty

from .. import mcz
from ..mcz._internals import DEFAULT_ERROR
from ..progress import Progress
from ..scene.choosing import has_keys, keyed_choice, why_no_action
from . import requests, settings
from .job import JobOperator, refuse
from .settings import FRESH, ExportSettings
from .settings_layout import draw_bounds

_SHARED = ("shell", "shell_mm", "bounds")
SHELL, SHELL_MM, BOUNDS = (ExportSettings.__annotations__[name] for name in _SHARED)
_ERROR = (
    "Max Error",
    "How far the new keys may move a bone, an object or a vertex in the world",
    DEFAULT_ERROR,
)


class MCZ_OT_reduce_keys(JobOperator, bpy.types.Operator):
    """Give the selected objects copies of their actions with few Bezier keys, within an error"""

    bl_idname = "mcz.reduce_keys"
    bl_label = "Reduce Keys"
    bl_options = {"UNDO"}
    activity = "Reducing keys"

    error: settings.in_metres(*_ERROR)
    error_mm: settings.in_millimetres("error", *_ERROR)
    skin: BoolProperty(
        name="Skin",
        description="Also keep every vertex that the keys move within the error",
        default=True,
        options=FRESH,
    )
    shell: SHELL
    shell_mm: SHELL_MM
    bounds: BOUNDS

    @classmethod
    def poll(cls, context: Any) -> bool:
        # This runs at every redraw, so the first selected object with keys settles it.
        if any(map(has_keys, filter(None, context.view_layer.objects.selected))):
            return True
        if not (chosen := keyed_choice(context)):
            return refuse(cls, "Select an object that has keys")
        return has_keys(chosen[0]) or refuse(cls, why_no_action(chosen[0]))

    def invoke(self, context: Any, event: Any) -> set[Any]:
        if bpy.app.background:
            return self.execute(context)
        settings.start_from_scene(self, context, ("error", "shell"))
        first, *others = keyed_choice(context)
        title = f'Reduce Keys of "{first.name}"' + (f" and {len(others):,} More" if others else "")
        return context.window_manager.invoke_props_dialog(self, title=title, confirm_text="Reduce")

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        layout.use_property_split, layout.use_property_decorate = True, False
        layout.prop(self, "error_mm")
        layout.prop(self, "skin")
        if any(item.pose for item in keyed_choice(context)):
            draw_bounds(layout.column(), context, context.scene.mcz)

    def steps(self: Any, context: Any) -> Progress[Any]:
        from .. import reducing

        objects, active = keyed_choice(context), context.view_layer.objects.active
        rigs = [item for item in objects if item.pose]
        # A script may name its armature by making it the active one, without selecting it.
        is_named = active and active.pose and not self.options.is_invoke and has_keys(active)
        if rigs and is_named and active not in rigs:
            objects.insert(0, active)
            rigs.append(active)
        # Bone bounds describe the character, so the scene's hold unless a script gives others.
        bounded = self if self.properties.is_property_set("bounds") else context.scene.mcz
        chosen = mcz.Settings(
            max_error=settings.typed(self.error),
            shell=settings.typed(self.shell),
            joint_errors=requests.bone_bounds(bounded, rigs),
        )
        idle = requests.idle_bounds(bounded, rigs) if rigs else []
        work = reducing.reduce_active_steps(context, objects, chosen, skin=self.skin)
        return (yield from work), idle

    def conclude(self, context: Any, result: Any) -> None:
        reduced, idle = result
        self.tell(context, [reduced.summary], [*reduced.notes, *idle])


def key_menu_entry(menu: Any, context: Any) -> None:
    menu.layout.separator()
    menu.layout.operator_context = "INVOKE_DEFAULT"
    menu.layout.operator(MCZ_OT_reduce_keys.bl_idname, text="Reduce Keys...")
