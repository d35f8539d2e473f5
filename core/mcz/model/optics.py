"""Cameras and lights, whose error is an angle: in pixels of a camera's picture, or in degrees.

Both look along their own -Z axis, with Y up, and neither is changed by its scale. In this module,
`None` in place of a camera stands for a light.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import limits
from ..arrays import Floats
from ..errors import MczError

PROJECTIONS = ("perspective", "orthographic", "panoramic")
SENSOR_FITS = ("auto", "horizontal", "vertical")
LENS_CURVES = {"lens": 50.0, "shift_x": 0.0, "shift_y": 0.0, "focus": 10.0, "ortho_scale": 6.0}
"""A camera's curves with their defaults. The lens is in millimetres, and a shift is a share of the
side that the sensor spans. The distance of the focus and the orthographic scale are in metres."""
MOST_PIXELS = 1 << 20
_LIGHT_DEGREES = 0.1
_LEAST_WIDTH = 1920
_ORTHOGRAPHIC_DEPTH = 50.0
"""The picture of an orthographic camera is held for what is up to so many metres away."""
_TURN_SHARE, _ZOOM_SHARE, _SHIFT_SHARE = 0.8, 0.08, 0.04
"""How the one pixel is shared out."""
_PLACES = np.array([(0, 0), (1, 1), (1, -1), (-1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)])


@dataclass(frozen=True)
class Camera:
    """What does not change about a camera.

    Attributes:
        projection: "perspective", "orthographic" or "panoramic".
        sensor_fit: The side of the picture that the sensor spans: "horizontal" or "vertical". With
            "auto", its width spans the longer side.
        sensor: Its width and height in millimetres.
        clipping: The nearest and furthest distance that it shows, in metres.
        picture: Its width and height in square pixels.
    """

    projection: str = "perspective"
    sensor_fit: str = "auto"
    sensor: tuple[float, float] = (36.0, 24.0)
    clipping: tuple[float, float] = (0.1, 1000.0)
    picture: tuple[int, int] = (1920, 1080)

    def __post_init__(self) -> None:
        if not (
            self.projection in PROJECTIONS
            and self.sensor_fit in SENSOR_FITS
            and len(self.sensor) == len(self.clipping) == len(self.picture) == 2
            and all(0 < it <= limits.MAX_COORDINATE for it in (*self.sensor, *self.clipping))
            and all(1 <= it <= MOST_PIXELS and it == int(it) for it in self.picture)
        ):
            raise MczError(f"A camera's settings are out of range: {self}.")


class View(NamedTuple):
    """A camera or a light over some frames: world `matrices` (frames, 4, 4) and `LENS_CURVES`."""

    matrices: Floats
    curves: Mapping[str, Floats]


def view_errors(camera: Camera | None, true: View, other: View) -> Floats:
    """(frames,): how many pixels a camera's picture is off, or how many degrees a light.

    Only the aim, the roll and the lens count. Where it stands is measured as for any object.
    """
    axes, other_axes = _axes(true.matrices), _axes(other.matrices)
    has_aim = np.abs(np.linalg.det(axes)) > 1e-3
    if camera is None:
        chords = np.linalg.norm(axes - other_axes, axis=1).max(axis=1)
        return np.degrees(2 * np.arcsin(np.minimum(chords / 2, 1))) * has_aim
    rays, other_rays = _rays(camera, true.curves), _rays(camera, other.curves)
    seen = rays @ (np.linalg.pinv(other_axes) @ axes).swapaxes(1, 2)
    landed = seen[..., :2] * other_rays[..., 2:] / np.minimum(seen[..., 2:], -1e-9)
    return np.linalg.norm(landed - other_rays[..., :2], axis=-1).max(axis=1) * has_aim


def view_limit(camera: Camera | None) -> float:
    """The bound of `view_errors`."""
    return _LIGHT_DEGREES if camera is None else 1.0


_FAR_OUT = 100_000
"""Messages give no figure above this, as the pixels grow without limit when a camera turns away."""


def view_label(camera: Camera | None, error: float) -> str:
    if camera is not None and error > _FAR_OUT:
        return f"over {_FAR_OUT:,} pixels"
    figure = f"{error:,.0f}" if error >= 100 else f"{error:.2g}"
    return f"{figure} {'degrees' if camera is None else 'pixels'}"


def aim_points(camera: Camera | None, view: View, bound: float) -> Floats:
    """(6, 3) in its own space: while these are within `bound` metres, it aims well enough.

    They lie in pairs on either side of it, so that no shift can make up for a turn. A turn by an
    angle moves one of them by at least the root of 2/3 times that angle times their distance.
    """
    if camera is None:
        turn = math.radians(0.95 * _LIGHT_DEGREES)
    else:
        rays = _rays(camera, view.curves)
        turn = _TURN_SHARE * float((-rays[..., 2] / (rays**2).sum(axis=-1)).min())
    sizes = np.linalg.norm(view.matrices[:, :3, :3], axis=1)
    # Where an axis has shrunk to nothing, there is no aim to hold.
    least = np.where(sizes > 1e-3 * sizes.max(axis=0), sizes, np.inf).min(axis=0)
    reaches = np.diag(math.sqrt(1.5) * bound / turn / least)
    return np.concatenate([reaches, -reaches])


def lens_errors(camera: Camera, curves: Mapping[str, Floats], bound: float) -> dict[str, float]:
    """The max error of each of `LENS_CURVES`. The focus is a distance, and gets `bound`."""
    zoom = _ZOOM_SHARE / float(np.linalg.norm(_rays(camera, curves)[..., :2], axis=-1).max())
    errors = {name: zoom * max(float(curves[name].min()), 1e-3) for name in ("lens", "ortho_scale")}
    shift = _SHIFT_SHARE / _fitted_side(camera)
    return errors | {"shift_x": shift, "shift_y": shift, "focus": bound}


def half_picture(camera: Camera, curves: Mapping[str, Floats]) -> Floats:
    """(frames, 2): half the width and height in metres of what it shows at a distance of 1 m."""
    if camera.projection == "orthographic":
        spans = np.maximum(curves["ortho_scale"], 1e-9)
    else:
        spans = camera.sensor[camera.sensor_fit == "vertical"] / np.maximum(curves["lens"], 1e-9)
    return spans[:, None] * _picture(camera) / (2 * _fitted_side(camera))


def _axes(matrices: Floats) -> Floats:
    axes = matrices[:, :3, :3].astype(np.float64)
    return axes / np.maximum(np.linalg.norm(axes, axis=1, keepdims=True), 1e-30)


def _picture(camera: Camera) -> Floats:
    return np.array(camera.picture) * max(1.0, _LEAST_WIDTH / camera.picture[0])


def _fitted_side(camera: Camera) -> float:
    """The length in pixels of the side of the picture that the sensor spans."""
    width, height = _picture(camera).tolist()
    return {"auto": max(width, height), "horizontal": width, "vertical": height}[camera.sensor_fit]


def _rays(camera: Camera, curves: Mapping[str, Floats]) -> Floats:
    """(frames, 9, 3) in pixels: the way to the picture's middle, corners and edges."""
    side = _fitted_side(camera)
    if camera.projection == "orthographic":
        depths = _ORTHOGRAPHIC_DEPTH / np.maximum(curves["ortho_scale"], 1e-9)
    else:
        depths = np.maximum(curves["lens"], 1e-9) / camera.sensor[camera.sensor_fit == "vertical"]
    rays = np.empty((len(depths), len(_PLACES), 3))
    shifts = np.stack([curves["shift_x"], curves["shift_y"]], axis=-1)
    rays[..., :2] = _PLACES * _picture(camera) / 2 + side * shifts[:, None]
    rays[..., 2] = -side * depths[:, None]
    return rays
