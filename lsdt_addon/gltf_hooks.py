"""What the extension adds to Blender's own glTF exporter and importer.

They look for `glTF2_post_export_callback` and `glTF2ImportUserExtension` in every enabled add-on.
"""

import importlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import bpy

from . import mcz
from .mcz import _internals
from .ui.settings import typed

_EXTENSION = "MCZ_animation"


def _dialog_panels() -> dict[str, Any]:
    """The functions that draw other add-ons' panels in the glTF export dialog."""
    with suppress(ImportError):
        return importlib.import_module("io_scene_gltf2").exporter_extension_layout_draw
    return {}


def register() -> None:
    _dialog_panels()[__name__] = _draw_export


def unregister() -> None:
    _dialog_panels().pop(__name__, None)


def _chosen(context: Any) -> Any:
    return context.scene.mcz_gltf


def _draw_export(context: Any, layout: Any) -> None:
    chosen = _chosen(context)
    header, body = layout.panel("MCZ_gltf_export", default_closed=False)
    header.use_property_split = False
    header.prop(chosen, "pack")
    if body:
        body.active = chosen.pack
        body.prop(chosen, "error_mm")


def glTF2_post_export_callback(export_settings: dict[str, Any]) -> None:
    """Has the file packed once it is written.

    Despite its name this is called before that, and Blender 4.2 has no later hook. But every
    version next asks the export's log for the messages to show, so packing happens then.
    """
    chosen, log = _chosen(bpy.context), export_settings["log"]
    if not chosen.pack:
        return

    def pack_first() -> Any:
        del log.messages
        _pack(Path(export_settings["gltf_filepath"]), typed(chosen.error), log)
        return log.messages()

    log.messages = pack_first


def _pack(path: Path, error: float, log: Any) -> None:
    try:
        file = _internals.pack_in_place(path, mcz.Settings(max_error=error))
    except mcz.MczError as refusal:
        log.warning(f"The animations were not packed. {refusal}", popup=True)
        return
    log.info(f"Packed {path.name}: {file.summary}", popup=bool(file.figures["takes"]))
    for warning in file.warnings:
        log.warning(warning, popup=True)


class glTF2ImportUserExtension:
    def gather_import_gltf_before_hook(self, importer: Any) -> None:
        """Gives the importer the unpacked file in place of the one that it has read."""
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
