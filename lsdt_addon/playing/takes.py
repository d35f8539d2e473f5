"""Plans the takes: which action each object plays, and over which frames."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import bpy
from bpy.types import ID, Action, Key, Object, Scene

from .. import mcz
from ..scene import compat
from ..scene.animation import active_action, played_actions, rig_slots
from ..scene.references import Reference
from .unkeyed import Played, Resets, unkeyed_values

_ROUNDING = 1e-3
"""In frames: a key that importers leave this close to a whole frame is on it."""


class NoAnimationError(mcz.MczError):
    """The rig has nothing to export. Among several rigs, it is passed over."""


@dataclass(frozen=True)
class Assignment:
    """An owner plays one action alone, or none. `slot` is a slot's handle."""

    owner: Reference
    action: Reference | None
    slot: int | None = None

    @classmethod
    def of(cls, owner: ID, action: Action | None = None, slot: compat.Slot = None) -> "Assignment":
        if action is None:
            return cls(Reference.to(owner), None)
        return cls(Reference.to(owner), Reference.to(action), slot and slot.handle)

    def played(self) -> tuple[Action | None, compat.Slot]:
        action = self.action.get() if self.action else None
        return action, compat.slot_by_handle(action, self.slot)


@dataclass(frozen=True)
class PlannedTake:
    """One run over rising frames. Without assignments, everything plays as it does in the scene.

    `resets` holds, per owner, the values that stand in for whatever another action left behind.
    """

    name: str
    frames: Sequence[int]
    assignments: tuple[Assignment, ...] = ()
    resets: dict[Reference, Resets] = field(default_factory=dict)


def plan_takes(
    scene: Scene, rig: Object, blocks: list[ID], actions: str
) -> tuple[list[PlannedTake], list[str]]:
    """The takes that `actions` stands for, and the values that had to be assumed in some of them.

    `blocks` is all that has a say in the rig's motion.
    """
    active = active_action(rig)
    if actions == "SCENE":
        return [PlannedTake(active.name if active else scene.name, scene_frames(scene))], []
    slots = _chosen_actions(rig, actions)
    # What each owner plays in each take, where that is not simply what it plays in the scene.
    programme: dict[ID, list[Played | None]] = {rig: list(slots.items())}
    for other in blocks:
        if other != rig and not isinstance(other, Scene):
            partners = [next(_partners(other, rig, *pair), None) for pair in slots.items()]
            # What the face does in the scene belongs to the active action, not to the others.
            is_face = isinstance(other, Key) and bool(other.animation_data) and actions == "ALL"
            if any(partners) or is_face:
                programme[other] = partners
    resets: dict[Reference, Resets] = {}
    assumed: list[str] = []
    for owner, played in programme.items():
        resets[Reference.to(owner)] = unkeyed_values(owner, played, assumed)
    names = [action.name for action in slots]
    takes = []
    for index, action in enumerate(slots):
        assignments = tuple(
            Assignment.of(owner, *played[index] or ())
            for owner, played in programme.items()
            if played[index] or action != active
        )
        name = action.name_full if names.count(action.name) > 1 else action.name
        takes.append(PlannedTake(name, action_frames(action), assignments, resets))
    return takes, assumed


def scene_frames(scene: Scene) -> range:
    return range(scene.frame_start, scene.frame_end + 1)


def action_frames(action: Action) -> range:
    """The action's range, rounded outwards."""
    return whole_frames(*action.frame_range[:])


def whole_frames(start: float, end: float) -> range:
    return range(math.floor(start + _ROUNDING), math.ceil(end - _ROUNDING) + 1)


def _chosen_actions(rig: Object, actions: str) -> dict[Action, compat.Slot]:
    slots, active = rig_slots(rig), active_action(rig)
    if actions == "ACTIVE":
        if active not in slots:
            raise NoAnimationError(
                f'Armature "{rig.name}" has no active action with keys. Assign one, or export the '
                "scene's range or all actions."
            )
        return {active: slots[active]}
    if not slots:
        raise NoAnimationError(
            f'No action in this file animates armature "{rig.name}". Key it first.'
        )
    return slots


def _partners(owner: ID, rig: Object, action: Action, rig_slot: compat.Slot) -> Iterator[Played]:
    """What `owner` should play while `rig` plays `action`, the surest first."""
    yield from (pair for pair in played_actions(owner) if pair[0] == action)
    for slot in compat.slots_for(action, owner):
        if slot != rig_slot and compat.is_slot_of(slot, owner):
            yield action, slot
    # Without slots, glTF's importer and exporter pair actions by the names of their NLA tracks.
    tracks = {name for name, strip in _strips(rig) if strip.action == action}
    for name, strip in _strips(owner):
        if name in tracks and not name.startswith("NlaTrack") and not name.startswith("["):
            yield strip.action, compat.slot_of(strip)
    spare: Action | None = bpy.data.actions.get(partner_name(action.name, owner))
    if spare:
        yield from ((spare, slot) for slot in compat.slots_for(spare, owner))


def partner_name(action: str, owner: ID) -> str:
    """The name of the action that `owner` plays along with `action`, where there are no slots."""
    return f"{action} {owner.name}"


def _strips(owner: ID) -> Iterator[tuple[str, bpy.types.NlaStrip]]:
    if animation := compat.animation_of(owner):
        for track in animation.nla_tracks:
            yield from ((track.name, strip) for strip in track.strips if strip.action)
