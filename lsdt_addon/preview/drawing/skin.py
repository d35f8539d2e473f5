"""The meshes in their error colours."""

from dataclasses import dataclass
from typing import Any

import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader
from mathutils import Matrix

from ... import mcz
from ...scene.matrices import Floats
from .. import session, skin
from ..session import Preview
from .canvas import OVER_THE_TOP

_OPACITY = 0.8
"""Some of Blender's own shading shows through, and gives the surface its form."""
_NEARER = 0.998
"""The colours are drawn at this share of their distance, so that the mesh does not hide them."""
_NEARER_IN_ORTHOGRAPHIC = 0.003  # A share of the view's height.


@dataclass(frozen=True)
class Painting:
    """One frame's colours, kept while the user only looks around."""

    batch: Any
    worst_place: Floats
    worst_error: float


_painting: Painting | None = None
_painted_frame: float | None = None


def forget() -> None:
    """Marks the colours as out of date, after an edit to the scene."""
    global _painted_frame
    _painted_frame = None
    skin.forget()


def repaint(context: Any, preview: Preview) -> None:
    """This evaluates the private view layer, which Blender does not allow while it draws."""
    global _painting, _painted_frame
    if skin.is_measurable(context, preview) and _painted_frame != context.scene.frame_current_final:
        meshes = skin.mesh_errors(context, preview)
        _painting = None
        if meshes:
            _painting = Painting(_batch(meshes, preview.top), *skin.worst_vertex(meshes))
        _painted_frame = context.scene.frame_current_final


def painting(context: Any, preview: Preview) -> Painting | None:
    """This frame's colours, or None if there is no skin to colour."""
    return _painting if skin.is_measurable(context, preview) else None


def draw(context: Any) -> None:
    preview = session.shown_in(context)
    if preview is None or not context.space_data.overlay.show_overlays:
        return
    if (painted := painting(context, preview)) is None or painted.batch is None:
        return
    viewpoint = context.region_data
    nearer = Matrix.Scale(_NEARER, 4)
    if not viewpoint.is_perspective:
        height = 2 / viewpoint.window_matrix[1][1]
        nearer = Matrix.Translation((0, 0, _NEARER_IN_ORTHOGRAPHIC * height))
    gpu.state.blend_set("ALPHA")
    gpu.state.depth_test_set("LESS_EQUAL")
    gpu.state.depth_mask_set(True)
    matrices: Any = gpu.matrix
    with matrices.push_pop(), matrices.push_pop_projection():
        matrices.load_matrix(nearer @ viewpoint.view_matrix)
        matrices.load_projection_matrix(viewpoint.window_matrix)
        painted.batch.draw(_shader())
    gpu.state.depth_mask_set(False)
    gpu.state.depth_test_set("NONE")
    gpu.state.blend_set("NONE")


def _shader() -> Any:
    return gpu.shader.from_builtin("SMOOTH_COLOR")


def _batch(meshes: list[skin.MeshErrors], top: float) -> Any:
    """One for all the meshes, or None if they have no faces."""
    errors = np.concatenate([mesh.errors for mesh in meshes])
    colours = np.full((len(errors), 4), _OPACITY, np.float32)
    colours[:, :3] = mcz.error_colours(errors, top)
    colours[errors > top, :3] = OVER_THE_TOP[:3]
    starts = np.cumsum([0, *(len(mesh.errors) for mesh in meshes)]).tolist()
    faces: Any = np.concatenate([it.triangles + n for it, n in zip(meshes, starts, strict=False)])
    vertices = np.concatenate([mesh.vertices for mesh in meshes], dtype=np.float32)
    content: Any = {"pos": vertices, "color": colours}
    return batch_for_shader(_shader(), "TRIS", content, indices=faces) if len(faces) else None
