"""The settings in Blender's glTF export dialog, which the scene holds."""

from typing import Any

import bpy
from bpy.props import BoolProperty

from ..mcz._internals import DEFAULT_ERROR
from .settings import in_metres, in_millimetres

_ERROR = (
    "Max Error",
    "The furthest that packing or reducing may move a bone or a vertex",
    DEFAULT_ERROR,
)


def _chose_packing(self: Any, context: Any) -> None:
    if self.pack:
        self.reduce = False


def _chose_reducing(self: Any, context: Any) -> None:
    if self.reduce:
        self.pack = False


class MCZ_PG_gltf(bpy.types.PropertyGroup):
    pack: BoolProperty(
        name="Pack Animations (MCZ)",
        description=(
            "Compress the animations inside the file. Playing them needs this extension in "
            "Blender, or the mcz plugin in three.js. Other viewers show the scene at rest"
        ),
        default=False,
        options=set(),
        update=_chose_packing,
    )
    reduce: BoolProperty(
        name="Reduce Keys (MCZ)",
        description=(
            "Give the animations in the file fewer keys. It stays ordinary glTF that plays "
            "everywhere, but is larger than a packed file"
        ),
        default=False,
        options=set(),
        update=_chose_reducing,
    )
    error: in_metres(*_ERROR)
    error_mm: in_millimetres("error", *_ERROR)
