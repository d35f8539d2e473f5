"""MCZ Animation Codec, the Blender extension. This file only registers it."""

from typing import Any

import bpy

from . import commands
from .importing import changes
from .preview import view
from .ui import (
    export_operator,
    import_operator,
    panels,
    preview_operators,
    settings,
    settings_layout,
    train_operator,
    watch,
)

_CLASSES: tuple[Any, ...] = (
    settings.MCZ_PG_bound,
    settings.MCZ_PG_settings,
    settings_layout.MCZ_OT_add_bounds,
    settings_layout.MCZ_OT_remove_bound,
    export_operator.EXPORT_ANIM_OT_mcz,
    train_operator.MCZ_OT_train_basis,
    import_operator.MCZ_PG_take_name,
    import_operator.MCZ_PG_take,
    import_operator.MCZ_UL_takes,
    import_operator.IMPORT_ANIM_OT_mcz,
    import_operator.MCZ_OT_tick_takes,
    import_operator.MCZ_OT_mute_constraints,
    import_operator.MCZ_FH_animation,
    view.MCZ_PG_joint,
    view.MCZ_PG_view,
    preview_operators.MCZ_OT_preview,
    preview_operators.MCZ_OT_recode,
    preview_operators.MCZ_OT_clear_preview,
    preview_operators.MCZ_OT_switch,
    preview_operators.MCZ_OT_measure_sizes,
    preview_operators.MCZ_OT_pick_size,
    preview_operators.MCZ_GGT_chart,
    panels.MCZ_UL_joints,
    panels.MCZ_PT_export,
    panels.MCZ_PT_advanced,
    panels.MCZ_PT_preview,
    panels.MCZ_PT_notes,
    panels.MCZ_PT_display,
    panels.MCZ_PT_joints,
    panels.MCZ_PT_sizes,
)
_POINTERS: tuple[tuple[Any, str, Any], ...] = (
    (bpy.types.Scene, "mcz", settings.MCZ_PG_settings),
    (bpy.types.WindowManager, "mcz_preview", view.MCZ_PG_view),
)


def register() -> None:
    for kind in _CLASSES:
        bpy.utils.register_class(kind)
    pointer: Any = bpy.props.PointerProperty
    for owner, name, group in _POINTERS:
        setattr(owner, name, pointer(type=group))
    bpy.types.TOPBAR_MT_file_export.append(panels.export_entry)
    bpy.types.TOPBAR_MT_file_import.append(panels.import_entry)
    changes.register()
    watch.register()
    commands.register()


def unregister() -> None:
    commands.unregister()
    watch.unregister()
    changes.unregister()
    bpy.types.TOPBAR_MT_file_import.remove(panels.import_entry)
    bpy.types.TOPBAR_MT_file_export.remove(panels.export_entry)
    for owner, name, _ in _POINTERS:
        delattr(owner, name)
    for kind in reversed(_CLASSES):
        bpy.utils.unregister_class(kind)
