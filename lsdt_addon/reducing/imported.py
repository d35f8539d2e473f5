"""Reduces the keys of actions that an import has just made, in place."""

from collections.abc import Iterator, Sequence

import bpy
import numpy as np
from bpy.types import Action, Context, Key, Object

from .. import mcz
from ..mcz._internals import reduce_alone
from ..playing.shapes import rig_shapes
from ..playing.takes import partner_name
from ..progress import finish
from ..scene import compat
from ..scene.actors import rig_meshes, shape_keys_of
from ..scene.animation import rig_slots
from ..scene.meshes import coordinates
from ..scene.units import metres_per_unit
from ..wording import millimetres
from .actions import ERROR_SO_FAR
from .curves import count_keys, read_source, write_fitted
from .fitting import fit_action_steps
from .resting import drop_resting_curves

_SHAPES_SHARE = 0.1
"""The part of the bound that goes to shape keys, if the actions have any."""


def reduce_imported(
    context: Context,
    rig: Object,
    actions: Sequence[Action],
    error: float,
    file_error: float,
    *,
    is_new: bool,
) -> list[str]:
    """Keeps bones and skin within `error` of the dense keys. Returns what the user should know.

    A rig that `is_new` has played no other actions.
    """
    slots = rig_slots(rig)
    own = [(action, slots[action]) for action in actions if action in slots]
    faces = list(_faces(rig, actions))
    played = [*own, *(face[1:] for face in faces)]
    before = sum(count_keys(compat.action_curves(*pair)) for pair in played)
    settings = mcz.Settings(max_error=error * (1 - _SHAPES_SHARE * bool(faces)))
    notes: list[str] = []
    for action, slot in own:
        fitted = finish(
            fit_action_steps(context, rig, action, slot, settings, skin=True, decoded=True)
        )
        write_fitted(action, slot, fitted.keys, fitted.frames)
        action[ERROR_SO_FAR] = max(fitted.bone_error, fitted.skin_error or 0.0)
        notes += fitted.notes
    for key, action, slot in faces:
        reach = _reach(key, rig) * metres_per_unit(context.scene)
        limit = min(settings.curve_error, _SHAPES_SHARE * error / max(reach, error))
        source = read_source(key, action, slot, lambda _, limit=limit: limit)  # type: ignore[misc]
        write_fitted(action, slot, reduce_alone(source.dense), source.frames)
    drop_resting_curves(rig, own, () if is_new else slots.items())
    after = sum(count_keys(compat.action_curves(*pair)) for pair in played)
    return [
        f"Reduced {before:,} keys to {after:,}. Their error of up to {millimetres(error)} adds to "
        f"the file's {millimetres(file_error)}, so the motion may be "
        f"{millimetres(error + file_error)} from the original.",
        *dict.fromkeys(notes),
    ]


def _faces(rig: Object, actions: Sequence[Action]) -> Iterator[tuple[Key, Action, compat.Slot]]:
    """Where the import has keyed the shape keys of the rig's meshes."""
    for key in rig_shapes(rig):
        for action in actions:
            if compat.HAS_SLOTS:
                slots = compat.slots_for(action, key)
                yield from ((key, action, it) for it in slots if it.name_display == key.name)
                continue
            partner: Action | None = bpy.data.actions.get(partner_name(action.name, key))
            # One that is older than the action is the user's, and only has that name.
            if partner and partner.session_uid > action.session_uid:
                yield key, partner, None


def _reach(key: Key, rig: Object) -> float:
    """The furthest that all shape keys at 1 move a vertex in the world, in Blender's units."""
    moves = sum(
        np.linalg.norm(coordinates(block.points) - coordinates(block.relative_key.points), axis=1)
        for block in key.key_blocks
    )
    bodies = [body for body in rig_meshes(rig) if shape_keys_of(body) == key]
    size = max(abs(scale) for body in bodies for scale in body.matrix_world.to_scale()[:])
    return float(np.max(moves, initial=0)) * size
