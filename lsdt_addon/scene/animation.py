"""The actions and drivers that a data-block plays, and the actions that are made for a rig."""

from collections.abc import Iterator

import bpy
from bpy.types import ID, Action, AnimData, FCurve, NlaStrip, Object

from . import compat
from .actors import STAND_IN
from .paths import bone_in


def active_action(owner: ID) -> Action | None:
    animation = compat.animation_of(owner)
    return animation.action if animation else None


def played_actions(owner: ID) -> Iterator[tuple[Action, compat.Slot]]:
    """The actions of `owner`'s NLA strips, then its active one, where they have a slot."""
    if animation := compat.animation_of(owner):
        strips = [strip for track in animation.nla_tracks for strip in track.strips]
        players: list[NlaStrip | AnimData] = [*_flat_strips(strips), animation]
        for player in players:
            slot = compat.slot_of(player)
            if player.action and (slot or not compat.HAS_SLOTS):
                yield player.action, slot


def unmuted_players(owner: ID) -> list[NlaStrip | AnimData]:
    """The NLA strips of `owner` that play an action in the scene, then its own animation data."""
    animation = compat.animation_of(owner)
    if animation is None:
        return []
    tracks = [track for track in animation.nla_tracks if animation.use_nla]
    tracks = [t for t in tracks if t.is_solo] or [t for t in tracks if not t.mute]
    strips = _flat_strips([strip for track in tracks for strip in track.strips if not strip.mute])
    players: list[NlaStrip | AnimData] = [*strips, animation]
    return [player for player in players if player.action]


def _flat_strips(strips: list[NlaStrip]) -> Iterator[NlaStrip]:
    for strip in strips:
        yield strip
        yield from _flat_strips(list(strip.strips))


def rig_actions(rig: Object) -> list[Action]:
    """The actions made for `rig`, by name."""
    return list(rig_slots(rig))


def rig_slots(rig: Object) -> dict[Action, compat.Slot]:
    """Each action that `rig` plays or whose bones are mostly its own, with the slot to play."""
    played = dict(played_actions(rig))
    bones = set(rig.pose.bones.keys())
    found = {}
    for action in bpy.data.actions:
        if action.get(STAND_IN):
            continue
        if action in played and compat.action_curves(action, played[action]):
            found[action] = played[action]
            continue
        fits = []
        for slot in compat.slots_for(action, rig):
            keyed = {bone_in(curve.data_path) for curve in compat.action_curves(action, slot)}
            keyed.discard(None)
            if 2 * len(keyed & bones) > len(keyed):
                fits.append((compat.is_slot_of(slot, rig), len(keyed & bones), slot))
        if fits:
            found[action] = max(fits, key=lambda fit: fit[:2])[2]
    return found


def drivers_of(owner: ID) -> Iterator[FCurve]:
    if animation := compat.animation_of(owner):
        yield from animation.drivers


def runs_python(curve: FCurve) -> bool:
    """Blender works out simple expressions by itself, also in a file that is not trusted."""
    return curve.driver.type == "SCRIPTED" and not curve.driver.is_simple_expression
