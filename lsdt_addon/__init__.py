"""MCZ Animation Codec, the Blender extension. This file only registers it.

Enabling it loads the interface alone. Operators import NumPy and the codec when they first run.
"""

from typing import Any

import bpy

from . import commands, gltf_hooks
from .gltf_hooks import glTF2_post_export_callback as glTF2_post_export_callback
from .gltf_hooks import glTF2ExportUserExtension as glTF2ExportUserExtension
from .gltf_hooks import glTF2ImportUserExtension as glTF2ImportUserExtension
from .preview import view
from .ui import (
    export_operator,
    gltf_settings,
    import_lists,
    import_operator,
    panels,
    preferences,
    preview_operators,
    reduce_operator,
    restore_operator,
    settings,
    settings_layout,
    take_list,
    train_operator,
    watch,
)

glTF2_pre_export_callback = watch.step_aside

# A module comes after those whose property groups it points at. Panels show in this order too.
_MODULES = (
    *(settings, gltf_settings, settings_layout, take_list, import_lists, import_operator),
    *(export_operator, train_operator, reduce_operator, restore_operator, view),
    *(preview_operators, panels, preferences),
)
_CLASSES: list[Any] = [
    kind
    for module in _MODULES
    for kind in vars(module).values()
    if isinstance(kind, type) and issubclass(kind, bpy.types.bpy_struct)
    if kind.__module__ == module.__name__
]
_props: Any = bpy.props
_PROPERTIES: tuple[tuple[Any, str, Any], ...] = (
    (bpy.types.Scene, "mcz", _props.PointerProperty(type=settings.MCZ_PG_settings)),
    (bpy.types.Scene, "mcz_gltf", _props.PointerProperty(type=gltf_settings.MCZ_PG_gltf)),
    (bpy.types.WindowManager, "mcz_preview", _props.PointerProperty(type=view.MCZ_PG_view)),
    (
        bpy.types.WindowManager,
        "mcz_take_list",
        _props.PointerProperty(type=take_list.MCZ_PG_take_list),
    ),
    (
        bpy.types.ID,
        "mcz_takes",
        _props.CollectionProperty(
            type=take_list.MCZ_PG_take_choice,
            options={"HIDDEN"},
            override={"LIBRARY_OVERRIDABLE", "USE_INSERTION"},
        ),
    ),
    # What imports changed. Unlike a custom property, this is also saved with a library override.
    (
        bpy.types.ID,
        "mcz_before",
        _props.StringProperty(options={"HIDDEN"}, override={"LIBRARY_OVERRIDABLE"}),
    ),
    (
        bpy.types.ID,
        "mcz_action_before",
        _props.PointerProperty(
            type=bpy.types.Action, options={"HIDDEN"}, override={"LIBRARY_OVERRIDABLE"}
        ),
    ),
    (
        bpy.types.ID,
        "mcz_object_before",
        _props.PointerProperty(
            type=bpy.types.Object, options={"HIDDEN"}, override={"LIBRARY_OVERRIDABLE"}
        ),
    ),
)
_command_handles: list[Any] = []


def register() -> None:
    for kind in _CLASSES:
        bpy.utils.register_class(kind)
    for owner, name, definition in _PROPERTIES:
        setattr(owner, name, definition)
    bpy.types.TOPBAR_MT_file_export.append(panels.export_entry)
    bpy.types.TOPBAR_MT_file_import.append(panels.import_entry)
    bpy.types.GRAPH_MT_key.append(reduce_operator.key_menu_entry)
    preferences.apply()
    watch.register()
    gltf_hooks.register()
    # The stubs do not know that it returns a handle.
    add_command: Any = bpy.utils.register_cli_command
    _command_handles.append(add_command("mcz", commands.main))


def unregister() -> None:
    while _command_handles:
        bpy.utils.unregister_cli_command(_command_handles.pop())
    gltf_hooks.unregister()
    watch.unregister()
    bpy.types.GRAPH_MT_key.remove(reduce_operator.key_menu_entry)
    bpy.types.TOPBAR_MT_file_import.remove(panels.import_entry)
    bpy.types.TOPBAR_MT_file_export.remove(panels.export_entry)
    for owner, name, _ in _PROPERTIES:
        delattr(owner, name)
    for kind in reversed(_CLASSES):
        bpy.utils.unregister_class(kind)
