"""Reduces the keys of actions that an import has just made, in place."""

from collections.abc import Collection, Sequence

from bpy.types import Action, Context, Object

from .. import mcz
from ..keying.actions import keyed_faces
from ..mcz._internals import reduce_alone_steps
from ..playing.notes import driver_notes
from ..playing.takes import Assignment
from ..progress import Progress, finish
from ..scene import compat
from ..scene.actors import Actor
from ..scene.clips import rig_slots
from ..scene.links import Links
from ..wording import millimetres
from .actions import ERROR_SO_FAR
from .batches import fit_all_steps
from .curve_limits import read_data_source
from .curves import count_keys, write_fitted
from .fitting import fit_action_steps
from .parts import find_parts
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
        given = Assignment.of(rig, *clip)
        fitted = finish(fit_action_steps(context, given, settings, skin=True, decoded=True))
        write_fitted(*clip, fitted.keys, fitted.source)
        clip.action[ERROR_SO_FAR] = fitted.errors.worst
        notes += (*fitted.source.notes, *fitted.notes)
    notes += driver_notes(Links().behind([rig]))
    for key, clip in faces:
        players, whole = (Assignment.of(key, *clip),), mcz.Settings(max_error=error)
        source = read_data_source(context.scene, players, [meshes[key]], whole, _SHAPES_SHARE)
        write_fitted(*clip, finish(reduce_alone_steps(source.dense)), source)
    drop_resting_curves(rig, own, () if is_new else map(compat.Clip._make, slots.items()))
    after = sum(count_keys(clip.curves) for clip in played)
    return [_summary(before, after, error, file_error), *dict.fromkeys(notes)]


def reduce_imported_objects(
    context: Context,
    objects: Sequence[Object],
    actions: Collection[Action],
    error: float,
    file_error: float,
) -> Progress[list[str]]:
    """Like `reduce_imported`, for `objects` of any kind that have just got actions from an import.

    The actions of their data, of their shape keys and of the armatures' faces are reduced too. Any
    that is not among the import's `actions` is the user's, and stays as it is.
    """
    parts = [it for it in find_parts(objects)[0] if it.players[0].action.get() in actions]
    settings = mcz.Settings(max_error=error)
    fits = yield from fit_all_steps(context, parts, settings, skin=True, decoded=True)
    before = sum(count_keys(fit.source.clip.curves) for fit in fits)
    for fit in fits:
        yield 1.0
        write_fitted(*(clip := fit.source.clip), fit.keys, fit.source)
        clip.action[ERROR_SO_FAR] = max(fit.errors.worst, clip.action.get(ERROR_SO_FAR, 0.0))
    after = sum(count_keys(fit.source.clip.curves) for fit in fits)
    notes = dict.fromkeys(note for fit in fits for note in fit.notes)
    return [_summary(before, after, error, file_error), *notes] if fits else []


def _summary(before: int, after: int, error: float, file_error: float) -> str:
    return (
        f"Reduced {before:,} keys to {after:,}. Their error of up to {millimetres(error)} adds to "
        f"the file's {millimetres(file_error)}, so the motion may be "
        f"{millimetres(error + file_error)} from the original."
    )
