"""Plans the takes: which action each object plays, and over which frames."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import bpy
import numpy as np
from bpy.types import ID, Action, Key, Object, Scene

from .. import mcz
from ..scene import compat
from ..scene.animation import active_action, played_actions, rig_slots
from ..scene.compat import Played
from ..scene.matrices import Floats
from ..scene.references import Reference, distinct_names
from ..scene.temporary import Mix
from ..scene.units import pace_of
from .rows import Rows, TakeRows
from .unkeyed import Resets, unkeyed_values

_ROUNDING = 1e-3
"""In frames: a key that importers leave this close to a whole frame is on it."""


class NoAnimationError(mcz.MczError):
    """The rig has nothing to export. Among several rigs, it is passed over."""


@dataclass(frozen=True)
class Assignment:
    """An owner plays one action, or none. `slot` is a slot's handle."""

    owner: Reference
    action: Reference | None
    slot: int | None = None
    mix: Mix = Mix.ALONE

    @classmethod
    def of(
        cls, owner: ID, action: Action | None = None, slot: compat.Slot = None, mix: Mix = Mix.ALONE
    ) -> "Assignment":
        played = Reference.to(action) if action else None
        return cls(Reference.to(owner), played, slot and slot.handle, mix)

    def played(self) -> tuple[Action | None, compat.Slot]:
        action = self.action.get() if self.action else None
        return action, compat.slot_by_handle(action, self.slot)


@dataclass(frozen=True)
class PlannedTake:
    """One run over rising frames. What has no assignment plays as it does in the scene.

    Attributes:
        resets: Per owner, values that hold during the take, in place of what another left behind.
        pace: The frames of an action that pass in one of `frames`.
    """

    name: str
    frames: Sequence[int]
    assignments: tuple[Assignment, ...] = ()
    resets: dict[Reference, Resets] = field(default_factory=dict)
    pace: Fraction = Fraction(1)

    def __len__(self) -> int:
        return len(self.frames)

    @property
    def times(self) -> Floats:
        """The frames as actions count them."""
        return np.array(self.frames, np.float64) * float(self.pace)

    def assignment_of(self, owner: ID) -> Assignment | None:
        return next((it for it in self.assignments if it.owner.uid == owner.session_uid), None)

    def played_by(self, owner: ID) -> list[compat.Played]:
        """The actions that `owner` may play in this take."""
        if given := self.assignment_of(owner):
            return [given.played()] if given.action else []
        return played_actions(owner)

    def playing(self, *assignments: Assignment) -> "PlannedTake":
        """The same take, with these in place of what their owners played."""
        merged = {it.owner: it for it in (*self.assignments, *assignments)}
        return replace(self, assignments=tuple(merged.values()))

    def holding(self, values: Mapping[ID, Resets]) -> "PlannedTake":
        """The same take, with further resets."""
        resets = dict(self.resets)
        for owner, own in values.items():
            resets[Reference.to(owner)] = resets.get(Reference.to(owner), {}) | own
        return replace(self, resets=resets)


def at_rows(takes: Sequence[PlannedTake], rows: Rows) -> list[PlannedTake]:
    """`takes`, with only the frames at `rows`. Some may be left without any."""
    return [
        replace(take, frames=[take.frames[row] for row in own.tolist()])
        for take, own in zip(takes, TakeRows(takes).within(rows), strict=True)
    ]


def plan_takes(
    scene: Scene, rig: Object, blocks: list[ID], actions: str
) -> tuple[list[PlannedTake], list[str]]:
    """The takes that `actions` stands for, and the values that had to be assumed in some of them.

    `blocks` is all that has a say in the rig's motion.
    """
    active = active_action(rig)
    if actions == "SCENE":
        name = active.name if active else scene.name
        return [PlannedTake(name, scene_frames(scene), pace=pace_of(scene))], []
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
    takes = []
    for index, (action, name) in enumerate(zip(slots, distinct_names(list(slots)), strict=True)):
        assignments = tuple(
            Assignment.of(owner, *played[index] or ())
            for owner, played in programme.items()
            if played[index] or action != active
        )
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
