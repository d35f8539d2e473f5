"""Asks Blender what a mesh's live modifiers make of some vertices, on a temporary copy of it."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import bpy
import numpy as np
from bpy.types import Object, Scene

from ...scene.caches import live_modifiers
from ...scene.marks import STAND_IN
from ...scene.matrices import Floats
from ...scene.meshes import positions
from ...scene.modifiers import acting_modifiers
from ...scene.temporary import out_of_edit_mode, scene_like

_SIMULATED = ("CLOTH", "SOFT_BODY")


def shaped(
    body: Object, scene: Scene, replaced: int, poses: Sequence[Floats]
) -> list[Floats] | None:
    """The final vertices for each of `poses` (n, 3), which stand for its first modifiers' result.

    None if the copy has another number of vertices at that place.
    """
    live = {modifier.name for modifier in live_modifiers(body, replaced)}
    if not live:
        return list(poses)
    acting = {modifier.name for modifier in acting_modifiers(body)}
    with ExitStack() as stack:
        stack.enter_context(out_of_edit_mode())
        stage = stack.enter_context(scene_like(scene))
        probe: Any = body.copy()
        stack.callback(bpy.data.batch_remove, made := [probe])
        probe[STAND_IN], probe.hide_viewport = True, False
        probe.animation_data_clear()
        stage.collection.objects.link(probe)
        for index, modifier in enumerate(probe.modifiers):
            is_before = index < replaced and modifier.type not in _SIMULATED
            modifier.show_viewport = is_before and modifier.name in acting
        stage.frame_set(scene.frame_start)
        layer = stage.view_layers[0]
        graph = layer.depsgraph
        evaluated = probe.evaluated_get(graph)
        mesh = bpy.data.meshes.new_from_object(
            evaluated, preserve_all_data_layers=True, depsgraph=graph
        )
        made.append(mesh)
        if len(mesh.vertices) != len(poses[0]):
            return None
        probe.data = mesh
        probe.shape_key_clear()
        probe.parent_type = (
            "OBJECT" if probe.parent_type in ("ARMATURE", "LATTICE") else probe.parent_type
        )
        for modifier in probe.modifiers:
            modifier.show_viewport = modifier.name in live
        found = []
        for pose in poses:
            mesh.vertices.foreach_set("co", np.ascontiguousarray(pose, np.float32).reshape(-1))
            mesh.update()
            layer.update()
            found.append(positions(probe.evaluated_get(graph).data))
        return found
