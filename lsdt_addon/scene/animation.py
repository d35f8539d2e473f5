"""The actions and drivers that a data-block plays."""

from collections.abc import Iterator

from bpy.types import ID, Action, AnimData, DriverVariable, FCurve, NlaStrip

from . import compat
from .paths import property_name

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


def assigned_clips(owner: ID) -> list[compat.Clip]:
    """The clips of `owner`'s NLA strips, even muted or stashed ones, then its active one."""
    return list(filter(None, map(compat.playing, players_of(owner))))


def playing_clips(owner: ID) -> list[compat.Clip]:
    """Those of the `assigned_clips` that play in the scene."""
    return list(filter(None, map(compat.playing, unmuted_players(owner))))


def active_clip(owner: ID) -> compat.Clip | None:
    animation = compat.animation_of(owner)
    return compat.playing(animation) if animation else None


def moving_paths(owner: ID) -> set[str]:
    """The data paths of `owner` that the playhead moves. Stashed actions move nothing."""
    return {it.data_path for clip in playing_clips(owner) for it in clip.curves}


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


def drivers_of(owner: ID) -> list[FCurve]:
    animation = compat.animation_of(owner)
    return list(animation.drivers) if animation else []


def driven_paths(owner: ID) -> set[str]:
    """The data paths of the drivers that are not muted."""
    return {curve.data_path for curve in drivers_of(owner) if not curve.mute}


def driver_variables(owner: ID) -> list[DriverVariable]:
    return [variable for curve in drivers_of(owner) for variable in curve.driver.variables]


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


def animated_paths(block: ID) -> set[str]:
    """The data paths that are keyed or driven."""
    curves = [*drivers_of(block), *(it for clip in playing_clips(block) for it in clip.curves)]
    return {curve.data_path for curve in curves}
