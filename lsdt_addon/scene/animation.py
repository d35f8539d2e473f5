"""The actions and drivers that a data-block plays, and the actions that are made for a rig."""

from collections.abc import Iterator

import bpy
from bpy.types import ID, Action, AnimData, FCurve, NlaStrip, Object

from . import compat
from .marks import STAND_IN
from .paths import bone_in, property_name

FULL_STRENGTH = {
    "use_tweak_mode": False,
    "action_influence": 1.0,
    "action_blend_type": "REPLACE",
    "action_extrapolation": "HOLD",
}
"""The settings of an `AnimData` with which its action plays as it is keyed."""


def active_action(owner: ID) -> Action | None:
    animation = compat.animation_of(owner)
    return animation.action if animation else None


def players_of(owner: ID) -> list[NlaStrip | AnimData]:
    """All NLA strips of `owner`, then its own animation data."""
    animation = compat.animation_of(owner)
    strips = [it for track in (animation.nla_tracks if animation else ()) for it in track.strips]
    return [*_flat_strips(strips), animation] if animation else []


def played_actions(owner: ID) -> list[compat.Played]:
    """The actions of `owner`'s NLA strips, then its active one, where they have a slot."""
    return list(filter(None, map(compat.playing, players_of(owner))))


def played_curves(owner: ID) -> Iterator[FCurve]:
    return (curve for pair in played_actions(owner) for curve in compat.action_curves(*pair))


def moving_paths(owner: ID) -> set[str]:
    """The data paths of `owner` that the playhead moves. Stashed actions move nothing."""
    played = filter(None, map(compat.playing, unmuted_players(owner)))
    return {curve.data_path for pair in played for curve in compat.action_curves(*pair)}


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


def driver_switches(owner: ID) -> dict[FCurve, str]:
    """For each driver of `owner`, the data path of the switch that mutes it."""
    return {it: f"animation_data.drivers[{n}].mute" for n, it in enumerate(drivers_of(owner))}


def runs_python(curve: FCurve) -> bool:
    """Whether a driver that can move something needs Python, which a file may not be trusted with.

    Blender works out simple expressions by itself.
    """
    is_scripted = curve.driver.type == "SCRIPTED" and not curve.driver.is_simple_expression
    return is_scripted and not property_name(curve.data_path).startswith("hide")


def plays_alone(owner: ID) -> bool:
    """Whether nothing but the active action of `owner` plays on it, at its full strength."""
    animation = compat.animation_of(owner)
    return animation is None or (
        all(player == animation for player in unmuted_players(owner))
        and all(getattr(animation, name) == value for name, value in FULL_STRENGTH.items())
    )
