"""A planned take says which action each object plays, and over which frames."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np
from bpy.types import ID, Action, Scene

from .. import mcz
from ..scene import compat
from ..scene.animation import active_clip, assigned_clips, playing_clips
from ..scene.compat import Clip
from ..scene.matrices import Floats
from ..scene.references import Reference
from ..scene.temporary import Mix
from .rows import Rows, TakeRows
from .unkeyed import Resets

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

    def played(self) -> compat.Clip | None:
        action = self.action.get() if self.action else None
        return compat.Clip(action, compat.slot_by_handle(action, self.slot)) if action else None

    def is_active(self) -> bool:
        """Whether the owner has just this action and slot as its active ones now."""
        owner = self.owner.find()
        return bool(owner) and self == Assignment.of(owner, *active_clip(owner) or (), mix=self.mix)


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

    @property
    def clips(self) -> list[compat.Clip]:
        """The clips that the take assigns. It is named after the first."""
        return [given.played() for given in self.assignments if given.action]

    def assignment_of(self, owner: ID) -> Assignment | None:
        return next((it for it in self.assignments if it.owner.uid == owner.session_uid), None)

    def played_by(self, owner: ID) -> list[compat.Clip]:
        """The actions that `owner` may play in this take."""
        if given := self.assignment_of(owner):
            return [given.played()] if given.action else []
        return assigned_clips(owner)

    def moved_by(self, owner: ID) -> list[Clip]:
        """`played_by` without the stashed clips, which move nothing."""
        return self.played_by(owner) if self.assignment_of(owner) else playing_clips(owner)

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


def scene_frames(scene: Scene) -> range:
    return range(scene.frame_start, scene.frame_end + 1)


def whole_frames(start: float, end: float) -> range:
    return range(math.floor(start + _ROUNDING), math.ceil(end - _ROUNDING) + 1)


def partner_name(action: str, owner: ID) -> str:
    """The name of the action that `owner` plays along with `action`, where there are no slots."""
    return f"{action} {owner.name}"
