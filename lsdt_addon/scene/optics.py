"""Reads cameras and lights as the codec describes them."""

from typing import Any

import numpy as np
from bpy.types import Object, Scene

from .. import mcz
from ..mcz._internals import LENS_CURVES, View
from .matrices import Floats, in_units

LENS_PATHS = {
    "lens": "lens",
    "shift_x": "shift_x",
    "shift_y": "shift_y",
    "focus": "dof.focus_distance",
    "ortho_scale": "ortho_scale",
}
"""For each of a camera's curves, its data path in the camera's data."""
LENGTH_CURVES = ("focus", "ortho_scale")
_PROJECTIONS = {"PERSP": "perspective", "ORTHO": "orthographic"}


def camera_of(item: Any, scene: Scene, metres: float) -> "mcz.Camera | None":
    """None for anything but a camera. `metres` is the length of the scene's unit."""
    if item.type != "CAMERA":
        return None
    data, render = item.data, scene.render
    share = max(render.resolution_percentage / 100, 1)
    aspect = render.pixel_aspect_y / render.pixel_aspect_x
    sides = (
        render.resolution_x * share / min(aspect, 1),
        render.resolution_y * share * max(aspect, 1),
    )
    width, height = (min(round(side), 1 << 20) for side in sides)
    return mcz.Camera(
        _PROJECTIONS.get(data.type, "panoramic"),
        data.sensor_fit.lower(),
        (_short(data.sensor_width), _short(data.sensor_height)),
        (_short(data.clip_start * metres), _short(data.clip_end * metres)),
        (width, height),
    )


def _short(value: float) -> float:
    return min(float(f"{value:.6g}"), 1e9)


def lens_values(item: Any) -> tuple[float, ...]:
    """The `LENS_CURVES` of an evaluated object in the scene's units, or their defaults."""
    if item.type != "CAMERA":
        return tuple(LENS_CURVES.values())
    data = item.data
    return data.lens, data.shift_x, data.shift_y, _focus(item), data.ortho_scale


def _focus(camera: Any) -> float:
    """A focus object overrules the distance. Blender measures along the camera's axis."""
    settings = camera.data.dof
    if not (target := settings.focus_object):
        return settings.focus_distance
    bone = target.pose and target.pose.bones.get(settings.focus_subtarget)
    place = target.matrix_world @ bone.head if bone else target.matrix_world.translation
    world = camera.matrix_world
    return abs((world.translation - place).dot(world.col[2].xyz.normalized()))


def view_row(item: Object) -> Floats:
    """All that `view_from` needs of one frame of an evaluated camera or light."""
    return np.array([*np.array(item.matrix_world).ravel(), *lens_values(item)])


def view_from(rows: Floats, metres: float) -> View:
    """In metres, from a `view_row` for each frame."""
    return View(in_units(rows[:, :16].reshape(-1, 4, 4), metres), lens_curves(rows[:, 16:], metres))


def lens_curves(values: Floats, metres: float) -> dict[str, Floats]:
    """A camera's curves, from its `lens_values` in each frame."""
    found = zip(LENS_CURVES, np.asarray(values, np.float64).T, strict=True)
    return {name: own * (metres if name in LENGTH_CURVES else 1) for name, own in found}
