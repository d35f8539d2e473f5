"""Puts a file's curves on the shape keys of a rig's meshes."""

from typing import TypeAlias

from bpy.types import Action, Key, Object

from .. import rigs
from ..sampling.shapes import curve_name
from . import changes
from .keying import add_shapes, frames_of
from .loading import Loaded
from .names import match_names

Shapes: TypeAlias = dict[Key, dict[str, str]]
"""Per shape key data-block, the curve's name for each shape key that has one."""

VALUE_TOLERANCE = 0.01
"""A file does not say how far its curves may be off. Smaller differences are taken for that."""
_WIDEST_SLIDER = 10.0


def match_shapes(rig: Object, curves: list[str]) -> Shapes:
    """The curve for each shape key: by mesh and name, or if the mesh was renamed by name alone."""
    meshes = {mesh.name: key for mesh in rigs.rig_meshes(rig) if (key := rigs.shape_keys_of(mesh))}
    exact = {curve_name(mesh, b.name) for mesh, key in meshes.items() for b in key.key_blocks}
    by_shape: dict[str, str] = {}
    for curve in curves:
        if curve not in exact:
            by_shape.setdefault(curve.partition("/")[2] or curve, curve)
    known, spare = set(curves), list(by_shape.values())
    matches: Shapes = {}
    for mesh, key in meshes.items():
        names = [] if key.library else list(key.key_blocks.keys())
        similar = match_names(names, list(by_shape))
        for index, name in enumerate(names):
            if (own := curve_name(mesh, name)) in known or index in similar:
                curve = own if own in known else spare[similar[index]]
                matches.setdefault(key, {}).setdefault(name, curve)
    return matches


def key_faces(file: Loaded, rig: Object, shapes: Shapes, actions: list[Action]) -> list[str]:
    """Keys `shapes` along with the rig's `actions`, and plays the first take. Returns notes."""
    widened = [name for key, own in shapes.items() for name in _widen_sliders(file, key, own)]
    for action, take in zip(actions, file.takes, strict=True):
        for key, names in shapes.items():
            if own := {s: take.curves[name] for s, name in names.items() if name in take.curves}:
                holder, slot = add_shapes(action, key, own, frames_of(take))
                holder.use_fake_user = True
                changes.remember(key, (key.key_blocks[s].path_from_id("value") for s in own))
                if action == actions[0]:
                    changes.activate(key, holder, slot)
    notes = []
    if widened:
        notes.append(
            f"Widened the slider range of these shape keys, which would have clamped the values "
            f"in {file.path.name}: {rigs.quoted(widened)}."
        )
    found = {name for own in shapes.values() for name in own.values()}
    if missing := [name for name in file.shape_curves if name not in found]:
        notes.append(
            f'{file.path.name} has shape keys that the meshes of "{rig.name}" lack, or that are '
            f"linked from another file: {rigs.quoted(missing)}."
        )
    return notes


def _widen_sliders(file: Loaded, key: Key, curves: dict[str, str]) -> list[str]:
    widened = []
    for shape, curve in curves.items():
        block = key.key_blocks[shape]
        tracks = [take.curves[curve] for take in file.takes if curve in take.curves]
        low, high = min(float(t.min()) for t in tracks), max(float(t.max()) for t in tracks)
        limits = {}
        if low < block.slider_min - VALUE_TOLERANCE:
            limits[block.path_from_id("slider_min")] = max(low, -_WIDEST_SLIDER)
        if high > block.slider_max + VALUE_TOLERANCE:
            limits[block.path_from_id("slider_max")] = min(high, _WIDEST_SLIDER)
        if limits:
            changes.change(key, limits)
            widened.append(curve)
    return widened
