"""Learns a basis from a rig's own actions."""

from typing import Any

import bpy
from bpy.props import StringProperty

from ..options import SampleOptions
from ..progress import Progress
from ..scene.choosing import chosen_rigs
from . import settings
from .export_operator import SaveDialog
from .job import JobOperator
from .settings import HIDDEN, ExportSettings

_SHARED = ("content", "bones", "profile")
CONTENT, BONES, PROFILE = (ExportSettings.__annotations__[name] for name in _SHARED)


class MCZ_OT_train_basis(JobOperator, SaveDialog, bpy.types.Operator):
    """Learn from the armature's actions which joints move together, and save that as a basis"""

    bl_idname = "mcz.train_basis"
    bl_label = "Train Basis"
    activity = "Training"
    suffix = ".mczb"

    filter_glob: StringProperty(default="*.mczb", options=HIDDEN)
    content: CONTENT
    bones: BONES
    profile: PROFILE

    def invoke(self, context: Any, event: Any) -> set[Any]:
        if not bpy.app.background:
            settings.start_from_scene(self, context, _SHARED)
        return self.ask_for_file(context)

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        layout.use_property_split, layout.use_property_decorate = True, False
        for name in _SHARED:
            layout.prop(self, name)

    def steps(self: Any, context: Any) -> Progress[Any]:
        from ..exporting import training

        return (
            yield from training.train_steps(
                context,
                chosen_rigs(context),
                self.target_file(),
                SampleOptions(actions="ALL", bones=self.bones, shape_keys=False),
                content=self.content.lower(),
                profile=self.profile.lower(),
            )
        )

    def conclude(self, context: Any, result: Any) -> None:
        if self.by_hand() and context.scene.library is None:
            chosen = context.scene.mcz
            settings.copy_settings(self, chosen, _SHARED)
            chosen.basis, chosen.basis_path = "FILE", str(result.path)
        self.tell(context, [result.summary], result.notes)
