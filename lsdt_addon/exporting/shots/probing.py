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
from ...scene.simulations import PHYSICS
from ...scene.temporary import out_of_edit_mode, scene_like


def shaped(
    body: Object, scene: Scene, replaced: int, poses: Sequence[Floats]
) -> list[Floats] | None:
    """The final vertices for each of `poses` (n, 3), which stand for its first modifiers' result.

    None if the copy has another number of vertices at that place.
    """
    if not live_modifiers(body, replaced):
        return list(poses)
    with ExitStack() as stack:
        stack.enter_context(out_of_edit_mode())
        stage = stack.enter_context(scene_like(scene))
        probe = posable_copy(body, stage, scene.frame_start, replaced)
        stack.callback(bpy.data.batch_remove, [probe, probe.data])
        if len(probe.data.vertices) != len(poses[0]):
            return None
        layer, found = stage.view_layers[0], []
        for pose in poses:
            set_vertices(probe.data, pose)
            layer.update()
            found.append(positions(probe.evaluated_get(layer.depsgraph).data))
        return found


def posable_copy(body: Object, stage: Scene, frame: int, replaced: int) -> Any:
    """A copy in `stage` whose new mesh stands for its first modifiers. The live ones are on."""
    live = {modifier.name for modifier in live_modifiers(body, replaced)}
    acting = {modifier.name for modifier in acting_modifiers(body)}
    probe: Any = body.copy()
    with ExitStack() as undoing:
        undoing.callback(bpy.data.objects.remove, probe)
        probe[STAND_IN], probe.hide_viewport = True, False
        probe.animation_data_clear()
        stage.collection.objects.link(probe)
        for index, modifier in enumerate(probe.modifiers):
            is_before = index < replaced and modifier.type not in PHYSICS
            modifier.show_viewport = is_before and modifier.name in acting
        stage.frame_set(frame)
        graph = stage.view_layers[0].depsgraph
        probe.data = bpy.data.meshes.new_from_object(
            probe.evaluated_get(graph), preserve_all_data_layers=True, depsgraph=graph
        )
        undoing.pop_all()
    probe.shape_key_clear()
    if probe.parent_type in ("ARMATURE", "LATTICE"):
        probe.parent_type = "OBJECT"
    for modifier in probe.modifiers:
        modifier.show_viewport = modifier.name in live
    return probe


def set_vertices(mesh: Any, vertices: Floats) -> None:
    mesh.vertices.foreach_set("co", np.ascontiguousarray(vertices, np.float32).reshape(-1))
    mesh.update()
