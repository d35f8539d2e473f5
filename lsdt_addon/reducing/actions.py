"""Gives objects new actions with few keys in place of their active ones."""

from collections.abc import Iterator, Sequence

import bpy
from bpy.types import Action, Context, Object

from .. import mcz
from ..playing.takes import partner_name
from ..progress import Progress
from ..scene import compat
from ..scene.animation import players_of
from ..scene.choosing import why_no_action
from ..scene.references import resolved
from ..scene.simulations import has_unbaked_physics, pushes_simulations
from ..scene.temporary import out_of_edit_mode
from ..wording import quoted
from .batches import FittedPart, fit_all_steps
from .curves import count_keys, fitted_copies
from .parts import Kind, Part, find_parts, moved_by
from .reports import Reduced, Report

ERROR_SO_FAR = "mcz_error"
"""The custom property of a reduced action: the most, in metres, that it is off its first source."""


def reduce_active_steps(
    context: Context, objects: Sequence[Object], settings: mcz.Settings, *, skin: bool = True
) -> Progress[Report]:
    """Reduces the active actions of `objects`, of their data and of the armatures' faces.

    Changes the scene in its last step only. The originals stay in the file.
    """
    with out_of_edit_mode():
        pass  # Leaving Edit mode hands its edits to the bones.
    parts, notes = find_parts(objects)
    if not parts:
        raise mcz.MczError(notes[0] if notes else why_no_action(objects[0]))
    fits = yield from fit_all_steps(context, parts, settings, skin=skin)
    changed = [fit for fit in fits if fit.part.kind == Kind.RIG or any(fit.keys)]
    copies = fitted_copies((fit.source, fit.keys) for fit in changed)
    for action, copy in copies.items():
        copy.name = f"{action.name} reduced"
        if action.library is None:
            action.use_fake_user = True
    _name_partners(changed, copies)
    _move_other_slots(changed, copies)
    results = []
    for fit in fits:
        (action, slot), given = fit.source.clip, fit.source.players[0]
        copy = copies.get(action, action)
        clip = compat.Clip(copy, compat.slot_by_handle(copy, given.slot))
        for player in fit.source.players if copy != action else ():
            compat.assign_action(player.owner.get(), *clip)
        before = action.get(ERROR_SO_FAR)
        result = Reduced(
            fit.part.item.get().name,
            action.name,
            copy.name,
            count_keys(compat.action_curves(action, slot)),
            count_keys(clip.curves),
            before if isinstance(before, float) else 0.0,
            fit.errors,
            fit.notes,
        )
        if copy != action:
            copy[ERROR_SO_FAR] = max(result.error_after, copy.get(ERROR_SO_FAR, 0.0))
        results.append(result)
    context.view_layer.update()
    return Report(
        tuple(results), (*notes, *_simulation_notes(context, [fit.part for fit in changed]))
    )


def _name_partners(fits: Sequence[FittedPart], copies: dict[Action, Action]) -> None:
    """Where there are no slots, a face's action belongs to the rig's by its name."""
    rigs = [fit.source.clip.action for fit in fits if fit.part.kind == Kind.RIG]
    for fit in fits if rigs else ():
        action, owner = fit.source.clip.action, fit.source.players[0].owner.get()
        for own in (it for it in rigs if action.name == partner_name(it.name, owner)):
            copies[action].name = partner_name(copies[own].name, owner)


def _move_other_slots(fits: Sequence[FittedPart], copies: dict[Action, Action]) -> None:
    """What plays a slot that was not reduced goes over to the copy, which has the same keys there.

    The action then stays one, and the original can be deleted.
    """
    reduced = {(fit.source.clip.action, fit.source.players[0].slot) for fit in fits}
    users = bpy.data.user_map(subset=list(copies))
    for action, copy in copies.items():
        for player in (
            it for owner in users[action] if not owner.library for it in players_of(owner)
        ):
            slot = compat.slot_of(player)
            is_other = player.action == action and slot and (action, slot.handle) not in reduced
            if is_other and not player.is_property_readonly("action"):
                player.action = copy
                player.action_slot = compat.slot_by_handle(copy, slot.handle)


def _simulation_notes(context: Context, parts: Sequence[Part]) -> Iterator[str]:
    """The smallest change to what a rigid body or a cloth hits can send it elsewhere."""
    world, moved = context.scene.rigidbody_world, set(resolved(list(moved_by(parts))))
    if world and world.enabled and world.collection and not world.point_cache.is_baked:
        bodies = {it: it.rigid_body for it in world.collection.all_objects if it.rigid_body}
        names = sorted(it.name for it in moved if it in bodies)
        if names and any(it.type == "ACTIVE" and not it.kinematic for it in bodies.values()):
            yield (
                f"The rigid body simulation is not baked, and the new keys move {quoted(names, 3)} "
                "in it. Bodies that these hit may now fall differently. Bake it first to keep it "
                "as it is."
            )
    if pushers := sorted(it.name for it in moved if pushes_simulations(it)):
        others = (it for it in context.scene.objects if it not in moved)
        if names := sorted(it.name for it in others if has_unbaked_physics(it)):
            yield (
                f"The simulation of {quoted(names, 3)} is not baked, and the new keys move "
                f"{quoted(pushers, 3)}, which can push it. It may now play differently. Bake it "
                "first to keep it as it is."
            )
