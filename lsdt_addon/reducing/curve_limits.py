"""How far a curve may be off by itself, whatever else is found to follow it."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from bpy.types import Camera, Key, Light, Object, Scene

from .. import mcz
from ..mcz._internals import lens_errors, target_of
from ..playing.takes import Assignment
from ..scene.curves import playing_curves
from ..scene.kinds import shape_keys_of
from ..scene.meshes import shape_reach
from ..scene.optics import LENGTH_CURVES, LENS_PATHS, camera_of, lens_curves, lens_values
from ..scene.paths import TRANSFORMS, bone_in, property_name
from ..scene.units import metres_per_unit
from .curves import Source, read_source

LimitOf: TypeAlias = Callable[[str], float]
"""From a curve's path to its limit, in the curve's own unit."""

_WIDEST_TURN = 0.25
"""In radians. A curve that moves no judged bone stays this near, however large the bound."""
_SMALLEST_PARENT = 0.01
"""A parent that is smaller at the playhead is taken to be growing, and to count as this large."""
_SHAPES_AIM = 0.8
"""Geometry that is measured on some frames only must keep a margin to the bound."""
_LENS_SHARE = 0.2
"""The share of a pixel that the core's errors for a lens take together, rounded up."""
_FOCUS_AIM = 0.95
"""The rest is for float32, as the focus may be far away."""
_WIDEST_SHAPE = 10
"""In curve errors. A shape key that hardly moves a vertex stays this near."""


def transform_limits(scene: Scene, item: Object, settings: mcz.Settings) -> LimitOf:
    """For an object's curves: so far that each moves its own bone, or the object, by the bound.

    That keeps a control near its motion while it is switched off, too.
    """
    metres, common = metres_per_unit(scene), target_of(settings)[1]
    above = item.parent.matrix_world @ item.matrix_parent_inverse if item.parent else None
    size, parents_size = (
        max(*map(abs, matrix.to_scale()[:]), 1e-6) if matrix else 1
        for matrix in (item.matrix_world, above)
    )

    def limit_of(path: str) -> float:
        bone, name = bone_in(path), property_name(path).removeprefix("delta_")
        bound = settings.joint_errors.get(bone or "", common)
        if name == "location":
            return bound / metres / (size if bone else max(parents_size, _SMALLEST_PARENT))
        turn = min(bound / settings.shell, _WIDEST_TURN)
        return turn if name in TRANSFORMS else settings.curve_error

    return limit_of


def read_data_source(
    scene: Scene,
    players: tuple[Assignment, ...],
    users: Sequence[Object],
    settings: mcz.Settings,
    share: float,
) -> Source:
    """Reads the curves of shape keys or of an object's data, within `share` of the bound.

    The objects that have that data are among the `users`.
    """
    owner = players[0].owner.get()
    if isinstance(owner, Key):
        return read_source(scene, players, _shape_limits(scene, players, users, settings, share))
    source = read_source(scene, players, lambda _: settings.curve_error * share)
    if isinstance(owner, Light):
        # A light's power may be thousands of watts.
        return source.scaled(np.maximum(np.abs(source.dense.values).max(axis=1), 1))
    if isinstance(owner, Camera):
        cameras = [item for item in users if item.data == owner] or users
        return _with_lens_limits(scene, cameras[0], source, target_of(settings)[1], share)
    return source


def _with_lens_limits(
    scene: Scene, item: Object, source: Source, bound: float, share: float
) -> Source:
    """`source` has the curves of the data of the camera `item`."""
    metres, dense = metres_per_unit(scene), source.dense
    paths = [curve.data_path for curve in playing_curves(*source.clip)]
    rows = {name: paths.index(path) for name, path in LENS_PATHS.items() if path in paths}
    values = np.tile(lens_values(item), (len(source.frames), 1))
    for column, name in enumerate(LENS_PATHS):
        if name in rows:
            values[:, column] = dense.values[rows[name]]
    errors = lens_errors(camera_of(item, scene, metres), lens_curves(values, metres), bound)
    limits = dense.limits.copy()
    for name, row in rows.items():
        # Nothing else moves the focus, so it has all of its bound.
        own = errors[name] * (_FOCUS_AIM if name == "focus" else share / _LENS_SHARE)
        limits[row] = own / (metres if name in LENGTH_CURVES else 1)
    return source.scaled(limits / dense.limits)


def _shape_limits(
    scene: Scene,
    players: tuple[Assignment, ...],
    users: Sequence[Object],
    settings: mcz.Settings,
    share: float,
) -> LimitOf:
    """With all shape keys off by that much at once, each vertex still keeps to its bound."""
    paths = {curve.data_path for curve in playing_curves(*players[0].played())}
    keys, reach = {given.owner.get() for given in players}, 1e-9
    for body in users:
        if (key := shape_keys_of(body)) in keys:
            blocks = [it for it in key.key_blocks if it.path_from_id("value") in paths]
            reach = max(reach, shape_reach(body, blocks) * metres_per_unit(scene))
    limit = min(
        _SHAPES_AIM * share * target_of(settings)[1] / reach, _WIDEST_SHAPE * settings.curve_error
    )
    return lambda path: limit if property_name(path) == "value" else settings.curve_error * share
