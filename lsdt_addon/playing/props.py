"""Props that show a surface without being a mesh: curves, text and instances of collections."""

from contextlib import ExitStack
from typing import Any

import bpy
import numpy as np
from bpy.types import Object, Scene
from mathutils import Matrix

from ..scene.copies import local_copy
from ..scene.matrices import Floats
from ..scene.meshes import mesh_vertices
from ..scene.temporary import scene_like


def is_prop(item: Object) -> bool:
    if item.type == "EMPTY":
        return item.instance_type == "COLLECTION"
    return item.type in ("CURVE", "SURFACE", "FONT", "META")


def prop_vertices(scene: Scene, prop: Object) -> Floats:
    """(vertices, 3) of all the surfaces that `prop` shows, in its own space."""
    found = [np.zeros((0, 3))]
    with ExitStack() as stack:
        apart, copy = stack.enter_context(scene_like(scene)), local_copy(prop)
        stack.callback(bpy.data.batch_remove, [copy])
        copy.animation_data_clear()
        copy.constraints.clear()
        copy.parent, copy.hide_viewport, copy.matrix_basis = None, False, Matrix()
        apart.collection.objects.link(copy)
        layer: Any = apart.view_layers[0]
        layer.update()
        for shown in layer.depsgraph.object_instances:
            if shown.object.type == "MESH" and shown.object.data.polygons:
                place = np.array(shown.matrix_world)
                found.append(mesh_vertices(shown.object.data) @ place[:3, :3].T + place[:3, 3])
    return np.concatenate(found).astype(np.float32)
