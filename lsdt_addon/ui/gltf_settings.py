"""The settings in Blender's glTF export dialog, which the scene holds."""

import bpy
from bpy.props import BoolProperty

from ..mcz._internals import DEFAULT_ERROR
from .settings import in_metres, in_millimetres

_ERROR = "Max Error", "The furthest that packing may move a bone or a vertex", DEFAULT_ERROR


class MCZ_PG_gltf(bpy.types.PropertyGroup):
    pack: BoolProperty(
        name="Pack Animations (MCZ)",
        description=(
            "Compress the animations inside the file. Playing them needs this extension in "
            "Blender, or the mcz plugin in three.js. Other viewers show the scene at rest"
        ),
        default=False,
        options=set(),
    )
    error: in_metres(*_ERROR)
    error_mm: in_millimetres("error", *_ERROR)
