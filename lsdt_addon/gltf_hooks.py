"""What the extension adds to Blender's own glTF exporter and importer.

They look for the names that start with `glTF2` in every enabled add-on.
"""

import importlib
import json
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bpy

from . import mcz
from .mcz import _internals
from .progress import finish
from .ui.settings import typed
from .wording import file_size, millimetres

if TYPE_CHECKING:
    from .exporting.gltf_caches import GltfExport

_EXTENSION = "MCZ_animation"
_HAS_HOOKS = "mcz_has_export_hooks"
"""The key in an export's settings which says that `post_export_hook` will be called."""
_EXPORT = "mcz_export"
"""The key of the `GltfExport` there."""


def _dialog_panels() -> dict[str, Any]:
    """The functions that draw other add-ons' panels in the glTF export dialog."""
    with suppress(ImportError):
        return importlib.import_module("io_scene_gltf2").exporter_extension_layout_draw
    return {}


def register() -> None:
    bpy.utils.register_class(MCZ_OT_report_packing)
    _dialog_panels()[__name__] = _draw_export


def unregister() -> None:
    _dialog_panels().pop(__name__, None)
    bpy.utils.unregister_class(MCZ_OT_report_packing)


def _chosen(context: Any) -> Any:
    return context.scene.mcz_gltf


def _is_wanted() -> bool:
    chosen = _chosen(bpy.context)
    return bool(chosen.pack or chosen.reduce)


def _draw_export(context: Any, layout: Any) -> None:
    chosen = _chosen(context)
    for choice in ("pack", "reduce"):
        header, body = layout.panel(f"MCZ_gltf_{choice}", default_closed=False)
        header.use_property_split = False
        header.prop(chosen, choice)
        if body:
            body.active = getattr(chosen, choice)
            body.prop(chosen, "error_mm")


class glTF2ExportUserExtension:
    """Blender calls the hooks before and after an export from 4.4 on."""

    def gather_mesh_hook(self, written: Any, mesh: Any, *others: Any) -> None:
        if _chosen(bpy.context).pack:
            _export_of(others[-1]).add_mesh(written, mesh)

    def gather_node_hook(self, node: Any, item: Any, export_settings: dict[str, Any]) -> None:
        if isinstance(item, bpy.types.Object):
            _export_of(export_settings).add_node(node, item)

    def gather_joint_hook(self, node: Any, bone: Any, export_settings: dict[str, Any]) -> None:
        _export_of(export_settings).add_node(node, bone.id_data, bone.name)

    def gather_gltf_extensions_hook(self, root: Any, export_settings: dict[str, Any]) -> None:
        _export_of(export_settings).nodes = list(root.nodes)

    def pre_export_hook(self, export_settings: dict[str, Any]) -> None:
        export_settings[_HAS_HOOKS] = True

    def post_export_hook(self, export_settings: dict[str, Any]) -> None:
        if _is_wanted():
            _shrink_exported(export_settings)


def _export_of(export_settings: dict[str, Any]) -> "GltfExport":
    # Enabling the extension must not load NumPy.
    from .exporting.gltf_caches import GltfExport

    export: GltfExport = export_settings.setdefault(_EXPORT, GltfExport(export_settings))
    return export


def glTF2_post_export_callback(export_settings: dict[str, Any]) -> None:
    """Packs or reduces in Blender 4.2 and 4.3, which have no hook for after the file is written.

    Despite its name, this too is called before that. But the exporter next asks the log of this
    one export for its messages, so the work happens then.
    """
    if export_settings.get(_HAS_HOOKS) or not _is_wanted():
        return
    log = export_settings["log"]

    def shrink_first() -> Any:
        del log.messages
        _shrink_exported(export_settings)
        return log.messages()

    log.messages = shrink_first


def _shrink_exported(export_settings: dict[str, Any]) -> None:
    operators: Any = bpy.ops
    has_window = bpy.context.window and not bpy.app.background
    chosen = _chosen(bpy.context)
    reports = (_pack if chosen.pack else _reduce)(_export_of(export_settings), typed(chosen.error))
    operators.mcz.report_packing(
        "INVOKE_DEFAULT" if has_window else "EXEC_DEFAULT", reports=json.dumps(reports)
    )


def _pack(export: "GltfExport", error: float) -> list[tuple[str, str]]:
    """Packs the file, and gives the level and the text of each report."""
    from .exporting.gltf_caches import played_steps

    path, notes, scene = Path(export.settings["gltf_filepath"]), list[str](), None
    try:
        scene = finish(played_steps(bpy.context, export, notes))
    except mcz.MczError as refusal:
        notes.append(f"The mesh caches are left out. {refusal}")
    except (KeyError, AttributeError) as change:
        # The exporter would print this to the console alone, and report success.
        notes.append(
            "The mesh caches are left out, since this version of the glTF exporter works in a "
            f"way that the extension does not know ({change!r}). Update the extension."
        )
    try:
        file = _internals.pack_in_place(path, mcz.Settings(max_error=error), scene)
    except mcz.MczError as refusal:
        return [("WARNING", f"The animations were not packed. {refusal}")]
    packed = [("INFO", f"Packed {path.name}: {file.summary}")] if file.figures["takes"] else []
    for cache in file.figures["caches"]:
        figures = (
            f"{file_size(cache['size'])}, max error {millimetres(cache['max_error_mm'] / 1000)}"
        )
        packed.append(("INFO", f'Packed the mesh cache of "{cache["name"]}": {figures}'))
    return packed + [("WARNING", warning) for warning in (*notes, *file.warnings)]


def _reduce(export: "GltfExport", error: float) -> list[tuple[str, str]]:
    path = Path(export.settings["gltf_filepath"])
    try:
        file = _internals.reduce_in_place(path, error)
    except mcz.MczError as refusal:
        return [("WARNING", f"The keys were not reduced. {refusal}")]
    has_fewer = file.figures["keys"] < file.figures["source_keys"]
    reduced = [("INFO", f"Reduced {path.name}: {file.summary}")] if has_fewer else []
    return reduced + [("WARNING", warning) for warning in file.warnings]


class MCZ_OT_report_packing(bpy.types.Operator):
    """Say how the glTF file that has just been exported was packed or reduced"""

    bl_idname = "mcz.report_packing"
    bl_label = "Pack Animations"
    bl_options = {"INTERNAL"}

    reports: bpy.props.StringProperty(options={"HIDDEN", "SKIP_SAVE"})

    def execute(self: Any, context: Any) -> set[Any]:
        if not self.options.is_invoke:
            return self._conclude()
        # The exporter has shown its reports by now, and Blender shows none of an operator that
        # ends within a script's call. So this one ends at the next event.
        self._timer = context.window_manager.event_timer_add(0.001, window=context.window)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self: Any, context: Any, event: Any) -> set[Any]:
        self.cancel(context)
        return self._conclude() | {"PASS_THROUGH"}

    def cancel(self: Any, context: Any) -> None:
        context.window_manager.event_timer_remove(self._timer)

    def _conclude(self: Any) -> set[Any]:
        for level, text in json.loads(self.reports):
            self.report({level}, text)
        return {"FINISHED"}


class glTF2ImportUserExtension:
    def gather_import_gltf_before_hook(self, importer: Any) -> None:
        """Gives the importer the unpacked file in place of the one that it has read."""
        names = [{"name": node.name} for node in importer.data.nodes or ()]
        if note := _internals.caches_note(
            {"extensions": importer.data.extensions or {}, "nodes": names}
        ):
            importer.log.warning(note, popup=True)
        if _EXTENSION not in (importer.data.extensions or ()):
            return
        try:
            plain = _internals.unpacked_glb(Path(importer.filename))
        except mcz.MczError as refusal:
            importer.log.warning(f"The packed animations were left out. {refusal}", popup=True)
            return
        document, importer.glb_buffer = importer.load_glb(memoryview(plain))
        importer.data = type(importer.data).from_dict(document)
        importer.buffers.clear()
