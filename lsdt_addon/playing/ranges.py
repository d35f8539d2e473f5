"""Which frames an export writes, and which of the animation's it leaves out."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import bpy
from bpy.types import ID, Action, Key, NlaStrip, Object, Scene

from ..scene import compat
from ..scene.animation import active_action, rig_actions, unmuted_players
from ..scene.armatures import armature_of
from ..scene.references import Reference
from ..scene.units import pace_of
from ..wording import quoted
from .takes import PlannedTake, action_frames, scene_frames

_NEAR = 0.01
"""In frames: so much may be lost to rounding."""


def frames_to_write(scene: Scene, rig: Object | None, actions: str) -> list[range]:
    """The frames of each take. It is quick enough to be called whenever a panel is drawn."""
    if actions == "SCENE":
        return [scene_frames(scene)]
    if rig is None:
        return []
    if actions == "ACTIVE":
        active = active_action(rig)
        return [action_frames(active)] if active else []
    state = tuple((action.session_uid, *action.frame_range[:]) for action in bpy.data.actions)
    return _frames_of_all(Reference.to(rig), (rig.session_uid, len(armature_of(rig).bones), state))


@lru_cache(maxsize=1)
def _frames_of_all(rig: Reference, state: object) -> list[range]:
    """Finding a rig's actions reads every curve, so it is done again only when `state` changes."""
    return [action_frames(action) for action in rig_actions(rig.get())]


def frames_label(takes: Sequence[range]) -> str:
    """Words to follow "frames": "1 to 250", or "3,400 in 12 takes"."""
    if len(takes) == 1:
        return f"{takes[0][0]:,} to {takes[0][-1]:,}"
    return f"{sum(map(len, takes)):,} in {len(takes)} takes" if takes else "none"


def cut_animation(scene: Scene, blocks: Sequence[ID]) -> range | None:
    """The frames over which `blocks` are animated, if the scene's range leaves some of them out.

    One key just past the end does not count: that is how a loop is closed.
    """
    spans = [span for block in blocks if not isinstance(block, Scene) for span in _spans(block)]
    if not spans:
        return None
    stretch = 1 / pace_of(scene)
    first = math.ceil(stretch * min(start for start, _ in spans) - _NEAR)
    last = math.floor(stretch * max(end for _, end in spans) + _NEAR)
    is_cut = first < scene.frame_start or last > scene.frame_end + 1
    return range(first, max(first, last) + 1) if is_cut else None


def range_notes(scene: Scene, blocks: Sequence[ID]) -> Iterator[str]:
    if animated := cut_animation(scene, blocks):
        yield (
            f"The animation runs over frames {frames_label([animated])}, but only the scene's "
            f"range, {frames_label([scene_frames(scene)])}, is written. Widen that range, or "
            "export the active action."
        )


def face_range_notes(
    rig: Object, keys: Sequence[Key], takes: Sequence[PlannedTake]
) -> Iterator[str]:
    """For takes that are as long as the rig's actions, which shape keys may outlast."""
    cut = []
    for take in takes:
        played = {given.owner.get(): given.played() for given in take.assignments}
        if (action := played[rig][0]) and action.use_frame_range:
            continue
        spans: list[tuple[float, ...]] = []
        for key in keys:
            if key not in played:
                spans += _spans(key)
            elif face := played[key][0]:
                spans += _action_spans(face, played[key][1])
        # As for the scene's range, one key past the end only closes a loop.
        first, last = take.frames[0] - _NEAR, take.frames[-1] + 1 + _NEAR
        if any(start < first or end > last for start, end in spans):
            cut.append(take.name)
    if cut:
        yield (
            f"Shape keys are animated beyond the range of {quoted(cut)}, and only that range "
            "is written. Give the action a longer manual range, or export the scene's range."
        )


def _spans(owner: ID) -> Iterator[tuple[float, ...]]:
    """The first and last frame of each action or strip that plays. A lone pose has no span."""
    for player in unmuted_players(owner):
        if isinstance(player, NlaStrip):
            yield player.frame_start, player.frame_end
        else:
            yield from _action_spans(player.action, compat.slot_of(player))


def _action_spans(action: Action, slot: compat.Slot) -> set[tuple[float, ...]]:
    spans = {
        curve.range()[:]
        for curve in compat.action_curves(action, slot)
        if len(curve.keyframe_points) > 1 and not curve.mute
    }
    return {action.frame_range[:]} if spans and action.use_frame_range else spans
