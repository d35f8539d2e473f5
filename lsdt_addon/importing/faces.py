"""Puts a file's curves on the shape keys of a rig's meshes."""

import numpy as np
from bpy.types import Action, Key, Object

from ..keying.actions import add_shapes, frames_of
from ..keying.shapes import VALUE_TOLERANCE, Shapes
from ..scene.matrices import Floats
from ..wording import quoted
from . import changes
from .loading import Loaded

_WIDEST_SLIDER = 10.0


def key_faces(file: Loaded, rig: Object, shapes: Shapes, actions: list[Action]) -> list[str]:
    """Keys `shapes` along with the rig's `actions`, and plays the first take. Returns notes."""
    widened = []
    for key, names in shapes.items():
        values = {shape: _all_values(file, curve) for shape, curve in names.items()}
        widened += [names[shape] for shape in widen_sliders(key, values)]
    for action, take in zip(actions, file.takes, strict=True):
        for key, names in shapes.items():
            if own := {s: take.curves[name] for s, name in names.items() if name in take.curves}:
                holder, slot = add_shapes(action, key, own, frames_of(take))
                holder.use_fake_user = True
                changes.remember(key, (key.key_blocks[s].path_from_id("value") for s in own))
                if action == actions[0]:
                    changes.activate(key, holder, slot)
    notes = widening_notes(file.path.name, widened)
    found = {name for own in shapes.values() for name in own.values()}
    if missing := [name for name in file.shape_curves if name not in found]:
        notes.append(
            f'{file.path.name} has shape keys that the meshes of "{rig.name}" lack, or that are '
            f"linked from another file: {quoted(missing)}."
        )
    return notes


def widening_notes(file_name: str, widened: list[str]) -> list[str]:
    note = (
        "Widened the slider range of these shape keys, which would have clamped the values "
        f"in {file_name}: {quoted(widened)}."
    )
    return [note] if widened else []


def _all_values(file: Loaded, curve: str) -> Floats:
    return np.concatenate([take.curves[curve] for take in file.takes if curve in take.curves])


def widen_sliders(key: Key, curves: dict[str, Floats]) -> list[str]:
    """Makes room for the values of each shape key, and names those that lacked it."""
    widened = []
    for shape, values in curves.items():
        block, low, high = key.key_blocks[shape], float(values.min()), float(values.max())
        limits = {}
        if low < block.slider_min - VALUE_TOLERANCE:
            limits[block.path_from_id("slider_min")] = max(low, -_WIDEST_SLIDER)
        if high > block.slider_max + VALUE_TOLERANCE:
            limits[block.path_from_id("slider_max")] = min(high, _WIDEST_SLIDER)
        if limits:
            changes.change(key, limits)
            widened.append(shape)
    return widened
