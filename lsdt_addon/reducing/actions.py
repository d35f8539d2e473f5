"""Gives a rig a new action with few keys in place of its active one."""

from dataclasses import dataclass

import bpy
from bpy.types import Action, Context, Object

from .. import mcz
from ..playing.comparison import SkinErrors
from ..playing.takes import Assignment
from ..progress import Progress
from ..scene import compat
from ..scene.animation import active_clip, players_of
from ..scene.temporary import out_of_edit_mode
from ..wording import counted, millimetres
from .curves import count_keys, fitted_copy
from .fitting import fit_action_steps

ERROR_SO_FAR = "mcz_error"
"""The custom property of a reduced action: the most, in metres, that it is off its first source."""


@dataclass(frozen=True)
class Reduced:
    """What became of an action. Errors are in metres.

    Attributes:
        error_before: What earlier reductions had already left in `original`.
        bone_error: How far the bones now are from where `original` has them, at worst.
        skin_error: The same for the geometry that follows the rig, if there is any.
        skin: What that figure rests on.
    """

    object: str
    original: str
    action: str
    keys_before: int
    keys_after: int
    error_before: float
    bone_error: float
    skin_error: float | None
    skin: SkinErrors | None
    notes: tuple[str, ...]

    @property
    def error_after(self) -> float:
        return self.error_before + max(self.bone_error, self.skin_error or 0.0)

    @property
    def summary(self) -> str:
        after = f"{'at most ' if self.error_before else ''}{millimetres(self.error_after)}"
        return (
            f'Reduced "{self.original}" from {self.keys_before:,} to '
            f'{counted(self.keys_after, "key")}, as "{self.action}". Error of bones'
            f"{'' if self.skin_error is None else ' and skin'}: "
            f"{millimetres(self.error_before)} before, {after} after"
            + (f". On the skin: {'; '.join(self.skin.basis)}" if self.skin else "")
        )


def reduce_active_steps(
    context: Context, rig: Object, settings: mcz.Settings, *, skin: bool = True
) -> Progress[Reduced]:
    """Changes the scene in its last step only. The original stays in the file."""
    clip = _active_action(rig)
    original = Assignment.of(rig, *clip)
    with out_of_edit_mode():
        pass  # Leaving Edit mode hands its edits to the bones.
    fitted = yield from fit_action_steps(context, rig, clip, settings, skin=skin)
    rig, (action, slot) = original.owner.get(), original.played()
    copy = fitted_copy(action, original.slot, fitted.keys, fitted.source)
    copy.name = f"{action.name} reduced"
    if action.library is None:
        action.use_fake_user = True
    own_slot = compat.slot_by_handle(copy, original.slot)
    _move_other_slots(action, copy, original.slot)
    compat.assign_action(rig, copy, own_slot)
    context.view_layer.update()
    before = action.get(ERROR_SO_FAR)
    result = Reduced(
        rig.name,
        action.name,
        copy.name,
        count_keys(compat.action_curves(action, slot)),
        count_keys(compat.action_curves(copy, own_slot)),
        before if isinstance(before, float) else 0.0,
        fitted.bone_error,
        fitted.skin.worst if fitted.skin else None,
        fitted.skin,
        fitted.notes,
    )
    copy[ERROR_SO_FAR] = result.error_after
    return result


def _active_action(rig: Object) -> compat.Clip:
    if rig.library:
        raise mcz.MczError(
            f'Armature "{rig.name}" is linked from another file and cannot take an action. Make a '
            "library override of it first."
        )
    if not (played := active_clip(rig)):
        raise mcz.MczError(
            f'Armature "{rig.name}" has no active action. Assign the one to reduce in the Action '
            "Editor."
        )
    if rig.animation_data.use_tweak_mode:
        raise mcz.MczError(
            f'Armature "{rig.name}" is editing an NLA strip, whose action cannot be replaced. Stop '
            "tweaking it, and assign its action in the Action Editor."
        )
    return played


def _move_other_slots(action: Action, copy: Action, reduced: int | None) -> None:
    """What plays another slot than the `reduced` one goes over to `copy`, which has the same keys.

    The action then stays one, and the original can be deleted.
    """
    for owner in bpy.data.user_map(subset=[action])[action]:
        for player in players_of(owner) if not owner.library else ():
            slot = compat.slot_of(player)
            is_other = player.action == action and slot and slot.handle != reduced
            if is_other and not player.is_property_readonly("action"):
                player.action = copy
                player.action_slot = compat.slot_by_handle(copy, slot.handle)
