"""Reduces the keys of actions that an import has just made, in place."""

from collections.abc import Sequence

from bpy.types import Action, Context, Object

from .. import mcz
from ..keying.actions import keyed_faces
from ..mcz._internals import reduce_alone
from ..progress import finish
from ..scene import compat
from ..scene.actors import Actor
from ..scene.clips import rig_slots
from ..scene.meshes import shape_reach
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
    own = [compat.Clip(action, slots[action]) for action in actions if action in slots]
    meshes = Actor(rig).shapes
    faces = list(keyed_faces(meshes, actions))
    played = [*own, *(clip for _, clip in faces)]
    before = sum(count_keys(clip.curves) for clip in played)
    settings = mcz.Settings(max_error=error * (1 - _SHAPES_SHARE * bool(faces)))
    notes: list[str] = []
    for clip in own:
        fitted = finish(fit_action_steps(context, rig, clip, settings, skin=True, decoded=True))
        write_fitted(*clip, fitted.keys, fitted.source)
        clip.action[ERROR_SO_FAR] = fitted.error
        notes += fitted.notes
    for key, clip in faces:
        reach = shape_reach(meshes[key], key.key_blocks) * metres_per_unit(context.scene)
        limit = min(settings.curve_error, _SHAPES_SHARE * error / max(reach, error))
        source = read_source(context.scene, key, clip, lambda _, limit=limit: limit)  # type: ignore[misc]
        write_fitted(*clip, reduce_alone(source.dense), source)
    drop_resting_curves(rig, own, () if is_new else map(compat.Clip._make, slots.items()))
    after = sum(count_keys(clip.curves) for clip in played)
    return [
        f"Reduced {before:,} keys to {after:,}. Their error of up to {millimetres(error)} adds to "
        f"the file's {millimetres(file_error)}, so the motion may be "
        f"{millimetres(error + file_error)} from the original.",
        *dict.fromkeys(notes),
    ]
